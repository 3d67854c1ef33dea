"""A stock in the files of the Lowestoft VPA suite, which an index file lists."""

from pathlib import Path, PureWindowsPath

import numpy as np

from estimation_models.selection.stock_data import StockData
from estimation_models.tisvpa.lowestoft_file import DataFile, Line, lines_after_title
from estimation_models.tisvpa.stock import LIMITS, one_fleet
from mse.arrays import Floats
from mse.errors import InputError
from mse.text import find_file

# In the order of the index, which is also that of the files' own codes, from 1.
_LIMITS = {"landings": 1e30, **LIMITS, "f_before_spawning": 1.0, "m_before_spawning": 1.0}
_OFTEN_A_COPY = ("stock_weights", "m_before_spawning")  # of the file before
_LANDINGS_TOLERANCE = 0.1


def read_lowestoft(index: Path) -> StockData:
    """Files listed after the first eight, such as those for tuning, are not opened."""
    lines = lines_after_title(index)[1:]
    if len(lines) < len(_LIMITS):
        cause = f"lists {len(lines)} files, but needs {len(_LIMITS)}: {', '.join(_LIMITS)}"
        raise InputError(f"{index}: {cause}")
    files = {}
    for code, (name, line) in enumerate(zip(_LIMITS, lines, strict=False), start=1):
        codes = (code, code - 1) if name in _OFTEN_A_COPY else (code,)
        files[name] = DataFile(_locate(index, line), name, codes, _LIMITS[name])
    catch = files["catch_numbers"]
    tables = {name: _matched(file, catch) for name, file in files.items()}
    spawning_time = float(tables["m_before_spawning"].mean())
    notes = *_on_landings(tables), *_on_spawning(tables, spawning_time)
    return one_fleet(index, catch.years, catch.ages, tables, spawning_time, notes)


def _locate(index: Path, line: Line) -> Path:
    """A path from another machine is looked for beside the index."""
    name = PureWindowsPath(line.text.strip("\"',; \t"))
    for candidate in (name.as_posix(), name.name):
        if found := find_file(index.parent / candidate):
            return found
    raise InputError(f"{index}, line {line.number}: there is no file '{line.text[:80]}'")


def _matched(file: DataFile, catch: DataFile) -> Floats:
    """In the years and at the ages of the catch. A file may cover more."""
    rows = catch.years - file.years[0]
    columns = catch.ages - file.ages[0] if file.by_age else np.zeros_like(catch.ages)
    for what, places in (("years", rows), ("ages", columns)):
        own, wanted = getattr(file, what), getattr(catch, what)
        if places[0] < 0 or places[-1] >= own.size:
            cause = f"but {catch.path.name} has {wanted[0]} to {wanted[-1]}"
            raise InputError(f"{file.path}: has {what} {own[0]} to {own[-1]}, {cause}")
    return file.values[np.ix_(rows, columns)]


def _on_landings(tables: dict[str, Floats]) -> list[str]:
    landings = tables["landings"][:, 0]
    products = (tables["catch_numbers"] * tables["catch_weights"]).sum(axis=1)
    count = (np.abs(products - landings) > _LANDINGS_TOLERANCE * landings).sum()
    note = (
        f"In {count} of {landings.size} years, catch numbers times weights differ from the landings"
        f" by more than {_LANDINGS_TOLERANCE:.0%}. The numbers are used as they are."
    )
    return [note] if count else []


def _on_spawning(tables: dict[str, Floats], time: float) -> list[str]:
    notes, fished = [], tables["f_before_spawning"]
    if np.ptp(tables["m_before_spawning"]) > 0:
        notes.append(f"The share of M before spawning varies; its mean, {time:.3g}, is used.")
    if (fished != (time > 0.5)).any():
        notes.append(
            f"The share of F before spawning ({fished.mean():.3g}) is not used: the catch is taken"
            " at mid-year, so it is all before spawning or all after."
        )
    return notes
