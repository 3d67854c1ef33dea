"""The figures behind the jack mackerel of 2025. Weights are in kg, numbers in millions.

Unless marked otherwise they are our own estimates, rounded or smoothed: from this project's JJM,
fitted to SPRFMO's data through 2025 with one stock and with two, and from 400 draws of each fit.
"""

from typing import NamedTuple

import numpy as np

from mse.contracts.biology import Growth
from mse.numerics.arrays import Floats
from operating_models.age_structured.histories import Errors

AGES = np.arange(1, 13)
LENGTH_BINS = np.arange(10.0, 51.0)

# As SPRFMO's assessment assumes them.
TOLD_STEEPNESS, RECRUITMENT_SD, SPAWNING_TIME, CATCH_CV = 0.65, 0.6, 9.5 / 12, 0.05
GROWTH = Growth(73.56, 0.16, 13.56, 0.09)


def _weights(*coefficients: float) -> Floats:
    """A polynomial in log age, for the log of the weight."""
    return np.exp(np.polyval(coefficients, np.log(AGES)))


class Life(NamedTuple):
    """As the assessment assumes it, with smoothed weights."""

    natural_mortality: float
    weights: Floats
    young_maturity: tuple[float, ...]  # older fish are all mature
    curve_years: range


_SOUTHERN = Life(0.28, _weights(-0.236, 1.094, -1.183, 0.728, -1.707), (0.52,), range(2000, 2023))
_NORTHERN = Life(
    0.33, _weights(0.003, -0.127, 0.243, 1.833, -3.27), (0, 0.37, 0.98), range(1970, 2017)
)


class Stock(NamedTuple):
    life: Life
    recruits: str  # its column of history.csv
    fleets: dict[int, str]  # each with its column there
    first_numbers: tuple[float, ...]  # in 1970, from age 2 on
    errors: Errors
    unfished_recruits: float


ERROR_YEARS = (1970, 1974, 1978, 1987, 2005, 2018, 2025)
# fmt: off
_WHOLE = Stock(
    _SOUTHERN, "recruits", {0: "N_Chile", 1: "SC_Chile_PS", 2: "FarNorth", 3: "Offshore_Trawl"},
    (5340, 4610, 3700, 2960, 2350, 1850, 1440, 1120, 860, 659, 2520),
    Errors(
        (0.41, 0.35, 0.13, 0.11, 0.10, 0.11, 0.35), (0.17, 0.17, 0.15, 0.05, 0.04, 0.06, 0.14),
        0.91, 0.24,
    ),
    14160,
)
_SOUTH = Stock(
    _SOUTHERN, "recruits_south",
    {0: "N_Chile_apart", 1: "SC_Chile_PS_apart", 3: "Offshore_Trawl_apart"},
    (5610, 4490, 3580, 2830, 2220, 1730, 1340, 1040, 798, 611, 2190),
    Errors(
        (0.53, 0.43, 0.16, 0.11, 0.11, 0.13, 0.34), (0.17, 0.17, 0.15, 0.05, 0.05, 0.07, 0.16),
        0.92, 0.24,
    ),
    12110,
)
_NORTH = Stock(
    _NORTHERN, "recruits_north", {2: "FarNorth_apart"},
    (943, 788, 570, 413, 299, 216, 156, 112, 81, 58, 225),
    Errors(
        (0.37, 0.30, 0.21, 0.25, 0.22, 0.26, 0.47), (0.21, 0.20, 0.22, 0.34, 0.32, 0.27, 0.24),
        0.97, 0.15,
    ),
    2690,
)
# Steepness changes the north's history, but moves the others' last SSB by under 2%.
_STEEP_NORTH = Stock(
    _NORTHERN, "recruits_north_steep", {2: "FarNorth_steep"},
    (718, 617, 462, 341, 249, 181, 131, 94, 68, 49, 183),
    _NORTH.errors._replace(ssb=(0.21, 0.22, 0.25, 0.50, 0.29, 0.29, 0.31), unfished=0.13),
    2180,
)
# fmt: on


class Fleet(NamedTuple):
    name: str
    weights: Floats  # the mean of 2015-25
    first_sample: int
    sample_size: float  # the assessment's recent mean
    by_length: bool = False


