"""The depletion estimator."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from estimation_models.depletion.files import read_series
from estimation_models.depletion.grid import Grid
from estimation_models.depletion.problem import DepletionProblem
from estimation_models.depletion.regression import Regression
from estimation_models.depletion.results import judge_scale
from estimation_models.depletion.settings import REGRESSIONS, DepletionOptions
from estimation_models.fitting.optimiser import Minimum, minimise
from estimation_models.fitting.uncertainty import Optimum, at_bounds, outcome, previous_optimum
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats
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
        return read_series(path, self)

    def likelihood(self, observations: Observations) -> DepletionProblem | Regression:
        grid = Grid(observations, self)
        return Regression(grid) if self.variant in REGRESSIONS else DepletionProblem(grid)

    def fit(self, observations: Observations, previous: Assessment | None = None) -> Assessment:
        problem = self.likelihood(observations)
        start = self.start(problem, previous)
        if isinstance(problem, DepletionProblem) and previous is None and problem.leaps:
            start = problem.leap(start)
        return self.conclude(problem, minimise(problem, start, self.tolerance, self.max_iterations))

    def start(self, problem: DepletionProblem | Regression, previous: Assessment | None) -> Floats:
        optimum = previous_optimum(previous, DepletionProblem)
        if optimum is None or isinstance(problem, Regression):
            return problem.cold_start()
        assert isinstance(optimum.likelihood, DepletionProblem)
        return problem.parameters.warm_start(optimum.likelihood.parameters, optimum.x)

    def conclude(self, problem: DepletionProblem | Regression, minimum: Minimum) -> Assessment:
        objective = problem.evaluate(minimum.x, np.empty(minimum.x.size))
        fit, changes = problem.assess(minimum.x), outcome(minimum)
        changes["objective"] = objective
        if self.variant != "catch-rate":
            changes |= judge_scale(fit, problem.scale_sd(minimum.x))
        x = problem.for_bounds(minimum.x) if isinstance(problem, DepletionProblem) else minimum.x
        held = at_bounds(problem, x)
        changes["warnings"] = (*changes.get("warnings", fit.warnings), *held)
        return replace(fit, **changes, uncertainty=Optimum(problem, minimum.x))
