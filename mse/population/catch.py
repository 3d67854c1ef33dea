"""Catch equations, and the F of several fleets at once that takes given catches.

Fishing goes on all year (Baranov), or with `pulse` happens at once just after mid-year (Pope).
Either way, `exp(-F)` of the fish survive it.
"""

import math

import numpy as np

from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel, part


@kernel
def exposure(natural: float, fishing: float, pulse: bool) -> float:
    """The catch for each fish at the start of the year and each unit of F."""
    if pulse:
        return math.exp(-natural / 2) * (-math.expm1(-fishing) / fishing if fishing > 0 else 1.0)
    return -math.expm1(-natural - fishing) / (natural + fishing)


@kernel
def survival_to(time: float, natural: float, fishing: float, pulse: bool) -> float:
    fished = (1.0 if time > 0.5 else 0.0) if pulse else time
    return math.exp(-natural * time - fishing * fished)


@kernel
def solve_fishing_mortality(
    numbers: Floats,
    natural_mortality: Floats,
    selectivity: Floats,
    weights: Floats,
    targets: Floats,
    limits: Floats,
    cap: float,
    pulse: bool,
) -> Floats:
    """F by fleet and age that takes each fleet's target catch in weight from one stock.

    Each fleet's highest F stays within its limit, and total F within `cap` at every age. Where the
    cap binds, the fleets that need the most F are held to a common ceiling, and the others still
    take their catch.
    """
    fleets, ages = selectivity.shape
    peaks, level, wanted = np.zeros(fleets), np.zeros(fleets), np.zeros(fleets)
    shapes, exposed = np.zeros((fleets, ages)), np.zeros(ages)
    for fleet in range(fleets):
        for age in range(ages):
            peaks[fleet] = max(peaks[fleet], selectivity[fleet, age])
        for age in range(ages):
            shapes[fleet, age] = selectivity[fleet, age] / max(peaks[fleet], 1e-300)
    if pulse:  # selectivity and the cap then apply to the fraction taken
        cap = -math.expm1(-min(cap, 30.0))
    # Each pass divides the targets by the mean biomass under the last F, so F rises to its limit.
    for _ in range(5000):
        for age in range(ages):
            fishing = 0.0 if pulse else _total_at_age(shapes, level, cap, age)
            exposed[age] = numbers[age] * exposure(natural_mortality[age], fishing, pulse)
        for fleet in range(fleets):
            biomass = 0.0
            for age in range(ages):
                biomass += exposed[age] * shapes[fleet, age] * weights[fleet, age]
            limit = -math.expm1(-limits[fleet]) if pulse else limits[fleet]
            wanted[fleet] = min(targets[fleet] / biomass, limit) if biomass > 0 else 0.0
        ceiling = _common_ceiling(shapes, wanted, cap)
        settled = True
        for fleet in range(fleets):
            allowed = min(wanted[fleet], ceiling)
            settled &= abs(allowed - level[fleet]) <= 1e-13 * allowed
            level[fleet] = allowed
        if settled:
            break
    for age in range(ages):
        taken = _total_at_age(shapes, level, cap, age)
        to_rate = -math.log1p(-taken) / taken if pulse and taken > 0 else 1.0
        for fleet in range(fleets):
            shapes[fleet, age] *= level[fleet] * to_rate
    return shapes


@part
def _total_at_age(shapes: Floats, level: Floats, ceiling: float, age: int) -> float:
    total = 0.0
    for fleet in range(level.size):
        total += min(level[fleet], ceiling) * shapes[fleet, age]
    return total


@part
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
