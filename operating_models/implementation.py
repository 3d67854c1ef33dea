"""How the catch that is taken departs from the advice."""

from dataclasses import KW_ONLY
from typing import Annotated

import numpy as np
from pydantic import Field

from mse.numerics.arrays import Floats, Ints
from mse.settings import NOT_PERCENT, Multiple, Positive, Whole, settings
from mse.streams import Streams, log_sd, lognormal
from operating_models.process import Spread

_USUAL_CAP, _HIGHEST_CAP = 3.0, 30.0


@settings
class EffortCap:
    """Fishing cannot be harder than a multiple of what it was in a historical year.

    Effort is the F on the age that is selected most, in the replicate's own history.

    Attributes:
        multiple: Such as 3, for three times that year's effort.
        year: By default the last historical one.
        by_fleet: Whether it holds for each fleet, or else for all the fleets of a stock together.
    """

    multiple: Annotated[Positive, Field(le=50)]
    year: Whole | None = None
    by_fleet: bool = False

    def row(self, years: Ints) -> int:
        if self.year is not None and self.year not in years:
            history = f"the history, {years[0]} to {years[-1]}"
            raise ValueError(f"implementation.effort_cap.year: {self.year} is not in {history}")
        return years.size - 1 if self.year is None else self.year - int(years[0])


@settings
class Implementation:
    """How the catch departs from the TAC.

    Attributes:
        cv: Of each fleet's lognormal error in each year.
        bias: The mean of the reported catch over the TAC.
        unreported: A further catch, as a share of the reported one, that no data show.
        max_fishing_mortality: The most that F can be at any age, for all fleets together. By
            default 3, or twice the highest of the last five historical years if that is more.
            With an `effort_cap` it is 30.
        effort_cap: A limit on effort. For age-structured truths.
    """

    _: KW_ONLY
    cv: Spread = 0.0
    bias: Annotated[Positive, NOT_PERCENT] = 1.0
    unreported: Multiple = 0.0
    max_fishing_mortality: Annotated[Positive, Field(le=_HIGHEST_CAP)] | None = None
    effort_cap: EffortCap | None = None

    def cap(self, recent_peak: float) -> float:
        """A cap near what the fleets already do would protect the stock where no rule does."""
        default = min(max(_USUAL_CAP, round(2 * recent_peak, 1)), _HIGHEST_CAP)
        return self.max_fishing_mortality or (_HIGHEST_CAP if self.effort_cap else default)

    def factors(self, streams: Streams, fleets: tuple[str, ...], years: Ints) -> Floats:
        """The true catch sought over the TAC, by year and fleet."""
        factors = np.full((years.size, len(fleets)), self.bias * (1 + self.unreported))
        for k, fleet in enumerate(fleets if self.cv else ()):
            noise = streams.normals("implementation", fleet, years[0], years.size)
            factors[:, k] *= lognormal(noise, log_sd(self.cv))
        return factors
