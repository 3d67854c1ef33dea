"""Rules that read the indices themselves, with no assessment."""

import math
from dataclasses import KW_ONLY, field
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from hcr.indicator import Indicator, Recent
from hcr.limits import LimitedRule, Steps, last_tac_for
from mse.contracts.advice import CLOSED_BELOW, Advice, Situation
from mse.settings import NonNegative, Number, Positive, Share, settings
from mse.warnings import Doubt

Exponent = Annotated[Positive, Field(le=100)]
_FAR_ABOVE = 10
_TRIAL_SHARE = 0.1  # of the largest catch on record; an assumption


@settings
class IndexRule(LimitedRule):
    """With too few index values in the years that it looks at, the advice counts as failed.

    A closure leaves no CPUE, though. The fishery then reopens for a trial at `reopening_tac`, by
    default a tenth of the largest catch on record, and keeps that TAC until the index is back.

    Attributes:
        indicator: How the indices are combined.
    """

    needs: ClassVar[frozenset[str]] = frozenset()
    fewest_values: ClassVar[int] = 1

    _: KW_ONLY
    indicator: Indicator = field(default_factory=Indicator)

    def propose(self, situation: Situation) -> Advice:
        recent = self.indicator.recent(situation.observations)
        if len(recent.values) < self.fewest_values:
            return self._without_index(recent, situation)
        tac = self.tac_from(recent, situation, recent.steps)
        warnings = recent.warnings
        if (aim := self.aim()) >= _FAR_ABOVE and aim >= _FAR_ABOVE * max(recent.values):
            cause = f"The rule aims at an indicator of {aim:g}, where 1 is that of the base years."
            warnings += (Doubt("doubtful-setting", cause),)
        level = sum(recent.values) / len(recent.values)
        return Advice(tac, indicator=level, steps=recent.steps, warnings=warnings)

    def aim(self) -> float:
        """The level of the indicator that the rule steers by."""
        return 1.0

    def _without_index(self, recent: Recent, situation: Situation) -> Advice:
        years, catches = self.indicator.years, situation.observations.catch.sum(axis=1)
        largest = float(np.nan_to_num(catches).max())
        lack = "only one year has an index value" if recent.values else "no index has a value"
        lack += f" in the last {years} years" if years > 1 else " in the last year"
        if situation.closed:
            tac = self.reopening_tac or _TRIAL_SHARE * (largest or self.base_tac(situation))
            action = f"the closed fishery reopens for a trial at {tac:,.6g} (reopening_tac)"
        elif (catches[-years:] <= CLOSED_BELOW * largest).any():
            tac, action = last_tac_for(self, situation), "the TAC stays as it is after a closure"
        else:
            raise ValueError(lack)
        doubt = Doubt("stale-data", f"{lack.capitalize()}, so {action}.")
        return Advice(tac, steps=recent.steps, warnings=(doubt,))

    def tac_from(self, recent: Recent, situation: Situation, steps: Steps) -> float:
        level = steps["indicator"] = sum(recent.values) / len(recent.values)
        return self.tac_at(level, situation, steps)

    def tac_at(self, level: float, situation: Situation, steps: Steps) -> float:
        raise NotImplementedError


@settings
class IndexHockeyStick(IndexRule):
    """The TAC rises in a straight line with the indicator, from a minimum to a target.

    Attributes:
        minimum: The TAC at and below the limit.
        limit: A level of the indicator, where 1 is that of the base years.
        trigger: The level at which the TAC reaches the target.
        target: The TAC at the trigger.
    """

    _: KW_ONLY
    minimum: NonNegative = 0.0
    limit: NonNegative = 0.1
    trigger: Positive = 1.0
    target: NonNegative

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.limit >= self.trigger:
            raise ValueError("limit should be below trigger")
        if self.minimum > self.target:
            raise ValueError("minimum is above target")

    def tac_at(self, level: float, situation: Situation, steps: Steps) -> float:
        position = (level - self.limit) / (self.trigger - self.limit)
        steps["position from limit (0) to trigger (1)"] = position
        return self.curve(max(position, 0.0))

    def aim(self) -> float:
        return self.trigger

    def curve(self, position: float) -> float:
        return self.minimum + (self.target - self.minimum) * min(position, 1.0)


@settings
class IndexPowerRamp(IndexHockeyStick):
    """A convex rise to the target, and a slower one that goes on above the trigger.

    Attributes:
        power: Of the position `x` between the limit (0) and the trigger (1).
        upper_slope: Above the trigger the TAC is `target·(1 + upper_slope·(x − 1))^upper_power`.
        upper_power: The power there.
    """

    _: KW_ONLY
    power: Exponent = 2.5
    upper_slope: Share = 0.8
    upper_power: Annotated[NonNegative, Field(le=100)] = 0.6

    def curve(self, position: float) -> float:
        if position < 1:
            return self.minimum + (self.target - self.minimum) * position**self.power
        return self.target * (1 + self.upper_slope * (position - 1)) ** self.upper_power


@settings
class IndexProportional(IndexRule):
    """The TAC is a multiple of the indicator.

    Attributes:
        multiplier: The TAC when the indices are at their base level.
    """

    multiplier: NonNegative

    def tac_at(self, level: float, situation: Situation, steps: Steps) -> float:
        return self.multiplier * level


@settings
class IndexTarget(IndexRule):
    """The TAC is the last one times `(indicator / target)^gain`.

    Attributes:
        target: The level of the indicator to steer towards.
        gain: How strongly the TAC answers. The default is an assumption.
        reference_tac: Takes the place of the last TAC.
    """

    target: Positive = 1.0
    _: KW_ONLY
    gain: Exponent = 0.5
    reference_tac: NonNegative | None = None

    def aim(self) -> float:
        return self.target

    def tac_at(self, level: float, situation: Situation, steps: Steps) -> float:
        factor = steps["factor"] = (level / self.target) ** self.gain
        if self.reference_tac is None:
            return factor * self.base_tac(situation)
        return factor * self.reference_tac


@settings
class IndexSlope(IndexRule):
    """The TAC is the last one times `1 + gain·(slope − target_slope)`.

    Attributes:
        gain: How strongly the TAC answers a rise. The default is an assumption.
        gain_down: How strongly it answers a fall. By default the same.
        target_slope: The yearly slope of the log indicator at which the TAC stays as it is.
        indicator: How the indices are combined. The slope is over its years, by default five.
    """

    fewest_values: ClassVar[int] = 2

    gain: NonNegative = 1.0
    _: KW_ONLY
    gain_down: NonNegative | None = None
    target_slope: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    indicator: Indicator = field(default_factory=lambda: Indicator(years=5))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.indicator.years < 2:
            raise ValueError("indicator.years: a slope needs at least 2")

    def tac_from(self, recent: Recent, situation: Situation, steps: Steps) -> float:
        if not all(recent.values):
            raise ValueError("a slope needs index values above zero")
        centred = np.array(recent.years) - np.mean(recent.years)
        slope = float(centred @ np.log(recent.values) / (centred @ centred))
        excess = slope - self.target_slope
        gain = self.gain_down if excess < 0 and self.gain_down is not None else self.gain
        factor = max(1 + gain * excess, 0.0) if math.isfinite(slope) else math.nan
        steps |= {"slope of the log indicator": slope, "factor": factor}
        return factor * self.base_tac(situation)
