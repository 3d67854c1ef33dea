"""Rules that read an assessment, forecast through the years whose catch is already decided."""

from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy import optimize

from hcr.limits import LimitedRule, Steps, ramp
from mse.contracts.advice import Advice, Situation
from mse.contracts.assessment import Outlook
from mse.population.aggregated import MAX_F
from mse.settings import Multiple, NonNegative, Number, Positive, refuse_multiple_of_stock, settings
from mse.warnings import Doubt, out_of_scale

OpenShare = Annotated[Number, Field(gt=0, lt=1)]
_AT_CAP = 0.999 * MAX_F  # the lowest of the caps that the models put on a forecast


@settings
class ForecastRule(LimitedRule):
    """Each assessed stock gets its own catch, which the fleets that fish it share."""

    forecasts: ClassVar = True

    def catch_from(self, outlook: Outlook, steps: Steps) -> float:
        fishing_mortality = steps["F"] = self.choose_f(outlook, steps)
        return outlook.take(fishing_mortality)[0]

    def choose_f(self, outlook: Outlook, steps: Steps) -> float:
        raise NotImplementedError

    def weights(self) -> dict[str, float]:
        """The settings that are weights of SSB."""
        return {}

    def propose(self, situation: Situation) -> Advice:
        shares, all_steps, outlooks = situation.fleet_shares, Steps(), situation.outlooks()
        catches = shares * (situation.last_tac or 0.0)  # fleets outside the assessment carry on
        warnings = list[Doubt]()
        for stock, (outlook, fleets) in enumerate(
            zip(outlooks, situation.stock_fleets(), strict=True)
        ):
            steps: Steps = {"forecast SSB": outlook.ssb}
            catch = steps["catch"] = self.catch_from(outlook, steps)
            if situation.years_held > 1:
                steps["catch in the first year alone"] = steps.pop("catch")
                catch = steps["catch"] = _held_catch(situation, stock, catch, steps.get("F"))
            own = shares[fleets]
            catches[fleets] = catch * own / own.sum() if own.any() else 0.0
            suffix = f" (stock {stock + 1})" if len(outlooks) > 1 else ""
            all_steps |= {name + suffix: value for name, value in steps.items()}
            warnings += _at_caps(outlook, steps, bool(situation.interim_catches.size), suffix)
            for key, weight in self.weights().items():
                warnings += out_of_scale(key, weight, outlook.unfished_ssb)
        total = float(catches.sum())
        usable = 0 < total < np.inf
        split = catches / total if usable else None
        return Advice(total, fleet_shares=split, steps=all_steps, warnings=tuple(warnings))


def _held_catch(situation: Situation, stock: int, first: float, f: float | str | None) -> float:
    """The largest catch that, taken every year, needs no higher F than the `first` year's."""
    if not 0 < first < np.inf:
        return first
    highest = situation.outlook(stock, [first]).fishing_mortality if f is None else float(f)

    def room(catch: float) -> float:
        later = (situation.outlook(stock, [catch] * n) for n in range(1, situation.years_held))
        return min(outlook.take(highest)[0] for outlook in later) - catch

    if not room(first) < 0:
        return first
    return optimize.brentq(room, 0.0, first, xtol=1e-10 * first)


def _at_caps(outlook: Outlook, steps: Steps, forecast: bool, stock: str) -> Iterator[Doubt]:
    if forecast and outlook.fishing_mortality >= _AT_CAP:
        needed = f"an F of {outlook.fishing_mortality:.1f} or more"
        yield Doubt("f-cap", f"In the forecast{stock}, the TAC already set needs {needed}.")
    highest = max(float(steps.get(name, 0.0)) for name in ("F", "target F", "Fmsy"))
    if highest >= _AT_CAP:
        cause = "at which nearly every fish in reach is caught"
        yield Doubt("f-cap", f"The rule aims{stock} at an F of {highest:.1f}, {cause}.")


@settings
class ConstantF(ForecastRule):
    """The catch at a fixed F.

    Attributes:
        fishing_mortality: In an age-structured model, the mean over ages.
    """

    fishing_mortality: NonNegative

    def choose_f(self, outlook: Outlook, steps: Steps) -> float:
        return self.fishing_mortality


@settings
class FixedSPR(ForecastRule):
    """The catch at the F that leaves a share of the unfished SSB per recruit.

    Attributes:
        spr: That share: 0.4 for F40%.
    """

    spr: OpenShare = 0.4

    def choose_f(self, outlook: Outlook, steps: Steps) -> float:
        return outlook.f_at_spr(self.spr)


@settings
class Fmsy(ForecastRule):
    """The catch at a multiple of the estimated Fmsy.

    Attributes:
        multiplier: That multiple.
    """

    multiplier: Multiple = 1.0

    def choose_f(self, outlook: Outlook, steps: Steps) -> float:
        fmsy = steps["Fmsy"] = outlook.msy().fishing_mortality
        return self.multiplier * fmsy


@settings
class HockeyStick(ForecastRule):
    """F rises in a straight line with the forecast SSB, from zero at a limit to a target.

    Attributes:
        limit: The SSB at and below which nothing is caught.
        trigger: The SSB from which the target F applies.
        relative_to: What `limit` and `trigger` are shares of: `unfished` SSB or SSB at `msy`.
            With `absolute` they are weights.
        fishing_mortality: The target F. By default Fmsy.
        spr: Sets the target F by a share of the unfished SSB per recruit instead.
        multiplier: Scales the target F.
    """

    limit: NonNegative = 0.1
    trigger: Positive = 0.4
    _: KW_ONLY
    relative_to: Literal["unfished", "msy", "absolute"] = "unfished"
    fishing_mortality: NonNegative | None = None
    spr: OpenShare | None = None
    multiplier: Multiple = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.limit > self.trigger:
            raise ValueError("limit is above trigger")
        if self.relative_to != "absolute":
            refuse_multiple_of_stock("trigger", self.trigger)
        if self.fishing_mortality is not None and self.spr is not None:
            raise ValueError("give either fishing_mortality or spr, not both")

    def weights(self) -> dict[str, float]:
        return {"trigger": self.trigger} if self.relative_to == "absolute" else {}

    def status(self, outlook: Outlook) -> float:
        if self.relative_to == "absolute":
            return outlook.ssb
        base = outlook.msy().ssb if self.relative_to == "msy" else outlook.unfished_ssb
        return outlook.ssb / base if base else 0.0  # the stock cannot replace itself

    def target_f(self, outlook: Outlook) -> float:
        if self.fishing_mortality is not None:
            return self.multiplier * self.fishing_mortality
        f = outlook.msy().fishing_mortality if self.spr is None else outlook.f_at_spr(self.spr)
        return self.multiplier * f

    def choose_f(self, outlook: Outlook, steps: Steps) -> float:
        status = steps["status"] = self.status(outlook)
        target = steps["target F"] = self.target_f(outlook)
        return target * ramp(status, self.limit, self.trigger)


@settings
class FortyTen(HockeyStick):
    """The catch, rather than F, falls in a straight line from the trigger to zero at the limit."""

    def catch_from(self, outlook: Outlook, steps: Steps) -> float:
        status = steps["status"] = self.status(outlook)
        target = steps["target F"] = self.target_f(outlook)
        share = ramp(status, self.limit, self.trigger)
        if 0 < share < 1:  # the catch at the target F already shrinks with the stock
            share *= self.trigger / status
        steps["share of the catch at the target F"] = share
        return share * outlook.take(target)[0]
