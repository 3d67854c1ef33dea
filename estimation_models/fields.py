"""Read a file of numbers and words in a fixed order, with errors that name field and line."""

import math
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.text import read_text


class Fields:
    """The words of a file, taken in order. `#` starts a comment."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.words: list[str] = []
        self._lines: list[int] = []
        self._labels: list[int] = []  # for each word, how many comment lines stand before it
        labels = 0
        for number, line in enumerate(read_text(path).split("\n"), start=1):
            words = line.partition("#")[0].split()
            labels += not words and "#" in line
            self.words += words
            self._lines += [number] * len(words)
            self._labels += [labels] * len(words)
        self._start = self._next = 0
        self._field = ""
        self._first_doubt = ""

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
        words = self._take(field, math.prod(map(int, shape)))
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
        line = self._lines[position] if self.words else 1
        raise InputError(f"{self.path}, line {line}, {self._field}: {cause}{self._first_doubt}")

    def _take(self, field: str, count: int) -> list[str]:
        self._field, self._start = field, self._next
        self._next += count
        left = len(self.words) - self._start
        if count > left:
            self.fail(f"needs {count} values, but the file ends after {left}", left)
        if count and not self._first_doubt:
            self._note_misalignment()
        return self.words[self._start : self._next]

    def _note_misalignment(self) -> None:
        """A lost or extra value fails much later. Remember where labels and fields first part."""
        first, last = self._start, self._next - 1
        crosses_label = self._labels[first] != self._labels[last]
        starts_within_line = first > 0 and self._lines[first - 1] == self._lines[first]
        ends_within_line = self._lines[last : last + 2] == [self._lines[last]] * 2
        if crosses_label and (starts_within_line or ends_within_line):
            self._first_doubt = (
                f". A value may be missing or extra near line {self._lines[first]}, where the field"
                f" '{self._field}' does not line up with the labels"
            )


def _to_number(word: str) -> float:
    try:
        return math.nan if "_" in word else float(word)
    except ValueError:
        return math.nan
