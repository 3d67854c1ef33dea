"""Curvature from differences of the gradient: all of a small Hessian, or a large one's border."""

import math
from collections.abc import Callable

import numpy as np

from estimation_models.fitting.uncertainty import Likelihood
from mse.numerics.arrays import Bools, Floats, Ints
from mse.numerics.jit import kernel

_STEP = 1e-6
_FLATTEST = 1e-10  # curvature, as a share of the greatest


class DenseCurvature(Likelihood):
    """A likelihood with few enough parameters that its whole Hessian is cheap."""

    _inverse: Floats | None = None

    def prepare(self, x: Floats, gradient: Floats, held: Bools) -> None:
        free, moved = (~held).nonzero()[0], x.copy()
        rows = np.empty((free.size, x.size))
        for row, parameter in enumerate(free.tolist()):
            moved[parameter] += _STEP
            self.evaluate(moved, rows[row])
            moved[parameter] = x[parameter]
        self._inverse = _invert((rows - gradient) / _STEP, free)

    def solve(self, vector: Floats) -> Floats:
        assert self._inverse is not None
        return self._inverse.dot(vector)


@kernel
def _invert(rows: Floats, free: Ints) -> Floats:
    """The Hessian's inverse, from its rows for the free parameters. It is zero for the others."""
    hessian, inverse = np.zeros((free.size, free.size)), np.zeros((rows.shape[1], rows.shape[1]))
    for i in range(free.size):
        for j in range(free.size):
            half = rows[i, free[j]] / 2
            if math.isfinite(half):
                hessian[i, j] += half
                hessian[j, i] += half
    if free.size:
        values, vectors = np.linalg.eigh(hessian)
        least = _FLATTEST * max(1.0, -values[0], values[-1])
        for k in range(free.size):
            # Away from a minimum some directions curve down: they keep their size, not their sign.
            size = max(abs(values[k]), least)
            for i in range(free.size):
                for j in range(free.size):
                    inverse[free[i], free[j]] += vectors[i, k] * vectors[j, k] / size
    return inverse


class Bordered:
    """Extends a structured inverse, by Schur's complement, to a few far-reaching parameters."""

    def __init__(
        self,
        evaluate: Callable[[Floats, Floats], float],
        solve_inner: Callable[[Floats], Floats],
        x: Floats,
        gradient: Floats,
        border: Ints,
    ) -> None:
        self._solve_inner, self._border = solve_inner, border
        columns = np.empty((border.size, x.size))
        for column, parameter in zip(columns, border, strict=True):
            moved = x.copy()
            moved[parameter] -= _STEP
            evaluate(moved, column)
        columns = (gradient - columns) / _STEP
        self._responses = np.array([solve_inner(column) for column in columns])
        corner = columns[:, border]
        complement = corner - self._responses @ columns.T
        # Far from the minimum the complement can be indefinite; its magnitudes still give a scale.
        scale = np.sqrt(np.abs(np.diag(corner)) + 1e-3)
        scales = np.outer(scale, scale)
        values, vectors = np.linalg.eigh(np.nan_to_num(complement + complement.T) / (2 * scales))
        self._inverse = (vectors / np.maximum(np.abs(values), 1e-6)) @ vectors.T / scales

    def solve(self, vector: Floats) -> Floats:
        step = self._inverse @ (vector[self._border] - self._responses @ vector)
        result = self._solve_inner(vector) - step @ self._responses
        result[self._border] = step
        return result
