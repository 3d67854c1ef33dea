"""The truth whose replicates each have their own life history."""

from typing import Any

from mse.settings import settings
from mse.streams import Streams
from operating_models.age_structured.simulation import AgeStructuredSimulation
from operating_models.imported.life_history.draws import REDRAWN
from operating_models.imported.model import Imported
from operating_models.observation.design import Design


class _Simulation(AgeStructuredSimulation):
    def outcomes(self) -> dict[str, Any]:
        stored = super().outcomes()
        if self._drawn.details.get("rejected_draws"):
            stored["warnings"] = [*stored.get("warnings", ()), (0, REDRAWN)]
        return stored


@settings
class FromLifeHistory(Imported):
    """Each replicate's past data are simulated, but for the catches."""

    def __post_init__(self) -> None:
        if not self.simulate_history:
            raise ValueError("simulate_history: a life history has no real data to show instead")
        if self.redraw_recruitment:
            raise ValueError("redraw_recruitment: each replicate has its own recruits already")
        super().__post_init__()

    def design(self, years: int) -> Design:
        design = super().design(years)
        design.catch_cv[: self.assessment.years.size] = 0.0
        return design

    def start(self, streams: Streams, years: int, needs: frozenset[str]) -> AgeStructuredSimulation:
        return _Simulation(self, streams, years, needs)
