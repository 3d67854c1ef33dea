"""Baranov's catch equation, solved for the F of several fleets at once."""

import math

import numpy as np

from mse.arrays import Floats
from mse.jit import kernel


@kernel
def solve_fishing_mortality(
    numbers: Floats,
    natural_mortality: Floats,
    selectivity: Floats,
    weights: Floats,
    targets: Floats,
    cap: float,
) -> Floats:
    """F by fleet and age that takes each fleet's target catch in weight from one stock.

    Total F stays within `cap` at every age. Where that binds, the fleets that need the most F
    are held to a common ceiling, and the others still take their catch.
    """
    fleets, ages = selectivity.shape
    peaks, level, wanted = np.zeros(fleets), np.zeros(fleets), np.zeros(fleets)
    shapes, exposed = np.zeros((fleets, ages)), np.zeros(ages)
    for fleet in range(fleets):
        for age in range(ages):
            peaks[fleet] = max(peaks[fleet], selectivity[fleet, age])
        for age in range(ages):
            shapes[fleet, age] = selectivity[fleet, age] / max(peaks[fleet], 1e-300)
    # Each pass divides the targets by the mean biomass under the last F, so F rises to its limit.
    for _ in range(5000):
        for age in range(ages):
            total = natural_mortality[age] + _total_at_age(shapes, level, cap, age)
            exposed[age] = numbers[age] * -math.expm1(-total) / total
        for fleet in range(fleets):
            biomass = 0.0
            for age in range(ages):
                biomass += exposed[age] * shapes[fleet, age] * weights[fleet, age]
            wanted[fleet] = targets[fleet] / biomass if biomass > 0 else 0.0
        ceiling = _common_ceiling(shapes, wanted, cap)
        settled = True
        for fleet in range(fleets):
            allowed = min(wanted[fleet], ceiling)
            settled &= abs(allowed - level[fleet]) <= 1e-13 * allowed
            level[fleet] = allowed
        if settled:
            break
    for fleet in range(fleets):
        for age in range(ages):
            shapes[fleet, age] *= level[fleet]
    return shapes


@kernel
def _total_at_age(shapes: Floats, level: Floats, ceiling: float, age: int) -> float:
    total = 0.0
    for fleet in range(level.size):
        total += min(level[fleet], ceiling) * shapes[fleet, age]
    return total


@kernel
def _common_ceiling(shapes: Floats, wanted: Floats, cap: float) -> float:
    """The highest limit on each fleet's peak F that keeps total F within the cap."""
    low, high, trial = 0.0, cap, cap
    for _ in range(52):
        highest = 0.0
        for age in range(shapes.shape[1]):
            highest = max(highest, _total_at_age(shapes, wanted, trial, age))
        if highest > cap:
            high = trial
        elif trial == cap:
            return cap
        else:
            low = trial
        trial = (low + high) / 2
    return low


@kernel
def fish_one_year(
    numbers: Floats, natural_mortality: Floats, fishing: Floats
) -> tuple[Floats, Floats, Floats]:
    """Total mortality by age, catch in numbers by fleet and age, and next year's survivors."""
    fleets, ages = fishing.shape
    total, caught, survivors = np.zeros(ages), np.zeros((fleets, ages)), np.zeros(ages)
    for age in range(ages):
        total[age] = natural_mortality[age]
        for fleet in range(fleets):
            total[age] += fishing[fleet, age]
        exposed = numbers[age] * -math.expm1(-total[age]) / total[age]
        for fleet in range(fleets):
            caught[fleet, age] = fishing[fleet, age] * exposed
        survivors[min(age + 1, ages - 1)] += numbers[age] * math.exp(-total[age])
    return total, caught, survivors
