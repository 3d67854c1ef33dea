"""The likelihood together with the priors, and the contrast in the index."""

import math

from estimation_models.surplus_production.kernel import (
    LOG_CAPACITY,
    LOG_INDEX,
    LOG_Q,
    PRECISION,
    integrate,
)
from mse.arrays import Floats
from mse.jit import kernel

# Rows of `priors`.
CENTRE, WIDTH = range(2)
FIRST_PRIOR = LOG_Q + 1  # among the parts of the objective


@kernel
def evaluate(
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
    """The prior on capacity is a sixth power, nearly flat within its range. The rest are normal."""
    for t in range(states.size):
        states[t] = anchor[t]
    value = integrate(x, data, fixed, states, variance, chain, parts, gradient)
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


@kernel
def index_scatter(data: Floats) -> float:
    """The sum of squares of the standardised log index around its mean."""
    total, weighted, squares = 0.0, 0.0, 0.0
    for t in range(data.shape[1]):
        total += data[PRECISION, t]
        weighted += data[PRECISION, t] * data[LOG_INDEX, t]
    for t in range(data.shape[1]):
        squares += data[PRECISION, t] * (data[LOG_INDEX, t] - weighted / total) ** 2
    return squares
