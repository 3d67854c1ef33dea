"""Extend a structured inverse Hessian to a few parameters that bear on everything."""

from collections.abc import Callable

import numpy as np

from mse.numerics.arrays import Floats, Ints

_STEP = 1e-6


class Bordered:
    """The border's columns are differences of the gradient, and join by Schur's complement."""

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
