"""IFOP's model as an estimator."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from estimation_models.data.sources import indices_of, positions
from estimation_models.data.stock_data import StockData, as_stock_data
from estimation_models.fitting.estimator import LikelihoodEstimator
from estimation_models.fitting.optimiser import Minimum, best_of
from estimation_models.ifop.outputs import rank
from estimation_models.ifop.problem import IFOPProblem
from estimation_models.ifop.settings import IFOPSettings
from estimation_models.ifop.sources import apply_sources
from estimation_models.ifop.warnings import assumed, fit_warnings
from estimation_models.jjm.files.reading import read_files
from mse.contracts.amending import amended
from mse.contracts.assessment import Assessment
from mse.contracts.biology import Growth
from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats
from mse.settings import settings

_RESTARTS, _SCATTER = 20, 0.5


@settings
class IFOP(IFOPSettings, LikelihoodEstimator[IFOPProblem]):
    """The statistical catch-at-age model of Chile's Instituto de Fomento Pesquero."""

    def read(self, path: Path | str) -> Observations:
        """The observations in the data file that a JJM control file names."""
        return read_files(Path(path))[1]

    def review(
        self, likelihood: IFOPProblem, x: Floats, fit: Assessment, observations: Observations
    ) -> dict[str, Any]:
        return {"warnings": (*assumed(likelihood, observations), *fit_warnings(likelihood, fit, x))}

    def search(self, likelihood: IFOPProblem, start: Floats) -> Minimum:
        """The best from this start and the `restarts` around it, whose seed is fixed."""
        count = _RESTARTS * likelihood.is_rugged() if self.restarts is None else self.restarts
        if not count:
            return self.descend(likelihood, start)
        scattered = np.random.default_rng(0).normal(start, _SCATTER, (count, start.size))
        best = best_of([self.descend(likelihood, each) for each in (start, *scattered)])
        likelihood.evaluate(best.x, np.empty_like(best.x))
        return best

    def descend(self, likelihood: IFOPProblem, start: Floats) -> Minimum:
        """In phases from any start, as a cold fit is."""
        return super().search(likelihood, start)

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
            data = amended(data, biology=(amended(data.biology[0], growth=Growth(*self.growth)),))
        return apply_sources(data, self.sources)
