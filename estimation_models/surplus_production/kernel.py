"""The likelihood with log biomass integrated out by Laplace's approximation, and its gradient.

The states are log biomass over carrying capacity. One year's state predicts the next one's as
`state + ln(kept)`, where `kept = 1 + scale - crowding - harvest`. An index's level is
`ln(q * K)`. Each has its closed form, but that of the first index may be held at a value.
"""

import math

import numpy as np

from estimation_models.surplus_production.chain import (
    DIAGONAL,
    LINK,
    LOG_INDEX,
    PRECISION,
    factorise,
    invert,
    level_variance,
    solve,
)
from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel

LOG_CAPACITY, LOG_MSY, LOG_PROCESS_SD = range(3)
CATCH = 0  # the row of `data` before those of the indices
# Places in `fixed`. The growth scale is `SCALE_FACTOR * MSY / K`. `REPORTED` is an index.
SHAPE, SCALE_FACTOR, FIRST_STATE, FIRST_PRECISION, REPORTED, EXACT = range(6)
# Parts of the objective, and then the variance of the reported index's level.
INDEX, PROCESS, FIRST_YEAR, LAPLACE, LEVEL_VARIANCE = range(5)
# Rows of `steps`. The derivatives are those of `ln(kept)`, by `kept`.
_CROWDING, _HARVEST, _SLOPE, _SECOND, _THIRD, _MISS = range(6)

_LEAST_KEPT = 0.02
_SETTLED = 1e-7  # Newton's next step would then be lost in rounding


