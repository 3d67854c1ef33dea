"""A management procedure: an estimator, a rule, and when they act."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mse.contracts.advice import Advice
from mse.contracts.measures import FleetAdvice
from mse.contracts.protocols import (
    ActsWithinSeason,
    Fishery,
    Forecasts,
    HasIndicator,
    HasTrigger,
    fit_of,
    needs_of,
    offers,
    stated_needs,
)
from mse.errors import InputError, unknown
from mse.management.user_code import is_ours
from mse.numerics.arrays import Floats
from mse.settings import Count, Lag, Multiple, NonNegative, Positive, Share, Whole, settings
from mse.warnings import Doubt

Month = Annotated[Whole, Field(ge=1, le=12)]
_WITHIN_SEASON = {"months", "perfect", "shortcut"}


@settings
class Banking:
    """What is borrowed is paid back the next year, and what is banked is caught then.

    Rules and their change limits go on seeing the advised TAC. The defaults are assumptions.

    Attributes:
        borrow: The share of the year's TAC that is borrowed when the TAC falls.
        bank: The share of the year's TAC that is banked when it rises.
        threshold: The relative change in the TAC that must be exceeded for either.
        settle_first: Whether last year's transfer is added before the change is judged and the
            share is taken, as in SPRFMO's study.
        from_indicator: Nothing is banked or borrowed while the rule's indicator is below this
            level, or below the rule's own `trigger`.
    """

    _: KW_ONLY
    borrow: Share = 0.1
    bank: Share = 0.1
    threshold: Multiple = 0.1
    settle_first: bool = False
    from_indicator: NonNegative | Literal["trigger"] | None = None

    def allows(self, advice: Advice, rule: Any) -> bool:
        """Without an indicator, as after a failure, a condition on it is not met."""
        if self.from_indicator is None:
            return True
        least = rule.trigger if self.from_indicator == "trigger" else self.from_indicator
        return advice.indicator is not None and advice.indicator >= least

    def settle(
        self, tac: float, last_tac: float | None, balance: float, allowed: bool = True
    ) -> tuple[float, float]:
        """The year's quota, and the balance that goes on to the next year. A debt is negative."""
        if tac == 0:  # a closure stays one, whatever has been banked
            return 0.0, balance
        judged, rest = (max(tac + balance, 0.0), 0.0) if self.settle_first else (tac, balance)
        # The slack keeps a change limit that equals the threshold from passing it by rounding.
        change = judged / last_tac - 1 if last_tac and allowed else 0.0
        threshold = self.threshold + 1e-9
        share = self.borrow if change < -threshold else -self.bank if change > threshold else 0.0
        quota = max(judged * (1 + share) + rest, 0.0)
        return quota, balance + tac - quota


