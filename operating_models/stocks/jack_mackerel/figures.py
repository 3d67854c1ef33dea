"""The figures behind the built-in jack mackerel. Weights are in kg, numbers in millions.

"Own estimate" means rounded or smoothed from this project's JJM fit to SPRFMO's 2023 data.
"2010 report" is Annex 1 of the report of SPRFMO's Jack Mackerel Subgroup, Viña del Mar.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.contracts.biology import Growth
from operating_models.age_structured.histories import Errors

AGES = np.arange(1, 13)
LENGTH_BINS = np.arange(10.0, 51.0)

# Assumptions, close to those of SPRFMO's current assessment.
NATURAL_MORTALITY, STEEPNESS, RECRUITMENT_SD = 0.28, 0.65, 0.6
MATURITY = np.minimum(AGES / 2, 1.0)
SPAWNING_TIME = 0.8
GROWTH = Growth(74.0, 0.16, 13.5, 0.09)
CURVE_YEARS = tuple(range(2000, 2021))
HIGH_SEAS_SHARE = 0.2  # of southern recruits, where the high seas have a stock of their own

# Own estimates: quadratics in log age. The southern catch's level is set so that the stock
# falls about as low as in the fit.
SOUTHERN_WEIGHTS = np.exp(np.polyval([0.32, 0.18, -1.74], np.log(AGES)))
SOUTHERN_CATCH_WEIGHTS = np.exp(np.polyval([0.37, 0.05, -1.85], np.log(AGES)))
NORTHERN_WEIGHTS = np.exp(np.polyval([-0.21, 2.25, -3.3], np.log(AGES)))

# Own estimates: numbers in 1970 from age 2 on.
FIRST_NUMBERS = {
    "recruits": (4620, 3780, 3100, 2530, 2040, 1640, 1310, 1030, 809, 630, 2610),
    "recruits_south": (4650, 3790, 3080, 2490, 1990, 1580, 1250, 981, 763, 591, 2220),
    "recruits_north": (1470, 1070, 771, 557, 402, 290, 209, 151, 109, 78, 219),
}


# Own estimates, from draws of the fit's parameters.
ERROR_YEARS = (1970, 1974, 1978, 1987, 2005, 2018, 2023)
# fmt: off
ERRORS = {
    "recruits": Errors(
        (0.45, 0.40, 0.12, 0.11, 0.10, 0.14, 0.41), (0.15, 0.15, 0.11, 0.04, 0.05, 0.10, 0.12),
        0.93, 0.22,
    ),
    "recruits_south": Errors(
        (0.46, 0.40, 0.13, 0.12, 0.11, 0.17, 0.40), (0.16, 0.15, 0.11, 0.04, 0.05, 0.12, 0.16),
        0.94, 0.22,
    ),
    "recruits_north": Errors(
        (0.46, 0.44, 0.25, 0.22, 0.20, 0.22, 0.47), (0.22, 0.22, 0.25, 0.21, 0.23, 0.20, 0.18),
        0.97, 0.32,
    ),
}
# fmt: on

SELECTIVITY_YEARS = (1978, 1996, 2014)


class Fleet(NamedTuple):
    name: str
    first_sample: int  # assumption
    sample_size: float  # 2010 report, Table 7
    by_length: bool
    selectivity: tuple[tuple[float, ...], ...]  # own estimates, around SELECTIVITY_YEARS


# fmt: off
FLEETS = (
    Fleet("north_chile", 1980, 20, False, (
        (0.01, 0.05, 0.12, 0.30, 0.74, 1.00, 0.63, 0.33, 0.20, 0.20, 0.20, 0.20),
        (0.39, 1.00, 0.79, 0.50, 0.31, 0.24, 0.22, 0.22, 0.23, 0.23, 0.23, 0.23),
        (0.71, 1.00, 0.67, 0.55, 0.55, 0.63, 0.73, 0.80, 0.84, 0.84, 0.84, 0.84),
    )),
    Fleet("south_central_chile", 1980, 50, False, (
        (0.05, 0.32, 0.63, 0.95, 1.00, 0.78, 0.58, 0.45, 0.39, 0.35, 0.35, 0.35),
        (0.03, 0.12, 0.20, 0.26, 0.31, 0.38, 0.53, 0.74, 0.92, 1.00, 1.00, 1.00),
        (0.01, 0.08, 0.20, 0.41, 0.64, 0.76, 0.89, 0.98, 1.00, 1.00, 1.00, 1.00),
    )),
    Fleet("far_north", 1980, 30, True, (
        (0.03, 0.10, 0.44, 1.00, 0.55, 0.26, 0.16, 0.16, 0.16, 0.16, 0.16, 0.16),
        (0.03, 0.23, 1.00, 0.95, 0.48, 0.30, 0.26, 0.26, 0.26, 0.26, 0.26, 0.26),
        (0.03, 0.24, 0.96, 1.00, 0.46, 0.20, 0.12, 0.12, 0.12, 0.12, 0.12, 0.12),
    )),
    Fleet("offshore_trawl", 1980, 30, False, (
        (0.02, 0.03, 0.05, 0.09, 0.16, 0.31, 0.55, 0.82, 1.00, 1.00, 1.00, 1.00),
        (0.11, 0.18, 0.28, 0.42, 0.55, 0.65, 0.74, 0.88, 1.00, 1.00, 1.00, 1.00),
        (0.16, 0.27, 0.38, 0.48, 0.58, 0.67, 0.77, 0.89, 1.00, 1.00, 1.00, 1.00),
    )),
)
# fmt: on


class Index(NamedTuple):
    name: str
    area: int  # the fleet that fishes where it is measured
    years: range  # assumption, after the 2010 report's Table 3
    timing: float  # assumption
    cv: float  # 2010 report, Table 11; an assumption for the northern survey and offshore CPUE
    sample_size: float = 0  # 2010 report, Table 7; an assumption for the northern survey
    selectivity: tuple[float, ...] | None = None  # own estimate; None is that of the area's fleet


_CENTRAL = (0.04, 0.08, 0.18, 0.34, 0.55, 0.76, 0.91, 0.99, 1.0, 1.0, 1.0, 1.0)
_NORTHERN = (0.87, 0.65, 0.53, 0.45, 0.40, 0.39, 0.45, 0.59, 0.8, 1.0, 1.0, 1.0)
_EGGS = (0.14, 0.18, 0.24, 0.32, 0.44, 0.57, 0.72, 0.86, 0.96, 1.0, 1.0, 1.0)

INDICES = (
    Index("acoustic_south", 1, range(1997, 2010), 0.4, 0.2, 30, _CENTRAL),
    Index("acoustic_north", 0, range(2006, 2024), 0.8, 0.4, 15, _NORTHERN),
    Index("chile_cpue", 1, range(1983, 2024), 0.4, 0.2),
    Index("egg_survey", 1, range(1999, 2009), 0.8, 0.5, 20, _EGGS),
    Index("peru_acoustic", 2, range(1985, 2014), 0.05, 0.2),
    Index("peru_cpue", 2, range(2002, 2024), 0.1, 0.2),
    Index("offshore_cpue", 3, range(2008, 2024), 0.4, 0.25),
)

# Each stock's name, its fleets, its column of recruits, and its share of them. The hypotheses are
# those of FAO's Santiago workshop of 2008. H1 and H3 draw the same lines between these fleets.
_TWO = (("south", (0, 1, 3), "recruits_south", 1.0), ("north", (2,), "recruits_north", 1.0))
STRUCTURES = {
    "H1": _TWO,
    "H2": (("jack_mackerel", (0, 1, 2, 3), "recruits", 1.0),),
    "H3": _TWO,
    "H4": (
        ("south", (0, 1), "recruits_south", 1 - HIGH_SEAS_SHARE),
        ("north", (2,), "recruits_north", 1.0),
        ("high_seas", (3,), "recruits_south", HIGH_SEAS_SHARE),
    ),
}

HISTORY = Path(__file__).with_name("history.csv")
