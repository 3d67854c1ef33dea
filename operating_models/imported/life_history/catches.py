"""The catch history, from a table or a list."""

from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from mse.contracts.observations import Observations
from mse.errors import InputError
from mse.io.catch_columns import find_catches, note_slips
from mse.io.catch_table import MOST_YEARS
from mse.io.columns import FLEET, UNKNOWN, Columns, listed
from mse.io.gaps import bridge_catches
from mse.io.tables import read_table
from mse.numerics.arrays import Floats, Ints
from operating_models.imported.source import Source

_FEWEST_YEARS = 5


def read_catches(catch: Any, first_year: int | None, source: Source) -> tuple[Ints, Floats]:
    if isinstance(catch, str | Path):
        if first_year is not None:
            raise InputError("first_year: is for a list of catches; a file has its own years")
        years, catches = _from_table(Path(catch), source)
    else:
        catches = _from_list(catch)
        years = (1 if first_year is None else first_year) + np.arange(catches.size)
        if first_year is None:
            source.notes.append("The years are counted from 1, since first_year is not set.")
    if not _FEWEST_YEARS <= years.size <= MOST_YEARS:
        raise InputError(
            f"catch: has {years.size} years, but needs {_FEWEST_YEARS} to {MOST_YEARS}"
        )
    if not catches[:-1].any():
        raise InputError("catch: without any before the last year, nothing tells the stock's size")
    return years, catches


def _from_list(catch: Any) -> Floats:
    values = np.array(catch, object)
    if values.ndim != 1:
        raise InputError("catch: should name a file, or be a list with a number for each year")
    for number, value in enumerate(values, 1):
        if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) < np.inf):
            raise InputError(f"catch: value {number} should be a number from 0, but is {value!r}")
    return values.astype(float)


def _from_table(path: Path, source: Source) -> tuple[Ints, Floats]:
    columns = Columns(read_table(path), with_settings=False)
    table = columns.table
    given, parts = table.years(), find_catches(columns)
    if not parts and len(others := columns.having(UNKNOWN)) == len(table.names) - 1 == 1:
        parts = {others[0]: columns.take(others[0])}
    if not parts:
        raise table.error(f"needs a column 'catch', but its columns are: {listed(table.names)}")
    note_slips(columns, parts, given)
    values = np.column_stack(list(parts.values()))
    known = ~np.isnan(values).all(axis=1)
    if not known.any() or np.ptp(given) >= MOST_YEARS:
        raise table.error(f"needs catches in {_FEWEST_YEARS} to {MOST_YEARS} years")
    years = np.arange(given[known].min(), given[known].max() + 1)
    catch = np.full((years.size, len(parts)), np.nan)
    catch[given[known] - years[0]] = values[known]
    fleets = tuple(parts) if len(parts) > 1 else (FLEET,)
    try:
        data, gaps = bridge_catches(Observations(years=years, fleets=fleets, catch=catch))
    except InputError as error:
        raise table.error(str(error)) from None
    source.warnings += [*columns.warnings(), *gaps]
    if len(parts) > 1:
        source.notes.append(f"The catches of {listed(parts)} are added, as one fleet's.")
    return years, data.catch.sum(axis=1)
