"""The depletion estimator."""

from pathlib import Path
from typing import Any

from estimation_models.depletion.files import read_series
from estimation_models.depletion.grid import Grid
from estimation_models.depletion.problem import DepletionProblem
from estimation_models.depletion.regression import Regression
from estimation_models.depletion.results import judge_scale
from estimation_models.depletion.settings import REGRESSIONS, DepletionOptions
from estimation_models.fitting.estimator import LikelihoodEstimator
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats
from mse.settings import settings


@settings
class Depletion(DepletionOptions, LikelihoodEstimator[DepletionProblem | Regression]):
    """Each season's recruits and F, from how its catches deplete the CPUE."""

    @property
    def needs(self) -> frozenset[str]:
        by_length = self.selectivity_by == "length"
        return frozenset({"months", "compositions"} if by_length else {"months"})

    def read(self, path: str | Path) -> Observations:
        return read_series(path, self)

    def likelihood(self, observations: Observations) -> DepletionProblem | Regression:
        grid = Grid(observations, self)
        return Regression(grid) if self.variant in REGRESSIONS else DepletionProblem(grid)

    def review(
        self,
        likelihood: DepletionProblem | Regression,
        x: Floats,
        fit: Assessment,
        observations: Observations,
    ) -> dict[str, Any]:
        return {} if self.variant == "catch-rate" else judge_scale(fit, likelihood.scale_sd(x))
