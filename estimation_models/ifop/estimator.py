"""IFOP's model as an estimator."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from estimation_models.data.sources import indices_of, positions
from estimation_models.data.stock_data import StockData, as_stock_data
from estimation_models.fitting.optimiser import Minimum, minimise
from estimation_models.fitting.uncertainty import best_of, conclude, previous_optimum
from estimation_models.ifop.kernel.outputs import rank
from estimation_models.ifop.problem import IFOPOptimum, IFOPProblem
from estimation_models.ifop.settings import IFOPSettings
from estimation_models.ifop.sources import apply_sources
from estimation_models.ifop.warnings import assumed, fit_warnings
from estimation_models.jjm.files.reading import read_files
from mse.contracts.assessment import Assessment
from mse.contracts.biology import Growth
from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats
from mse.settings import settings

_ROUGH_GRADIENT, _ROUGH_ITERATIONS = 1.0, 3


@settings
class IFOP(IFOPSettings):
    """The statistical catch-at-age model of Chile's Instituto de Fomento Pesquero."""

    def read(self, path: Path | str) -> Observations:
        """The observations in the data file that a JJM control file names."""
        return read_files(Path(path))[1]

    def fit(self, observations: Observations, previous: Assessment | None = None) -> Assessment:
        problem = self.likelihood(observations)
        if optimum := previous_optimum(previous, IFOPProblem):
            start = problem.warm_start(optimum)
            minimum = minimise(problem, start, self.tolerance, self.max_iterations)
        else:
            minimum = self.descend(problem, problem.cold_start())
        fit = conclude(problem, minimum)
        found = (
            *fit.warnings,
            *assumed(problem, observations),
            *fit_warnings(problem, fit, minimum.x),
        )
        return replace(fit, warnings=found, uncertainty=IFOPOptimum(problem, minimum.x))

    def descend(self, problem: IFOPProblem, start: Floats) -> Minimum:
        """Selectivity is held at first: freed at once, it can settle in a local minimum."""
        bounds = problem.lower, problem.upper
        start = np.clip(start, *bounds)
        problem.lower, problem.upper = problem.lower.copy(), problem.upper.copy()
        held = slice(problem.first_selectivity, None)
        problem.lower[held] = problem.upper[held] = start[held]
        rough = minimise(problem, start, _ROUGH_GRADIENT, _ROUGH_ITERATIONS)
        problem.lower, problem.upper = bounds
        limits = self.tolerance, self.max_iterations
        first = minimise(problem, rough.x, *limits)
        others = [minimise(problem, start, *limits) for start in problem.other_starts(first.x)]
        return best_of([first, *others])

    @staticmethod
    def rank(fits: Mapping[str, Assessment], by: str = "aic") -> dict[str, float]:
        """Each fit's `aic` or `bic` above the lowest, best first. They must share their data."""
        return rank(fits, by)

    def likelihood(self, observations: Observations) -> IFOPProblem:
        return IFOPProblem(self, self._select(observations), self.fleet_numbers(observations))

    def _select(self, observations: Observations) -> StockData:
        data = as_stock_data(observations)
        if self.indices is None:
            indices = indices_of(data, self.fleet_numbers(data))
        else:
            indices = positions("index", self.indices, data.indices)
        data = self._choose_sources(data, indices, "IFOP", with_gaps=True)
        data = self._choose_ages_and_biology(data, "IFOP")
        if self.growth:
            data = replace(data, biology=(replace(data.biology[0], growth=Growth(*self.growth)),))
        return apply_sources(data, self.sources)
