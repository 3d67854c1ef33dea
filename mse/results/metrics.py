"""Metrics as named formulas on the replicates of one scenario and procedure, over one period."""

from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Literal

import numpy as np
import xarray as xr

from mse.management.fits import Status
from mse.results.scoring import Scoring
from mse.settings import settings

_TOKEN = 1e-3  # of the mean historical catch: a TAC up to this is a closure
SLACK = 1e-6  # keeps a stock that is held at exactly MSY from flickering between quadrants
# The stored variables behind the reference points, and all that the built-in formulas read.
STATUS = (
    *("ssb", "unfished_ssb", "dynamic_unfished_ssb", "ssb_msy", "fixed_ssb_msy", "fleet_stock"),
    *("fishing_mortality", "fishing_mortality_msy", "fixed_fishing_mortality_msy"),
)
READ = (
    *STATUS,
    *("catch", "historical_catch", "catch_shortfall", "dead_discards", "tac", "unconstrained_tac"),
    *("vulnerable_biomass", "historical_vulnerable_biomass", "fixed_vulnerable_biomass_msy"),
    *("observed_index", "historical_index", "ssb_relative_error", "fit_status"),
    *("escapement", "open"),
)


@settings
class Metric:
    """A formula's values are averaged over years and stocks, and then over replicates.

    Attributes:
        name: A short name, for tables.
        formula: From an xarray `Dataset` with the store's variables and those of `derive`, to a
            `DataArray` with a `replicate` dimension. Fleets and indices each get a row.
        label: A name for readers.
        unit: `probability`, `share`, `weight` (the stock's unit), or any other text.
        better: Which way is good, if either.
        worst_year: Report the year in which the mean over replicates is highest.
        median: Report the median over replicates, and not the mean. Sets of scenarios get none.
    """

    name: str
    formula: Callable[[xr.Dataset], xr.DataArray]
    _: KW_ONLY
    label: str = ""
    unit: str = ""
    better: Literal["high", "low"] | None = None
    worst_year: bool = False
    median: bool = False


def total(series: xr.DataArray, dimension: str = "stock") -> xr.DataArray:
    """A sum in which what was never simulated stays NaN."""
    return series.sum(dimension, min_count=1)


def ratio(ssb: xr.DataArray, reference: xr.DataArray) -> xr.DataArray:
    """Zero for a stock that is gone, even if a reference that follows its recruits is gone too."""
    return (ssb / reference).where((ssb != 0) | reference.isnull(), 0.0)


def with_fixed_reference_points(data: xr.Dataset) -> xr.Dataset:
    """A truth without fleets by age stores none, and keeps those of its first simulated year."""
    fixed = {}
    for name in {"ssb_msy", "fishing_mortality_msy", "msy"} & set(data):
        first = data[name].isel(year=0, drop=True)
        own = data[f"fixed_{name}"].fillna(first) if f"fixed_{name}" in data else first
        fixed[name] = own.broadcast_like(data[name])
    return data.assign(fixed)


def derive(data: xr.Dataset, scoring: Scoring) -> xr.Dataset:
    """Add total_catch, last_catch, ssb_ratio, f_ratio, below_limit, limit_known, relative_index.

    `ssb_ratio` is `static_ratio` or `dynamic_ratio`, as the scoring says. So are `scored_ssb_msy`
    and `blim`, the weights that each stock is judged by.
    """
    derived = {}
    if "catch" in data:
        catch = derived["total_catch"] = total(data["catch"], "fleet")
        derived["last_catch"] = catch.shift(year=1)
        if "historical_catch" in data:
            before = total(data["historical_catch"].isel(history_year=-1, drop=True), "fleet")
            derived["last_catch"] = derived["last_catch"].fillna(before)
    if "tac" in data:
        derived["last_tac"] = data["tac"].shift(year=1)
    if scoring.reference_points == "fixed":
        data = with_fixed_reference_points(data)
    moves: xr.DataArray | float = 1.0
    if "dynamic_unfished_ssb" in data:
        moves = data["dynamic_unfished_ssb"] / data["unfished_ssb"]
    follows = moves if scoring.dynamic else 1.0
    if "ssb_msy" in data:
        derived["static_ratio"] = ratio(total(data["ssb"]), total(data["ssb_msy"]))
        derived["dynamic_ratio"] = ratio(total(data["ssb"]), total(data["ssb_msy"] * moves))
        derived["ssb_ratio"] = derived["dynamic_ratio" if scoring.dynamic else "static_ratio"]
        derived["scored_ssb_msy"] = data["ssb_msy"] * follows
        ratios = data["fishing_mortality"] / data["fishing_mortality_msy"]
        derived["f_ratio"] = total(ratios * data["ssb_msy"]) / total(data["ssb_msy"])
    base = {"unfished": "unfished_ssb", "msy": "ssb_msy"}.get(scoring.limit_relative_to)
    if base is None or base in data:
        limit = scoring.limit if base is None else scoring.limit * data[base] * follows
        derived["blim"] = 0 * data["ssb"] + limit
        derived["below_limit"] = ((data["ssb"] < limit) | (data["ssb"] == 0)).any("stock")
        derived["limit_known"] = (data["ssb"] - limit).notnull().any("stock")
    if "historical_index" in data:
        years = slice(*scoring.index_base) if scoring.index_base else data["history_year"][-5:]
        level = data["historical_index"].sel(history_year=years)
        count = level.count("history_year")
        derived["relative_index"] = data["observed_index"] / (
            level.sum("history_year") / count.where(count > 0)
        )
    return data.assign(derived)


