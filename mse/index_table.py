"""Read a table of yearly indices, with a row for each value or a column for each index."""

from collections import Counter
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np

from mse.arrays import Floats, Ints
from mse.catch_columns import find_catches
from mse.columns import CATCH, CV, EFFORT, INDEX, RECRUITS, TAC, UNKNOWN, Columns, listed, role_of
from mse.observations import Observations
from mse.tables import Table, read_table
from mse.tables.numerals import is_numeral
from mse.warnings import Doubt

MOST_YEARS, MOST_INDICES = 500, 200


def read_index_table(path: str | Path) -> Observations:
    """It has `year` with either `index` and `value`, or a column for each index and the catch."""
    columns = Columns(read_table(path))
    table = columns.table
    is_long = "index" in table and "value" in table
    given = table.years("year", repeats=is_long)
    if np.ptp(given) >= MOST_YEARS:
        span = f"{given.min()} to {given.max()}"
        raise table.error(f"runs from {span}; the limit is {MOST_YEARS} years")
    years, rows = np.arange(given.min(), given.max() + 1), given - given.min()
    catch = np.full((years.size, 1), np.nan)
    if is_long:
        indices = _only_indices(columns, _by_row(table, rows, years))
    else:
        if catches := find_catches(columns):
            parts = np.array(list(catches.values()))
            catch[rows, 0] = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
        indices = _by_column(columns, rows, years)
    return Observations(
        years=years,
        fleets=("fleet",),
        catch=catch,
        indices=tuple(indices),
        index=np.column_stack(list(indices.values())),
        warnings=columns.warnings(),
    )


def _only_indices(columns: Columns, series: dict[str, Floats]) -> dict[str, Floats]:
    """Rows of catches or cvs may stand among those of the indices."""
    columns.pass_over(columns.find("index"), columns.find("value"))
    others = [name for name in series if role_of(name) in (CATCH, CV, EFFORT, TAC)]
    if len(others) == len(series):
        raise columns.table.error(f"has no index, but only {listed(others)}")
    if others:
        text = f"The rows of {listed(others)} are not indices, so they are not read."
        columns.doubts.append(Doubt("unread-column", text))
    return {name: values for name, values in series.items() if name not in others}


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


def _by_column(columns: Columns, rows: Ints, years: Ints) -> dict[str, Floats]:
    """Any column of numbers is an index, unless its name says otherwise."""
    table = columns.table
    names = columns.having(INDEX, RECRUITS, UNKNOWN)
    known = columns.having(INDEX)
    names = [name for name in names if name in known or any(map(is_numeral, table.texts(name)))]
    if not 1 <= len(names) <= MOST_INDICES:
        wanted = f"'index' and 'value', or 1 to {MOST_INDICES} columns of indices"
        raise table.error(f"needs the columns {wanted}")
    if known and (doubtful := [name for name in names if name not in known]):
        text = (
            f"Taken for indices of the stock, though their names do not say so: {listed(doubtful)}."
        )
        remedy = "A rule's 'indicator.indices' chooses among them."
        columns.doubts.append(Doubt("assumed-value", f"{text} {remedy}"))
    indices = {name: np.full(years.size, np.nan) for name in names}
    for name, values in indices.items():
        values[rows] = columns.take(name)
    return indices
