"""MSY when fleets keep their shares of the catch, and not their shares of F."""

from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel
from mse.population.equilibrium import Schedule, equilibrium, fate, make_schedule
from mse.population.peak import climb, start_climb

_MOST_PASSES = 200


class Allocation(NamedTuple):
    """One stock's life by age, and its fleets."""

    natural_mortality: Floats
    selectivity: Floats  # fleet, age
    catch_weights: Floats  # fleet, age
    spawning_weights: Floats
    spawning_time: float
    pulse: bool
    shares: Floats  # of the catch


@kernel
def _schedule_for(fleets: Allocation, f: float, fishing: Floats, numbers: Floats) -> Schedule:
    """Rescale each fleet's row of `fishing` until it has its share at equilibrium under this F.

    `numbers` become those of each age for one recruit.
    """
    count, ages = fishing.shape
    life = fleets.spawning_weights, fleets.spawning_time, fleets.pulse
    caught = np.empty(count)
    for _ in range(_MOST_PASSES):
        schedule = make_schedule(fleets.natural_mortality, fishing, fleets.catch_weights, *life)
        alive, total = 1.0, 0.0
        for fleet in range(count):
            caught[fleet] = 0.0
        for age in range(ages):
            weight, _, survival = fate(schedule, age, f)
            numbers[age] = alive / (1 - survival) if age == ages - 1 else alive
            alive *= survival
            total += numbers[age] * weight
            of_all = 1e-300
            for fleet in range(count):
                of_all += fishing[fleet, age] * fleets.catch_weights[fleet, age]
            for fleet in range(count):
                part = fishing[fleet, age] * fleets.catch_weights[fleet, age] / of_all
                caught[fleet] += numbers[age] * weight * part
        worst = 0.0
        for fleet in range(count):
            if caught[fleet] > 0:
                factor = fleets.shares[fleet] * total / caught[fleet]
                worst = max(worst, abs(factor - 1))
                for age in range(ages):
                    fishing[fleet, age] *= factor
        if worst < 1e-9:
            break
    return schedule


@kernel
def maximum_allocated_yield(
    fleets: Allocation, curve: Any, weights: Floats
) -> tuple[float, float, float, float]:
    """Fmsy, MSY, SSB at MSY, and the biomass in these weights that is then vulnerable."""
    fishing, numbers = fleets.selectivity.copy(), np.empty(weights.size)
    search = start_climb()
    while True:
        best = search.trial
        schedule = _schedule_for(fleets, best, fishing, numbers)
        catch, ssb = equilibrium(schedule, curve, best)
        if search.done:
            break
        search = climb(search, catch, 1e-5)  # the shares' own precision allows no more
    spawning, selected, peak = 0.0, 0.0, 1e-300
    for age in range(weights.size):
        spawning += numbers[age] * fate(schedule, age, best)[1]
        selected += numbers[age] * weights[age] * schedule.pattern[age]
        peak = max(peak, schedule.pattern[age])
    return best, catch, ssb, ssb / spawning * selected / peak
