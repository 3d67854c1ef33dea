"""The likelihood together with the priors."""

import math

from estimation_models.surplus_production.kernel import LEVEL_VARIANCE, LOG_CAPACITY, integrate
from estimation_models.surplus_production.levels import sum_over_levels
from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel

# Rows of `priors`.
CENTRE, WIDTH = range(2)
FIRST_PRIOR = LEVEL_VARIANCE + 1  # among the parts of the objective


@kernel
def at_the_mode(
    x: Floats,
    data: Floats,
    fixed: Floats,
    priors: Floats,
    anchor: Floats,
    states: Floats,
    variance: Floats,
    chain: Floats,
    parts: Floats,
    gradient: Floats,
) -> float:
    for t in range(states.size):
        states[t] = anchor[t]
    value = integrate(x, data, fixed, math.nan, states, variance, chain, parts, gradient)
    return value + _add_priors(x, priors, parts, gradient)


@kernel
def over_levels(
    x: Floats,
    data: Floats,
    fixed: Floats,
    priors: Floats,
    anchor: Floats,
    states: Floats,
    variance: Floats,
    nodes: Floats,
    parts: Floats,
    gradient: Floats,
) -> float:
    value = sum_over_levels(x, data, fixed, anchor, states, variance, nodes, parts, gradient)
    return value + _add_priors(x, priors, parts, gradient)


@kernel
def _add_priors(x: Floats, priors: Floats, parts: Floats, gradient: Floats) -> float:
    """The prior on capacity is a sixth power, nearly flat within its range. The rest are normal."""
    value = 0.0
    for i in range(x.size):
        width = priors[WIDTH, i] if priors[WIDTH, i] else math.inf
        distance = (x[i] - priors[CENTRE, i]) / width
        if i == LOG_CAPACITY:
            penalty, slope = distance**6, 6 * distance**5
        else:
            penalty, slope = distance**2 / 2, distance
        parts[FIRST_PRIOR + i] = penalty
        gradient[i] += slope / width
        value += penalty
    return value
