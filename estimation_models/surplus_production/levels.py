"""The likelihood as a sum over the levels that a loosely tied index could have.

Where an index begins long after the catches, the stock could then have been at almost any
depletion. The joint density is nearly flat in that one direction, and may have two modes. Where
they meet, its Hessian is singular, and Laplace's approximation takes that for an infinite
likelihood. For a given level the states are well determined. So the approximation is made at each
level of a lattice, and the trapezium rule adds them up.
"""

import math

import numpy as np

from estimation_models.surplus_production.chain import PRECISION, RESPONSE
from estimation_models.surplus_production.kernel import (
    FIRST_YEAR,
    INDEX,
    LAPLACE,
    LEVEL_VARIANCE,
    PROCESS,
    REPORTED,
    closed_form,
    integrate,
)
from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel

LEVEL, SHARE = range(2)  # rows of `nodes`
MOST_NODES = 400
_WIDEST_STEP, _STEP_IN_SDS = 0.12, 0.8
_NEGLIGIBLE = 16.0  # in the log of a level's likelihood


@kernel
def sum_over_levels(
    x: Floats,
    data: Floats,
    fixed: Floats,
    anchor: Floats,
    states: Floats,
    variance: Floats,
    nodes: Floats,
    parts: Floats,
    gradient: Floats,
) -> float:
    """As `integrate`, but the states and all else are means over the first index's levels."""
    years, precision = states.size, 0.0
    chain = np.zeros((RESPONSE + data.shape[0] // 2, years))
    paths, spreads = np.empty((MOST_NODES, years)), np.empty((MOST_NODES, years))
    terms, derivatives = np.empty((MOST_NODES, parts.size)), np.empty((MOST_NODES, x.size))
    for t in range(years):
        states[t] = anchor[t]
    for t in range(years):  # beside the copy, the sum's rounding would depend on addresses
        precision += data[PRECISION, t]
    centre, step = _lattice(x, data, fixed, states, variance, chain, precision)
    count, best = 0, math.inf
    for side in (1, -1):
        for distance in range(MOST_NODES // 2):
            level = nodes[LEVEL, count] = centre + step * (distance if side > 0 else -1 - distance)
            for t in range(years):
                paths[count, t] = paths[count - 1, t] if distance else states[t]
                if distance > 1:  # the mode moves steadily with the level
                    paths[count, t] += paths[count - 1, t] - paths[count - 2, t]
            filled = paths[count], spreads[count], chain, terms[count], derivatives[count]
            value = nodes[SHARE, count] = integrate(x, data, fixed, level, *filled)
            if not value < best + _NEGLIGIBLE:
                break
            count, best = count + 1, min(best, value)
    total = 0.0
    for node in range(MOST_NODES):
        nodes[SHARE, node] = math.exp(best - nodes[SHARE, node]) if node < count else 0.0
        total += nodes[SHARE, node]
    if not total > 0:
        return math.inf
    for node in range(count):
        nodes[SHARE, node] /= total
    shares = nodes[SHARE, :count]
    _average(shares, paths, states)
    _average(shares, spreads, variance)
    _average(shares, terms, parts)
    _average(shares, derivatives, gradient)
    mean_level = closed_form(data, int(fixed[REPORTED]), states)
    for node in range(count):
        apart = closed_form(data, int(fixed[REPORTED]), paths[node]) - mean_level
        parts[LEVEL_VARIANCE] += shares[node] * apart**2
        for t in range(years):
            variance[t] += shares[node] * (paths[node, t] - states[t]) ** 2
    # With this constant, the sum equals Laplace's approximation wherever that is exact.
    value = best - math.log(total * step) + math.log(2 * math.pi / precision) / 2
    parts[LAPLACE] = value - parts[INDEX] - parts[PROCESS] - parts[FIRST_YEAR]
    return value


@kernel
def _lattice(
    x: Floats,
    data: Floats,
    fixed: Floats,
    states: Floats,
    variance: Floats,
    chain: Floats,
    precision: float,
) -> tuple[float, float]:
    """The level nearest to the joint mode, where `states` are left, and the step between levels.

    The lattice stays in place as the parameters change, unless its step has to be halved.
    """
    of_first, parts = np.zeros(fixed.size), np.zeros(LEVEL_VARIANCE + 1)
    for i in range(REPORTED):  # which leaves the first index, and the Hessian that never fails
        of_first[i] = fixed[i]
    filled = states, variance, chain, parts, np.zeros(x.size)
    integrate(x, data, of_first, math.nan, *filled)
    step, sd = _WIDEST_STEP, math.sqrt(parts[LEVEL_VARIANCE] + 1 / precision)
    while step > _STEP_IN_SDS * sd:
        step /= 2
    first = int(of_first[REPORTED])  # a literal would be compiled as a type of its own
    origin = closed_form(data, first, np.zeros(states.size))
    return origin + step * np.rint((closed_form(data, first, states) - origin) / step), step


@kernel
def _average(shares: Floats, rows: Floats, mean: Floats) -> None:
    for i in range(mean.size):
        mean[i] = 0.0
    for node in range(shares.size):
        for i in range(mean.size):
            mean[i] += shares[node] * rows[node, i]
