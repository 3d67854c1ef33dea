"""A user's table: find its header, and give its columns as checked values."""

import functools
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.io.comments import is_comment, is_error_value
from mse.io.tables import calendar
from mse.io.tables.cells import Row, read_rows
from mse.io.tables.numerals import decimal_marks, is_missing, is_numeral, parse_number
from mse.io.tables.short_dates import day_readings
from mse.io.text import find_file
from mse.numerics.arrays import Floats, Ints
from mse.warnings import Doubt

_SPANISH = {
    "ano": "year",
    "anio": "year",
    "mes": "month",
    "dia": "day",
    "fecha": "date",
    "edad": "age",
    "captura": "catch",
    "esfuerzo": "effort",
    "peso": "weight",
    "indice": "index",
    "valor": "value",
}
_USUAL_NAMES = {*_SPANISH.values(), "cpue"}
_ROWS_BEFORE_HEADER, _MOST_NAMED = 50, 8


def read_table(path: str | Path) -> "Table":
    path = find_file(Path(path)) or Path(path)
    rows, separator = read_rows(path)
    if not rows:
        raise InputError(f"{path}: is empty")
    start = _find_header(path, rows)
    header, body = rows[start], rows[start + 1 :]
    names = [normalise(cell) for cell in header.cells]
    body = [
        row
        for row in body
        if not _is_aside(row, len(names)) and list(map(normalise, row.cells)) != names
    ]
    if len(body) > 1 and _is_units(body[0]):
        del body[0]
    while body and len(names) > 1 and _is_footer(body[-1]):
        body.pop()
    if not body:
        raise InputError(f"{path}: has no rows below its header")
    for line, cells in body:
        if len(cells) > len(names):
            cause = f"has {len(cells)} values, but the header names {len(names)} columns"
            hint = "; a number with a comma in it needs quotation marks" * (separator == ",")
            raise InputError(f"{path}, line {line}: {cause}{hint}")
    return Table(path, header, body, separator)


def normalise(name: Any) -> str:
    """`Catch (t)`, ` CATCH ` and `Captura` are all `catch`."""
    text = re.sub(r"(?<=\S)\s*[(\[].*[)\]]$", "", str(name)[:200].strip())
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    key = re.sub(r"[^\w+]+", "_", letters.lower()).strip("_")
    return _SPANISH.get(key, key)


def _is_value(cell: Any) -> bool:
    return is_numeral(cell) or bool(calendar.readings(cell) or day_readings([cell]))


