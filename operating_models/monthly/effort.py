"""How much the fleets fish when no TAC tells them."""

from dataclasses import KW_ONLY
from typing import Annotated

import numpy as np
from pydantic import Field

from mse.numerics.arrays import Bools, Floats, Ints
from mse.settings import NonNegative, Number, Share, settings
from mse.streams import Streams, lognormal
from operating_models.process import Spread

MONTHS = 12


@settings
class Effort:
    """Each fleet's effort varies around its usual one in that month. Defaults are assumptions.

    Attributes:
        level: The mean effort in simulated seasons, over the usual effort.
        trend: Its yearly change in those seasons, such as 0.03 for 3% growth.
        season_sd: Of the log of the error that all months of a season share.
        month_sd: Of the log of each month's own error.
        displacement: The share of closed months' effort that moves into the open ones.
    """

    _: KW_ONLY
    level: Annotated[NonNegative, Field(le=100)] = 1.0
    trend: Annotated[Number, Field(gt=-1, lt=1)] = 0.0
    season_sd: Spread = 0.2
    month_sd: Spread = 0.3
    displacement: Share = 0.0

    def variation(self, streams: Streams, fleets: tuple[str, ...], years: Ints) -> Floats:
        """Factors with a mean of 1, by season, month and fleet."""
        factors = np.empty((years.size, MONTHS, len(fleets)))
        for k, fleet in enumerate(fleets):
            noise = streams.normals("effort", fleet, years[0], years.size, 1 + MONTHS)
            by_season = lognormal(noise[:, :1], self.season_sd)
            factors[:, :, k] = by_season * lognormal(noise[:, 1:], self.month_sd)
        return factors

    def future(self, streams: Streams, fleets: tuple[str, ...], years: Ints) -> Floats:
        growth = self.level * (1 + self.trend) ** np.arange(1.0, years.size + 1)
        return growth[:, None, None] * self.variation(streams, fleets, years)

    def within(self, wanted: Floats, is_open: Bools) -> Floats:
        """A season's effort by month and fleet, when only some months are open."""
        kept = wanted * is_open[:, None]
        if not self.displacement:
            return kept
        total = kept.sum(axis=0)
        moved = self.displacement * (wanted.sum(axis=0) - total)
        return kept * (1 + moved / np.where(total > 0, total, np.inf))
