"""The settings of the aggregated truth."""

from dataclasses import replace
from typing import ClassVar

from mse.population.aggregated import BiomassDynamics
from mse.population.production import ProductionDynamics
from mse.settings import settings
from operating_models.yearly import Yearly


@settings
class AggregatedSettings(Yearly):
    """All that its simulations need."""

    lacks: ClassVar[tuple[str, ...]] = ("implementation.effort_cap", "recruitment.history_around")

    def __post_init__(self) -> None:
        dynamics = self.assessment.dynamics
        if not isinstance(dynamics, BiomassDynamics):
            raise ValueError(
                "an aggregated truth needs a delay-difference or a surplus-production assessment"
            )
        super().__post_init__()
        sampling = self.sampling
        sampling.refuse_samples("an aggregated truth")
        if any(index.timing is not None for index in (sampling.index, *sampling.indices.values())):
            raise ValueError("sampling: an aggregated truth has no time within the year to set")
        if isinstance(dynamics, ProductionDynamics):
            if self.recruitment.shifts:
                raise ValueError("recruitment.shifts: a surplus-production truth has no recruits")
            if self.el_nino and self.el_nino.recruitment != 1:
                raise ValueError("el_nino.recruitment: a surplus-production truth has no recruits")
        for name in self.biology_changes():
            if isinstance(dynamics, ProductionDynamics) or name != "natural_mortality":
                raise ValueError(f"future_biology.{name}: is not available for this kind of truth")
        if self.history.catch_cv is None and sampling.catch_cv is None:
            # Both models take the catch as exact, and a table says nothing of its error.
            object.__setattr__(self, "sampling", replace(sampling, catch_cv=0.0))
