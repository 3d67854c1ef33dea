"""Stand-ins for an assessment, which pass on a series that the observation model emits."""

from typing import ClassVar

from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.settings import settings


@settings
class PerfectKnowledge:
    """The true stock and its true reference points, up to the last year of data."""

    needs: ClassVar = frozenset({"perfect"})

    def fit(self, observations: Observations, previous: Assessment | None = None) -> Assessment:
        return observations.require("perfect", "perfect knowledge")


@settings
class Shortcut:
    """The true stock with an autocorrelated error, which the truth's `sampling.shortcut` sets."""

    needs: ClassVar = frozenset({"shortcut"})

    def fit(self, observations: Observations, previous: Assessment | None = None) -> Assessment:
        return observations.require("shortcut", "the shortcut")
