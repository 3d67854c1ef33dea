"""Catch at age from plain tables: one long table, or a table by year and age for each quantity."""

import re
from pathlib import Path

import numpy as np

from estimation_models.selection.stock_data import StockData
from estimation_models.tisvpa.stock import LIMITS, MAX_AGES, MAX_YEARS, one_fleet
from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.tables import Table, read_table
from mse.tables.table import normalise

SUFFIXES = (".csv", ".tsv", ".xlsx")
_AGE = re.compile(r"(?:age|edad|a|x)?_?(\d{1,3})(?:_0)?_?(?:\+|plus)?", re.ASCII)
# In a long table, each quantity's column has one of these names.
_COLUMNS = {
    "catch_numbers": ("catch_numbers", "catch"),
    "catch_weights": ("catch_weights", "catch_weight", "weight"),
    "stock_weights": ("stock_weights", "stock_weight"),
    "natural_mortality": ("natural_mortality", "m"),
    "maturity": ("maturity",),
}


def read_tables(path: Path) -> StockData:
    table = read_table(path)
    return _read_long(table) if "age" in table else _read_wide(table)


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


def _read_long(table: Table) -> StockData:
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
    for y, a in np.argwhere(rows < 0):
        raise table.error(f"has no row for age {ages[a]} in {years[y]}")
    tables = {}
    for name, choices in _COLUMNS.items():
        column = next((choice for choice in choices if choice in table), None)
        if column or name == "catch_numbers":
            tables[name] = _values(table, column or name, LIMITS[name])[rows]
    return one_fleet(table.path, years, ages, tables)


def _read_wide(table: Table) -> StockData:
    if (own := normalise(table.path.stem)) in LIMITS and own != "catch_numbers":
        raise table.error("name the table of catch_numbers, which finds this one beside it")
    years = _span(table, "year", table.years(), MAX_YEARS)
    ages = _span(table, "age", np.array(list(_age_columns(table))), MAX_AGES)
    tables = {"catch_numbers": _by_year_and_age(table, years, ages, LIMITS["catch_numbers"])}
    for name in LIMITS:
        if name not in tables and (beside := table_named(table.path.parent, name)):
            tables[name] = _by_year_and_age(read_table(beside), years, ages, LIMITS[name])
    return one_fleet(table.path, years, ages, tables)


def _age_columns(table: Table) -> dict[int, str]:
    columns: dict[int, str] = {}
    for name, key in zip(table.names, table.columns, strict=True):
        if (found := _AGE.fullmatch(key)) and columns.setdefault(int(found[1]), name) != name:
            raise table.error(f"has two columns for age {int(found[1])}")
    if not columns:
        raise table.error("needs a column 'age', or a column for each age, as in: year, 1, 2, 3+")
    return columns


def _by_year_and_age(table: Table, years: Ints, ages: Ints, limit: float) -> Floats:
    """A single row without a year holds for every year."""
    columns = _age_columns(table)
    for age in sorted(set(ages.tolist()) - columns.keys()):
        raise table.error(f"has no column for age {age}")
    values = np.column_stack([_values(table, columns[age], limit) for age in ages.tolist()])
    if len(table) == 1 and "year" not in table:
        return np.tile(values, (years.size, 1))
    rows = {year: row for row, year in enumerate(table.years().tolist())}
    for year in sorted(set(years.tolist()) - rows.keys()):
        raise table.error(f"has no row for {year}")
    return values[[rows[year] for year in years.tolist()]]


def _values(table: Table, column: str, limit: float) -> Floats:
    values = table.numbers(column, minimum=0, required=True)
    for row in np.flatnonzero(values > limit).tolist():
        raise table.error(f"{values[row]:g} is above {limit:g}", row, column)
    return values


def _span(table: Table, what: str, values: Ints, limit: int) -> Ints:
    first, last = int(values.min()), int(values.max())
    if last - first >= limit:
        raise table.error(f"its {what}s run from {first} to {last}; the limit is {limit} {what}s")
    return np.arange(first, last + 1)
