"""Each built-in harvest rule as a sentence, and as the curve that it follows before any limit."""

import calendar
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Floats
from mse.report.words.reading import (
    UNEXPECTED,
    Settings,
    counted,
    joined,
    kind_of,
    number,
    own_code,
    percent,
)

_INDICATOR, _STATUS, _OF_LAST = "Indicator (1 = base years)", "SSB / SSBmsy", "TAC (% of the last)"
_BASES = {"unfished": "unfished SSB", "msy": "SSBmsy"}


class Curve(NamedTuple):
    x_label: str
    y_label: str
    x: Floats
    y: Floats


Told = tuple[str, Curve | None]


def _up_to(end: float, *corners: float) -> Floats:
    return np.union1d(np.linspace(0, end, 41), corners)


def _level(y_label: str, value: float) -> Curve:
    return Curve(_STATUS, y_label, np.array([0.0, 2.0]), np.full(2, float(value)))


def _ramp(x: Floats, low: float, high: float) -> Floats:
    return np.clip((x - low) / (high - low), 0, 1) if high > low else (x >= high).astype(float)


def _constant_catch(rule: Settings, unit: str) -> Told:
    if (tac := rule["tac"]) is None:
        return "The TAC stays as it last was, whatever the stock does.", _level(_OF_LAST, 100)
    text = f"The TAC is {number(tac)} {unit} every year, whatever the stock does."
    return text, _level(f"TAC ({unit})", tac)


def _spr(share: float) -> str:
    return f"the F that leaves {percent(share)} of the unfished SSB per recruit"


def _constant_f(rule: Settings, unit: str) -> Told:
    if rule["kind"] == "FixedSPR":
        aim, curve = _spr(rule["spr"]), _level(f"F / F{percent(rule['spr'])}", 1)
    elif rule["kind"] == "Fmsy":
        aim = _times(rule["multiplier"], "the estimated Fmsy")
        curve = _level("F / Fmsy", rule["multiplier"])
    else:
        aim = f"an F of {number(rule['fishing_mortality'])}"
        curve = _level("F (1/year)", rule["fishing_mortality"])
    return f"The TAC is the forecast catch at {aim}, however large or small the stock.", curve


def _times(multiplier: float, what: str) -> str:
    return what if multiplier == 1 else f"{number(multiplier)} times {what}"


def _hockey_stick(rule: Settings, unit: str) -> Told:
    limit, trigger, base = rule["limit"], rule["trigger"], _BASES.get(rule["relative_to"])
    fixed, spr = rule["fishing_mortality"], rule["spr"]
    aim = f"an F of {number(fixed)}" if fixed is not None else _spr(spr) if spr else "Fmsy"
    low, high = (
        f"{percent(each)} of {base}" if base else f"{number(each)} {unit}"
        for each in (limit, trigger)
    )
    x = _up_to(1.5 * trigger, limit, 0.9999 * trigger, trigger)
    y, what, y_label = 100 * _ramp(x, limit, trigger), "F", "F (% of the target)"
    if rule["kind"] == "FortyTen":
        y, what, y_label = y * np.maximum(x / trigger, 1), "the catch", "Catch (% of trigger's)"
    text = (
        f"While the forecast SSB is at least {high}, the TAC is the catch at"
        f" {_times(rule['multiplier'], aim)}. Below that, {what} falls in a straight line, to"
        f" nothing at {low}."
    )
    x_label, scale = (f"SSB (% of {base})", 100) if base else (f"SSB ({unit})", 1)
    return text, Curve(x_label, y_label, scale * x, y)


def _iotc(rule: Settings, unit: str) -> Told:
    limit, trigger = rule["limit"], rule["trigger"]
    text = (
        f"IOTC's rule for bigeye takes the {percent(rule['quantile'])} quantile of the estimated"
        f" biomass. From {percent(trigger)} of carrying capacity (K) upwards, F is"
        f" {_times(rule['multiplier'], '−ln(1 − MSY/K)')}. Below that it falls in a straight line,"
        f" to nothing at {percent(limit)}."
    )
    x = _up_to(1.5 * trigger, limit, 0.9999 * trigger, trigger)
    y = 100 * _ramp(x, limit, trigger)
    return text, Curve("Biomass (% of K)", "F (% of the highest)", 100 * x, y)


def _annex_k(rule: Settings, unit: str) -> Told:
    weight, share, bmsy = rule["blim"], rule["blim_share"], rule["bmsy"]
    blim = f"{percent(share)} of unfished SSB" if weight is None else f"{number(weight)} {unit}"
    text = (
        f"SPRFMO's Annex K judges the forecast SSB against Bmsy, which is"
        f" {f'{number(bmsy)} {unit}' if bmsy else 'as estimated'}. Above it, the TAC is the catch"
        " at Fmsy. Under it, the TAC is also no more than would keep SSB from falling. At 80% of"
        " Bmsy or less, F may not rise either, and the limits on change do not apply. The fishery"
        f" closes below {blim}."
    )
    x, y = np.array([0, 1, 1, 5.0]), np.array([0, 0, 1, 1.0])
    return text, Curve("SSB / the rule's Blim", "Highest F / Fmsy", x, y)


def _index_ramp(rule: Settings, unit: str) -> Told:
    low, high, limit, trigger = (rule[key] for key in ("minimum", "target", "limit", "trigger"))
    x = _up_to(1.5 * trigger, limit, trigger)
    position, how, beyond = np.maximum(x - limit, 0) / (trigger - limit), "in a straight line", ""
    y = low + (high - low) * np.minimum(position, 1) ** rule.get("power", 1)
    if rule["kind"] == "IndexPowerRamp":
        slope, power = rule["upper_slope"], rule["upper_power"]
        y *= (1 + slope * np.maximum(position - 1, 0)) ** power
        how = f"along a curve of power {number(rule['power'])}"
        if slope and power:
            beyond = f"goes on rising above it (slope {number(slope)}, power {number(power)})"
    text = (
        f"The TAC is {number(low)} {unit} while the indicator is at most {number(limit)}. It rises"
        f" {how} to {number(high)} {unit} at {number(trigger)}, and {beyond or 'no further'}."
    )
    return text, Curve(_INDICATOR, f"TAC ({unit})", x, y)


