"""The Hessian of the log biomasses: a tridiagonal matrix `T`, less `w w' / sum(w)`.

`w` holds the precisions of the index. The second term comes from `q` in closed form, and is handled
by Sherman and Morrison's formula.
"""

import math

from mse.arrays import Floats
from mse.jit import kernel

# Rows of a chain. `factorise` turns the diagonal into pivots' reciprocals, and links into ratios.
DIAGONAL, LINK, RESPONSE = range(3)
ROWS = 3


@kernel
def factorise(chain: Floats, precision: Floats) -> float:
    """Returns `sum(w) - w' inv(T) w`, which is positive only for a positive definite Hessian."""
    size, pivot = precision.size, chain[DIAGONAL, 0]
    for t in range(size):
        if not pivot > 0:
            return 0.0
        chain[DIAGONAL, t], chain[RESPONSE, t] = 1 / pivot, precision[t]
        if t + 1 < size:
            link = chain[LINK, t]
            chain[LINK, t] = link / pivot
            pivot = chain[DIAGONAL, t + 1] - link * chain[LINK, t]
    _solve_tridiagonal(chain, chain[RESPONSE])
    slack = 0.0
    for t in range(size):
        slack += precision[t] * (1 - chain[RESPONSE, t])
    return slack


@kernel
def _solve_tridiagonal(chain: Floats, vector: Floats) -> None:
    size = vector.size
    for t in range(1, size):
        vector[t] -= chain[LINK, t - 1] * vector[t - 1]
    vector[size - 1] *= chain[DIAGONAL, size - 1]
    for t in range(size - 2, -1, -1):
        vector[t] = vector[t] * chain[DIAGONAL, t] - chain[LINK, t] * vector[t + 1]


@kernel
def solve(chain: Floats, slack: float, vector: Floats) -> None:
    """Apply the inverse of the Hessian in place."""
    along = 0.0
    for t in range(vector.size):
        along += chain[RESPONSE, t] * vector[t]
    _solve_tridiagonal(chain, vector)
    for t in range(vector.size):
        vector[t] += chain[RESPONSE, t] * along / slack


@kernel
def invert(
    chain: Floats, slack: float, precision: Floats, variance: Floats, covariance: Floats
) -> float:
    """Fill the inverse's diagonal and the band beside it. Returns the Hessian's log determinant."""
    later, total, log_determinant = 0.0, 0.0, math.log(slack)
    for t in range(variance.size - 1, -1, -1):
        response, own = chain[RESPONSE, t], chain[DIAGONAL, t]
        if t + 1 < variance.size:
            own += chain[LINK, t] ** 2 * later
            covariance[t] = response * chain[RESPONSE, t + 1] / slack - chain[LINK, t] * later
        variance[t], later = own + response**2 / slack, own
        log_determinant -= math.log(chain[DIAGONAL, t])
        total += precision[t]
    return log_determinant - math.log(total)
