"""Apply metrics to a store, a block of replicates at a time, so that its size does not matter."""

import warnings
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mse.numerics.arrays import Floats
from mse.results.formulas import Spans, apply, is_built_in
from mse.results.metrics import READ, Metric
from mse.results.scoring import Scoring
from mse.results.stacking import of_stock, parts, stacks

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
    cell = of_stock(dataset.sel(scenario=scenario, procedure=procedure, drop=True), stock)
    done = cell["done"].values
    for start in range(0, done.size, _BLOCK):
        rows = start + np.flatnonzero(done[start : start + _BLOCK])
        if rows.size:
            whole = rows[-1] - rows[0] + 1 == rows.size
            yield cell.isel(replicate=slice(rows[0], rows[-1] + 1) if whole else rows)


def score(
    dataset: xr.Dataset,
    scenario: str,
    procedure: str,
    metrics: Sequence[Metric],
    scoring: Scoring,
    spans: Spans,
    stock: str | None = None,
) -> Scores:
    return score_all(dataset, scenario, [procedure], metrics, scoring, spans, stock)[0]


def score_all(
    dataset: xr.Dataset,
    scenario: str,
    procedures: Sequence[str],
    metrics: Sequence[Metric],
    scoring: Scoring,
    spans: Spans,
    stock: str | None = None,
) -> list[Scores]:
    """A user's formula may compare replicates, so it never sees two procedures at once."""
    built_in, own = (
        [m for m in metrics if is_built_in(m)],
        [m for m in metrics if not is_built_in(m)],
    )
    found: dict[tuple[str, str, Metric, str], Floats] = {}
    shape = len(procedures), dataset.sizes["replicate"]

    def add(data: xr.Dataset, place: tuple, chosen: list[Metric]) -> None:
        for part, piece in parts(data, scoring.by_stock):
            for period, metric, label, values in apply(chosen, piece, scoring, spans):
                if not (part and label):
                    row = f"{metric.name}[{part or label}]" if part or label else metric.name
                    if (key := (part, period, metric, row)) not in found:
                        found[key] = np.full(shape + values.shape[1:], np.nan)
                    found[key][place] = values

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # NaN marks what a scenario lacks
        for stack in stacks(dataset, scenario, procedures, READ, _BLOCK) if built_in else ():
            data = of_stock(stack.data, stock)
            if not data["ssb"].isnull().all():
                add(data, (stack.procedures, stack.replicates), built_in)
        for number, procedure in enumerate(procedures if own else ()):
            for block in finished_blocks(dataset, scenario, procedure, stock):
                if not block["ssb"].isnull().all():
                    add(block, (number, block["replicate"].values), own)
    order = {each: rank for rank, each in enumerate(dict.fromkeys(key[:2] for key in found))}
    ranks = {metric: rank for rank, metric in enumerate(metrics)}
    scores: list[Scores] = [{} for _ in procedures]
    for key in sorted(found, key=lambda key: (order[key[:2]], ranks[key[2]])):
        known = ~np.isnan(found[key]).reshape(len(procedures), -1).all(axis=1)
        for number in np.flatnonzero(known).tolist():
            scores[number][key[1], key[3]] = key[2], found[key][number]
    return scores


def with_sets(
    own: Mapping[str, list[Scores]], procedures: list[str], scoring: Scoring
) -> dict[tuple[str, str], Scores]:
    """By set or scenario, and procedure, from each scenario's scores of these procedures."""
    pooled = {
        name: [pool({s: own[s][n] for s in weights}, weights) for n in range(len(procedures))]
        for name, weights in scoring.sets.items()
    }
    return {
        (view, procedure): in_worst_years(scores)
        for view, by_procedure in {**pooled, **own}.items()
        for procedure, scores in zip(procedures, by_procedure, strict=True)
    }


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


def differences(scores: Mapping[tuple[str, str], Scores], baseline: str) -> dict:
    """Of every other procedure from this one, in each set or scenario."""
    return {
        (view, procedure): subtract(own, scores[view, baseline])
        for (view, procedure), own in scores.items()
        if procedure != baseline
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


def summarise(metric: Metric, values: Floats) -> tuple[float, float, int]:
    return (median_and_error if metric.median else mean_and_error)(values)


def tabulate(scores: Mapping[tuple[str, str], Scores], weight_unit: str) -> pd.DataFrame:
    rows = []
    for cell, by_row in scores.items():
        for (period, name), (metric, values) in by_row.items():
            unit = weight_unit if metric.unit == "weight" else metric.unit
            part = name.removeprefix(metric.name)[1:-1]
            label = (metric.label or metric.name) + (f": {part}" if part else "")
            rows.append(
                (*cell, period, name, *summarise(metric, values), unit, metric.better, label)
            )
    return pd.DataFrame(rows, columns=COLUMNS)


def without_noise(values: Floats, unit: str) -> Floats:
    """The change in a constant catch is rounding error, which no axis or table should show."""
    return values.round(9) if unit == "share" else values


def format_value(value: float, error: float, unit: str) -> tuple[str, str]:
    """A value and its error as text, with no more digits than mean something."""
    if np.isnan(value):
        return "–", ""
    value, error = without_noise(np.array([value, error], float), unit) + 0.0  # no "-0"
    if unit in ("probability", "share"):
        form = "{:.1%}" if 0 < abs(value) < 0.095 or 0.995 <= value < 1 else "{:.0%}"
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
