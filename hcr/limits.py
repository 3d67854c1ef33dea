"""Limits on a TAC and on its change, which every rule has."""

from dataclasses import KW_ONLY, replace

from mse.advice import Advice, Situation
from mse.errors import MissingInputError
from mse.settings import NonNegative, Share, settings

Steps = dict[str, float | str]


@settings
class LimitedRule:
    """A rule with limits. The floor and the cap come last, so they override the change limits.

    Attributes:
        max_decrease: The largest cut from the last TAC, such as 0.15.
        max_increase: The largest rise. Change limits do not apply after a TAC of zero, which
            they would keep at zero for ever.
        min_tac: A floor.
        max_tac: A cap.
    """

    _: KW_ONLY
    max_decrease: Share | None = None
    max_increase: NonNegative | None = None
    min_tac: NonNegative | None = None
    max_tac: NonNegative | None = None

    def __post_init__(self) -> None:
        if self.min_tac is not None and self.max_tac is not None and self.min_tac > self.max_tac:
            raise ValueError("min_tac is above max_tac")

    def __call__(self, situation: Situation) -> Advice:
        wanted = self.propose(situation)
        assert wanted.tac is not None
        if not wanted.tac >= 0:  # a limit must not disguise a failure
            return wanted
        tac = wanted.tac
        if self.limits_change(wanted):
            tac = limit_change(tac, situation.last_tac, self.max_decrease, self.max_increase)
        tac = max(tac, self.min_tac or 0.0)
        tac = tac if self.max_tac is None else min(tac, self.max_tac)
        return replace(wanted, tac=tac, unconstrained_tac=wanted.tac)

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
        tac: By default the last one.
    """

    tac: NonNegative | None = None

    def propose(self, situation: Situation) -> Advice:
        return Advice(last_tac_for(self, situation) if self.tac is None else self.tac)
