"""The spread of an integrated fit: that of its parameters, and of the deviations given them."""

import copy
import functools
from collections.abc import Mapping

import numpy as np
from scipy import linalg

from estimation_models.delay_difference.integrated.marginal import MarginalLikelihood
from estimation_models.fitting.uncertainty import NotPositiveDefiniteError, Optimum, amend
from mse.contracts.assessment import Assessment
from mse.numerics.arrays import Floats

_STEP = 1e-6
_MOST_DRAWS = 20


class IntegratedOptimum(Optimum):
    likelihood: MarginalLikelihood

    def standard_errors(self) -> Mapping[str, Floats]:
        return self._errors

    @functools.cached_property
    def _errors(self) -> dict[str, Floats]:
        errors, problem = super().standard_errors(), self.likelihood
        mode = problem.anchor
        axes = linalg.solve_triangular(mode.root, np.eye(len(mode.root)), lower=True)
        best = problem.outputs(self.x, mode.deviations)
        moved = [problem.outputs(self.x, mode.deviations + _STEP * axis) for axis in axes]
        return {
            name: np.hypot(
                error, linalg.norm([m[name] - best[name] for m in moved], axis=0) / _STEP
            )
            for name, error in errors.items()
        }

    def given(self, x: Floats, random: np.random.Generator) -> Assessment:
        problem = copy.copy(self.likelihood)
        objective = problem.evaluate(x, np.empty(x.size))
        for _ in range(_MOST_DRAWS):
            if problem.mode and (drawn := problem.marginal.draw(problem.mode, random)) is not None:
                return amend(problem.assess(x, drawn), objective=objective)
        raise NotPositiveDefiniteError("no recruitments fit the parameters that were drawn")
