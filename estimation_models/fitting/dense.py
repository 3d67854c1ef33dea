"""Curvature for a problem small enough that its whole Hessian is cheap."""

import math

import numpy as np

from mse.numerics.arrays import Bools, Floats, Ints
from mse.numerics.jit import kernel

_STEP = 1e-6
_FLATTEST = 1e-10  # curvature, as a share of the greatest


class DenseCurvature:
    """Gives `prepare` and `solve` to a class that has `evaluate`."""

    _inverse: Floats

    def evaluate(self, x: Floats, gradient: Floats) -> float:
        raise NotImplementedError

    def prepare(self, x: Floats, gradient: Floats, held: Bools) -> None:
        free, moved = (~held).nonzero()[0], x.copy()
        rows, hessian = np.empty((free.size, x.size)), np.empty((free.size, free.size))
        for row, parameter in enumerate(free.tolist()):
            moved[parameter] += _STEP
            self.evaluate(moved, rows[row])
            moved[parameter] = x[parameter]
        _difference(rows, gradient, free, hessian)
        self._inverse = np.zeros((x.size, x.size))
        if not _invert(hessian.copy(), free, self._inverse):
            # Away from a minimum some directions curve down: they keep their size, not their sign.
            values, vectors = np.linalg.eigh(hessian)
            sizes = np.maximum(np.abs(values), _FLATTEST * np.abs(values).max(initial=1.0))
            self._inverse[free[:, None], free] = (vectors / sizes) @ vectors.T

    def solve(self, vector: Floats) -> Floats:
        return self._inverse.dot(vector)


@kernel
def _difference(rows: Floats, gradient: Floats, free: Ints, hessian: Floats) -> None:
    """The symmetric Hessian, from the gradients after a step in each free parameter."""
    hessian.fill(0.0)
    for i in range(free.size):
        for j in range(free.size):
            half = (rows[i, free[j]] - gradient[free[j]]) / (2 * _STEP)
            if math.isfinite(half):
                hessian[i, j] += half
                hessian[j, i] += half


@kernel
def _invert(matrix: Floats, free: Ints, inverse: Floats) -> bool:
    """By Gauss and Jordan, in place. False unless the matrix is safely positive definite."""
    size, trace, inverse_trace = free.size, 1.0, 0.0
    for k in range(size):
        trace += matrix[k, k]
    for k in range(size):
        pivot, matrix[k, k] = matrix[k, k], 1.0
        if not pivot > 0:
            return False
        for j in range(size):
            matrix[k, j] /= pivot
        for i in range(size):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
    for i in range(size):
        inverse_trace += matrix[i, i]
        for j in range(size):
            inverse[free[i], free[j]] = matrix[i, j]
    return trace * inverse_trace * _FLATTEST < 1  # the product bounds the condition number
