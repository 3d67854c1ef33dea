"""Metrics by name: the usual ones, those that are given on request, and medians of either."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import xarray as xr

from mse.errors import InputError, unknown
from mse.results.metrics import METRICS, SLACK, Metric, chance, kobe, total
from mse.results.scoring import Objective, Scoring

_MEDIAN = "median_"
_BY_SERIES = ("fleet_catch", "relative_index")
_ROUNDING = 1e-9  # a catch or a cut that a rule holds at the threshold has not passed it


def _overfished(data: xr.Dataset) -> xr.DataArray:
    return (data.ssb_ratio < 1 - SLACK).where(data.ssb_ratio.notnull())


def _overfishing(data: xr.Dataset) -> xr.DataArray:
    return (data.f_ratio > 1 + SLACK).where(data.f_ratio.notnull())


def _change(now: xr.DataArray, before: xr.DataArray) -> xr.DataArray:
    """A reopening has no relative change, and a closure that goes on has none."""
    return (now / before - 1).where(before > 0).where(now != before, 0.0)


def _binds(sign: int) -> Callable[[xr.Dataset], xr.DataArray]:
    return lambda d: sign * (d.unconstrained_tac - d.tac) > _ROUNDING * d.tac


def _vulnerable_over_last(data: xr.Dataset) -> xr.DataArray:
    last = data.historical_vulnerable_biomass.isel(history_year=-1, drop=True)
    return total(data.vulnerable_biomass) / total(last)


ON_REQUEST = (
    chance("p_green_static", "Green, by static SSBmsy", kobe(True, True, "static_ratio"), "high"),
    chance(
        "p_green_dynamic", "Green, by dynamic SSBmsy", kobe(True, True, "dynamic_ratio"), "high"
    ),
    chance("p_overfishing", "F above Fmsy", _overfishing, "low"),
    chance("overfished_mean", "Below SSBmsy, mean over years", _overfished, "low"),
    chance("overfished_worst", "Below SSBmsy, worst year", _overfished, "low", worst_year=True),
    chance(
        "overfished_ever", "Below SSBmsy at least once", lambda d: _overfished(d).max("year"), "low"
    ),
    Metric(
        "static_ssb_ratio", lambda d: d.static_ratio, label="SSB / static SSBmsy", better="high"
    ),
    Metric(
        "dynamic_ssb_ratio", lambda d: d.dynamic_ratio, label="SSB / dynamic SSBmsy", better="high"
    ),
    Metric(
        "relative_catch_change",
        lambda d: abs(_change(d.total_catch, d.last_catch)),
        label="Change in catch, over the year before's",
        unit="share",
        better="low",
    ),
    Metric(
        "catch_cut",
        lambda d: (-_change(d.total_catch, d.last_catch)).clip(min=0),
        label="Yearly cut in catch",
        unit="share",
        better="low",
    ),
    chance("increase_limited", "A limit holds the TAC down", _binds(1), None),
    chance("decrease_limited", "A limit holds the TAC up", _binds(-1), None),
    Metric(
        "vulnerable_ratio",
        _vulnerable_over_last,
        label="Vulnerable biomass / last historical",
        better="high",
    ),
    Metric(
        "vulnerable_msy_ratio",
        lambda d: total(d.vulnerable_biomass) / total(d.fixed_vulnerable_biomass_msy),
        label="Vulnerable biomass / that at MSY",
        better="high",
    ),
)


def with_thresholds(scoring: Scoring) -> Iterator[Metric]:
    if (low := scoring.low_catch) is not None:
        label = f"Catch below {low:,g}"
        yield chance("p_low_catch", label, lambda d: d.total_catch < low * (1 - _ROUNDING), "low")
    if (cut := scoring.large_cut) is not None:

        def is_large(data: xr.Dataset) -> xr.DataArray:
            change = _change(data.tac, data.last_tac)
            return (change < -cut - _ROUNDING).where((data.tac + data.last_tac).notnull())

        yield chance("p_large_cut", f"TAC cut by over {100 * cut:g}%", is_large, "low")


def find(metric: str | Metric, scoring: Scoring) -> Metric:
    if isinstance(metric, Metric):
        return metric
    known = {each.name: each for each in (*METRICS, *ON_REQUEST, *with_thresholds(scoring))}
    if (found := known.get(metric.removeprefix(_MEDIAN))) is None:
        if (key := metric.removeprefix("p_")) in ("low_catch", "large_cut"):
            raise InputError(f"the metric '{metric}' needs scoring.{key}")
        raise InputError(unknown("metric", metric, known))
    if metric in known:
        return found
    return replace(found, name=metric, label=f"{found.label}, median", median=True)


def is_known(name: str, scoring: Scoring) -> bool:
    """Whether a metric, or a row of one, is built in."""
    try:
        find(name.partition("[")[0], scoring)
    except InputError:
        return False
    return True


def judged_by(objective: Objective, scoring: Scoring, own: Sequence[Metric] = ()) -> Metric:
    name, bracket, _ = objective.metric.partition("[")
    place, level = f"objectives: '{objective.metric}'", objective.level
    yours = next((metric for metric in own if metric.name == name), None)
    try:
        metric = yours or find(name, scoring)
    except InputError as error:
        others = f" (your own are {', '.join(each.name for each in own)})" if own else ""
        raise InputError(f"objectives: {error}{others}") from None
    if yours:
        if is_known(name, scoring):
            raise InputError(f"{place} is both a built-in metric and your own; rename yours")
    elif name.removeprefix(_MEDIAN) in _BY_SERIES:
        if not bracket:
            raise InputError(f"{place} needs its fleet or index, as in '{name}[name]'")
    elif bracket and not scoring.by_stock:
        raise InputError(f"{place} is of one stock, so it needs by_stock = true")
    if metric.unit in ("probability", "share") and level > 1:
        meant = f"for {level:g}%, write {level / 100:g}"
        raise InputError(
            f"{place} is a {metric.unit}, so {level:g} would mean {level:,.0%}; {meant}"
        )
    if metric.unit == "probability" and level < 0:
        raise InputError(f"{place} is a probability, which is never below 0")
    return metric


def usual(scoring: Scoring) -> list[Metric]:
    """Those that a run is scored by when none are named."""
    asked = [find(name, scoring) for name in scoring.metrics]
    asked += [
        judged_by(aim, scoring) for aim in scoring.objectives if is_known(aim.metric, scoring)
    ]
    return list({m.name: m for m in (*METRICS, *with_thresholds(scoring), *asked)}.values())


def check_objectives(scoring: Scoring, own: Sequence[Metric]) -> None:
    """Before a run. Afterwards, one whose metric has no stored values is just not scored."""
    for objective in scoring.objectives:
        judged_by(objective, scoring, own)


def check_scoring(scoring: Scoring, scenarios: list[str]) -> None:
    usual(scoring)
    for name, weights in scoring.sets.items():
        if name in scenarios:
            raise InputError(f"'{name}' names both a scenario and a set of scenarios")
        for scenario in weights.keys() - set(scenarios):
            raise InputError(f"sets.{name}: {unknown('scenario', scenario, scenarios)}")