def _find_header(path: Path, rows: list[Row]) -> int:
    """Titles and notes above it are narrower than the table, or lack its usual names."""
    top = rows[:_ROWS_BEFORE_HEADER]
    filled = [sum(cell != "" for cell in row.cells) for row in top]
    width = int(np.median(filled[len(filled) // 2 :]))
    named = [
        number
        for number, row in enumerate(top)
        if filled[number] >= width - 1 + (width <= 2)
        and not all(_is_value(cell) or is_missing(cell) for cell in row.cells)
    ]
    usual = [n for n in named if _USUAL_NAMES & set(map(normalise, top[n].cells))]
    wide = [n for n in usual if filled[n] >= width] or usual
    if not named:
        raise InputError(f"{path}: has no header row that names its columns")
    return (wide or [n for n in named if filled[n] >= width] or named)[0]


def _is_aside(row: Row, width: int) -> bool:
    """A comment, or a row with nothing in it."""
    first, *rest = row.cells
    if not is_comment(first):
        return not is_error_value(first) and all(map(is_missing, row.cells))
    # Before values, these are a cell too narrow for its number, or an error in another language.
    is_spoilt = re.fullmatch(r"#{3,}|#\S+[!?]", first) and len(row.cells) <= width
    return not (is_spoilt and any(map(_is_value, rest)))


def _is_units(row: Row) -> bool:
    return not is_error_value(row.cells[0]) and not any(map(_is_value, row.cells))


def _is_footer(row: Row) -> bool:
    if is_error_value(first := row.cells[0]):
        return False
    return normalise(first) in ("total", "totals") or not any(
        _is_value(cell) or calendar.month_named(str(cell)) for cell in row.cells
    )


class Table:
    """Columns are found whatever their letter case, spacing and accents."""

    def __init__(self, path: Path, header: Row, body: list[Row], separator: str) -> None:
        self.path, self._separator = path, separator
        self._lines = [row.line for row in body]
        self._read: set[int] = set()
        named = [place for place, name in enumerate(header.cells) if name != ""]
        self.names = tuple(str(header.cells[place]) for place in named)
        self.columns = tuple(map(normalise, self.names))
        self._cells = [
            [row.cells[place] if place < len(row.cells) else "" for row in body] for place in named
        ]

    def __len__(self) -> int:
        return len(self._lines)

    def __contains__(self, name: str) -> bool:
        return bool(self._places(name))

    def place(self, row: int | None = None, column: str | None = None) -> str:
        """`row` counts from 0 among the rows of values."""
        line = "" if row is None else f", line {self._lines[row]}"
        return f"{self.path}{line}" + ("" if column is None else f", column '{column}'")

    def error(self, cause: str, row: int | None = None, column: str | None = None) -> InputError:
        return InputError(f"{self.place(row, column)}: {cause}")

    def _places(self, name: str) -> list[int]:
        wanted = normalise(name).replace("_", "")
        return [n for n, key in enumerate(self.columns) if key.replace("_", "") == wanted]

    def _column(self, name: str) -> list[Any]:
        places = self._places(name)
        if not places:
            found = ", ".join(self.names[:12])
            raise self.error(f"needs a column '{name}', but its columns are: {found}")
        if len(places) > 1:
            both = " and ".join(f"'{self.names[place]}'" for place in places[:2])
            raise self.error(f"the columns {both} could each be '{name}'")
        self._read.add(places[0])
        return self._cells[places[0]]

    def names_read(self) -> list[str]:
        return [self.names[place] for place in self._read]

    def unread(self) -> Iterator[Doubt]:
        """A warning that names the columns which hold values, but were never asked for."""
        left = [
            f"'{name[:40]}'"
            for place, name in enumerate(self.names)
            if place not in self._read and not all(map(is_missing, self._cells[place]))
        ]
        if left:
            listed = ", ".join(left[:_MOST_NAMED]) + " and more" * (len(left) > _MOST_NAMED)
            cause = f"Columns of {self.path.name} that are not read: {listed}."
            yield Doubt("unread-column", cause)

    @functools.cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(cell for column in self._cells for cell in column)

    def cells(self, name: str) -> list[Any]:
        """Text or, from a workbook, also numbers and dates."""
        return list(self._column(name))

    def is_numeric(self, name: str) -> bool:
        return all(is_numeral(cell) or is_missing(cell) for cell in self._column(name))

    def texts(self, name: str) -> list[str]:
        return [str(cell) for cell in self._column(name)]

    def numbers(self, name: str, minimum: float | None = None, required: bool = False) -> Floats:
        """NaN where a value is missing, unless all are `required`."""
        cells = self._column(name)
        marks = decimal_marks(cells) or self._marks
        mark = next(iter(marks)) if len(marks) == 1 else None
        point_is_decimal = self._separator != ";" and "," not in marks
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = parse_number(cell, mark, point_is_decimal)
            except ValueError as error:
                raise self.error(str(error), row, name) from None
            if required and np.isnan(values[row]):
                raise self.error("the value is missing", row, name)
            if minimum is not None and values[row] < minimum:
                cause = "is negative" if minimum == 0 else f"is below {minimum:g}"
                raise self.error(f"{values[row]:g} {cause}", row, name)
        return values

    def whole(self, name: str) -> Ints:
        values = self.numbers(name, required=True)
        for row in np.flatnonzero((values % 1 != 0) | (np.abs(values) > 1e15)).tolist():
            raise self.error(f"{values[row]:g} is not a whole number", row, name)
        return values.astype(np.int64)

    def years(self, name: str = "year", repeats: bool = False) -> Ints:
        """In the order of the rows. Dates give their years."""
        if any(map(is_numeral, cells := self._column(name))) or all(map(is_missing, cells)):
            years = self.whole(name)
        else:
            years = np.array([date.year for date in self._dates(name, True)])
        seen: dict[int, int] = {}
        for row, year in enumerate(years.tolist()):
            if not 0 <= year <= 9999:
                raise self.error(f"{year} is not a year", row, name)
            if seen.setdefault(year, row) != row and not repeats:
                raise self.error(
                    f"{year} is repeated from line {self._lines[seen[year]]}", row, name
                )
        return years

    def months(self, name: str = "month") -> Ints:
        """From 1 to 12. They may be numbers, names or dates."""
        cells = self._column(name)
        if all(calendar.readings(cell) and len(str(cell)) > 5 for cell in cells):
            return np.array([date.month for date in self._dates(name, True)])
        months = np.empty(len(cells), np.int64)
        for row, cell in enumerate(cells):
            number = re.fullmatch(r"(\d{1,2})([.,]0*)?", str(cell), re.ASCII)
            months[row] = int(number[1]) if number else calendar.month_named(str(cell)) or 0
            if not 1 <= months[row] <= 12:
                raise self.error(f"'{str(cell)[:40]}' is not a month", row, name)
        return months

    def dates(self, name: str = "date", monthly: bool = False) -> np.ndarray:
        """As `datetime64[D]`. A month and a year alone give the first of the month."""
        return np.array(self._dates(name, monthly or normalise(name) == "month"), "datetime64[D]")

    def _dates(self, name: str, monthly: bool) -> list:
        cells = self._column(name)
        options = list(map(calendar.readings, cells))
        for row, found in enumerate(options):
            if not found:
                raise self.error(f"'{str(cells[row])[:40]}' is not a date", row, name)
        dates = calendar.settle(options, monthly)
        if dates is None:
            row = next(row for row, found in enumerate(options) if len(set(found)) > 1)
            cause = f"in '{cells[row]}' the day or the month could be first; write 2024-01-31"
            raise self.error(cause, row, name)
        return dates
