"""Read a file of numbers and words in a fixed order, with errors that name field and line."""

import math
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from mse.errors import InputError
from mse.io.comments import before_comment
from mse.io.text import read_text
from mse.numerics.arrays import Floats, Ints


class _Row(NamedTuple):
    """Where one row of a field was read."""

    first_line: int
    last_line: int
    field: str

    def __str__(self) -> str:
        if self.first_line == self.last_line:
            return f"line {self.first_line}, in '{self.field}'"
        return f"lines {self.first_line} to {self.last_line}, in '{self.field}'"


class Fields:
    """The words of a file, taken in order. `#` starts a comment."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.words: list[str] = []
        self._lines: list[int] = []
        self._labels: list[tuple[int, str]] = []  # for each word, the comment line above it
        label = 0, ""
        for number, line in enumerate(read_text(path).split("\n"), start=1):
            words = before_comment(line).split()
            if not words and "#" in line:
                text = " ".join(line.split())[:40]
                label = number, text if any(map(str.isalpha, text)) else label[1]
            self.words += words
            self._lines += [number] * len(words)
            self._labels += [label] * len(words)
        self._start = self._next = 0
        self._field = ""
        self._row = _Row(1, 1, "")
        self._doubt: _Row | None = None

    def word(self, field: str) -> str:
        return self._take(field, 1)[0]

    def names(self, field: str, count: int) -> tuple[str, ...]:
        """Names joined by `%`."""
        if count == 0:
            return ()
        names = tuple(self.word(field).split("%"))
        if len(names) != count:
            self.fail(f"has {len(names)} names joined by '%', but {count} are declared")
        if len(set(names)) != count or not all(names):
            self.fail("has an empty or repeated name")
        return names

    def numbers(
        self,
        field: str,
        *shape: int,
        low: float = -math.inf,
        high: float = math.inf,
        positive: bool = False,
    ) -> Floats:
        words = self._take(field, math.prod(map(int, shape)), int(shape[-1]))
        values = np.array([_to_number(word) for word in words], float)
        self.check(np.isfinite(values), "is not a number")
        self.check(values >= low, f"should be at least {low:g}")
        self.check(values <= high, f"should be at most {high:g}")
        if positive:
            self.check(values > 0, "should be above zero")
        return values.reshape(shape)

    def integers(self, field: str, *shape: int, low: int = -9999, high: int = 9999) -> Ints:
        values = self.numbers(field, *shape, low=low, high=high)
        self.check(values == np.round(values), "should be a whole number")
        return values.astype(np.int64)

    def integer(self, field: str, low: int = -9999, high: int = 9999) -> int:
        return int(self.integers(field, 1, low=low, high=high)[0])

    def years(self, field: str, count: int, low: int, high: int) -> Ints:
        years = self.integers(field, count, low=low, high=high)
        self.check(np.diff(years, prepend=low - 1) > 0, "should be later than the year before it")
        return years

    def check(self, valid: Any, cause: str) -> None:
        """Stop at the first value of the last field for which `valid` is false."""
        if not np.all(valid):
            offset = int(np.argmin(np.ravel(valid)))
            self.fail(f"'{self.words[self._start + offset][:40]}' {cause}", offset)

    def fail(self, cause: str, offset: int = 0) -> NoReturn:
        position = min(self._start + offset, len(self.words) - 1)
        line, label = (self._lines[position], self._labels[position][1]) if self.words else (1, "")
        if label and self._next <= len(self.words):  # shows at a glance if the fields have slipped
            cause += f" (it stands under {label!r})"
        if self._doubt and (self._doubt.first_line <= line or self._next > len(self.words)):
            cause += f". A value may be missing or extra at {self._doubt}"
        raise InputError(f"{self.path}, line {line}, {self._field}: {cause}")

    def check_end(self) -> None:
        """Text may follow the last field, but rows that slipped would be misread in silence."""
        left_over = self._next < len(self.words) and self._shares_line(self._next)
        if self._doubt and left_over and not math.isnan(_to_number(self.words[self._next])):
            self.fail("is followed by one more number on its line", self._next - self._start)

    def _take(self, field: str, count: int, row_length: int = 1) -> list[str]:
        self._field, self._start = field, self._next
        self._next += count
        left = len(self.words) - self._start
        for first in range(self._start, self._start + min(count, left), max(row_length, 1)):
            self._note_alignment(first, min(first + row_length, len(self.words)) - 1)
        if count > left:
            self.fail(
                "the file ends " + (f"after {left} of {count} values" if left else "before it")
            )
        return self.words[self._start : self._next]

    def _shares_line(self, position: int) -> bool:
        """Whether this word is on the line of the one before it."""
        return 0 < position < len(self.words) and self._lines[position - 1] == self._lines[position]

    def _note_alignment(self, first: int, last: int) -> None:
        """A lost or extra value fails much later. Remember where rows and lines began to part."""
        lines, labels, before = self._lines, self._labels, self._row
        row = self._row = _Row(lines[first], lines[last], self._field)
        late_start = self._shares_line(first)
        ragged = late_start or self._shares_line(last + 1)
        if row.first_line == row.last_line:
            is_row = last - first > 1 and not late_start
            if is_row and not ragged:
                self._doubt = None
            elif is_row and not self._doubt and not self._shares_line(last + 2):
                self._doubt = row  # one value is left over
        elif not self._doubt and (ragged or labels[first] != labels[last]):
            if late_start or (last - first > 1 and labels[first] != labels[first + 1]):
                self._doubt = _Row(before.first_line, row.first_line, before.field)
            elif labels[first] != labels[last] or lines[first] == lines[last - 1]:
                self._doubt = row._replace(last_line=lines[last - 1])  # it borrowed its last value
            else:
                self._doubt = row


def _to_number(word: str) -> float:
    try:
        return math.nan if "_" in word else float(word)
    except ValueError:
        return math.nan
