"""Single values that look mistyped, and that move a year's biomass or catch by much."""

from collections.abc import Iterator

import numpy as np

from mse.numerics.arrays import Floats
from mse.warnings import Doubt
from operating_models.imported.stock import Schedules, ratio
from operating_models.imported.tables.aligning import Aligned

# A misplaced digit gives a factor of ten. Real values seldom differ by five where it matters.
_FACTOR, _MATTERS = 5.0, 0.1


def slips(tables: Aligned, numbers: Floats, past: Schedules, gains: Floats) -> Iterator[Doubt]:
    """`gains` are next year's numbers over those that F and M leave."""
    left = numbers.copy()
    left[1:, 1:] = ratio(numbers[1:, 1:], gains[:-1, :-1])
    caught = numbers * past.fishing[:, 0]
    weights, catch_weights = past.weights, past.catch_weights[:, 0]
    typical = "that age's median"
    for name, values, expected, worth, what in (
        ("numbers", numbers, left, weights, "what F and M leave"),
        ("stock_weights", weights, np.median(weights, axis=0), numbers * past.maturity, typical),
        ("catch_weights", catch_weights, np.median(catch_weights, axis=0), caught, typical),
    ):
        factors = ratio(values, expected, 1.0)
        totals = np.minimum((values * worth).sum(axis=1), (expected * worth).sum(axis=1))
        effects = ratio(np.abs(values - expected) * worth, totals[:, None])
        odd = ((factors > _FACTOR) | (factors < 1 / _FACTOR)) & (effects > _MATTERS)
        if odd.any():
            row, column = np.argwhere(odd)[0]
            place = f"at age {tables.ages[column]} in {tables.years[row]}"
            text = f"In the table of {name}, the value {place} is {factors[row, column]:.3g} times"
            yield Doubt("doubtful-data", f"{text} {what}. Is there a mistyped value?")
