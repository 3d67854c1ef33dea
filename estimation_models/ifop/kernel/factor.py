"""Cholesky's factor of the search's curvature. At this size LAPACK's calls cost twice as much."""

import math

import numpy as np

from estimation_models.fitting.products import TILE, product
from mse.numerics.arrays import Bools, Floats
from mse.numerics.jit import lean_kernel


@lean_kernel
def factorise(hessian: Floats, held: Bools, damping: float) -> bool:
    """Uncouple the held parameters, raise the diagonal, and leave the root in the upper triangle.

    The diagonal takes its reciprocals. Returns whether the matrix was positive definite.
    """
    for i in range(held.size):
        for j in range(held.size if held[i] else 0):
            hessian[i, j] = hessian[j, i] = 0.0
        hessian[i, i] += damping + 1e-10 * hessian[i, i]
    for i in range(held.size):
        row, first = hessian[i, i:], i - i % TILE
        if i == first:
            product(hessian[i : i + TILE, i:], True, -1.0, hessian[:i, i:].T, hessian[:, i:])
        else:
            product(row, True, -1.0, hessian[first:i, i], hessian[first:, i:])
        if not 0 < row[0] < math.inf:
            return False
        scale = 1 / math.sqrt(row[0])
        for j in range(row.size):
            row[j] *= scale
        row[0] = scale
    return True


@lean_kernel
def solve_in_place(root: Floats, vector: Floats) -> None:
    size = vector.size
    for i in range(size):
        value = vector[i] = vector[i] * root[i, i]
        for j in range(np.uint64(i + 1), np.uint64(size)):
            vector[j] -= value * root[i, j]
    for i in range(size - 1, -1, -1):
        value = vector[i]
        for j in range(np.uint64(i + 1), np.uint64(size)):
            value -= root[i, j] * vector[j]
        vector[i] = value * root[i, i]