FLEETS = (
    Fleet("N_Chile", _weights(-0.047, 0.517, -1.454, 2.461, -2.77), 1980, 24),
    Fleet("SC_Chile_PS", _weights(0.031, 0.008, -0.147, 0.891, -1.921), 1980, 64),
    Fleet("FarNorth", _weights(-0.009, -0.133, 0.32, 1.908, -3.43), 1972, 25, by_length=True),
    Fleet("Offshore_Trawl", _weights(0.042, -0.259, 0.716, 0.075, -1.916), 2015, 13),
)


class Index(NamedTuple):
    name: str
    area: int  # the fleet that fishes where it is measured, whose CPUE it is unless it is a survey
    years: range  # assumption: SPRFMO's, without their gaps
    month: int
    stated_cv: float  # the assessment's recent mean
    sample_size: float = 0
    selectivity: tuple[float, ...] = ()
    weights: Floats | None = None


_CENTRAL = (0.01, 0.03, 0.06, 0.13, 0.23, 0.36, 0.52, 0.71, 0.89, 1.0, 1.0, 1.0)
_COASTAL = (1.0, 0.68, 0.59, 0.58, 0.57, 0.56, 0.6, 0.68, 0.81, 0.94, 0.94, 0.94)
_CENTRAL_WEIGHTS = _weights(0.138, -0.616, 0.874, 0.654, -2.401)
_COASTAL_WEIGHTS = _weights(-0.348, 2.099, -4.14, 4.081, -3.061)
INDICES = (
    Index("Chile_AcousCS", 1, range(1997, 2010), 6, 0.3, 7, _CENTRAL, _CENTRAL_WEIGHTS),
    Index("Chile_AcousN", 0, range(2006, 2026), 11, 0.3, 11, _COASTAL, _COASTAL_WEIGHTS),
    Index("Chile_CPUE", 1, range(1998, 2026), 6, 0.1),
    Index("Peru_Artis_CPUE", 2, range(2002, 2026), 2, 0.22),
    Index("Peru_Ind_CPUE", 2, range(2002, 2026), 2, 0.21),
    Index("Offshore_CPUE", 3, range(2008, 2025), 6, 0.2),
)
# By index: what the fit's uncertain selectivity adds to the spread of its projected level.
CATCHABILITY_SD = np.array([0, 0.13, 0.07, 0.07, 0.07, 0.23])


class Residuals(NamedTuple):
    """Of the logs of the indices, in their order."""

    sd: tuple[float, ...]
    autocorrelation: tuple[float, ...]
    correlations: tuple[tuple[float, ...], ...]  # of each index that goes on with the later ones
    levels: tuple[tuple[float, ...], ...]  # their means in LEVEL_YEARS


LEVEL_YEARS = range(2019, 2024), range(2024, 2026)
_AS_ONE = Residuals(
    (0.51, 0.78, 0.11, 0.32, 0.36, 0.23),
    (0.4, -0.11, 0.1, 0.65, 0.64, -0.04),
    ((0.27, 0.6, -0.2, -0.18), (-0.02, -0.01, -0.07), (0.41, -0.18), (0.1,)),
    ((0, 0.35, 0.01, 0.12, -0.12, -0.04), (0, 0.65, -0.06, 0.26, -0.25, -0.83)),
)
_AS_TWO = Residuals(
    (0.49, 0.79, 0.11, 0.21, 0.29, 0.23),
    (0.39, -0.1, 0.12, 0.52, 0.66, -0.04),
    ((0.3, 0.25, -0.64, -0.11), (-0.12, 0.0, -0.04), (-0.16, -0.17), (0.06,)),
    ((0, 0.41, 0.03, 0.05, -0.19, -0.06), (0, 0.64, -0.05, 0.28, -0.23, -0.88)),
)
_AS_TWO_STEEP = _AS_TWO._replace(
    levels=((0, 0.41, 0.03, -0.04, -0.27, -0.06), (0, 0.65, -0.04, 0.23, -0.27, -0.87))
)

# By the number of stocks and the steepness.
FITS = {
    (1, 0.65): ((_WHOLE,), _AS_ONE),
    (1, 0.8): ((_WHOLE._replace(unfished_recruits=10220),), _AS_ONE),
    (2, 0.65): ((_SOUTH, _NORTH), _AS_TWO),
    (2, 0.8): ((_SOUTH._replace(unfished_recruits=8950), _STEEP_NORTH), _AS_TWO_STEEP),
}
