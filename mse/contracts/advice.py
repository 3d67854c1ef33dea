"""What a rule is told, and what it answers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from mse.contracts.assessment import Assessment, Outlook
from mse.contracts.measures import FleetAdvice, Limits, limits_of
from mse.contracts.observations import Observations
from mse.errors import MissingInputError
from mse.numerics.arrays import Floats

CLOSED_BELOW = 0.01  # of the last open TAC: a token TAC is a closure too
_AS_FOR_ALL = FleetAdvice()
_MEASURES = "open_months", "minimum_size", "effort_cap"


@dataclass(frozen=True, eq=False)
class Advice:
    """A rule may return a plain number instead, which is then the TAC.

    Attributes:
        tac: The year's catch limit over all fleets, or None for no limit.
        unconstrained_tac: What it would have been without limits on its change and size.
        fleet_shares: Its split among fleets. By default the procedure's allocation.
        open_months: The calendar months in which fishing is allowed. By default all.
        minimum_size: The length under which fish must be discarded.
        effort_cap: The most effort, as a multiple of each fleet's usual effort: in each month, or
            in the year for a yearly truth.
        fleets: A `FleetAdvice` for single fleets, by name, with `*` for all.
        indicator: The level of the indicator that it rests on, for banking that depends on it.
        steps: The figures that led to it, by name, for `mse advise` to show.
        warnings: Reasons to doubt it, each a `Doubt` or plain text.
    """

    tac: float | None = None
    _: KW_ONLY
    unconstrained_tac: float | None = None
    fleet_shares: Floats | None = None
    open_months: tuple[int, ...] | None = None
    minimum_size: float | None = None
    effort_cap: float | None = None
    fleets: Mapping[str, FleetAdvice] = field(default_factory=dict)
    indicator: float | None = None
    steps: dict[str, float | str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def fault(self, fleets: int) -> str:
        """Why this advice cannot be followed, if it cannot."""
        if self.tac is not None and not 0 <= self.tac < math.inf:
            return f"the TAC is {self.tac}"
        for name, limit in (("minimum_size", self.minimum_size), ("effort_cap", self.effort_cap)):
            if limit is not None and not 0 <= limit < math.inf:
                return f"{name} is {limit}"
        if self.open_months is not None and not set(self.open_months) <= set(range(1, 13)):
            return f"open_months is {self.open_months}, not months from 1 to 12"
        if self.fleet_shares is not None:
            shares = np.asarray(self.fleet_shares, float)
            if shares.shape != (fleets,) or not (
                shares.min() >= 0 and abs(shares.sum() - 1) < 1e-6
            ):
                return f"fleet_shares is not {fleets} shares that sum to 1"
        return ""

    def controls(self) -> set[str]:
        """The measures that this advice uses, which the operating model must know."""
        if self.is_tac_alone:
            return {"tac"}
        used = {"no catch limit" if self.tac is None else "tac", *["fleets"] * bool(self.fleets)}
        for part in (self, *self.fleets.values()):
            used |= {name for name in _MEASURES if getattr(part, name, None) is not None}
        return used

    @property
    def is_tac_alone(self) -> bool:
        unset = self.open_months is self.minimum_size is self.effort_cap is None
        return unset and self.tac is not None and not self.fleets

    def by_shares(self) -> Floats:
        """Each fleet's part of the TAC, for advice in force that has one."""
        assert self.tac is not None and self.fleet_shares is not None
        return self.tac * self.fleet_shares

    def limits(self, fleets: tuple[str, ...]) -> Limits:
        """For advice in force, which has its shares, and no `*` among its fleets."""
        parts = [math.inf] * len(fleets) if self.tac is None else self.by_shares()
        rows = [
            limits_of(self.fleets.get(name, _AS_FOR_ALL), part, self.effort_cap, self.minimum_size)
            for name, part in zip(fleets, parts, strict=True)
        ]
        return Limits(*np.array(rows).T.copy())


@dataclass(frozen=True, kw_only=True, eq=False)
class Situation:
    """All that is known when advice is made."""

    year: int  # the first that the advice is for
    observations: Observations
    assessment: Assessment | None
    last_tac: float | None  # of the year before or, if it had no limit, the last catch known
    fleet_shares: Floats
    interim_catches: Floats  # year, fleet: the TACs between the last data and `year`
    month: int | None = None  # at a review within the season, the calendar month about to start
    in_force: Advice | None = None  # the advice under review
    last_open_tac: float | None = None  # the last TAC, or else catch, that was not a closure
    years_held: int = 1  # those from `year` on in which the TAC should keep F within its target

    @property
    def closed(self) -> bool:
        """Whether the last TAC was zero, or a token."""
        token = CLOSED_BELOW * (self.last_open_tac or 0.0)
        return self.last_tac is not None and self.last_tac <= token

    def require_assessment(self, user: str) -> Assessment:
        if self.assessment is None:
            raise MissingInputError(
                f"{user} needs an assessment, but the procedure has no estimator"
            )
        return self.assessment

    def stock_fleets(self) -> list[list[int]]:
        """The fleets that fish each assessed stock."""
        assessment, everyone = self.require_assessment("a forecast"), range(self.fleet_shares.size)
        if not assessment.stock_fleets and len(assessment.ssb) > 1:
            raise MissingInputError("an assessment of several stocks needs 'stock_fleets'")
        return [list(fleets) for fleets in assessment.stock_fleets or [everyone]]

    def outlooks(self) -> list[Outlook]:
        """Each assessed stock, forecast through the years whose catch is already decided."""
        return [self.outlook(stock) for stock in range(len(self.stock_fleets()))]

    def outlook(self, stock: int, further_catches: Sequence[float] = ()) -> Outlook:
        """One stock, which may be carried on through `year` and later ones with these catches."""
        assessment = self.require_assessment("a forecast")
        if assessment.dynamics is None:
            name = assessment.model or "this estimator"
            raise MissingInputError(f"a forecast needs population dynamics, which {name} lacks")
        # An estimator that leaves out the latest data is carried through their catches too.
        unused = self.observations.catch[self.observations.years > assessment.years[-1]]
        catches = np.concatenate([unused, self.interim_catches])
        decided = catches[:, self.stock_fleets()[stock]].sum(axis=1)
        return assessment.dynamics.outlook(stock, np.append(decided, further_catches))