@kernel
def integrate(
    x: Floats,
    data: Floats,
    fixed: Floats,
    level: float,
    states: Floats,
    variance: Floats,
    chain: Floats,
    parts: Floats,
    gradient: Floats,
) -> float:
    """Move `states` to their mode, fill the arguments after them, and return the objective.

    Unless `level` is NaN, the first index is held at it. Unless `EXACT` is 1, the determinant and
    the variances are those of Gauss and Newton's Hessian, which is never singular.
    """
    years, held, exact = states.size, int(not math.isnan(level)), int(fixed[EXACT])
    steps, spare = np.zeros((6, years)), np.zeros((3, years))
    levels = np.zeros(data.shape[0] // 2)
    levels[0] = level
    covariance, shift, pull = spare[0], spare[1], spare[2]
    slack = _find_mode(x, data, fixed, held, levels, states, steps, chain, parts, covariance)
    found, curvature = slack > 0, chain
    if not exact:
        curvature = np.zeros((chain.shape[0], years))
        _differentiate(x, data, fixed, states, steps, levels, exact, curvature, covariance)
        slack = factorise(curvature, data, held)
    parts[LEVEL_VARIANCE] = level_variance(curvature, data, int(fixed[REPORTED]))
    if not found:
        return math.inf
    parts[LAPLACE] = (invert(curvature, variance, covariance) + math.log(slack)) / 2
    # The mode moves with the parameters, and the determinant with the mode.
    _pull_back(x, fixed, steps, variance, covariance, shift, 0.0, exact, pull, gradient)
    solve(chain, pull)
    _pull_back(x, fixed, steps, variance, covariance, pull, 1.0, exact, shift, gradient)
    return parts[INDEX] + parts[PROCESS] + parts[FIRST_YEAR] + parts[LAPLACE]


@kernel
def _find_mode(
    x: Floats,
    data: Floats,
    fixed: Floats,
    held: int,
    levels: Floats,
    states: Floats,
    steps: Floats,
    chain: Floats,
    parts: Floats,
    move: Floats,
) -> float:
    """Newton's method. Leaves the Hessian factorised, and returns its slack, or 0 on failure."""
    value, settled = _joint(x, data, fixed, held, levels, states, steps, parts), False
    for _ in range(200):
        for exact in range(1, -1, -1):  # Gauss and Newton's Hessian stands in for an indefinite one
            _differentiate(x, data, fixed, states, steps, levels, exact, chain, move)
            slack = factorise(chain, data, held)
            if settled or slack > 0:
                break
        if settled or not slack > 0:
            return slack
        solve(chain, move)
        longest = 0.0
        for t in range(states.size):
            longest = max(longest, abs(move[t]))
        length, taken, before = min(1.0, 1 / longest), 0.0, value
        for _ in range(30):
            for t in range(states.size):
                states[t] -= (length - taken) * move[t]
            value, taken = _joint(x, data, fixed, held, levels, states, steps, parts), length
            if value <= before + 1e-11 * (1 + abs(before)):
                break
            length /= 2
        settled = longest < _SETTLED
    return 0.0


@kernel
def _joint(
    x: Floats,
    data: Floats,
    fixed: Floats,
    held: int,
    levels: Floats,
    states: Floats,
    steps: Floats,
    parts: Floats,
) -> float:
    """The negative log density of the states and the indices, without constants."""
    years, scale, squares = states.size, _scale(x, fixed), 0.0
    for t in range(years - 1):
        crowding = steps[_CROWDING, t] = scale * math.exp(fixed[SHAPE] * states[t])
        harvest = steps[_HARVEST, t] = data[CATCH, t] * math.exp(-states[t] - x[LOG_CAPACITY])
        logged = _soft_log(1 + scale - crowding - harvest)
        steps[_SLOPE, t], steps[_SECOND, t], steps[_THIRD, t] = logged[1], logged[2], logged[3]
        miss = steps[_MISS, t] = states[t + 1] - states[t] - logged[0]
        squares += miss * miss
    log_sd = x[LOG_PROCESS_SD]
    parts[PROCESS] = squares * math.exp(-2 * log_sd) / 2 + (years - 1) * log_sd
    parts[FIRST_YEAR] = fixed[FIRST_PRECISION] * (states[0] - fixed[FIRST_STATE]) ** 2 / 2
    squares = 0.0
    for i in range(levels.size):
        if i >= held:
            levels[i] = closed_form(data, i, states)
        for t in range(years):
            miss = data[LOG_INDEX + 2 * i, t] - states[t] - levels[i]
            squares += data[PRECISION + 2 * i, t] * miss * miss
    parts[INDEX] = squares / 2
    return parts[INDEX] + parts[PROCESS] + parts[FIRST_YEAR]


@kernel
def closed_form(data: Floats, index: int, states: Floats) -> float:
    """The level at which this index fits the states best."""
    total, weighted = 0.0, 0.0
    for t in range(states.size):
        total += data[PRECISION + 2 * index, t]
        weighted += data[PRECISION + 2 * index, t] * (data[LOG_INDEX + 2 * index, t] - states[t])
    return weighted / total


@kernel
def _scale(x: Floats, fixed: Floats) -> float:
    return fixed[SCALE_FACTOR] * math.exp(x[LOG_MSY] - x[LOG_CAPACITY])


@kernel
def _soft_log(value: float) -> tuple[float, float, float, float]:
    """The logarithm and three derivatives. Near and below zero, its Taylor series goes on."""
    inverse = 1 / max(value, _LEAST_KEPT)
    below = min(value * inverse - 1, 0.0) if value < _LEAST_KEPT else 0.0
    logged = below - below**2 / 2 + below**3 / 3 - math.log(inverse)
    return logged, (1 - below + below**2) * inverse, (2 * below - 1) * inverse**2, 2 * inverse**3


@kernel
def _bends(steps: Floats, t: int, shape: float) -> tuple[float, float, float, float]:
    """The first two derivatives by the state: of `kept`, and of the prediction."""
    first = steps[_HARVEST, t] - shape * steps[_CROWDING, t]
    second = -steps[_HARVEST, t] - shape * shape * steps[_CROWDING, t]
    bend = steps[_SECOND, t] * first * first + steps[_SLOPE, t] * second
    return first, second, 1 + steps[_SLOPE, t] * first, bend


@kernel
def _differentiate(
    x: Floats,
    data: Floats,
    fixed: Floats,
    states: Floats,
    steps: Floats,
    levels: Floats,
    exact: int,
    chain: Floats,
    slope: Floats,
) -> None:
    """The joint density's Hessian and gradient by the states."""
    precision = math.exp(-2 * x[LOG_PROCESS_SD])
    for t in range(states.size):
        chain[DIAGONAL, t], slope[t] = 0.0, 0.0
    for i in range(levels.size):
        for t in range(states.size):
            weight = data[PRECISION + 2 * i, t]
            chain[DIAGONAL, t] += weight
            slope[t] += weight * (states[t] + levels[i] - data[LOG_INDEX + 2 * i, t])
    chain[DIAGONAL, 0] += fixed[FIRST_PRECISION]
    slope[0] += fixed[FIRST_PRECISION] * (states[0] - fixed[FIRST_STATE])
    for t in range(states.size - 1):
        _, _, rise, bend = _bends(steps, t, fixed[SHAPE])
        miss = steps[_MISS, t]
        slope[t] -= precision * miss * rise
        slope[t + 1] += precision * miss
        chain[DIAGONAL, t] += precision * (rise * rise - exact * miss * bend)
        chain[DIAGONAL, t + 1] += precision
        chain[LINK, t] = -precision * rise


@kernel
def _pull_back(
    x: Floats,
    fixed: Floats,
    steps: Floats,
    variance: Floats,
    covariance: Floats,
    shift: Floats,
    joint: float,
    exact: int,
    by_state: Floats,
    gradient: Floats,
) -> None:
    """Differentiate half the log determinant, plus `joint` times the joint density, less `shift`
    times that density's gradient. The result by the states is added to `by_state`.
    """
    shape, scale, precision = fixed[SHAPE], _scale(x, fixed), math.exp(-2 * x[LOG_PROCESS_SD])
    by_log_scale, by_log_catch, by_log_sd = 0.0, 0.0, joint * (shift.size - 1)
    for t in range(shift.size - 1):
        first, second, rise, bend = _bends(steps, t, shape)
        miss, moved = steps[_MISS, t], shift[t + 1] - rise * shift[t]
        traced = variance[t] * (rise * rise - exact * miss * bend) + variance[t + 1]
        by_log_sd -= precision * (
            traced - 2 * covariance[t] * rise + miss * (joint * miss - 2 * moved)
        )

        by_miss = precision * (joint * miss - moved - exact * variance[t] * bend / 2)
        by_rise = precision * (variance[t] * rise - covariance[t] + miss * shift[t])
        by_bend = -exact * precision * variance[t] * miss / 2

        slope, curve = steps[_SLOPE, t], steps[_SECOND, t]
        by_kept = -by_miss * slope + by_rise * curve * first
        by_kept += by_bend * (steps[_THIRD, t] * first * first + curve * second)
        by_first, by_second = by_rise * slope + 2 * by_bend * curve * first, by_bend * slope

        by_crowding = -steps[_CROWDING, t] * (by_kept + shape * (by_first + shape * by_second))
        by_harvest = steps[_HARVEST, t] * (by_first - by_kept - by_second)
        by_state[t] += shape * by_crowding - by_harvest - by_miss
        by_state[t + 1] += by_miss
        by_log_scale += by_kept * scale + by_crowding
        by_log_catch += by_harvest
    gradient[LOG_CAPACITY] = -by_log_scale - by_log_catch
    gradient[LOG_MSY], gradient[LOG_PROCESS_SD] = by_log_scale, by_log_sd
