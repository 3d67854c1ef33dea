"""Equilibrium of an age-structured stock: yield, MSY and F at a share of SPR.

F is always the mean over ages of the total fishing mortality.
"""

import math
from typing import Any, NamedTuple

from mse.arrays import Floats
from mse.fisheries.stock_recruit import equilibrium_recruits
from mse.jit import kernel

MAX_F = 5.0
_GOLDEN = (math.sqrt(5) - 1) / 2


class Schedule(NamedTuple):
    """One stock's life in one year, by age."""

    natural_mortality: Floats
    pattern: Floats  # total F at age when F = 1
    yield_weights: Floats  # fleets' weights, averaged by their F at that age
    spawning_weights: Floats  # weight times maturity
    spawning_time: float


@kernel
def per_recruit(schedule: Schedule, f: float) -> tuple[float, float]:
    """Yield and SSB per recruit."""
    ages = schedule.pattern.size
    alive, catch, ssb = 1.0, 0.0, 0.0
    for age in range(ages):
        fishing = f * schedule.pattern[age]
        total = schedule.natural_mortality[age] + fishing
        survival = math.exp(-total)
        if age == ages - 1:
            alive /= 1 - survival
        catch += alive * fishing / total * (1 - survival) * schedule.yield_weights[age]
        ssb += alive * math.exp(-total * schedule.spawning_time) * schedule.spawning_weights[age]
        alive *= survival
    return catch, ssb


@kernel
def equilibrium(schedule: Schedule, curve: Any, f: float) -> tuple[float, float]:
    """Yield and SSB."""
    catch, ssb = per_recruit(schedule, f)
    recruits = equilibrium_recruits(curve, ssb)
    return recruits * catch, recruits * ssb


@kernel
def maximum_yield(schedule: Schedule, curve: Any) -> tuple[float, float, float]:
    """Fmsy, MSY and SSB at MSY: the first peak of the yield curve, or `MAX_F` if it has none."""
    low, middle, high = 0.0, 0.0, 0.05
    best = 0.0
    while high < MAX_F:
        catch = equilibrium(schedule, curve, high)[0]
        if catch <= best:
            break
        low, middle, high, best = middle, high, min(1.6 * high, MAX_F), catch
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = equilibrium(schedule, curve, left)[0], equilibrium(schedule, curve, right)[0]
    for _ in range(32):
        if at_left >= at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = equilibrium(schedule, curve, left)[0]
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = equilibrium(schedule, curve, right)[0]
    f = (low + high) / 2
    catch, ssb = equilibrium(schedule, curve, f)
    return f, catch, ssb


@kernel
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
