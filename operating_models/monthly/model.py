"""The monthly operating model."""

from mse.settings import settings
from mse.streams import Streams
from operating_models.monthly.settings import MonthlySettings
from operating_models.monthly.simulation import MonthlySimulation


@settings
class Monthly(MonthlySettings):
    """A short-lived stock by month and cohort, conditioned on a depletion fit to monthly data.

    A year is a season, named after the year in which it starts. No TAC is in force at the start.
    If the data stop within a season, the rest of it is fished with the usual effort.
    Its data tell estimators the biology of the fit.
    """

    def start(self, streams: Streams, years: int, needs: frozenset[str]) -> MonthlySimulation:
        return MonthlySimulation(self, streams, years, needs)
