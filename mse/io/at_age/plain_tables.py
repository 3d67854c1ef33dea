"""Plain tables: one long table, or a table by year and age for each quantity."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.io.at_age.lowestoft import tuning_files
from mse.io.at_age.quantities import MAX_AGES, MAX_YEARS, MISSING_CODES, QUANTITIES, AtAge, Place
from mse.io.tables import Table, read_table
from mse.io.tables.table import normalise
from mse.numerics.arrays import Floats, Ints

_Read = tuple[Ints, Ints, dict[str, Floats], list[Table], Place]
SUFFIXES = (".csv", ".tsv", ".xlsx")
_AGE = re.compile(r"(?:age|edad|a|x)?_?(\d{1,3})(?:_0)?_?(?:\+|plus)?", re.ASCII)


def read_tables(path: Path, wanted: Sequence[str], whole_folder: bool = False) -> AtAge:
    """`path` holds the first of `wanted`. Of a `whole_folder`, other tables count as unread."""
    table = read_table(path)
    reader = _read_long if "age" in table else _read_wide
    years, ages, values, read, place = reader(table, wanted)
    warnings = tuple(warning for each in read for warning in each.unread())
    beside = path.parent.iterdir() if whole_folder else ()
    unread = {p.name for p in beside if p.suffix.lower() in SUFFIXES} - {t.path.name for t in read}
    tuning = tuning_files(path)
    return AtAge(path, years, ages, values, place, tuple(sorted(unread)), warnings, tuning)


def table_named(folder: Path, name: str) -> Path | None:
    """Whatever its letter case, spacing and format."""
    found = sorted(
        path
        for path in folder.iterdir()
        if normalise(path.stem) == name and path.suffix.lower() in SUFFIXES
    )
    if len(found) > 1:
        raise InputError(f"{folder}: both {found[0].name} and {found[1].name} could be {name}")
    return found[0] if found else None


def _read_long(table: Table, wanted: Sequence[str]) -> _Read:
    year, age = table.years(repeats=True), np.empty(len(table), np.int64)
    for row, text in enumerate(table.texts("age")):
        if not (found := _AGE.fullmatch(normalise(text))) or text.startswith("-"):
            raise table.error(f"'{text[:40]}' is not an age", row, "age")
        age[row] = int(found[1])
    years, ages = _span(table, "year", year, MAX_YEARS), _span(table, "age", age, MAX_AGES)
    rows = np.full((years.size, ages.size), -1)
    for row, cell in enumerate(zip(year - years[0], age - ages[0], strict=True)):
        if rows[cell] >= 0:
            raise table.error(f"age {age[row]} in {year[row]} is repeated", row)
        rows[cell] = row
    tables = {}
    for name in wanted:
        limit, _, choices = QUANTITIES[name]
        column = next((choice for choice in (name, *choices) if choice in table), None)
        if column or name == wanted[0]:
            tables[name] = np.append(_values(table, column or name, limit), np.nan)[rows]

    def place(name: str, year: int, age: int) -> str:
        row = rows[year - years[0], age - ages[0]]
        return table.place(row if row >= 0 else None)

    return years, ages, tables, [table], place


def _read_wide(table: Table, wanted: Sequence[str]) -> _Read:
    if normalise(table.path.stem) in wanted[1:]:
        raise table.error(f"name the table of {wanted[0]}, which finds this one beside it")
    years = _span(table, "year", table.years(), MAX_YEARS)
    ages = _span(table, "age", np.array(list(_age_columns(table))), MAX_AGES)
    tables = {wanted[0]: _by_year_and_age(table, years, ages, QUANTITIES[wanted[0]].limit)}
    read = [table]
    for name in wanted[1:]:
        if beside := table_named(table.path.parent, name):
            read.append(read_table(beside))
            tables[name] = _by_year_and_age(read[-1], years, ages, QUANTITIES[name].limit)

    def place(name: str, year: int, age: int) -> str:
        source = read[list(tables).index(name)]
        given = source.years().tolist() if "year" in source else [year]
        return source.place(given.index(year) if year in given else None)

    return years, ages, tables, read, place


def _age_columns(table: Table) -> dict[int, str]:
    columns: dict[int, str] = {}
    for name, key in zip(table.names, table.columns, strict=True):
        if (found := _AGE.fullmatch(key)) and columns.setdefault(int(found[1]), name) != name:
            raise table.error(f"has two columns for age {int(found[1])}")
    if not columns:
        raise table.error("needs a column 'age', or a column for each age, as in: year, 1, 2, 3+")
    return columns


def _by_year_and_age(table: Table, years: Ints, ages: Ints, limit: float) -> Floats:
    """A single row without a year holds for every year. A year without a row is NaN."""
    columns = _age_columns(table)
    for age in sorted(set(ages.tolist()) - columns.keys()):
        raise table.error(f"has no column for age {age}")
    values = np.column_stack([_values(table, columns[age], limit) for age in ages.tolist()])
    if len(table) == 1 and "year" not in table:
        return np.tile(values, (years.size, 1))
    rows = {year: row for row, year in enumerate(table.years().tolist())}
    if rows.keys().isdisjoint(years.tolist()):
        raise table.error(f"has no row for any year from {years[0]} to {years[-1]}")
    padded = np.vstack([values, np.full(ages.size, np.nan)])
    return padded[[rows.get(year, -1) for year in years.tolist()]]


def _values(table: Table, column: str, limit: float) -> Floats:
    values = table.numbers(column)
    values[np.isin(values, MISSING_CODES)] = np.nan
    for row in np.flatnonzero((values < 0) | (values > limit)).tolist():
        cause = "is negative" if values[row] < 0 else f"is above {limit:g}"
        raise table.error(f"{values[row]:g} {cause}", row, column)
    return values


def _span(table: Table, what: str, values: Ints, limit: int) -> Ints:
    first, last = int(values.min()), int(values.max())
    if last - first >= limit:
        raise table.error(f"its {what}s run from {first} to {last}; the limit is {limit} {what}s")
    return np.arange(first, last + 1)
