"""The figures behind the built-in bigeye. Lengths are in cm, weights and catches in tonnes.

"The paper" is Pallarés, Restrepo, Delgado de Molina and Ariz, on delay-difference models for
Indian Ocean bigeye. "Own estimate" means smoothed and rounded from IOTC's public series, or from
this project's fits to them.
"""

import math

import numpy as np
from scipy import special

from mse.contracts.biology import Growth
from mse.numerics.arrays import Floats, Ints

# The paper.
NATURAL_MORTALITY = 0.51
_ASYMPTOTIC_LENGTH, GROWTH_RATE, _AGE_AT_ZERO_LENGTH = 172.78, 0.3133, 0.326
_KILOGRAMS_AT_ONE_CM, _WEIGHT_EXPONENT = 0.000027, 2.957

# Assumptions.
AGES = np.arange(1, 11)
STEEPNESS, RECRUITMENT_SD, CPUE_SD, SPAWNING_TIME = 0.8, 0.4, 0.15, 0.0
SAMPLE_SIZE, CATCH_CV = 50.0, 0.05  # of each fleet, in the truth that has ages
_FIRST_LENGTH = -_ASYMPTOTIC_LENGTH * math.expm1(-GROWTH_RATE * (1.5 - _AGE_AT_ZERO_LENGTH))
GROWTH = Growth(_ASYMPTOTIC_LENGTH, GROWTH_RATE, _FIRST_LENGTH, 0.1)  # at mid-year
_LENGTHS = GROWTH.lengths(AGES.size)
WEIGHTS = _KILOGRAMS_AT_ONE_CM / 1000 * _LENGTHS**_WEIGHT_EXPONENT
MATURITY = special.expit((_LENGTHS - 110) / 6)
ADULT_SELECTIVITY = special.expit((_LENGTHS - 100) / 8)
JUVENILE_SELECTIVITY = 0.05 + 0.95 * np.exp(-(((_LENGTHS - _LENGTHS[0]) / 30) ** 2))
SHIFT_YEARS = 1990, 1995  # the last before the shift to juveniles, and the first after it

# What estimators without ages are told, whatever a scenario makes true.
LIFE_HISTORY = {
    "natural_mortality": NATURAL_MORTALITY,
    "rho": math.exp(-GROWTH_RATE),
    "steepness": STEEPNESS,
    "recruitment_age": int(AGES[0]),
}

FLEETS = ("longline", "purse_seine")  # the first stands for every other gear too

# Own estimates, with straight lines between them: the year, the total catch, the purse seine's
# share of it, and the level of longline CPUE.
TREND = np.array(
    [
        (1979, 35_000, 0.02, 1.00),
        (1985, 60_000, 0.17, 0.82),
        (1992, 85_000, 0.19, 0.68),
        (1998, 155_000, 0.24, 0.62),
        (2006, 140_000, 0.21, 0.44),
        (2011, 105_000, 0.29, 0.46),
        (2017, 90_000, 0.38, 0.32),
        (2021, 90_000, 0.44, 0.32),
    ]
)
RECRUITMENT_AUTOCORRELATION = 0.5  # own estimate, from the delay-difference fit


def trends(years: Ints) -> list[Floats]:
    """The catch, the purse seine's share and CPUE. Outside the table they stay level."""
    return [np.interp(years, TREND[:, 0], column) for column in TREND.T[1:]]
