"""SPRFMO's adjusted Annex K, the rule under which jack mackerel was rebuilt."""

from dataclasses import KW_ONLY

from scipy import optimize

from hcr.limits import Steps
from hcr.model_based import ForecastRule
from mse.contracts.advice import CLOSED_BELOW, Advice
from mse.contracts.assessment import Outlook
from mse.settings import Multiple, NonNegative, Positive, Share, settings

_REBUILDING_BELOW = 0.8
_HIGHEST_F = 3.0
_BELOW_BLIM, _REBUILDING = "below Blim", "at most 80% of Bmsy"


@settings
class AnnexK(ForecastRule):
    """The state of the stock is judged by the SSB of the advice year under the current F.

    Attributes:
        blim: As a weight, for each stock. By default `blim_share` of the fit's unfished SSB.
        blim_share: The default is an assumption.
        bmsy: As a weight, for each stock. By default the fit's SSB at MSY.
        max_decrease: The largest cut from the last TAC. Like the next, it applies only while
            every stock is above 80% of Bmsy.
        max_increase: The largest rise.
    """

    _: KW_ONLY
    blim: NonNegative | None = None
    blim_share: Share = 0.08
    bmsy: Positive | None = None
    max_decrease: Share | None = 0.15
    max_increase: Multiple | None = 0.15

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.blim is not None and self.bmsy is not None and self.blim > self.bmsy:
            raise ValueError("blim is above bmsy")

    def catch_from(self, outlook: Outlook, steps: Steps) -> float:
        msy, current_f = outlook.msy(), outlook.fishing_mortality
        ssb, bmsy = outlook.take(current_f)[1], self.bmsy or msy.ssb
        blim = self.blim_share * outlook.unfished_ssb if self.blim is None else self.blim
        at_fmsy = outlook.take(msy.fishing_mortality)[0]
        steps |= {"SSB at the current F": ssb, "Blim": blim, "Bmsy": bmsy}
        steps |= {"Fmsy": msy.fishing_mortality, "catch at Fmsy": at_fmsy}
        if ssb < blim:
            steps["state"] = _BELOW_BLIM
            return 0.0
        if ssb > bmsy:
            steps["state"] = "above Bmsy"
            return at_fmsy
        rebuilding = ssb <= _REBUILDING_BELOW * bmsy
        steps["state"] = _REBUILDING if rebuilding else "from 80% to 100% of Bmsy"
        replacement = steps["replacement catch"] = replacement_catch(outlook)
        if not rebuilding and at_fmsy < replacement:
            return at_fmsy
        # After a closure the current F is zero, which would keep the fishery closed for ever.
        was_closed = current_f <= CLOSED_BELOW * msy.fishing_mortality
        held_f = msy.fishing_mortality if was_closed else min(current_f, msy.fishing_mortality)
        return min(replacement, outlook.take(held_f)[0])

    def weights(self) -> dict[str, float]:
        return {"blim": self.blim or 0.0, "bmsy": self.bmsy or 0.0}

    def limits_change(self, wanted: Advice) -> bool:
        return not {_BELOW_BLIM, _REBUILDING} & set(wanted.steps.values())


def replacement_catch(outlook: Outlook) -> float:
    """The catch that leaves SSB as it is: none, if SSB falls even without fishing."""

    def growth(fishing_mortality: float) -> float:
        return outlook.take(fishing_mortality)[1] - outlook.ssb

    if not growth(0.0) > 0:
        return 0.0
    holding_f = _HIGHEST_F if growth(_HIGHEST_F) >= 0 else optimize.brentq(growth, 0, _HIGHEST_F)
    return outlook.take(holding_f)[0]
