"""Curvature for a problem small enough that its whole Hessian is cheap."""

import numpy as np

from mse.arrays import Bools, Floats

_STEP = 1e-6


class DenseCurvature:
    """Gives `prepare` and `solve` to a class that has `evaluate`."""

    _inverse: Floats

    def evaluate(self, x: Floats, gradient: Floats) -> float:
        raise NotImplementedError

    def prepare(self, x: Floats, gradient: Floats, held: Bools) -> None:
        free, moved = np.flatnonzero(~held), x.copy()
        rows = np.empty((free.size, x.size))
        for row, parameter in zip(rows, free, strict=True):
            moved[parameter] += _STEP
            self.evaluate(moved, row)
            moved[parameter] = x[parameter]
        hessian = (rows[:, free] - gradient[free]) / _STEP
        hessian[~np.isfinite(hessian)] = 0.0
        # Away from a minimum some directions curve down: their size is kept, and their sign turned.
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        sizes = np.maximum(np.abs(values), 1e-10 * np.abs(values).max(initial=1.0))
        self._inverse = np.zeros((x.size, x.size))
        self._inverse[free[:, None], free] = (vectors / sizes) @ vectors.T

    def solve(self, vector: Floats) -> Floats:
        return self._inverse @ vector
