"""Read a table of catch and CPUE by month, week or day."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from estimation_models.depletion.options import STEPS_PER_YEAR
from mse.arrays import Floats, Ints
from mse.observations import Compositions, Observations
from mse.tables import Table, read_table

_JULY, _MOST_STEPS, _MOST_BINS = 7, 400, 200
# The names under which the R package CatDyn keeps the same columns.
_OTHER_NAMES = {"catch": "obscat", "effort": "obseff", "weight": "obsmbm"}


def read_series(path: str | Path, step: str | None, season_start: int | None) -> Observations:
    table = read_table(path)
    unit, times = _times(table)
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
        years, steps = np.divmod(times - ((season_start or _JULY) - 1), 12)
    elif (steps := times - times.min()).max() >= _MOST_STEPS:
        raise table.error(f"a series of {unit}s is of one season, of at most {_MOST_STEPS} {unit}s")
    else:
        years = np.full(len(table), _first_year(table))
    data = Observations(
        years=years,
        steps=steps,
        steps_per_year=STEPS_PER_YEAR[unit],
        season_start=season_start or _JULY,
        **_series(table),
        **_lengths(table),
    )
    assert data.index is not None
    filled = np.flatnonzero(~np.isnan(np.hstack([data.catch, data.index])[order]).all(axis=1))
    if not filled.size:
        raise table.error("has no catch and no CPUE")
    return data.map_series(lambda series: series[order[filled[0] : filled[-1] + 1]])


def _times(table: Table) -> tuple[str | None, Ints]:
    """What a row is, and the number of each. Months count from January of year 0."""
    if "date" in table or ("month" in table and "year" not in table and "day" not in table):
        dates = table.dates("date" if "date" in table else "month")
        days = dates.astype(int)
        gaps = np.diff(np.unique(days))
        if not gaps.size or gaps.min() >= 28:
            return "month", dates.astype("datetime64[M]").astype(int) + 12 * 1970
        return ("day", days) if (gaps % 7).any() else ("week", days // 7)
    if "month" in table:
        months = 12 * table.years(repeats=True) + table.months() - 1
        if "day" not in table:
            return "month", months
        starts = (months - 12 * 1970).astype("datetime64[M]").astype("datetime64[D]")
        return "day", starts.astype(int) + table.whole("day")
    for unit in ("day", "week"):
        if unit in table:
            if "year" in table and np.ptp(table.years(repeats=True)):
                cause = f"a series of {unit}s is of one season; if it spans two years, give dates"
                raise table.error(cause, column="year")
            return unit, table.whole(unit)
    return None, np.arange(len(table))


def _first_year(table: Table) -> int:
    if "date" in table:
        return int(table.dates().min().astype("datetime64[Y]").astype(int)) + 1970
    return int(table.years(repeats=True).min()) if "year" in table else 1


def _named(table: Table, name: str) -> str:
    return _OTHER_NAMES[name] if name not in table and _OTHER_NAMES[name] in table else name


def _family(table: Table, name: str) -> dict[str, str]:
    """The columns `name_a`, `name_b` and so on, by their endings."""
    found = (column for column in table.columns if column.startswith(f"{name}_"))
    return {column[len(name) + 1 :]: column for column in found if column != f"{name}_cv"}


def _positive(table: Table, name: str, needed: Floats) -> Floats:
    """A zero is blank, unless the row has a positive value in `needed`."""
    values = table.numbers(name, minimum=0)
    for row in np.flatnonzero((values == 0) & (needed > 0).any(axis=1)).tolist():
        raise table.error("should be above zero", row, name)
    return np.where(values > 0, values, np.nan)


def _series(table: Table) -> dict[str, Any]:
    total, weight, effort = (_named(table, name) for name in ("catch", "weight", "effort"))
    fleets = (total not in table and _family(table, "catch")) or {"fleet": total}
    catch = np.column_stack([table.numbers(column, minimum=0) for column in fleets.values()])
    weights = _positive(table, weight, catch) if weight in table else None
    if weights is not None and np.isnan(weights).all():
        raise table.error("has no values; leave it out if catches are in numbers", column=weight)
    indices = ({"cpue": "cpue"} if "cpue" in table else {}) | _family(table, "cpue")
    if indices or effort not in table:
        columns = indices.values() or ["cpue"]
        index = np.column_stack([table.numbers(column, minimum=0) for column in columns])
    else:
        numbers = catch.sum(axis=1) / (1.0 if weights is None else weights)
        index = (numbers / _positive(table, effort, catch))[:, None]
    series = {"catch": catch, "index": index, "mean_weights": weights}
    for name, column, values in (("catch_cv", "catch_cv", catch), ("index_cv", "cpue_cv", index)):
        if column in table:
            series[name] = _positive(table, column, values)[:, None].repeat(values.shape[1], 1)
    return series | {"fleets": tuple(fleets), "indices": tuple(indices) or ("cpue",)}


def _lengths(table: Table) -> dict[str, Any]:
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
    fleets = 1 if _named(table, "catch") in table else len(_family(table, "catch"))
    samples = Compositions.empty(len(table), fleets, len(columns))
    samples.proportions[:, 0] = counts / np.where(totals > 0, totals, 1.0)[:, None]
    samples.sample_size[:, 0] = sizes
    return {"length_bins": np.array([length for length, _ in columns]), "catch_lengths": samples}
