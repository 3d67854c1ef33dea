"""Tuning indices, from a Lowestoft tuning file or from tables."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mse.errors import InputError
from mse.io.at_age.tuning_file import read_surveys
from mse.io.tables.table import normalise
from operating_models.imported.tables.grids import Grid, Sheet, grids_in

_NO_INDEX = re.compile(r"(^|_)(cv|se|sd|var|low|lower|high|upper|effort|catch|landings)(_|$)")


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
    """An index without ages is of spawning biomass, as in SAM."""
    for name, years, ages, timing, values in read_surveys(path):
        yield Tuning(name, Grid(f"{path}, '{name}'", years, ages, values), timing, ages is None)
