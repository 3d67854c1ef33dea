"""Read a table of yearly indices, with a row for each value or a column for each index."""

from collections import Counter
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np

from mse.arrays import Floats, Ints
from mse.observations import Observations
from mse.tables import Table, read_table

MOST_YEARS, MOST_INDICES = 500, 200
_NOT_INDICES = {"year", "catch", "tac", "effort", "cv"}


def read_index_table(path: str | Path) -> Observations:
    """It has `year` with either `index` and `value`, or a column for each index and `catch`."""
    table = read_table(path)
    is_long = "index" in table and "value" in table
    given = table.years("year", repeats=is_long)
    if np.ptp(given) >= MOST_YEARS:
        span = f"{given.min()} to {given.max()}"
        raise table.error(f"runs from {span}; the limit is {MOST_YEARS} years")
    years, rows = np.arange(given.min(), given.max() + 1), given - given.min()
    columns = _by_row(table, rows, years) if is_long else _by_column(table, rows, years)
    catch = np.full((years.size, 1), np.nan)
    if "catch" in table and not is_long:
        catch[rows, 0] = table.numbers("catch", minimum=0)
    index = np.column_stack(list(columns.values()))
    return Observations(
        years=years, fleets=("fleet",), catch=catch, indices=tuple(columns), index=index
    )


def _by_row(table: Table, rows: Ints, years: Ints) -> dict[str, Floats]:
    values, seen = table.numbers("value", minimum=0), set()
    spellings: dict[str, str] = {}
    columns: dict[str, Floats] = {}
    names = [spellings.setdefault(t.strip().casefold(), t.strip()) for t in table.texts("index")]
    for line, (name, row) in enumerate(zip(names, rows.tolist(), strict=True)):
        if not name:
            raise table.error("the name is missing", line, "index")
        if (name, row) in seen:
            raise table.error(f"'{name}' has a second value for {years[row]}", line)
        if len(columns) >= MOST_INDICES and name not in columns:
            raise table.error(f"has more than the limit of {MOST_INDICES} indices", line)
        seen.add((name, row))
        columns.setdefault(name, np.full(years.size, np.nan))[row] = values[line]
    _refuse_misspellings(table, names, rows.tolist(), seen)
    return columns


def _refuse_misspellings(table: Table, names: list[str], rows: list[int], seen: set) -> None:
    """A name on one row alone, in the very year that a similar name lacks, would skew the mean."""
    counts = Counter(names)
    for line, (name, row) in enumerate(zip(names, rows, strict=True)):
        others = counts if counts[name] == 1 else ()
        for other in (k for k in others if counts[k] > 1 and (k, row) not in seen):
            if other in name or SequenceMatcher(None, name[:200], other[:200]).ratio() > 0.85:
                raise table.error(f"'{name}' is on this row only; is it '{other}'?", line, "index")


def _by_column(table: Table, rows: Ints, years: Ints) -> dict[str, Floats]:
    named = zip(table.names, table.columns, strict=True)
    names = [name.strip() for name, key in named if key not in _NOT_INDICES]
    if not 1 <= len(names) <= MOST_INDICES:
        wanted = f"'index' and 'value', or 1 to {MOST_INDICES} columns of indices"
        raise table.error(f"needs the columns {wanted}")
    columns = {name: np.full(years.size, np.nan) for name in names}
    for name, column in columns.items():
        column[rows] = table.numbers(name, minimum=0)
    return columns
