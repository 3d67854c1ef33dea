"""One data file of the Lowestoft VPA suite: a title, four lines of header, and the values."""

import re
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from mse.errors import InputError
from mse.io.at_age.quantities import MAX_AGES, MAX_YEARS, MISSING_CODES
from mse.io.comments import before_comment
from mse.io.tables.numerals import decimal_marks, parse_number
from mse.io.text import read_text
from mse.numerics.arrays import Floats, Ints

# By the code on the fifth line: whether values vary by year, and by age.
_FORMS = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}
_MAX_LINES, _MAX_LINE_LENGTH = 20 * MAX_YEARS, 100 * MAX_AGES
_BLANKS, _BLANKS_OR_COMMAS = re.compile(r"[\s;]+"), re.compile(r"[\s;,]+")


class Line(NamedTuple):
    number: int
    text: str

    def words(self, separators: re.Pattern = _BLANKS_OR_COMMAS) -> list[str]:
        return [word for word in (w.strip(",") for w in separators.split(self.text)) if word]


def lines_after_title(path: Path) -> list[Line]:
    """Those that hold anything but a comment. The title is the first line, even if empty."""
    texts = read_text(path).split("\n", _MAX_LINES)
    if len(texts) > _MAX_LINES or max(map(len, texts)) > _MAX_LINE_LENGTH:
        limits = f"{_MAX_LINES:,} lines of {_MAX_LINE_LENGTH:,} characters"
        raise InputError(f"{path}: is larger than the limit of {limits}")
    lines = [Line(n, before_comment(text).strip()) for n, text in enumerate(texts, start=1)]
    lines = [line for line in lines if line.words()]
    titled = lines and (lines[0].number == 1 or not lines[0].words()[0].isdecimal())
    return lines[1:] if titled else lines


class LowestoftText:
    """The lines of a file, and how its headers and rows are written."""

    def __init__(self, path: Path) -> None:
        self.path, self._lines = path, lines_after_title(path)

    def _fail(self, line: Line, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {line.number}: {cause}")

    def _header(self, position: int, what: str, count: int) -> list[int]:
        """Text may follow the numbers."""
        if position >= len(self._lines):
            raise InputError(f"{self.path}: ends before {what}")
        words = self._lines[position].words()
        whole = [bool(re.fullmatch(r"\d{1,9}", word, re.ASCII)) for word in words[: count + 1]]
        if whole not in ([True] * count, [*[True] * count, False]):
            found = self._lines[position].text[:40]
            self._fail(self._lines[position], f"should hold {what}, but is '{found}'")
        return [int(word) for word in words[:count]]

    def _range(self, position: int, what: str, limit: int) -> Ints:
        first, last = self._header(position, f"the first and last {what}", 2)
        if not 0 <= last - first < limit:
            too_long = last > first
            cause = f"the limit is {limit} {what}s" if too_long else "the last is before the first"
            self._fail(self._lines[position], f"{what}s run from {first} to {last}; {cause}")
        return np.arange(first, last + 1)

    def _rows(self, body: list[Line], width: int) -> list[tuple[Line, list[str]]]:
        """Commas part values unless blanks alone give a full row. A row may go on to more lines."""
        by_blanks = sum(len(line.words(_BLANKS)) == width for line in body)
        separators = _BLANKS if 2 * by_blanks >= len(body) else _BLANKS_OR_COMMAS
        rows: list[tuple[Line, list[str]]] = []
        for line in body:
            words = line.words(separators)
            if rows and len(rows[-1][1]) + len(words) <= width:
                rows[-1][1].extend(words)
            else:
                rows.append((line, words))
        for line, words in rows:
            if len(words) != width:
                self._fail(line, f"the row has {len(words)} values, but should have {width}")
        return rows

    def _numbers(self, rows: list[tuple[Line, list[str]]], limit: float) -> Floats:
        marks = decimal_marks(word for _, words in rows for word in words)
        mark, values = next(iter(marks)) if len(marks) == 1 else None, []
        for line, words in rows:
            for word in words:
                try:
                    value = parse_number(word, mark, "," not in marks)
                except ValueError as error:
                    self._fail(line, str(error))
                if value in MISSING_CODES:
                    value = np.nan
                if value < 0 or value > limit:
                    cause = f"is above {limit:g}" if value > limit else "is negative"
                    self._fail(line, f"'{word[:40]}' {cause}")
                values.append(value)
        return np.reshape(values, (len(rows), -1)) if rows else np.zeros((0, 0))


class DataFile(LowestoftText):
    """`values` are by year and age, however few the file holds, and NaN where missing."""

    def __init__(self, path: Path, limit: float) -> None:
        super().__init__(path)
        codes = re.findall(r"\d{1,9}", self._lines[0].text, re.ASCII) if self._lines else []
        self.code = int(codes[1]) if len(codes) > 1 else 0  # it follows that of the sex
        self.years = self._range(1, "year", MAX_YEARS)
        self.ages = self._range(2, "age", MAX_AGES)
        form = self._header(3, "the code of the layout", 1)[0]
        if form not in _FORMS:
            self._fail(self._lines[3], f"the code of the layout is {form}, not 1, 2, 3 or 5")
        self.by_year, self.by_age = _FORMS[form]
        rows = self._rows(self._lines[4:], self.ages.size if self.by_age else 1)
        self._starts = [line.number for line, _ in rows]
        values = self._numbers(rows, limit)
        self._check_count(rows, values, self.years.size if self.by_year else 1)
        shape = self.years.size, self.ages.size
        self.values: Floats = np.broadcast_to(values[: shape[0] if self.by_year else 1], shape)

    def place(self, year: int) -> str:
        """The file, and the line that holds for this year if there is one."""
        if self.by_year and year not in self.years:
            return str(self.path)
        return f"{self.path}, line {self._starts[(year - self.years[0]) * self.by_year]}"

    def _check_count(self, rows: list[tuple[Line, list[str]]], values: Floats, count: int) -> None:
        """Extra rows do no harm if all rows are alike. If not, any one might be the stray."""
        if len(rows) < count:
            self._fail(self._lines[-1], f"the file ends after {len(rows)} of its {count} rows")
        if len(rows) > count and (values != values[0]).any():
            cause = f"there are {len(rows)} rows, but the header asks for {count}"
            self._fail(rows[count][0], cause)
