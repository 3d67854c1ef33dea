"""Apply metrics to a store, a block of replicates at a time, so that its size does not matter."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError, unknown
from mse.management.user_code import is_our_module
from mse.numerics.arrays import Floats
from mse.results.metrics import Metric, derive
from mse.results.scoring import Scoring

_BLOCK = 2000
COLUMNS = [
    "scenario",
    "procedure",
    "period",
    "metric",
    "value",
    "error",
    "replicates",
    "unit",
    "better",
    "label",
]

# By period and row name: the metric, and its value for every replicate (NaN where not done).
# A metric of the worst year has a value for every year too, until scenarios have been pooled.
Scores = dict[tuple[str, str], tuple[Metric, Floats]]


def finished_blocks(
    dataset: xr.Dataset, scenario: str, procedure: str, stock: str | None = None
) -> Iterator[xr.Dataset]:
    """The replicates that are done. A variable is read when it is first used."""
    cell = dataset.sel(scenario=scenario, procedure=procedure, drop=True)
    if stock is not None:
        if stock not in cell["stock"]:
            raise InputError(unknown("stock", stock, cell["stock"].values.tolist()))
        cell = _of_stock(cell, stock)
    done = cell["done"].values
    for start in range(0, done.size, _BLOCK):
        rows = start + np.flatnonzero(done[start : start + _BLOCK])
        if rows.size:
            whole = rows[-1] - rows[0] + 1 == rows.size
            yield cell.isel(replicate=slice(rows[0], rows[-1] + 1) if whole else rows)


def _of_stock(data: xr.Dataset, stock: str) -> xr.Dataset:
    """Without the other stocks, and without the catches of their fleets."""
    data = data.sel(stock=[stock])
    if "fleet_stock" in data:
        elsewhere = (data["fleet_stock"] == 0).any(set(data["fleet_stock"].dims) - {"fleet"})
        data = data.isel(fleet=~elsewhere.values)
    return data


def _parts(block: xr.Dataset, by_stock: bool) -> Iterator[tuple[str, xr.Dataset]]:
    """The whole, and then each of several stocks with its name."""
    yield "", block
    if by_stock:
        present = block["stock"].values[block["ssb"].notnull().any(("replicate", "year")).values]
        yield from ((stock, _of_stock(block, stock)) for stock in present if present.size > 1)


def score(
    dataset: xr.Dataset,
    scenario: str,
    procedure: str,
    metrics: Sequence[Metric],
    scoring: Scoring,
    spans: Mapping[str, tuple[int, int]],
    stock: str | None = None,
) -> Scores:
    pieces: dict[tuple[str, str, Metric], list[xr.DataArray]] = defaultdict(list)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # NaN marks what a scenario lacks
        for block in finished_blocks(dataset, scenario, procedure, stock):
            if block["ssb"].isnull().all():
                continue
            for part, own in _parts(block, scoring.by_stock):
                data = derive(own, scoring)
                for period, span in spans.items():
                    within = data.sel(year=slice(*span))
                    for metric in metrics:
                        for name, values in _apply(metric, within):
                            if not part or name == metric.name:
                                row = f"{name}[{part}]" if part else name
                                pieces[period, row, metric].append(values)
        scores: Scores = {}
        for (period, name, metric), parts in pieces.items():
            found = np.concatenate([part.values for part in parts])
            if not np.isnan(found).all():
                spread = np.full((dataset.sizes["replicate"], *found.shape[1:]), np.nan)
                spread[np.concatenate([part["replicate"].values for part in parts])] = found
                scores[period, name] = metric, spread
    return scores


def _apply(metric: Metric, data: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    try:
        values = metric.formula(data)
    except (AttributeError, KeyError) as error:
        if is_our_module(getattr(metric.formula, "__module__", "")):
            return  # this operating model does not store what it needs
        raise InputError(f"the metric '{metric.name}' failed: {error}") from None
    if not isinstance(values, xr.DataArray) or "replicate" not in values.dims:
        raise InputError(f"the metric '{metric.name}' should keep the 'replicate' dimension")
    split = next((name for name in ("fleet", "index") if name in values.dims), None)
    kept = {"replicate", split, "year" if metric.worst_year else None}
    values = values.astype(float).mean([name for name in values.dims if name not in kept])
    values = values.transpose("replicate", ...)
    if split is None:
        yield metric.name, values
    else:
        for label in values[split].values:
            yield f"{metric.name}[{label}]", values.sel({split: label})


def pool(by_scenario: Mapping[str, Scores], weights: Mapping[str, float]) -> Scores:
    """Weighted means within each replicate, since scenarios share their random draws."""
    members = {name: weight for name, weight in weights.items() if weight > 0}
    shared = [
        key
        for key in by_scenario[next(iter(members))]
        if all(key in by_scenario[s] and not by_scenario[s][key][0].median for s in members)
    ]
    return {
        key: (
            by_scenario[next(iter(members))][key][0],
            np.average([by_scenario[s][key][1] for s in members], 0, list(members.values())),
        )
        for key in shared
    }


def in_worst_years(scores: Scores) -> Scores:
    def worst(values: Floats) -> Floats:
        means = np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)
        return values[:, np.where(np.isnan(values).all(axis=0), -np.inf, means).argmax()]

    return {
        key: (metric, worst(values) if values.ndim == 2 else values)
        for key, (metric, values) in scores.items()
    }


def subtract(scores: Scores, baseline: Scores) -> Scores:
    return {
        k: (metric, values - baseline[k][1])
        for k, (metric, values) in scores.items()
        if k in baseline
    }


def mean_and_error(values: Floats) -> tuple[float, float, int]:
    """The mean, its Monte Carlo standard error, and the number of replicates behind them."""
    known = values[~np.isnan(values)]
    with np.errstate(invalid="ignore"):
        mean = known.mean() if known.size else np.nan
        error = known.std(ddof=1) / np.sqrt(known.size) if known.size > 1 else np.nan
    return float(mean), float(error), known.size


def median_and_error(values: Floats) -> tuple[float, float, int]:
    """The error is half the gap between the quantiles that lie one binomial sd to either side."""
    known = values[~np.isnan(values)]
    if known.size < 2:
        return mean_and_error(known)
    low, middle, high = np.quantile(known, 0.5 + np.array([-0.5, 0, 0.5]) / np.sqrt(known.size))
    return float(middle), float(high - low) / 2, known.size


def tabulate(scores: Mapping[tuple[str, str], Scores], weight_unit: str) -> pd.DataFrame:
    rows = []
    for cell, by_row in scores.items():
        for (period, name), (metric, values) in by_row.items():
            unit = weight_unit if metric.unit == "weight" else metric.unit
            part = name.removeprefix(metric.name)[1:-1]
            label = (metric.label or metric.name) + (f": {part}" if part else "")
            summary = (median_and_error if metric.median else mean_and_error)(values)
            rows.append((*cell, period, name, *summary, unit, metric.better, label))
    return pd.DataFrame(rows, columns=COLUMNS)


def format_value(value: float, error: float, unit: str) -> tuple[str, str]:
    """A value and its error as text, with no more digits than mean something."""
    if np.isnan(value):
        return "–", ""
    if unit in ("probability", "share"):
        form = "{:.1%}" if 0 < abs(value) < 0.095 else "{:.0%}"
    else:
        form = "{:,.0f}" if abs(value) >= 100 else "{:.1f}" if abs(value) >= 10 else "{:.2f}"
        form = "{:.2g}" if 0 < abs(value) < 0.1 else form
    if np.isnan(error):
        return form.format(value), ""
    spread = form.format(error).rstrip("%")
    if error > 1e-12 * abs(value) and not spread.strip(
        "0."
    ):  # too small to show in the value's own digits
        spread = f"{max(error * (100 if '%' in form else 1), 0.001):.1g}"
    return form.format(value), f"± {spread}"
