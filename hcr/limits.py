"""Limits on a TAC and on its change, which every rule has."""

from dataclasses import KW_ONLY

from mse.contracts.advice import Advice, Situation
from mse.contracts.amending import amended
from mse.errors import MissingInputError
from mse.settings import Multiple, NonNegative, Positive, Share, settings
from mse.warnings import Doubt

Steps = dict[str, float | str]


@settings
class LimitedRule:
    """A rule with limits. The floor and the cap come last, so they override the change limits.

    Attributes:
        max_decrease: The largest cut from the last TAC, such as 0.15.
        max_increase: The largest rise, such as 0.2.
        min_tac: A floor.
        max_tac: A cap.
        reopening_tac: After a closure, this stands in for the last TAC, and there is no limit on
            cuts. By default it is the last TAC before the closure.
    """

    _: KW_ONLY
    max_decrease: Share | None = None
    max_increase: Multiple | None = None
    min_tac: NonNegative | None = None
    max_tac: NonNegative | None = None
    reopening_tac: Positive | None = None

    def __post_init__(self) -> None:
        if self.min_tac is not None and self.max_tac is not None and self.min_tac > self.max_tac:
            raise ValueError("min_tac is above max_tac")

    def __call__(self, situation: Situation) -> Advice:
        wanted = self.propose(situation)
        assert wanted.tac is not None
        if not wanted.tac >= 0:  # a limit must not disguise a failure
            return wanted
        tac, steps, warnings = wanted.tac, wanted.steps, wanted.warnings
        base, decrease = situation.last_tac, self.max_decrease
        if situation.closed:
            base, decrease = self.reopening_tac or situation.last_open_tac, None
            if base:
                steps = steps | {"after a closure, the last TAC is taken as": base}
            elif tac and self.max_increase is not None:
                cause = "no TAC from before the closure is known; give reopening_tac"
                warnings += (Doubt("doubtful-setting", f"max_increase is not applied: {cause}."),)
        if self.limits_change(wanted):
            tac = limit_change(tac, base, decrease, self.max_increase)
        tac = max(tac, self.min_tac or 0.0)
        tac = tac if self.max_tac is None else min(tac, self.max_tac)
        if self.max_increase is not None and 1 < self.max_increase < 2:
            meant = f"for {self.max_increase - 1:.0%}, write {self.max_increase - 1:g}"
            allowed = f"max_increase allows a rise of {self.max_increase:.0%}; {meant}."
            warnings += (Doubt("doubtful-setting", allowed),)
        return amended(
            wanted, tac=tac, unconstrained_tac=wanted.tac, steps=steps, warnings=warnings
        )

    def base_tac(self, situation: Situation) -> float:
        """The TAC that a rule scales: the last one or, after a closure, what stands in for it."""
        if not situation.closed:
            return last_tac_for(self, situation)
        if not (base := self.reopening_tac or situation.last_open_tac):
            raise ValueError(
                "no TAC from before the closure is known; give the rule a reopening_tac"
            )
        return base

    def propose(self, situation: Situation) -> Advice:
        """The advice before any limit."""
        raise NotImplementedError

    def limits_change(self, wanted: Advice) -> bool:
        return True


def limit_change(
    tac: float, last_tac: float | None, decrease: float | None, increase: float | None
) -> float:
    if not last_tac:
        return tac
    if decrease is not None:
        tac = max(tac, last_tac * (1 - decrease))
    return tac if increase is None else min(tac, last_tac * (1 + increase))


def last_tac_for(rule: object, situation: Situation) -> float:
    if situation.last_tac is None:
        raise MissingInputError(f"{type(rule).__name__} needs a last TAC; set 'last_tac'")
    return situation.last_tac


def ramp(value: float, low: float, high: float) -> float:
    """0 at or below `low`, 1 at or above `high`, and linear between. NaN stays NaN."""
    if value >= high:
        return 1.0
    return 0.0 if value <= low else (value - low) / (high - low)


@settings
class ConstantCatch(LimitedRule):
    """The same TAC every year.

    Attributes:
        tac: By default the last one, so that a closure lasts unless there is a `reopening_tac`.
    """

    tac: NonNegative | None = None

    def propose(self, situation: Situation) -> Advice:
        if self.tac is not None:
            return Advice(self.tac)
        reopened = situation.closed and self.reopening_tac
        return Advice(reopened or last_tac_for(self, situation))
