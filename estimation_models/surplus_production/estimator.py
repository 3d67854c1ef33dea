"""The surplus-production model as an estimator."""

from pathlib import Path
from typing import Any, ClassVar

from estimation_models.data.catch_and_index import fit_data, names_in
from estimation_models.data.inheritance import USUAL_SD, Fallback
from estimation_models.fitting.estimator import LikelihoodEstimator
from estimation_models.surplus_production.problem import ProductionProblem
from estimation_models.surplus_production.settings import ProductionSettings
from estimation_models.surplus_production.warnings import fit_warnings
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.io.catch_table import read_catch_table
from mse.io.tables import read_table
from mse.numerics.arrays import Floats
from mse.settings import settings

IOTC_SETTINGS: dict[str, Any] = {
    "shape": -0.16,
    "process_sd": 0.15,
    "process_prior_sd": 0.2,
    "msy_prior_sd": 0.25,
    "capacity_range": (5.0, 40.0),
    "first_depletion": 1.0,
    "first_depletion_sd": 0.05,
}
_FALLBACK = Fallback(
    IOTC_SETTINGS | {"msy_prior": None, "index": None, "recruitment_index": None},
    of_bigeye=("shape", "capacity_range"),  # these two say how productive the stock is
)


@settings
class SurplusProduction(ProductionSettings, LikelihoodEstimator[ProductionProblem]):
    """A state-space Pella-Tomlinson model, fitted to the total catch and to indices of biomass.

    A shape or a prior that is not set is inherited from the fit that a simulated stock is
    conditioned on. Failing that it is as in IOTC's bigeye procedure, and the fit warns.
    """

    needs: ClassVar[frozenset[str]] = frozenset()

    def read(self, path: str | Path) -> Observations:
        """A table with `year`, catches, and indices or `effort`."""
        catch, index = names_in(self.catch), names_in(self.index)
        return read_catch_table(
            read_table(path), self.observation_sd or USUAL_SD, catch=catch, index=index
        )

    def review(
        self, likelihood: ProductionProblem, x: Floats, fit: Assessment, observations: Observations
    ) -> dict[str, Any]:
        return {"warnings": (*likelihood.given.warnings, *fit_warnings(likelihood, x))}

    def likelihood(self, observations: Observations) -> ProductionProblem:
        given = fit_data(self, observations, "the surplus-production model", _FALLBACK)
        return ProductionProblem(given)