@settings
class Procedure:
    """An estimator and a harvest rule, with their timing.

    Attributes:
        estimator: An object with `fit`, a function of the observations, or None for a rule that
            reads the observations itself.
        rule: A function from a `Situation` to a TAC or an `Advice`.
        data_lag: Advice made in year y sees data through y minus this.
        management_lag: Advice made in year y applies from y plus this.
        interval: Years from one advice to the next.
        multi_year: With a longer interval than 1, what a rule that forecasts advises. `held`, the
            default, is the largest TAC that keeps F within its target in all the years.
            `first-year` is the first year's catch, for all of them. With `yearly`, any rule is
            applied once for each year, on the same data.
        agreed_catches: The TACs of the first simulated years. Any other year before the first
            advice keeps the TAC of the year before it.
        last_tac: The TAC of the last historical year. By default that year's catch, and
            for a monthly stock no limit.
        past_tacs: Historical TACs by year, as in `{ 2025 = 1385 }`. The last historical year's,
            if it is among them, serves as `last_tac`.
        advise_in_history: Whether the first advice is made early enough, in the last historical
            years, to set the TAC of the first simulated one.
        allocation: Fleets' shares of the TAC, by name. By default their shares of the catch in
            the last five historical years.
        fleets: Catch limits, effort limits and minimum sizes that go with every advice, by fleet
            and with `*` for all. What the rule itself says of a fleet takes precedence.
        fallback: After a failed fit or unusable advice, the TAC is the last one times this. Where
            there is no TAC, it scales the cap on effort.
        time_limit: Seconds that your own estimator or rule may take before it counts as failed.
        banking: Lets part of a TAC be borrowed from the next year, or banked for it.
        review_months: For a monthly stock, the calendar months at whose start the estimator is
            refitted and the rule revises its advice for the rest of the season.
        review_lag: Months by which data reach a review late. With 0 it sees the month before it.
    """

    estimator: Any
    rule: Any
    _: KW_ONLY
    data_lag: Lag = 1
    management_lag: Lag = 1
    interval: Count = 1
    multi_year: Literal["held", "yearly", "first-year"] | None = None
    agreed_catches: tuple[NonNegative, ...] = ()
    last_tac: NonNegative | None = None
    past_tacs: dict[int, NonNegative] = field(default_factory=dict)
    advise_in_history: bool = False
    allocation: dict[str, NonNegative] | None = None
    fleets: dict[str, FleetAdvice] = field(default_factory=dict)
    fallback: Multiple = 1.0
    time_limit: Positive = 600.0
    banking: Banking | None = None
    review_months: tuple[Month, ...] = ()
    review_lag: Annotated[Whole, Field(ge=0, le=11)] = 0

    def __post_init__(self) -> None:
        for role, part in (("estimator", self.estimator), ("rule", self.rule)):
            if isinstance(part, type):
                raise ValueError(
                    f"the {role} is a class; pass an instance, as in {part.__name__}()"
                )
        if not callable(self.rule):
            raise ValueError("the rule should be a function of the situation")
        if self.estimator is not None:
            fit_of(self.estimator)
        if self.data_lag + self.management_lag == 0:
            raise ValueError(
                "with no data lag and no management lag, advice would see its own catch"
            )
        if self.allocation is not None and abs(sum(self.allocation.values()) - 1) > 0.005:
            raise ValueError(
                f"allocation: the shares sum to {sum(self.allocation.values()):g}, not 1"
            )
        self._check_reviews()
        self._check_banking()
        if self.multi_year is None and self.interval > 1 and offers(self.rule, Forecasts):
            vars(self)["multi_year"] = "held"  # so that a store shows what was simulated

    @property
    def years_held(self) -> int:
        return self.interval if self.multi_year in (None, "held") else 1

    def _check_banking(self) -> None:
        level, rule = self.banking and self.banking.from_indicator, type(self.rule).__name__
        if level is not None and is_ours(self.rule) and not offers(self.rule, HasIndicator):
            raise ValueError(f"banking.from_indicator: the rule {rule} has no indicator")
        if level == "trigger" and not offers(self.rule, HasTrigger):
            raise ValueError(
                f"banking.from_indicator: the rule {rule} has no trigger; give a level"
            )

    @property
    def first_advice(self) -> int:
        """The year in which it is made, counted from the first simulated one."""
        earliest = len(self.agreed_catches) - self.management_lag
        return earliest if self.advise_in_history else max(earliest, 0)

    def tac_before(self, fishery: Fishery) -> float | None:
        if self.last_tac is not None:
            return self.last_tac
        return self.past_tacs.get(fishery.first_year - 1, fishery.last_tac)

    def _check_reviews(self) -> None:
        within_season = offers(self.rule, ActsWithinSeason) and self.rule.within_season
        rule, estimator = type(self.rule).__name__, type(self.estimator).__name__
        if not self.review_months:
            if within_season:
                raise ValueError(f"the rule {rule} acts within the season; give review_months")
            if self.review_lag:
                raise ValueError("review_lag has no effect without review_months")
        elif is_ours(self.rule) and not within_season:
            raise ValueError(f"review_months: the rule {rule} does not act within the season")
        elif self.estimator is not None and not self.estimator_needs & _WITHIN_SEASON:
            raise ValueError(f"review_months: the estimator {estimator} does not read months")
        elif self.banking:
            raise ValueError("banking cannot be combined with review_months")

    @property
    def rule_needs(self) -> frozenset[str]:
        return (stated_needs(self.rule) or frozenset()) | self._implied_needs(self.rule)

    @property
    def estimator_needs(self) -> frozenset[str]:
        if self.estimator is None:
            return frozenset()
        return needs_of(self.estimator) | self._implied_needs(self.estimator)

    def _implied_needs(self, part: Any) -> set[str]:
        return {"months"} if self.review_months and stated_needs(part) is None else set()

    @property
    def needs(self) -> frozenset[str]:
        return self.rule_needs | self.estimator_needs

    def warnings_for(self, fishery: Fishery, years: int) -> Iterator[Doubt]:
        if self.first_advice + self.management_lag >= years and not self.review_months:
            cause = f"agreed_catches and management_lag fill all {years} simulated year(s)"
            yield Doubt("doubtful-setting", f"The rule never sets a catch: {cause}.")
        last = fishery.first_year - 1
        if late := [str(year) for year in sorted(self.past_tacs) if year > last]:
            cause = f"the history ends in {last}. For simulated years, give agreed_catches"
            yield Doubt("doubtful-setting", f"past_tacs of {', '.join(late)} is not used: {cause}.")
        elif self.past_tacs and self.last_tac is None and last not in self.past_tacs:
            taken = fishery.last_tac
            instead = "no limit" if taken is None else f"its catch of {taken:,.6g}"
            cause = f"past_tacs lacks {last}, the last historical year"
            yield Doubt("assumed-value", f"{cause}, so {instead} is taken as the last TAC.")

    def fleet_shares(self, fishery: Fishery) -> Floats:
        shares = fishery.fleet_shares
        if self.allocation is not None:
            for name in self.allocation:
                if name not in fishery.fleets:
                    raise InputError(f"allocation: {unknown('fleet', name, fishery.fleets)}")
            shares = np.array([self.allocation.get(name, 0.0) for name in fishery.fleets])
        if shares is None or not np.any(shares):
            shares = np.ones(len(fishery.fleets))
        return np.asarray(shares) / np.sum(shares)
