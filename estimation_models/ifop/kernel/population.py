"""Pope's dynamics under known landings, and the penalties on recruits and first numbers."""

import math

import numpy as np

from estimation_models.ifop.kernel.tables import (
    INITIAL_NUMBERS,
    LOG_R0,
    LOG_STEEPNESS,
    RECRUITMENT,
    RECRUITS,
    Fleets,
    Life,
    Population,
    Selectivity,
)
from mse.numerics.arrays import Floats
from mse.numerics.jit import lean_kernel, part
from mse.population.stock_recruit import RICKER, relative_recruits

CAP, HEADROOM = 0.9, 0.09
CAP_WEIGHT = 100.0


@part
def project(x: Floats, life: Life, fleets: Fleets, curves: Floats, state: Population) -> float:
    """Fill the population, and return the penalty on exploitation above the cap."""
    numbers, sought, taken, rates = state.numbers, state.sought, state.taken, state.rates
    years, ages = sought.shape
    penalty = 0.0
    for a in range(1, ages):
        numbers[0, 0, a] = math.exp(x[RECRUITS + years + a - 1])
    for y in range(years):
        numbers[0, y, 0] = math.exp(x[RECRUITS + y])
        for a in range(ages):
            sought[y, a] = 0.0
        for k in range(rates.shape[1]):
            block, exploitable = fleets.blocks[y, k], 1e-200
            for a in range(ages):
                exploitable += numbers[0, y, a] * curves[block, a] * fleets.weights[y, k, a]
            rate = fleets.landings[y, k] / exploitable
            state.exploitable[y, k], rates[y, k] = exploitable, rate
            for a in range(ages):
                sought[y, a] += rate * curves[block, a]
        ssb = 0.0
        for a in range(ages):
            share, slope = sought[y, a], 1.0
            if share > CAP:
                penalty += CAP_WEIGHT * math.log(share / CAP) ** 2
                share, slope = _capped(share)
            present = numbers[0, y, a]
            left = numbers[1, y, a] = present * (1 - share)
            taken[y, a], state.cap_derivatives[y, a] = share, slope
            ssb += (left if life.spawns_after_catch else present) * life.spawning_weights[y, a]
        state.ssb[y] = ssb
        if y + 1 < years:
            for a in range(ages - 1):
                numbers[0, y + 1, a + 1] = numbers[1, y, a] * life.half_survival[y, a] ** 2
            oldest = ages - 1
            numbers[0, y + 1, oldest] += numbers[1, y, oldest] * life.half_survival[y, oldest] ** 2
    return penalty


@part
def _capped(sought: float) -> tuple[float, float]:
    """The share taken, which bends from `CAP` towards `CAP + HEADROOM`, and its slope."""
    excess = (sought - CAP) / HEADROOM
    root = math.hypot(1.0, excess)
    return CAP + HEADROOM * excess / root, 1 / root**3


@part
def reverse_project(
    life: Life, fleets: Fleets, selectivity: Selectivity, state: Population, gradient: Floats
) -> None:
    numbers, adjoint, sought = state.numbers, state.adjoint, state.sought
    curves, by_curves = selectivity.values, selectivity.adjoint
    years, ages = sought.shape
    by_sought = state.by_sought
    for y in range(years - 1, -1, -1):
        by_ssb = state.ssb_adjoint[y]
        for a in range(ages):
            by_spawners, by_left = by_ssb * life.spawning_weights[y, a], adjoint[1, y, a]
            by_left += by_spawners if life.spawns_after_catch else 0.0
            if y + 1 < years:
                older = np.uint64(min(a + 1, ages - 1))
                by_left += adjoint[0, y + 1, older] * life.half_survival[y, a] ** 2
            by_present = by_left * (1 - state.taken[y, a])
            adjoint[0, y, a] += by_present + (0.0 if life.spawns_after_catch else by_spawners)
            by_sought[a] = -by_left * numbers[0, y, a] * state.cap_derivatives[y, a]
            if sought[y, a] > CAP:
                by_sought[a] += 2 * CAP_WEIGHT * math.log(sought[y, a] / CAP) / sought[y, a]
        for k in range(state.rates.shape[1]):
            block, rate, by_rate = fleets.blocks[y, k], state.rates[y, k], 0.0
            for a in range(ages):
                by_rate += by_sought[a] * curves[block, a]
            by_exploitable = -by_rate * rate / state.exploitable[y, k]
            for a in range(ages):
                by_caught = by_exploitable * fleets.weights[y, k, a]
                adjoint[0, y, a] += by_caught * curves[block, a]
                by_curves[block, a] += by_caught * numbers[0, y, a] + by_sought[a] * rate
        gradient[RECRUITS + y] += adjoint[0, y, 0] * numbers[0, y, 0]
    for a in range(1, ages):
        gradient[RECRUITS + years + a - 1] += adjoint[0, 0, a] * numbers[0, 0, a]


@lean_kernel
def log_expected_recruits(x: Floats, life: Life, ssb: float) -> tuple[float, float, float]:
    """With its derivatives by log SSB and by log steepness."""
    return _on_curve(x[LOG_R0], x[LOG_STEEPNESS], life.curve_shape, life.ssb_per_recruit, ssb)


@part
def _on_curve(
    log_r0: float, log_steepness: float, shape: int, ssb_per_recruit: float, ssb: float
) -> tuple[float, float, float]:
    """It takes no arrays, so a loop over years works out what they share only once."""
    depletion, steepness = ssb / (math.exp(log_r0) * ssb_per_recruit), math.exp(log_steepness)
    relative, by_ssb, by_steepness = relative_recruits(shape, steepness, depletion)
    if shape == RICKER:  # far above B0 the curve itself rounds to zero
        log_relative = math.log(depletion) + 1.25 * math.log(5 * steepness) * (1 - depletion)
        return log_r0 + log_relative, by_ssb, by_steepness
    return log_r0 + math.log(relative), by_ssb, by_steepness


@part
def penalise_recruits(
    x: Floats, life: Life, state: Population, gradient: Floats, components: Floats
) -> None:
    """Recruits around their curve, and the first year's numbers around an equilibrium."""
    years, ages = state.sought.shape
    curve = x[LOG_R0], x[LOG_STEEPNESS], life.curve_shape, life.ssb_per_recruit
    for y in range(1, years):
        parent = max(y - life.recruitment_age, 0)
        expected, by_ssb, by_steepness = _on_curve(*curve, state.ssb[parent])
        residual = x[RECRUITS + y] - expected
        pull = life.recruitment_precision * residual
        components[RECRUITMENT] += pull * residual / 2
        gradient[RECRUITS + y] += pull
        gradient[LOG_R0] -= pull * (1 - by_ssb)
        gradient[LOG_STEEPNESS] -= pull * by_steepness
        state.ssb_adjoint[parent] -= pull * by_ssb / state.ssb[parent]
    for a in range(ages):
        parameter = RECRUITS + years + a - 1 if a else RECRUITS
        residual = x[parameter] - x[LOG_R0] - life.log_survivorship[a]
        pull = life.initial_precision * residual
        components[INITIAL_NUMBERS] += pull * residual / 2
        gradient[parameter] += pull
        gradient[LOG_R0] -= pull