def kobe(
    healthy: bool, sustainable: bool, status: str = "ssb_ratio"
) -> Callable[[xr.Dataset], xr.DataArray]:
    return lambda d: (
        ((d[status] >= 1 - SLACK) == healthy) & ((d.f_ratio <= 1 + SLACK) == sustainable)
    ).where((d[status] + d.f_ratio).notnull())


def _below_limit(data: xr.Dataset) -> xr.DataArray:
    return data.below_limit.where(data.limit_known)


def _catch_change(data: xr.Dataset) -> xr.DataArray:
    """Over the catch of the year before, if that is more than all of the period's: a closure."""
    change = abs(data.total_catch - data.last_catch).sum("year", min_count=1)
    before = data.last_catch.isel(year=0, drop=True)
    return (change / np.fmax(data.total_catch.sum("year"), before)).where(change != 0, 0.0)


def _years_to_rebuild(data: xr.Dataset) -> xr.DataArray:
    """A stock that is not rebuilt by the end counts as the length of the period."""
    years = ((data.ssb_ratio >= 1 - SLACK).cumsum("year") == 0).sum("year")
    return years.where(data.ssb_ratio.notnull().any("year"))


def _closed(data: xr.Dataset) -> xr.DataArray:
    token: xr.DataArray | float = 0.0
    if "historical_catch" in data:
        token = _TOKEN * total(data.historical_catch, "fleet").mean("history_year").fillna(0)
    return (data.tac <= token) | (data.total_catch == 0)


def _limit_binds(data: xr.Dataset) -> xr.DataArray:
    return abs(data.tac - data.unconstrained_tac) > 1e-9 * data.tac


def _failed_fits(data: xr.Dataset) -> xr.DataArray:
    return (data.fit_status >= Status.NOT_CONVERGED).where(data.fit_status >= Status.OK)


def chance(name: str, label: str, formula: Callable, better: str | None, **others: bool) -> Metric:
    return Metric(name, formula, label=label, unit="probability", better=better, **others)  # type: ignore[arg-type]


METRICS = (
    chance("p_green", "In the green Kobe quadrant", kobe(True, True), "high"),
    chance("p_orange", "Overfishing only (orange)", kobe(True, False), "low"),
    chance("p_yellow", "Overfished only (yellow)", kobe(False, True), "low"),
    chance("p_red", "In the red Kobe quadrant", kobe(False, False), "low"),
    chance("risk_mean", "Below Blim, mean over years", _below_limit, "low"),
    chance("risk_ever", "Below Blim at least once", lambda d: _below_limit(d).max("year"), "low"),
    chance("risk_worst", "Below Blim, worst year", _below_limit, "low", worst_year=True),
    Metric("ssb", lambda d: total(d.ssb), label="SSB", unit="weight", better="high"),
    Metric("ssb_msy_ratio", lambda d: d.ssb_ratio, label="SSB / SSBmsy", better="high"),
    Metric(
        "depletion",
        lambda d: total(d.ssb) / total(d.unfished_ssb),
        label="SSB / SSB0",
        better="high",
    ),
    Metric(
        "dynamic_depletion",
        lambda d: ratio(total(d.ssb), total(d.dynamic_unfished_ssb)),
        label="SSB / dynamic SSB0",
        better="high",
    ),
    Metric("f_msy_ratio", lambda d: d.f_ratio, label="F / Fmsy", better="low"),
    Metric(
        "years_to_rebuild",
        _years_to_rebuild,
        label="Time to reach SSBmsy",
        unit="years",
        better="low",
    ),
    Metric("catch", lambda d: d.total_catch, label="Mean catch", unit="weight", better="high"),
    Metric("fleet_catch", lambda d: d["catch"], label="Mean catch", unit="weight", better="high"),
    Metric(
        "catch_change", _catch_change, label="Yearly change in catch", unit="share", better="low"
    ),
    chance("p_closure", "Fishery closed", _closed, "low"),
    chance("limit_binds", "A limit on the TAC binds", _limit_binds, None),
    Metric(
        "shortfall",
        lambda d: total(d.catch_shortfall, "fleet"),
        label="Catch short of the TAC",
        unit="weight",
        better="low",
    ),
    Metric(
        "relative_index", lambda d: d.relative_index, label="Index / base period", better="high"
    ),
    Metric(
        "ssb_error",
        lambda d: d.ssb_relative_error.where(d.ssb_relative_error < np.inf),
        label="Error in estimated SSB",
        unit="share",
    ),
    Metric("escapement", lambda d: d.escapement, label="Escapement", unit="share", better="high"),
    Metric("open_months", lambda d: 12 * d["open"], label="Time open", unit="months a year"),
    Metric(
        "discards",
        lambda d: total(d.dead_discards, "fleet"),
        label="Dead discards",
        unit="weight",
        better="low",
    ),
    Metric("failed_fits", _failed_fits, label="Failed fits or advice", unit="share", better="low"),
)
