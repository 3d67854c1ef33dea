"""The age-structured operating model."""

from mse.settings import settings
from mse.streams import Streams
from operating_models.age_structured.settings import AgeStructuredSettings
from operating_models.age_structured.simulation import AgeStructuredSimulation


@settings
class AgeStructured(AgeStructuredSettings):
    """Several stocks and fleets by age, conditioned on an age-structured assessment."""

    def start(self, streams: Streams, years: int, needs: frozenset[str]) -> AgeStructuredSimulation:
        return AgeStructuredSimulation(self, streams, years, needs)
