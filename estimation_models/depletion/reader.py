"""Read a table of catch and CPUE by month, week or day."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from estimation_models.depletion.columns import catch_columns, effort_columns, index_columns
from estimation_models.depletion.options import STEPS_PER_YEAR, DepletionOptions
from estimation_models.depletion.times import read_times
from estimation_models.depletion.tokens import known_mean, presence
from mse.arrays import Bools, Floats
from mse.observations import Compositions, Observations
from mse.tables import Table, read_table
from mse.warnings import Doubt

_JULY, _MOST_STEPS, _MOST_BINS = 7, 400, 200
_WEIGHTS = "weight", "mean_weight", "obsmbm"


def read_series(path: str | Path, options: DepletionOptions) -> Observations:
    table, step, season_start = read_table(path), options.step, options.season_start or _JULY
    unit, times, first_year = read_times(table, step)
    if unit is None and step in (None, "month"):
        cause = "needs the columns 'year' and 'month', or 'date', 'week' or 'day'"
        raise table.error(f"{cause}; if its rows are days or weeks in order, set step to say which")
    if unit and step and unit != step:
        raise table.error(f"its rows are {unit}s, but step is '{step}'")
    unit = unit or step or ""
    order = np.argsort(times, kind="stable")
    for place in np.flatnonzero(np.diff(times[order]) == 0):
        raise table.error(f"this {unit} is repeated", int(order[place + 1]))
    if unit == "month":
        years, steps = np.divmod(times - (season_start - 1), 12)
    elif (steps := times - times.min()).max() >= _MOST_STEPS:
        raise table.error(f"a series of {unit}s is of one season, of at most {_MOST_STEPS} {unit}s")
    else:
        years = np.full(len(table), first_year)
    series = _series(table, options)
    data = Observations(
        years=years,
        steps=steps,
        steps_per_year=STEPS_PER_YEAR[unit],
        season_start=season_start,
        **series,
        **_lengths(table, len(series["fleets"])),
    )
    assert data.index is not None
    known = [data.catch, data.index]
    if not index_columns(table, options.index):
        known.append(_side_by_side(table, effort_columns(table)))
    filled = np.flatnonzero(~np.isnan(np.hstack(known)[order]).all(axis=1))
    if not filled.size:
        raise table.error("has no catch and no CPUE")
    advice = "Name further catches or CPUE with the settings 'catch' and 'index'."
    warnings = [*data.warnings, *table.unread(advice)]
    if unit == "month" and options.season_start is None:
        cause = (
            "Seasons are assumed to start in July. Set season_start to the month of recruitment."
        )
        warnings.append(Doubt("assumed-value", cause))
    data = replace(data, warnings=tuple(warnings))
    return data.map_series(lambda series: series[order[filled[0] : filled[-1] + 1]])


def _counts(values: Floats) -> Bools:
    """Whether each value is more than zero or a token, for its column."""
    return (values > 0) & (presence(values, known_mean(values, 0)) > 0)


def _positive(table: Table, name: str, needed: Floats) -> Floats:
    """A zero is blank, unless the row has a value in `needed`."""
    values = table.numbers(name, minimum=0)
    for row in np.flatnonzero((values == 0) & _counts(needed).any(axis=1)).tolist():
        raise table.error("should be above zero", row, name)
    return np.where(values > 0, values, np.nan)


def _side_by_side(table: Table, columns: dict[str, str]) -> Floats:
    return np.column_stack([table.numbers(column, minimum=0) for column in columns.values()])


def _series(table: Table, options: DepletionOptions) -> dict[str, Any]:
    fleets, indices = catch_columns(table, options.catch), index_columns(table, options.index)
    catch, weights = _side_by_side(table, fleets), None
    if weight := next((name for name in _WEIGHTS if name in table), None):
        weights = _positive(table, weight, catch)
        if np.isnan(weights).all():
            cause = "has no values; leave it out if catches are in numbers"
            raise table.error(cause, column=weight)
    series: dict[str, Any] = {"catch": catch, "mean_weights": weights, "fleets": tuple(fleets)}
    if indices:
        series |= {"index": _side_by_side(table, indices), "indices": tuple(indices)}
    else:
        numbers = catch if weights is None else np.where(catch == 0, 0.0, catch / weights[:, None])
        series |= _from_effort(table, dict(zip(fleets, numbers.T, strict=True)))
        indices = dict.fromkeys(series["indices"], "cpue")
    return series | {
        "catch_cv": _errors(table, list(fleets.values()), "catch_cv", catch),
        "index_cv": _errors(table, list(indices.values()), "cpue_cv", series["index"]),
    }


def _from_effort(table: Table, numbers: dict[str, Floats]) -> dict[str, Any]:
    """Effort goes with the catch of the same fleet, or a single one with that of them all."""
    columns = effort_columns(table)
    if not columns.keys() <= numbers.keys():
        if len(columns) > 1:
            lone = next(column for name, column in columns.items() if name not in numbers)
            raise table.error("no column of catch is named to match it", column=lone)
        numbers = dict.fromkeys(columns, np.sum(list(numbers.values()), axis=0))
    caught = np.column_stack([numbers[name] for name in columns])
    effort = _side_by_side(table, columns)
    fished, warnings = _counts(effort), []
    if lost := np.count_nonzero(_counts(caught) & ~fished & ~np.isnan(effort)):
        cause = f"Catches with next to no effort ({lost}) are removed, but give no CPUE."
        warnings.append(Doubt("unused-data", cause))
    index = caught / np.where(fished, effort, np.nan)
    return {"index": index, "indices": tuple(columns), "warnings": tuple(warnings)}


def _errors(table: Table, columns: list[str], shared: str, values: Floats) -> Floats | None:
    """From a column's own `_cv`, or else from the one for its kind."""
    errors = np.full(values.shape, np.nan)
    for i, column in enumerate(columns):
        if name := next((name for name in (f"{column}_cv", shared) if name in table), None):
            errors[:, i] = _positive(table, name, values[:, i : i + 1])
    return None if np.isnan(errors).all() else errors


def _lengths(table: Table, fleets: int) -> dict[str, Any]:
    """Counts in columns such as `length_45`. They are given to the first fleet."""
    found = ((re.fullmatch(r"length_?(\d+)(?:_(\d+))?", name), name) for name in table.columns)
    columns = sorted((float(f"{m[1]}.{m[2] or 0}"), name) for m, name in found if m)
    if not columns:
        return {}
    if not 3 <= len(columns) <= _MOST_BINS:
        raise table.error(f"has {len(columns)} length columns; from 3 to {_MOST_BINS} are needed")
    counts = np.nan_to_num([table.numbers(name, minimum=0) for _, name in columns]).T
    totals = sizes = counts.sum(axis=1)
    if "sample_size" in table:
        sizes = np.where(totals > 0, table.numbers("sample_size", minimum=0), 0.0)
        for row in np.flatnonzero(np.isnan(sizes)).tolist():
            raise table.error("the value is missing", row, "sample_size")
    samples = Compositions.empty(len(table), fleets, len(columns))
    samples.proportions[:, 0] = counts / np.where(totals > 0, totals, 1.0)[:, None]
    samples.sample_size[:, 0] = sizes
    return {"length_bins": np.array([length for length, _ in columns]), "catch_lengths": samples}
