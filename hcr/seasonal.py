"""Rules for a short-lived stock, which limit when and how it is fished."""

from dataclasses import KW_ONLY, replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from mse.contracts.advice import Advice, Situation
from mse.errors import MissingInputError
from mse.management.procedure import Month
from mse.population.seasons import SeasonalDynamics
from mse.settings import Multiple, NonNegative, Positive, Share, Whole, settings


@settings
class Season:
    """The same measures every season. With none, the fleets fish as they would.

    Attributes:
        opens: The first calendar month of fishing. By default the season's first.
        closes: The last one. By default the season's last.
        minimum_size: The length under which fish must be put back.
        effort_cap: The most effort, as a multiple of each fleet's usual effort: in each month, or
            in the year for a yearly truth.
        tac: A catch for the fleets to take within these limits.
    """

    _: KW_ONLY
    opens: Month | None = None
    closes: Month | None = None
    minimum_size: Positive | None = None
    effort_cap: Multiple | None = None
    tac: NonNegative | None = None

    def __call__(self, situation: Situation) -> Advice:
        months = None
        if self.opens or self.closes:
            start = situation.observations.season_start
            first, last = self.opens or start, self.closes or start - 1
            months = tuple((first + k - 1) % 12 + 1 for k in range((last - first) % 12 + 1))
        return Advice(
            self.tac, open_months=months, minimum_size=self.minimum_size, effort_cap=self.effort_cap
        )


@settings
class Escapement(Season):
    """At each review, close the rest of the season if too few fish would be left.

    Escapement is the SSB at the season's end, over what it would be without the season's fishing.
    A closed season is not opened again.

    Attributes:
        threshold: The escapement under which the season is closed.
        minimum_ssb: It is closed too if the SSB would be less than this weight.
        look_ahead: Months of further fishing that are counted, usually those to the next review.
            Months whose data have not yet arrived are always counted.
    """

    needs: ClassVar = frozenset({"months"})
    within_season: ClassVar = True

    threshold: Share = 0.4
    _: KW_ONLY
    minimum_ssb: Positive | None = None
    look_ahead: Annotated[Whole, Field(ge=0, le=12)] = 1

    def __call__(self, situation: Situation) -> Advice:
        advice, dynamics = situation.in_force or super().__call__(situation), self._fit(situation)
        if situation.month is None or dynamics.years[-1] != situation.year:
            return advice  # the season has no data yet
        months = situation.observations.season_months
        now = months.index(situation.month)
        is_open = np.isin(months, months if advice.open_months is None else advice.open_months)
        counted = is_open & (np.arange(len(months)) < now + self.look_ahead)
        cap = np.inf if advice.effort_cap is None else advice.effort_cap
        escapement, ssb = dynamics.escapement(np.where(counted, cap, 0.0))
        if not np.isfinite(escapement + ssb):
            raise ValueError(f"the forecast escapement is {escapement}, and the SSB {ssb}")
        closing = escapement < self.threshold or ssb < (self.minimum_ssb or 0.0)
        steps: dict[str, float | str] = {"forecast escapement": escapement, "forecast SSB": ssb}
        steps["decision"] = "close the season" if closing else "no change"
        if not closing:
            return replace(advice, steps=steps)
        so_far = tuple(month for step, month in enumerate(months[:now]) if is_open[step])
        return replace(advice, open_months=so_far, steps=steps)

    def _fit(self, situation: Situation) -> SeasonalDynamics:
        dynamics = situation.require_assessment("Escapement").dynamics
        if not (isinstance(dynamics, SeasonalDynamics) and situation.observations.season_months):
            raise MissingInputError("Escapement needs a depletion fit to monthly data")
        if self.minimum_ssb and dynamics.relative:
            raise MissingInputError("minimum_ssb needs absolute abundance, which catch-rate lacks")
        return dynamics
