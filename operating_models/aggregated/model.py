"""The aggregated operating model."""

from mse.settings import settings
from mse.streams import Streams
from operating_models.aggregated.settings import AggregatedSettings
from operating_models.aggregated.simulation import AggregatedSimulation


@settings
class Aggregated(AggregatedSettings):
    """One stock's biomass, conditioned on a delay-difference or a surplus-production fit.

    In a surplus-production truth, `recruitment` sets the yearly error in the whole biomass.
    """

    def start(self, streams: Streams, years: int, needs: frozenset[str]) -> AggregatedSimulation:
        return AggregatedSimulation(self, streams, years, needs)
