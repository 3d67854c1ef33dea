"""The Hessian of the log biomasses: a tridiagonal matrix `T`, less `w w' / sum(w)` for each index.

`w` holds the precisions of the index. Its term comes from `q` in closed form, and is handled by
Sherman and Morrison's formula: the inverse is that of `T`, plus `r r'` for each index's response.
"""

import math

import numpy as np

from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel

# Rows of a chain, with a response for each index. `factorise` turns the diagonal into pivots'
# reciprocals, and links into ratios.
DIAGONAL, LINK, RESPONSE = range(3)
# The first index's rows of `data`. Each further index has the next two.
LOG_INDEX, PRECISION = 1, 2


@kernel
def factorise(chain: Floats, data: Floats, held: int) -> float:
    """Returns the slack: the determinant over that of `T`, or 0 unless it is positive definite.

    The first `held` indices have a known `q`, and so no term.
    """
    size, pivot = data.shape[1], chain[DIAGONAL, 0]
    for t in range(size):
        if not pivot > 0:
            return 0.0
        chain[DIAGONAL, t] = 1 / pivot
        if t + 1 < size:
            link = chain[LINK, t]
            chain[LINK, t] = link / pivot
            pivot = chain[DIAGONAL, t + 1] - link * chain[LINK, t]
    slack = 1.0
    for i in range(chain.shape[0] - RESPONSE):
        precision, response = data[PRECISION + 2 * i], chain[RESPONSE + i]
        for t in range(size):
            response[t] = precision[t] if i >= held else 0.0
        if i < held:
            continue
        _solve_tridiagonal(chain, response)
        for earlier in range(held, i):
            along = _dot(chain[RESPONSE + earlier], precision)
            for t in range(size):
                response[t] += along * chain[RESPONSE + earlier, t]
        total, left = 0.0, 0.0
        for t in range(size):
            total += precision[t]
            left += precision[t] * (1 - response[t])
        if not left > 0:
            return 0.0
        slack, factor = slack * left / total, 1 / math.sqrt(left)
        for t in range(size):
            response[t] *= factor
    return slack


@kernel
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for t in range(left.size):
        total += left[t] * right[t]
    return total


@kernel
def _solve_tridiagonal(chain: Floats, vector: Floats) -> None:
    size = vector.size
    for t in range(1, size):
        vector[t] -= chain[LINK, t - 1] * vector[t - 1]
    vector[size - 1] *= chain[DIAGONAL, size - 1]
    for t in range(size - 2, -1, -1):
        vector[t] = vector[t] * chain[DIAGONAL, t] - chain[LINK, t] * vector[t + 1]


@kernel
def solve(chain: Floats, vector: Floats) -> None:
    """Apply the inverse of the Hessian in place."""
    along = np.zeros(chain.shape[0] - RESPONSE)
    for i in range(along.size):
        along[i] = _dot(chain[RESPONSE + i], vector)
    _solve_tridiagonal(chain, vector)
    for i in range(along.size):
        for t in range(vector.size):
            vector[t] += chain[RESPONSE + i, t] * along[i]


@kernel
def invert(chain: Floats, variance: Floats, covariance: Floats) -> float:
    """Fill the inverse's diagonal and the band beside it. Returns the log determinant of `T`."""
    size, later, log_determinant = variance.size, 0.0, 0.0
    for t in range(size - 1, -1, -1):
        own = chain[DIAGONAL, t]
        if t + 1 < size:
            own += chain[LINK, t] ** 2 * later
            covariance[t] = -chain[LINK, t] * later
        variance[t] = later = own
        log_determinant -= math.log(chain[DIAGONAL, t])
    for row in range(RESPONSE, chain.shape[0]):
        for t in range(size):
            variance[t] += chain[row, t] ** 2
        for t in range(size - 1):
            covariance[t] += chain[row, t] * chain[row, t + 1]
    return log_determinant


@kernel
def level_variance(chain: Floats, data: Floats, index: int) -> float:
    """Of the closed form of an index's log `q`, as the states vary."""
    precision, spread, total = data[PRECISION + 2 * index], np.zeros(data.shape[1]), 0.0
    for t in range(spread.size):
        spread[t] = precision[t]
    for t in range(spread.size):  # beside the copy, the sum's rounding would depend on addresses
        total += precision[t]
    solve(chain, spread)
    return _dot(precision, spread) / total**2
