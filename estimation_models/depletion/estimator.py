"""The depletion estimator."""

from pathlib import Path

from estimation_models.depletion.findings import judge_scale
from estimation_models.depletion.grid import Grid
from estimation_models.depletion.options import REGRESSIONS, DepletionOptions
from estimation_models.depletion.problem import DepletionProblem
from estimation_models.depletion.reader import read_series
from estimation_models.depletion.regression import Regression
from estimation_models.optimiser import Minimum, minimise
from estimation_models.optimum import conclude, previous_optimum
from mse.arrays import Floats
from mse.assessment import Assessment
from mse.observations import Observations
from mse.settings import settings


@settings
class Depletion(DepletionOptions):
    """Each season's recruits and F, from how its catches deplete the CPUE."""

    @property
    def needs(self) -> frozenset[str]:
        return frozenset(
            {"months", "compositions"} if self.selectivity_by == "length" else {"months"}
        )

    def read(self, path: str | Path) -> Observations:
        return read_series(path, self.step, self.season_start)

    def likelihood(self, observations: Observations) -> DepletionProblem | Regression:
        grid = Grid(observations, self)
        return Regression(grid) if self.variant in REGRESSIONS else DepletionProblem(grid)

    def fit(self, observations: Observations, previous: Assessment | None = None) -> Assessment:
        problem = self.likelihood(observations)
        start = self.start(problem, previous)
        return self.conclude(problem, minimise(problem, start, self.tolerance, self.max_iterations))

    def start(self, problem: DepletionProblem | Regression, previous: Assessment | None) -> Floats:
        optimum = previous_optimum(previous, DepletionProblem)
        if optimum is None or isinstance(problem, Regression):
            return problem.cold_start()
        assert isinstance(optimum.likelihood, DepletionProblem)
        return problem.parameters.warm_start(optimum.likelihood.parameters, optimum.x)

    def conclude(self, problem: DepletionProblem | Regression, minimum: Minimum) -> Assessment:
        fit = conclude(problem, minimum)
        return (
            fit if self.variant == "catch-rate" else judge_scale(fit, problem.scale_sd(minimum.x))
        )
