"""The tuning file of the Lowestoft VPA suite, which SAM's users call `survey.dat`."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.io.at_age.lowestoft_file import Line, LowestoftText
from mse.io.at_age.quantities import MAX_AGES, MAX_YEARS
from mse.io.tables.numerals import is_missing, is_numeral
from mse.numerics.arrays import Floats, Ints

_MOST_SURVEYS, _MOST = 50, 1e30
_HEADER = 4  # lines of each survey: its name, years, timing and ages
_COUNT_FROM = 100  # the suite writes the number of surveys plus this
_IN_BIOMASS = re.compile(r"-1(?:[\s,;]+-1)?(?:[\s,;]+[^\d\s,;-].*)?[\s,;]*")


class Survey(NamedTuple):
    name: str
    years: Ints
    ages: Ints | None  # None for an index of biomass, which has one column
    timing: float  # the middle of its season, as a fraction of the year
    values: Floats  # per unit of effort, by year and age; NaN where missing


def read_surveys(path: Path) -> list[Survey]:
    return _TuningFile(path).surveys()


class _TuningFile(LowestoftText):
    def surveys(self) -> list[Survey]:
        names = [n - 1 for n in range(1, len(self._lines)) if self._starts_survey(n)]
        if not names or names[0] > 1:
            self._header(2, "the first and last year of a survey, below its name", 2)
            self._fail(self._lines[1], "should be a survey's name, above its years and season")
        if len(names) > _MOST_SURVEYS:
            self._fail(self._lines[names[_MOST_SURVEYS]], f"the limit is {_MOST_SURVEYS} surveys")
        code = self._lines[0].words()[0]
        stated = int(code) - _COUNT_FROM if names[0] and re.fullmatch(r"1\d\d", code) else 0
        if stated > len(names):  # fewer is common: SAM does not read the count
            self._fail(self._lines[0], f"announces {stated} surveys, but {len(names)} follow")
        surveys: dict[str, Survey] = {}
        for start, stop in zip(names, [*names[1:], len(self._lines)], strict=True):
            survey = self._survey(start, stop)
            if surveys.setdefault(survey.name, survey) is not survey:
                self._fail(self._lines[start], f"two surveys are named '{survey.name[:40]}'")
        return list(surveys.values())

    def _starts_survey(self, position: int) -> bool:
        """Whether a line begins with a number, and the one above it is text and no row of data."""
        name, first = self._lines[position - 1].words(), self._lines[position].words()[0]
        numbers = [is_numeral(word) or is_missing(word) for word in name[:2]]
        return not all(numbers) and first.isdecimal() and int(first[:9]) > MAX_AGES

    def _survey(self, start: int, stop: int) -> Survey:
        name = " ".join(self._lines[start].text.strip("\"',; \t").split())
        if stop - start <= _HEADER:
            self._fail(self._lines[stop - 1], f"'{name[:40]}' ends before its values")
        years = self._range(start + 1, "year", MAX_YEARS)
        timing = self._timing(self._lines[start + 2])
        in_biomass = _IN_BIOMASS.fullmatch(self._lines[start + 3].text)
        ages = None if in_biomass else self._range(start + 3, "age", MAX_AGES)
        width = 1 + (1 if ages is None else ages.size)
        rows = self._rows([_bare(line) for line in self._lines[start + _HEADER : stop]], width)
        if len(rows) != years.size:
            cause = f"has {len(rows)} rows, but its years {years[0]} to {years[-1]} ask for"
            self._fail(self._lines[start], f"'{name[:40]}' {cause} {years.size}")
        table = self._numbers(rows, _MOST)
        effort = np.where(table[:, :1] > 0, table[:, :1], np.nan)
        return Survey(name, years, ages, timing, table[:, 1:] / effort)

    def _timing(self, line: Line) -> float:
        """After the codes of the sex and of the effort."""
        words = self._rows([_bare(line)], 4)[0][1]
        start, end = self._numbers([(line, words[2:])], 1.0)[0]
        if not start <= end:
            self._fail(line, "the season should start and end at shares of the year, in order")
        return float(start + end) / 2


def _bare(line: Line) -> Line:
    """Without a remark at its end."""
    remark = re.search(r"[\s;,]+(?!(?:nan?|n/a)\b)(?:[(!]|[^\W\d]{2})", line.text, re.IGNORECASE)
    return line._replace(text=line.text[: remark.start()]) if remark else line
