"""Gauss and Newton's method in compiled code. It settles most fits before the optimiser starts.

With the shared optimiser alone, the refits of the bigeye loop take 30% longer.
"""

import math

import numpy as np

from estimation_models.delay_difference.kernel import (
    DEVIATIONS,
    LOG_B0,
    RECRUITMENT_SD,
    TRACKED,
    YEARS,
    project,
)
from mse.numerics.arrays import Bools, Floats
from mse.numerics.jit import kernel

_RIDGE = 1e-8
_LONGEST_STEP, _STALE_AFTER_MOVING = 1.0, 0.3


@kernel
def descend(
    x: Floats,
    lower: Floats,
    upper: Floats,
    data: Floats,
    fixed: Floats,
    tolerance: float,
    limit: int,
    path: Floats,
    parts: Floats,
    jacobian: Floats,
) -> tuple[int, float, int, float]:
    """Move `x` while full steps lower the objective within the bounds.

    Returns how many did, the largest gradient, the rows of `jacobian` in use, and the scale's
    error at a point nearby. Only where that gradient is within the tolerance are the last three
    arguments sure to be those at `x`.
    """
    root, step = np.zeros((x.size, x.size)), np.zeros(x.size)
    trial, held = np.zeros(x.size), np.zeros(x.size, np.bool_)
    for i in range(x.size):
        trial[i] = x[i] = min(max(x[i], lower[i]), upper[i])
        held[i] = lower[i] == upper[i]
    best, moved, steepest, steps, rows = math.inf, math.inf, math.inf, 0, 0
    for iteration in range(limit + 1):
        rows = project(trial, data, fixed, path, parts, jacobian, step)
        value = parts[0] + parts[1] + parts[2] + parts[3]
        if not value < best:
            break
        best, steps, steepest = value, iteration, 0.0
        for i in range(x.size):
            x[i], step[i] = trial[i], 0.0 if held[i] else step[i]
            steepest = max(steepest, abs(step[i]) if math.isfinite(step[i]) else math.inf)
        if steepest <= tolerance:
            break
        if moved > _STALE_AFTER_MOVING:
            root, moved = factorise(jacobian, rows, held, fixed), 0.0
        solve(root, step)
        moved += _move(trial, step, lower, upper)
    return steps, steepest, rows, scale_error(root) if steps else math.inf


@kernel
def scale_error(root: Floats) -> float:
    """The standard error of log unfished biomass under a factorised Hessian."""
    unit = np.zeros(root.shape[0])
    unit[LOG_B0] = 1.0
    solve(root, unit)
    return math.sqrt(unit[LOG_B0])


@kernel
def _move(x: Floats, step: Floats, lower: Floats, upper: Floats) -> float:
    """Go against `step`, and return how far. A step past a bound is not taken."""
    longest = 0.0
    for i in range(x.size):
        longest = max(longest, abs(step[i]))
    length = min(1.0, _LONGEST_STEP / longest)
    for i in range(x.size):
        if not lower[i] <= x[i] - length * step[i] <= upper[i]:
            return 0.0
    for i in range(x.size):
        x[i] -= length * step[i]
    return length * longest


@kernel
def factorise(jacobian: Floats, rows: int, held: Bools, fixed: Floats) -> Floats:
    """Cholesky's lower factor of Gauss and Newton's Hessian."""
    hessian = np.dot(jacobian[:rows].T, jacobian[:rows])
    ridge = _RIDGE * (1 + (0.0 if held[LOG_B0] else hessian[LOG_B0, LOG_B0]))
    for i in range(held.size):
        for j in range(held.size if held[i] else 0):
            hessian[i, j] = hessian[j, i] = 0.0
        is_deviation = 0 <= i - DEVIATIONS < fixed[YEARS] and not fixed[TRACKED]
        hessian[i, i] += fixed[RECRUITMENT_SD] ** -2 if is_deviation else ridge
    try:
        return np.linalg.cholesky(hessian)
    except Exception:  # Numba catches nothing narrower. Every parameter then counts as unknown
        return np.eye(held.size) * math.sqrt(_RIDGE)


@kernel
def solve(root: Floats, vector: Floats) -> None:
    """Apply the inverse of that Hessian in place. Numba has no triangular solver."""
    for i in range(vector.size):
        rest = vector[i]
        for k in range(i):
            rest -= root[i, k] * vector[k]
        vector[i] = rest / root[i, i]
    for i in range(vector.size - 1, -1, -1):
        solved = vector[i] = vector[i] / root[i, i]
        for k in range(i):
            vector[k] -= root[i, k] * solved
