"""Read a table of yearly indices, with a row for each value or a column for each index."""

from collections import Counter
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np

from mse.contracts.observations import Observations
from mse.io.catch_columns import catch_over_effort, find_catches, note_shared_effort, note_slips
from mse.io.catch_table import CPUE, MOST_YEARS
from mse.io.columns import (
    CATCH,
    CV,
    EFFORT,
    FLEET,
    INDEX,
    RECRUITS,
    TAC,
    UNKNOWN,
    Columns,
    is_cpue,
    listed,
    role_of,
)
from mse.io.gaps import LARGEST_JUMP, spans, stand_ins
from mse.io.tables import Table, read_table
from mse.io.tables.numerals import is_numeral
from mse.numerics.arrays import Bools, Floats, Ints
from mse.population.closures import was_open
from mse.warnings import Doubt

MOST_INDICES = 200


def read_index_table(path: str | Path) -> Observations:
    """It has `year` with either `index` and `value`, or a column for each index and the catch."""
    columns = Columns(read_table(path), with_settings=False)
    table = columns.table
    is_long = "index" in table and "value" in table
    given = table.years("year", repeats=is_long)
    if np.ptp(given) >= MOST_YEARS:
        span = f"{given.min()} to {given.max()}"
        raise table.error(f"runs from {span}; the limit is {MOST_YEARS} years")
    years, rows = np.arange(given.min(), given.max() + 1), given - given.min()
    catch = np.full((years.size, 1), np.nan)
    if is_long:
        series = _by_row(table, rows, years)
        indices = _only_indices(columns, series)
        closed = _closed(
            _total([v for k, v in series.items() if role_of(k) == CATCH] or [catch[:, 0]])
        )
    else:
        if catches := find_catches(columns):
            note_slips(columns, catches, given)
            catch[rows, 0] = _total(list(catches.values()))
        indices, closed = {}, _closed(catch[:, 0])
        for name, values in _by_column(columns, catches, given).items():
            indices[name] = np.full(years.size, np.nan)
            indices[name][rows] = values
    indices = {k: _screened(k, v, years, closed, columns.notes) for k, v in indices.items()}
    return Observations(
        years=years,
        fleets=(FLEET,),
        catch=catch,
        indices=tuple(indices),
        index=np.column_stack(list(indices.values())),
        warnings=columns.warnings(),
    )


def _total(catches: list[Floats]) -> Floats:
    return np.where(np.isnan(catches).all(axis=0), np.nan, np.nansum(catches, axis=0))


def _closed(catch: Floats) -> Bools:
    return ~np.isnan(catch) & ~was_open(np.nan_to_num(catch))


def _screened(
    name: str, values: Floats, years: Ints, closed: Bools, warnings: list[Doubt]
) -> Floats:
    """A rule can use a zero, as a fit cannot. So a low value is kept while there is fishing."""
    odd = stand_ins(values, last_fall=LARGEST_JUMP)
    sound = ~odd & (values > 0)
    level = np.interp(years, years[sound], values[sound]) if sound.any() else np.inf
    high = odd & (values > level)
    low = odd & ~high
    # A survey may well find nothing.
    doubtful = low & ~closed & ((values > 0) | is_cpue(name))
    far = f"over {LARGEST_JUMP:.0f} times"
    for where, code, outcome, cause in (
        (low & closed, "unused-data", "left out", "it and the catch are zero or next to it"),
        (high, "unused-data", "left out", f"it is {far} the values beside it"),
        (doubtful, "doubtful-data", "used", f"it is zero, or {far} below the values beside it"),
    ):
        if where.any():
            text = f"'{name}' is {outcome} in {spans(years[where])}, where {cause}."
            warnings.append(Doubt(code, text))
    return np.where(high | (low & closed), np.nan, values)


def _only_indices(columns: Columns, series: dict[str, Floats]) -> dict[str, Floats]:
    """Rows of catches or cvs may stand among those of the indices."""
    columns.pass_over(columns.find("index"), columns.find("value"))
    others = [name for name in series if role_of(name) in (CATCH, CV, EFFORT, TAC)]
    if len(others) == len(series):
        raise columns.table.error(f"has no index, but only {listed(others)}")
    if others:
        text = f"The rows of {listed(others)} are not indices, so they are not read."
        columns.notes.append(Doubt("unread-column", text))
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


def _by_column(columns: Columns, catches: dict[str, Floats], years: Ints) -> dict[str, Floats]:
    """Any column of numbers is an index, unless its name says otherwise; or else catch/effort."""
    table = columns.table
    names = columns.having(INDEX, RECRUITS, UNKNOWN)
    known = columns.having(INDEX)
    names = [name for name in names if name in known or any(map(is_numeral, table.texts(name)))]
    if catches and EFFORT in table and all(map(columns.is_empty, names)):
        note_shared_effort(columns, catches)
        return {CPUE: catch_over_effort(columns, np.sum(list(catches.values()), axis=0), years)}
    if not 1 <= len(names) <= MOST_INDICES:
        wanted = (
            f"'index' and 'value', 'catch' and 'effort', or 1 to {MOST_INDICES} columns of indices"
        )
        raise table.error(f"needs the columns {wanted}")
    if known and (doubtful := [name for name in names if name not in known]):
        text = (
            f"Taken for indices of the stock, though their names do not say so: {listed(doubtful)}."
        )
        remedy = "A rule's 'indicator.indices' chooses among them."
        columns.notes.append(Doubt("assumed-value", f"{text} {remedy}"))
    return {name: columns.take(name) for name in names}
