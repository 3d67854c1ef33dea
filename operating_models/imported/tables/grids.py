"""Values by year and age from rows of cells: long, or wide either way round."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.io.at_age.quantities import MAX_AGES, MAX_YEARS, MISSING_CODES
from mse.io.tables import Table
from mse.io.tables.cells import Row
from mse.io.tables.numerals import is_numeral
from mse.io.tables.table import normalise
from mse.numerics.arrays import Floats, Ints

_LABEL = re.compile(r"(?:age|edad|year|a|x|y)?_?(\d{1,4})(?:_0)?_?(?:\+|plus)?", re.ASCII)
_SCIENTIFIC = re.compile(r"\d(\.\d+)?[eE]\+?\d\d?", re.ASCII)
_PLUS_GROUP = re.compile(r"\+_?gp|plus_?(gp|group)?")
_SUMMARY = re.compile(r"total|sum|mean|average|bar|ssb|tsb|biomass|^f_?\d+_\d+$")
_NAMING, _VALUES = ("slot", "qname", "cname", "quantity", "variable"), ("data", "value", "freq")
_NO_VALUES = {"year", "age", "unit", "season", "area", "iter", "cohort", "x", ""}
_ROWS_BEFORE_HEADER, _FIRST_YEAR = 50, 1000


class Grid(NamedTuple):
    """Without `years` or without `ages`, its one row or column holds for all. NaN is missing."""

    where: str
    years: Ints | None
    ages: Ints | None
    values: Floats
    title: str = ""  # any text that may state its unit


class Sheet(NamedTuple):
    where: str
    name: str
    rows: list[Row]
    separator: str = ""


def grids_in(sheet: Sheet, wanted: Callable[[str], Any]) -> dict[str, Grid]:
    """By the name of the column or slot, if that is `wanted`. A lone table has the name ''."""
    rows = [row for row in sheet.rows if not str(row.cells[0]).startswith("#")]
    for number, header in enumerate(rows[: min(_ROWS_BEFORE_HEADER, len(rows) - 1)]):
        body = rows[number + 1 :]
        if all(len(row.cells) == len(header.cells) + 1 for row in body[:3]):
            header = Row(header.line, ["", *header.cells])  # R leaves out the corner
        above = [cell for row in sheet.rows if row.line < header.line for cell in row.cells]
        title = " ".join(map(str, [sheet.name, *above, header.cells[0]]))
        if columns := _labelled_columns(header.cells):
            return {"": _wide(sheet, header, body, columns)._replace(title=title)}
        keys = set(map(normalise, header.cells))
        if keys & {"year", "age"} and len(keys - {""}) > 1:
            return _long(_table(sheet, header, body), wanted, title)
    layouts = "the ages or the years as its header, or the columns 'year' and 'age'"
    raise InputError(f"{sheet.where}: is no table by year and age, which has {layouts}")


def _table(sheet: Sheet, header: Row, body: list[Row]) -> Table:
    for line, cells in body:
        if len(cells) > len(header.cells):
            cause = f"has {len(cells)} values, but the header has {len(header.cells)} columns"
            raise InputError(f"{sheet.where}, line {line}: {cause}")
    return Table(Path(sheet.where), header, body, sheet.separator)


def _labels(cells: list[Any]) -> list[int | None]:
    """The age or year that each cell names."""
    found: list[int | None] = []
    for cell in cells:
        if _SCIENTIFIC.fullmatch(str(cell)):
            cell = f"{float(cell):g}"
        key = "" if str(cell).startswith("-") else normalise(cell)
        if label := _LABEL.fullmatch(key):
            found.append(int(label[1]))
        elif _PLUS_GROUP.fullmatch(key) and found and found[-1] is not None:
            found.append(found[-1] + 1)
        else:
            found.append(None)
    return found


def _labelled_columns(cells: list[Any]) -> dict[int, int]:
    """By place, if this is the header of a wide table."""
    columns = {n: label for n, label in enumerate(_labels(cells)) if label is not None}
    steps = [abs(b - a) for a, b in itertools.pairwise(columns.values())]
    return columns if 2 * steps.count(1) > len(steps) and 0 not in steps else {}


def _wide(sheet: Sheet, header: Row, body: list[Row], columns: dict[int, int]) -> Grid:
    across, first = np.array(list(columns.values())), min(columns)
    years_across = across.min() >= _FIRST_YEAR
    keys = list(map(normalise, header.cells[:first]))
    named = "age" if years_across else "year"
    place = keys.index(named) if named in keys else 0
    down = _labels([_cell(row, place) if first else "" for row in body])
    for n, cell in enumerate(header.cells):
        if n not in columns and n > place:
            what = f"the column '{cell}' is no {'year' if years_across else 'age'}"
            _check_idle(sheet, header.line, cell, [_cell(row, n) for row in body], what)
    if len(body) > 1 or down[0] is not None:
        for row in (row for row, label in zip(body, down, strict=True) if label is None):
            cell = _cell(row, place) if first else ""
            what = f"the row '{cell}' is no {named}"
            _check_idle(sheet, row.line, cell, [_cell(row, n) for n in columns], what)
        body = [row for row, label in zip(body, down, strict=True) if label is not None]
    labels = np.array([label for label in down if label is not None], int)
    counted = named in keys and not years_across  # years may be counted from 1, under that name
    if not body or (((labels >= _FIRST_YEAR) == years_across).any() and not counted):
        cause = f"its rows should each start with {'an age' if years_across else 'a year'}"
        raise InputError(f"{sheet.where}: {cause}")
    names = [str(cell) if n in columns else "" for n, cell in enumerate(header.cells)]
    table = _table(sheet, Row(header.line, names), body)
    values = np.column_stack([_numbers(table, names[n]) for n in columns])
    rows = np.repeat(np.arange(len(body)), across.size)
    axes = [labels[rows] if labels.size else None, np.tile(across, len(body))]
    years, ages = axes[::-1] if years_across else axes
    return _gridded(table, rows, years, ages, values.ravel())


def _cell(row: Row, place: int) -> Any:
    return row.cells[place] if place < len(row.cells) else ""


def _check_idle(sheet: Sheet, line: int, name: Any, cells: list[Any], what: str) -> None:
    """A row or column without an age or a year must be a note or a summary, and not a slip."""
    if 2 * sum(map(is_numeral, cells)) > len(cells) and not _SUMMARY.search(normalise(name)):
        remedy = "mend its name, or call it 'total' or 'mean' if it is a summary"
        raise InputError(f"{sheet.where}, line {line}: {what}; {remedy}")


def _long(table: Table, wanted: Callable[[str], Any], title: str) -> dict[str, Grid]:
    years = table.years(repeats=True) if "year" in table else None
    texts = table.texts("age") if "age" in table else ["all"] * len(table)
    known = {text: _labels([text])[0] for text in set(texts)}
    for row, text in enumerate(texts):
        if known[text] is None and normalise(text) not in ("all", "unique", "na"):
            raise table.error(f"'{text[:40]}' is not an age", row, "age")
    ages = np.array([-1 if known[text] is None else known[text] for text in texts])
    naming = next((name for name in _NAMING if name in table), None)
    column = next((name for name in _VALUES if name in table), None)
    everything = np.arange(len(table))
    if naming and column:
        slots = np.array(table.texts(naming))
        parts = {
            slot: (column, everything[slots == slot]) for slot in dict.fromkeys(slots.tolist())
        }
    elif column:
        parts = {"": (column, everything)}
    else:
        names = [name for name in table.names if normalise(name) not in _NO_VALUES]
        parts = {
            name if len(names) > 1 or wanted(name) else "": (name, everything) for name in names
        }
    parts = {label: part for label, part in parts.items() if not label or wanted(label)}
    values = {name: _numbers(table, name) for name in {name for name, _ in parts.values()}}
    units = table.texts("units") if "units" in table else [""] * len(table)
    grids = {}
    for label, (name, rows) in parts.items():
        by_age = None if (ages[rows] < 0).all() else ages[rows]
        grid = _gridded(
            table, rows, None if years is None else years[rows], by_age, values[name][rows]
        )
        own = f"{label} {units[rows[0]]}" if len(parts) > 1 else f"{title} {name} {units[rows[0]]}"
        grids[label] = grid._replace(where=grid.where + f", '{label}'" * bool(label), title=own)
    return grids


def _numbers(table: Table, column: str) -> Floats:
    values = table.numbers(column)
    values[np.isin(values, MISSING_CODES)] = np.nan
    for row in np.flatnonzero(values < 0).tolist():
        raise table.error(f"{values[row]:g} is negative", row, column)
    return values


def _gridded(
    table: Table, rows: Ints, years: Ints | None, ages: Ints | None, values: Floats
) -> Grid:
    """Each value has its row of the table, its year and its age."""
    spans, places = list[Any](), []
    for what, labels, limit in (("year", years, MAX_YEARS), ("age", ages, MAX_AGES)):
        if labels is not None and np.ptp(labels) >= limit:
            span = f"{labels.min()} to {labels.max()}"
            raise table.error(f"its {what}s run from {span}; the limit is {limit} {what}s")
        spans.append(None if labels is None else np.arange(labels.min(), labels.max() + 1))
        places.append(np.zeros(rows.size, int) if labels is None else labels - labels.min())
    grid = np.full((places[0].max() + 1, places[1].max() + 1), np.nan)
    firsts = np.unique(np.ravel_multi_index(places, grid.shape), return_index=True)[1]
    for again in np.setdiff1d(np.arange(rows.size), firsts)[:1].tolist():
        cause = "its year and age are repeated; keep one iteration, season, area and sex"
        raise table.error(cause, int(rows[again]))
    grid[tuple(places)] = values
    return Grid(table.place(), spans[0], spans[1], grid)
