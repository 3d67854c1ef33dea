"""Which columns of a table hold catches, CPUE and effort. Each is given by its source's name."""

import re

import numpy as np

from mse.tables import Table
from mse.tables.table import normalise

# Those that start with `obs` are the names under which the R package CatDyn keeps the same columns.
_CATCH = {"catch", "catches", "captura", "capturas", "landings", "desembarque", "obscat"}
_CPUE = {"cpue", "lpue"}
_INDEX = {"index", "indice", "survey"}
_EFFORT = {"effort", "esfuerzo", "obseff"}
_DERIVED = {"cv", "sd", "se", "per", "rate", "cum", "cumulative", "log", "lower", "upper"}
_COUNTS = {"n", "number", "numbers"}


def _words(column: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", column)


def _source(column: str, kind: set[str]) -> str:
    """`catch_north`, `north_catch` and `north` are all of `north`."""
    pattern = rf"(?<![a-z])(?:{'|'.join(kind)})(?![a-z])_?"
    return re.sub(pattern, "", column).strip("_")


def _of_kind(table: Table, kind: set[str]) -> list[str]:
    worded = ((column, set(_words(column))) for column in table.columns)
    return [column for column, words in worded if words & kind and not words & _DERIVED]


def _by_source(table: Table, columns: list[str], kind: set[str], unnamed: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for column in columns:
        if (other := found.setdefault(_source(column, kind) or unnamed, column)) != column:
            cause = "could be the same series; choose with the setting 'catch' or 'index'"
            raise table.error(f"the columns '{other}' and '{column}' {cause}")
    return found


def catch_columns(table: Table, chosen: tuple[str, ...] | None) -> dict[str, str]:
    """Beside a total, only numbered columns are further fleets: others may be parts of it."""
    columns = list(map(normalise, chosen)) if chosen else _of_kind(table, _CATCH)
    if not chosen and len(columns) > 1:
        columns = [column for column in columns if not _COUNTS & set(_words(column))] or columns
        totals = [column for column in columns if _source(column, _CATCH) in ("", "total")]
        parts = [column for column in columns if column not in totals]
        if totals and _add_up(table, parts, totals[0]):
            columns = totals[:1]
        elif totals:
            further = [column for column in parts if _source(column, _CATCH).isdigit()]
            columns = totals[:1] + further * ("total" not in totals[0])
            table.forget(set(parts) - set(columns))
    return _by_source(table, columns or ["catch"], _CATCH, "fleet")


def _add_up(table: Table, parts: list[str], total: str) -> bool:
    if len(parts) < 2 or not all(map(table.is_numeric, parts)):
        return False
    sums, stated = np.nansum([table.numbers(part) for part in parts], axis=0), table.numbers(total)
    return bool(np.nansum(np.abs(sums - stated)) <= 0.01 * np.nansum(stated))


def index_columns(table: Table, chosen: tuple[str, ...] | None) -> dict[str, str]:
    """Empty if the CPUE is to be made from effort."""
    columns = list(map(normalise, chosen)) if chosen else _of_kind(table, _CPUE)
    if not columns and not effort_columns(table):
        columns = _of_kind(table, _INDEX) or ["cpue"]
    return _by_source(table, columns, _CPUE, "cpue")


def effort_columns(table: Table) -> dict[str, str]:
    return _by_source(table, _of_kind(table, _EFFORT), _EFFORT, "cpue")
