"""A stock in the files of the Lowestoft VPA suite: listed by an index, or known by their names."""

import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import numpy as np

from estimation_models.data.stock_data import StockData
from estimation_models.tisvpa.lowestoft_file import DataFile, Line, lines_after_title
from estimation_models.tisvpa.stock import LIMITS, one_fleet, unread_files
from mse.errors import InputError
from mse.io.text import find_file
from mse.numerics.arrays import Floats
from mse.warnings import Doubt

# In the order of the index, which is also that of the suite's codes for the files, from 1.
_LIMITS = {"landings": 1e30, **LIMITS, "f_before_spawning": 1.0, "m_before_spawning": 1.0}
# The files beside that of the catch: as SAM's users name them, and as the suite's do.
_PATTERNS = {
    "landings": "la|caton",
    "catch_weights": "cw|weca",
    "stock_weights": "sw|west",
    "natural_mortality": "nm|natmor",
    "maturity": "mo|matprop",
    "f_before_spawning": "pf|fprop",
    "m_before_spawning": "pm|mprop",
}
_SUFFIXES = ".dat", ".txt", ".low", ".prn", ""
_LANDINGS_TOLERANCE = 0.1


def read_lowestoft(index: Path) -> StockData:
    """Files listed after the first eight, such as those for tuning, are not opened."""
    lines = lines_after_title(index)[1:]
    if len(lines) < len(_LIMITS):
        cause = f"lists {len(lines)} files, but needs {len(_LIMITS)}: {', '.join(_LIMITS)}"
        raise InputError(f"{index}: {cause}")
    listed = zip(_LIMITS, lines, strict=False)
    files = {name: DataFile(_locate(index, line), _LIMITS[name]) for name, line in listed}
    _check_order(files)
    others = [line.text[:40] for line in lines[len(_LIMITS) :] if re.search(r"\w", line.text)]
    return _as_stock(files, others)


def catch_files(folder: Path) -> list[Path]:
    """Such as `cn.dat`, `CANUM.TXT` or, with a stock's name, `codCN.dat`."""
    return [path for path in sorted(folder.iterdir()) if path.is_file() and affixes(path)]


def affixes(catch_file: Path) -> tuple[str, str] | None:
    """What stands before and after the name of a catch file, as it does in the files beside it."""
    found = re.fullmatch(r"(.*)(?:cn|canum)((?:[\W\d_].*)?)", catch_file.stem.lower())
    return (found[1], found[2]) if found and catch_file.suffix.lower() in _SUFFIXES else None


def read_beside(catch_file: Path) -> StockData:
    before, after = map(re.escape, affixes(catch_file) or ("", ""))
    folder = catch_file.parent
    files = {"catch_numbers": DataFile(catch_file, LIMITS["catch_numbers"])}
    paths = [p for p in sorted(folder.iterdir()) if p.is_file() and p.suffix.lower() in _SUFFIXES]
    for name, pattern in _PATTERNS.items():
        found = [p for p in paths if re.fullmatch(f"{before}(?:{pattern}){after}", p.stem.lower())]
        if len(found) > 1:
            raise InputError(f"{folder}: both {found[0].name} and {found[1].name} could be {name}")
        if found:
            files[name] = DataFile(found[0], _LIMITS[name])
    read = {file.path.name for file in files.values()}
    return _as_stock(files, [path.name for path in paths if path.name not in read])


def _locate(index: Path, line: Line) -> Path:
    """A path from another machine is looked for beside the index."""
    name = PureWindowsPath(line.text.strip("\"',; \t"))
    for candidate in (name.as_posix(), name.name):
        if found := find_file(index.parent / candidate):
            return found
    raise InputError(f"{index}, line {line.number}: there is no file '{line.text[:80]}'")


def _check_order(files: dict[str, DataFile]) -> None:
    """Codes are filled in freely. Only a whole set of the suite's own shows a file out of place."""
    codes = list(range(1, len(files) + 1))
    if sorted(file.code for file in files.values()) == codes:
        for code, (name, file) in zip(codes, files.items(), strict=True):
            if file.code != code:
                cause = f"the index lists it in the place of {name}, whose code is {code}"
                raise InputError(f"{file.path}, line 2: its code is {file.code}, but {cause}")


def _as_stock(files: dict[str, DataFile], unread: list[str]) -> StockData:
    catch = files["catch_numbers"]
    tables = {name: _matched(file, catch) for name, file in files.items()}
    shares = _known(tables.get("m_before_spawning"))
    spawning_time = float(shares.mean()) if shares.size else 0.0
    warnings = (
        *unread_files(unread),
        *_on_landings(tables),
        *_on_spawning(shares, _known(tables.get("f_before_spawning")), spawning_time),
    )

    def place(name: str, year: int, age: int) -> str:
        return files[name].place(year)

    return one_fleet(catch.path, catch.years, catch.ages, tables, spawning_time, warnings, place)


def _known(table: Floats | None) -> Floats:
    return np.zeros(0) if table is None else table[~np.isnan(table)]


def _matched(file: DataFile, catch: DataFile) -> Floats:
    """In the years and at the ages of the catch. Years that the file lacks are NaN."""
    rows = catch.years - file.years[0]
    columns = catch.ages - file.ages[0] if file.by_age else np.zeros_like(catch.ages)
    covered = (rows >= 0) & (rows < file.years.size) | (not file.by_year)
    every_age = columns[0] >= 0 and columns[-1] < file.ages.size
    for what, enough in (("years", covered.any()), ("ages", every_age)):
        if not enough:
            own, wanted = getattr(file, what), getattr(catch, what)
            cause = f"but {catch.path.name} has {wanted[0]} to {wanted[-1]}"
            raise InputError(f"{file.path}: has {what} {own[0]} to {own[-1]}, {cause}")
    values = file.values[np.ix_(rows.clip(0, file.years.size - 1), columns)]
    return np.where(covered[:, None], values, np.nan)


def _on_landings(tables: dict[str, Floats]) -> Iterator[Doubt]:
    if "landings" not in tables or "catch_weights" not in tables:
        return
    landings = tables["landings"][:, 0]
    products = (tables["catch_numbers"] * tables["catch_weights"]).sum(axis=1)
    least = 0.01 * np.fmax(landings, 0.0).mean()  # a closed year may hold tokens
    if count := (np.abs(products - landings) > _LANDINGS_TOLERANCE * landings.clip(least)).sum():
        yield Doubt(
            "unused-data",
            f"In {count} of {landings.size} years, catch numbers times weights differ from the"
            f" landings by more than {_LANDINGS_TOLERANCE:.0%}. The numbers are used as they are.",
        )


def _on_spawning(natural: Floats, fished: Floats, time: float) -> Iterator[Doubt]:
    if natural.size and np.ptp(natural) > 0:
        cause = f"The share of M before spawning varies; its mean, {time:.3g}, is used."
        yield Doubt("unused-data", cause)
    if (fished != (time > 0.5)).any():
        yield Doubt(
            "unused-data",
            f"The share of F before spawning ({fished.mean():.3g}) is not used: the catch is taken"
            " at mid-year, so it is all before spawning or all after.",
        )
