"""Read a table of catch and CPUE by month, week or day."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from estimation_models.depletion.settings import STEPS_PER_YEAR, DepletionOptions
from estimation_models.depletion.times import read_times
from estimation_models.depletion.tokens import known_mean, presence
from mse.contracts.observations import Compositions, Observations
from mse.io.catch_columns import find_catches, note_slips
from mse.io.catch_table import CPUE
from mse.io.columns import CATCH, EFFORT, FLEET, INDEX, UNKNOWN, Columns, source_of
from mse.io.tables import read_table
from mse.io.tables.table import normalise
from mse.numerics.arrays import Bools, Floats
from mse.warnings import Doubt

_JULY, _MOST_STEPS, _MOST_BINS = 7, 400, 200
_WEIGHTS = "weight", "mean_weight", "obsmbm"
_CPUE = re.compile("[cl]pue", re.IGNORECASE)


def read_series(path: str | Path, options: DepletionOptions) -> Observations:
    columns = Columns(read_table(path))
    table, step, season_start = columns.table, options.step, options.season_start or _JULY
    unit, times, first_year = read_times(table, step)
    columns.pass_over(*table.names_read())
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
    columns.pass_over(*map(columns.find, options.index or ()))  # so that none is taken for a catch
    catches = _catches(columns, options.catch)
    note_slips(columns, catches, times - (unit != "month") * times.min(), partial(_when, unit))
    indices = list(options.index or _find_indices(columns))
    efforts = [] if indices else columns.having(EFFORT)
    series = _series(columns, catches, indices, efforts)
    data = Observations(
        years=years,
        steps=steps,
        steps_per_year=STEPS_PER_YEAR[unit],
        season_start=season_start,
        **series,
        **_lengths(columns, len(series["fleets"])),
    )
    assert data.index is not None
    known = [data.catch, data.index, *(columns.take(name)[:, None] for name in efforts)]
    filled = np.flatnonzero(~np.isnan(np.hstack(known)[order]).all(axis=1))
    if not filled.size:
        raise table.error("has no catch and no CPUE")
    warnings = list(columns.warnings())
    if unit == "month" and options.season_start is None:
        remedy = "Set season_start to the month of recruitment."
        warnings.append(Doubt("assumed-value", f"Seasons are assumed to start in July. {remedy}"))
    data = replace(data, warnings=tuple(warnings))
    return data.map_series(lambda series: series[order[filled[0] : filled[-1] + 1]])


def _when(unit: str, time: int) -> str:
    if unit == "month":
        return f"{time // 12}-{time % 12 + 1:02}"
    return f"{unit} {time + 1} of the series"


def _catches(columns: Columns, chosen: tuple[str, ...] | None) -> dict[str, Floats]:
    if not columns.having(CATCH):  # without a catch in weight, one in numbers will do
        columns.roles |= dict.fromkeys(columns.in_numbers(CATCH), CATCH)
    found = {} if chosen else find_catches(columns)
    return found or {name: columns.take(name) for name in chosen or [CATCH]}


def _find_indices(columns: Columns) -> list[str]:
    """Columns named as CPUE; or else none, if effort gives it; or else any other indices."""
    found = [name for name in columns.having(INDEX) if not columns.is_empty(name)]
    counted = columns.in_numbers(INDEX)
    if cpue := list(filter(_CPUE.search, found)):
        return cpue
    versions = [name for name in columns.having(UNKNOWN) if _CPUE.search(name)]
    if len(versions := [name for name in versions if name not in counted]) == 1:
        return versions  # such as `cpue_std`, with no other to choose from
    return [] if columns.having(EFFORT) else found or counted or [CPUE]


def _by_source(columns: Columns, names: list[str], unnamed: str) -> dict[str, str]:
    """Columns by the fleet or series that they are of. `landings` and `discards` are their own."""
    found: dict[str, str] = {}
    sources = [source_of(name) for name in names]
    for name, source in zip(names, sources, strict=True):
        key = (source or unnamed) if sources.count(source) == 1 else normalise(name)
        if key in found:
            cause = "could be the same series; choose with the setting 'catch' or 'index'"
            raise columns.table.error(f"the columns '{found[key]}' and '{name}' {cause}")
        found[key] = name
    return found


def _counts(values: Floats) -> Bools:
    """Whether each value is more than zero or a token, for its column."""
    return (values > 0) & (presence(values, known_mean(values, 0)) > 0)


def _positive(columns: Columns, name: str, needed: Floats) -> Floats:
    """A zero is blank, unless the row has a value in `needed`."""
    values = columns.take(name)
    for row in np.flatnonzero((values == 0) & _counts(needed).any(axis=1)).tolist():
        raise columns.table.error("should be above zero", row, name)
    return np.where(values > 0, values, np.nan)


def _series(
    columns: Columns, catches: dict[str, Floats], indices: list[str], efforts: list[str]
) -> dict[str, Any]:
    fleets = tuple(_by_source(columns, list(catches), FLEET))
    catch, weights = np.column_stack(list(catches.values())), None
    if weight := next((name for name in _WEIGHTS if name in columns.table), None):
        weights = _positive(columns, weight, catch)
        if np.isnan(weights).all():
            cause = "has no values; leave it out if catches are in numbers"
            raise columns.table.error(cause, column=weight)
    if indices:
        names = tuple(_by_source(columns, indices, CPUE))
        index = np.column_stack([columns.take(name) for name in indices])
    else:
        numbers = catch if weights is None else np.where(catch == 0, 0.0, catch / weights[:, None])
        names, index = _from_effort(columns, efforts, dict(zip(fleets, numbers.T, strict=True)))
    return {
        "fleets": fleets,
        "catch": catch,
        "catch_cv": _errors(columns, list(catches), "catch_cv", catch),
        "mean_weights": weights,
        "indices": names,
        "index": index,
        "index_cv": _errors(columns, indices or [CPUE] * len(names), "cpue_cv", index),
    }


def _from_effort(
    columns: Columns, names: list[str], numbers: dict[str, Floats]
) -> tuple[tuple[str, ...], Floats]:
    """Effort goes with the catch of the same fleet, or a single one with that of them all."""
    efforts = _by_source(columns, names, CPUE)
    if not efforts.keys() <= numbers.keys():
        if len(efforts) > 1:
            lone = next(column for name, column in efforts.items() if name not in numbers)
            raise columns.table.error("no column of catch is named to match it", column=lone)
        numbers = dict.fromkeys(efforts, np.sum(list(numbers.values()), axis=0))
    caught = np.column_stack([numbers[name] for name in efforts])
    effort = np.column_stack([columns.take(name) for name in names])
    fished = _counts(effort)
    if lost := np.count_nonzero(_counts(caught) & ~fished & ~np.isnan(effort)):
        cause = f"Catches with next to no effort ({lost}) are removed, but give no CPUE."
        columns.notes.append(Doubt("unused-data", cause))
    return tuple(efforts), caught / np.where(fished, effort, np.nan)


def _errors(columns: Columns, names: list[str], shared: str, values: Floats) -> Floats | None:
    """From a column's own `_cv`, or else from the one for its kind."""
    errors = np.full(values.shape, np.nan)
    for i, name in enumerate(names):
        if found := columns.find(f"{normalise(name)}_cv") or columns.find(shared):
            errors[:, i] = _positive(columns, found, values[:, i : i + 1])
    return None if np.isnan(errors).all() else errors


def _lengths(columns: Columns, fleets: int) -> dict[str, Any]:
    """Counts in columns such as `length_45`. They are given to the first fleet."""
    table = columns.table
    found = ((re.fullmatch(r"length_?(\d+)(?:_(\d+))?", name), name) for name in table.columns)
    bins = sorted((float(f"{m[1]}.{m[2] or 0}"), name) for m, name in found if m)
    if not bins:
        return {}
    if not 3 <= len(bins) <= _MOST_BINS:
        raise table.error(f"has {len(bins)} length columns; from 3 to {_MOST_BINS} are needed")
    counts = np.nan_to_num([columns.take(name) for _, name in bins]).T
    totals = sizes = counts.sum(axis=1)
    if "sample_size" in table:
        sizes = np.where(totals > 0, columns.take("sample_size"), 0.0)
        for row in np.flatnonzero(np.isnan(sizes)).tolist():
            raise table.error("the value is missing", row, "sample_size")
    samples = Compositions.empty(len(table), fleets, len(bins))
    samples.proportions[:, 0] = counts / np.where(totals > 0, totals, 1.0)[:, None]
    samples.sample_size[:, 0] = sizes
    return {"length_bins": np.array([length for length, _ in bins]), "catch_lengths": samples}
