"""Tuning indices, from a Lowestoft tuning file or from tables."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.io.at_age.lowestoft_file import Line, lines_after_title
from mse.io.at_age.quantities import MAX_AGES, MAX_YEARS
from mse.io.tables.numerals import parse_number
from mse.io.tables.table import normalise
from operating_models.imported.tables.grids import Grid, Sheet, grids_in

_NO_INDEX = re.compile(r"(^|_)(cv|se|sd|var|low|lower|high|upper|effort|catch|landings)(_|$)")
_OF_SSB = -1  # in place of the ages, as SAM marks an index of spawning biomass


class Tuning(NamedTuple):
    name: str
    grid: Grid  # in numbers if it has ages, and otherwise in weight
    timing: float | None = None
    of_ssb: bool = False


def tuning_in(sheet: Sheet) -> Iterator[Tuning]:
    for label, grid in grids_in(sheet, lambda name: not _NO_INDEX.search(normalise(name))).items():
        if grid.years is None:
            raise InputError(f"{grid.where}: an index needs years")
        name = label or sheet.name
        yield Tuning(name, grid, of_ssb=grid.ages is None and "ssb" in name.lower())


def read_tuning(path: Path) -> Iterator[Tuning]:
    """Each index has its name, years, timing and ages, and rows that start with the effort."""
    lines = lines_after_title(path)[1:]
    while lines:
        name = " ".join(lines[0].words())
        if len(lines) < 5:
            raise InputError(f"{path}, line {lines[-1].number}: the file ends within '{name}'")
        first, last = map(int, _numbers(path, lines[1], 2, "the first and last year"))
        start, end = _numbers(path, lines[2], 4, "two codes, and the start and end in the year")[2:]
        youngest, oldest = map(int, _numbers(path, lines[3], 2, "the first and last age"))
        for line, sound, cause in (
            (lines[1], 0 <= last - first < MAX_YEARS, "these are no first and last year"),
            (lines[2], 0 <= start <= 1 and 0 <= end <= 1, "its timing should be from 0 to 1"),
            (lines[3], 0 <= oldest - youngest < MAX_AGES, "these are no first and last age"),
            (lines[3], youngest >= _OF_SSB, "a code below -1 is not known; remove this index"),
            (lines[-1], len(lines) > 4 + last - first, f"the file ends within '{name}'"),
        ):
            if not sound:
                raise InputError(f"{path}, line {line.number}: {cause}")
        years, ages = np.arange(first, last + 1), np.arange(youngest, oldest + 1)
        what = f"the effort and {ages.size} values"
        rows = np.array([_numbers(path, x, 1 + ages.size, what) for x in lines[4:][: years.size]])
        effort = np.where(rows[:, :1] > 0, rows[:, :1], np.nan)
        values = np.where(rows[:, 1:] >= 0, rows[:, 1:], np.nan) / effort
        of_ssb = youngest == _OF_SSB
        grid = Grid(f"{path}, '{name}'", years, None if of_ssb else ages, values)
        yield Tuning(name, grid, (start + end) / 2, of_ssb)
        lines = lines[4 + years.size :]


def _numbers(path: Path, line: Line, count: int, what: str) -> list[float]:
    words = line.text.split() if len(line.text.split()) >= count else line.words()
    try:
        values = [parse_number(word.strip(",;"), None, True) for word in words[:count]]
    except ValueError:
        values = []
    if len(values) < count or np.isnan(values).all():
        raise InputError(
            f"{path}, line {line.number}: should hold {what}, but is '{line.text[:40]}'"
        )
    return values