def _index_proportional(rule: Settings, unit: str) -> Told:
    x, multiplier = np.array([0, 2.0]), rule["multiplier"]
    text = f"The TAC is {number(multiplier)} {unit} times the indicator."
    return text, Curve(_INDICATOR, f"TAC ({unit})", x, multiplier * x)


def _index_target(rule: Settings, unit: str) -> Told:
    target, gain, fixed = rule["target"], rule["gain"], rule["reference_tac"]
    x, base = _up_to(2 * target), "the last one" if fixed is None else f"{number(fixed)} {unit}"
    text = (
        f"The TAC is {base} when the indicator is at its target of {number(target)}. Otherwise it"
        f" is scaled by the indicator over the target, to the power {number(gain)}."
    )
    y_label, scale = (_OF_LAST, 100) if fixed is None else (f"TAC ({unit})", fixed)
    return text, Curve(_INDICATOR, y_label, x, scale * (x / target) ** gain)


def _index_slope(rule: Settings, unit: str) -> Told:
    target, up = rule["target_slope"], rule["gain"]
    down = up if rule["gain_down"] is None else rule["gain_down"]
    text = (
        f"The TAC stays as it is if the indicator's trend is {percent(target)} a year. It rises by"
        f" {number(up)}% for each point of trend above that, and falls by {number(down)}% for each"
        " point below."
    )
    excess = np.linspace(-0.3, 0.3, 41)
    y = 100 * np.maximum(1 + np.where(excess < 0, down, up) * excess, 0)
    return text, Curve("Trend (% a year)", _OF_LAST, 100 * (target + excess), y)


def _season(rule: Settings, unit: str) -> Told:
    opens, closes, cap = rule["opens"], rule["closes"], rule["effort_cap"]
    measures = [
        opens and f"fishing opens in {calendar.month_name[opens]}",
        closes and f"fishing closes after {calendar.month_name[closes]}",
        rule["minimum_size"] and f"fish under a length of {rule['minimum_size']:g} are put back",
        cap is not None and f"effort is at most {percent(cap)} of the usual",
        rule["tac"] is not None and f"the TAC is {number(rule['tac'])} {unit}",
    ]
    text = f"Every season, {joined([m for m in measures if m]) or 'the fleets fish as they would'}."
    effort = "Most effort (% of usual)", 100 * (1 if cap is None else cap)
    if rule["kind"] == "Season":
        return text, _level(*effort)
    threshold, least = rule["threshold"], rule["minimum_ssb"]
    text += (
        f" A review closes the rest of the season if, after {counted(rule['look_ahead'], 'month')}"
        f" more of fishing, SSB would end under {percent(threshold)} of what it would be without"
        f" the season's fishing{f', or under {number(least)} {unit}' if least else ''}."
    )
    x, y = 100 * np.array([0, threshold, threshold, 1]), effort[1] * np.array([0, 0, 1, 1.0])
    return text, Curve("Forecast escapement (%)", effort[0], x, y)


_RULES: dict[str, Callable[[Settings, str], Told]] = {
    "ConstantCatch": _constant_catch,
    **dict.fromkeys(("ConstantF", "FixedSPR", "Fmsy"), _constant_f),
    **dict.fromkeys(("HockeyStick", "FortyTen"), _hockey_stick),
    "IOTCBigeye": _iotc,
    "AnnexK": _annex_k,
    **dict.fromkeys(("IndexHockeyStick", "IndexPowerRamp"), _index_ramp),
    "IndexProportional": _index_proportional,
    "IndexTarget": _index_target,
    "IndexSlope": _index_slope,
    **dict.fromkeys(("Season", "Escapement"), _season),
}


def _indicator(stored: dict[str, Any]) -> Iterator[str]:
    indicator = Settings(stored)
    names, base = indicator["indices"], indicator["base_years"]
    years = "{} to {}".format(*base) if base else "its first five values"
    which = f"the index {names[0]}, relative" if len(names) == 1 else None
    which = which or f"the mean of {joined(names) or 'all indices of abundance'}, each relative"
    yield (
        f"Its indicator is {which} to {years}, over the last"
        f" {counted(indicator['years'], 'year')} of data."
    )
    yield from indicator.rest()


def _limits(rule: Settings, unit: str) -> Iterator[str]:
    changes = {"fall": rule.get("max_decrease"), "rise": rule.get("max_increase")}
    if held := [f"{way} by at most {percent(v)}" for way, v in changes.items() if v is not None]:
        yield f"From one TAC to the next, it may {joined(held)}."
    for key, text in (
        ("min_tac", "It is never under {}."),
        ("max_tac", "It is never over {}."),
        ("reopening_tac", "After a closure it starts again from {}."),
    ):
        if (weight := rule.get(key)) is not None:
            yield text.format(f"{number(weight)} {unit}")


def tell_rule(stored: Any, unit: str) -> tuple[list[str], Curve | None]:
    try:
        tell, rule = _RULES[kind_of(stored)], Settings(stored)
        text, curve = tell(rule, unit)
        indicator = _indicator(rule["indicator"]) if "indicator" in rule else ()
        return [*indicator, text, *_limits(rule, unit), *rule.rest()], curve
    except UNEXPECTED:
        return own_code("rule", stored), None
