"""Equilibrium of an age-structured stock: yield, MSY and F at a share of SPR.

F is always the mean over ages of the total fishing mortality.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Floats, Records
from mse.numerics.jit import kernel, lean_kernel, part
from mse.population.catch import exposure, survival_to
from mse.population.peak import MAX_F, climb, start_climb
from mse.population.stock_recruit import equilibrium_recruits


class Schedule(NamedTuple):
    """One stock's life in one year, by age."""

    natural_mortality: Floats
    pattern: Floats  # total F at age when F = 1
    yield_weights: Floats  # fleets' weights, averaged by their F at that age
    spawning_weights: Floats  # weight times maturity
    spawning_time: float
    pulse: bool


@kernel
def make_schedule(
    natural_mortality: Floats,
    fishing: Floats,
    catch_weights: Floats,
    spawning_weights: Floats,
    spawning_time: float,
    pulse: bool,
) -> Schedule:
    """Merge fleets, given by fleet and age, in the proportions of their F."""
    fleets, ages = fishing.shape
    pattern, yield_weights, mean = np.zeros(ages), np.zeros(ages), 0.0
    for age in range(ages):
        for fleet in range(fleets):
            pattern[age] += fishing[fleet, age]
            yield_weights[age] += fishing[fleet, age] * catch_weights[fleet, age]
        yield_weights[age] /= max(pattern[age], 1e-300)
        mean += pattern[age] / ages
    for age in range(ages):
        pattern[age] /= max(mean, 1e-300)
    return Schedule(
        natural_mortality, pattern, yield_weights, spawning_weights, spawning_time, pulse
    )


@part
def fate(schedule: Schedule, age: int, f: float) -> tuple[float, float, float]:
    """For one fish at the start of the year: its yield, its part of SSB, and its survival."""
    natural, fishing, pulse = (
        schedule.natural_mortality[age],
        f * schedule.pattern[age],
        schedule.pulse,
    )
    caught = fishing * exposure(natural, fishing, pulse) * schedule.yield_weights[age]
    spawning = survival_to(schedule.spawning_time, natural, fishing, pulse)
    return caught, spawning * schedule.spawning_weights[age], math.exp(-natural - fishing)


@lean_kernel
def per_recruit(schedule: Schedule, f: float) -> tuple[float, float]:
    """Yield and SSB per recruit."""
    ages = schedule.pattern.size
    alive, catch, ssb = 1.0, 0.0, 0.0
    for age in range(ages):
        caught, spawning, survival = fate(schedule, age, f)
        if age == ages - 1:
            alive /= 1 - survival
        catch += alive * caught
        ssb += alive * spawning
        alive *= survival
    return catch, ssb


@lean_kernel
def equilibrium(schedule: Schedule, curve: Any, f: float) -> tuple[float, float]:
    """Yield and SSB."""
    catch, ssb = per_recruit(schedule, f)
    recruits = equilibrium_recruits(curve, ssb)
    return recruits * catch, recruits * ssb


@lean_kernel
def maximum_yield(schedule: Schedule, curve: Any) -> tuple[float, float, float]:
    """Fmsy, MSY and SSB at MSY: the first peak of the yield curve, or `MAX_F` if it has none."""
    search = start_climb()
    while True:
        catch, ssb = equilibrium(schedule, curve, search.trial)
        if search.done:
            return search.trial, catch, ssb
        search = climb(search, catch, 5e-8)


@kernel
def yearly_maximum_yield(
    natural_mortality: Floats,
    fishing: Floats,
    catch_weights: Floats,
    spawning_weights: Floats,
    spawning_time: float,
    pulse: bool,
    curves: Records,
) -> Floats:
    """Rows of Fmsy, MSY and SSB at MSY, from a schedule's parts with the year as a first axis."""
    found = np.empty((3, curves.size))
    for year in range(curves.size):
        schedule = make_schedule(
            natural_mortality[year],
            fishing[year],
            catch_weights[year],
            spawning_weights[year],
            spawning_time,
            pulse,
        )
        found[0, year], found[1, year], found[2, year] = maximum_yield(schedule, curves[year])
    return found


@lean_kernel
def f_at_spr(schedule: Schedule, share: float) -> float:
    """The F that leaves this share of the unfished SSB per recruit, up to `MAX_F`."""
    target = share * per_recruit(schedule, 0.0)[1]
    low, high = 0.0, MAX_F
    for _ in range(45):
        middle = (low + high) / 2
        if per_recruit(schedule, middle)[1] > target:
            low = middle
        else:
            high = middle
    return low
