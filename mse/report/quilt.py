"""The figures behind the tables that a reader sorts and filters, as data for the page's script."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mse.numerics.arrays import Floats
from mse.report.summary import headings
from mse.results import comparing
from mse.results.metrics import Metric
from mse.results.scoring import Scoring
from mse.results.tables import Scores, format_value, without_noise

_BOX = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
AllScores = Mapping[tuple[str, str], Scores]


def box_quantiles(members: list[Floats], weights: list[float]) -> Floats:
    """By procedure, from each scenario's values by procedure and replicate.

    A set's are those of its scenarios' mixture: their mean would hide how they differ.
    """
    shares = [
        weight * known / np.maximum(known.sum(axis=1, keepdims=True), 1)
        for weight, known in zip(weights, (~np.isnan(each) for each in members), strict=True)
    ]
    values = np.hstack(members)
    order, rows = values.argsort(axis=1), np.arange(len(values))[:, None]
    below = np.hstack(shares)[rows, order].cumsum(axis=1)
    places = (below[:, None] < _BOX[:, None] * below[:, -1:, None] - 1e-12).sum(axis=2)
    return values[rows, order[rows, places]]


def _short(value: float, digits: int) -> float | None:
    return float(f"{value:.{digits}g}") if np.isfinite(value) else None


def _comparison(
    scores: AllScores, view: str, members: Mapping[str, float], names: list[str], key: tuple
) -> list[list]:
    """For each procedure: those that are really above it, as bits, and its box if it has one."""
    metric, values = comparing.side_by_side([scores[view, name] for name in names], key)
    gaps, _, real = comparing.paired(metric, values)
    above = np.packbits(real & (gaps < 0), axis=1, bitorder="little")
    bits = [f"{int.from_bytes(row.tobytes(), 'little'):x}" for row in above]
    spread = [comparing.side_by_side([scores[s, n] for n in names], key)[1] for s in members]
    if _is_yes_or_no(metric, spread):
        return [[each] for each in bits]
    scale = 100 if metric.unit in ("probability", "share") else 1
    ends = box_quantiles(spread, list(members.values()))
    boxes = (scale * without_noise(ends, metric.unit)).tolist()
    return [[each, *(_short(v, 3) for v in box)] for each, box in zip(bits, boxes, strict=True)]


def _is_yes_or_no(metric: Metric, spread: list[Floats]) -> bool:
    return metric.unit == "probability" and not any(((v > 0) & (v < 1)).any() for v in spread)


def quilt_data(
    table: pd.DataFrame,
    scores: AllScores,
    scoring: Scoring,
    procedures: list[str],
    stocks: list[str],
) -> dict[str, Any]:
    """`cells` are by view, period, metric and procedure: a value, its texts, and its comparison."""
    views, periods, rows = (
        {name: place for place, name in enumerate(table[column].unique())}
        for column in ("scenario", "period", "metric")
    )
    cells: list = [[{} for _ in periods] for _ in views]
    columns = ["scenario", "period", "metric", "procedure", "value", "error", "unit"]
    compared, places = {}, {name: place for place, name in enumerate(procedures)}
    for view, period, row, procedure, value, error, unit in table[columns].itertuples(index=False):
        own, key = cells[views[view]][periods[period]], (period, row)
        if rows[row] not in own:
            own[rows[row]] = [None] * len(procedures)
            members = {s: w for s, w in scoring.sets.get(view, {view: 1.0}).items() if w > 0}
            compared[view, key] = _comparison(scores, view, members, procedures, key)
        texts, place = format_value(value, error, unit), places[procedure]
        own[rows[row]][place] = [_short(value, 5), *texts, *compared[view, key][place]]
    labels = headings(table)
    metrics = []
    for name, unit, better in table.drop_duplicates("metric")[["metric", "unit", "better"]].values:
        whole, _, part = name.removesuffix("]").partition("[")
        metric = {"name": name, "label": labels[name], "unit": unit}
        metric["better"] = {"high": 1, "low": -1}.get(better, 0)
        if part in stocks and whole in rows:
            metric |= {"of": rows[whole], "stock": part, "label": labels[whole]}
        metrics.append(metric)
    return {"views": list(views), "periods": list(periods), "metrics": metrics, "cells": cells}
