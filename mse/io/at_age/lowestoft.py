"""A stock in the files of the Lowestoft VPA suite: listed by an index, or known by their names."""

import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

import numpy as np

from mse.errors import InputError
from mse.io.at_age.lowestoft_file import DataFile, Line, lines_after_title
from mse.io.at_age.quantities import QUANTITIES, AtAge
from mse.io.text import find_file
from mse.numerics.arrays import Floats

# In the order of the index, which is also that of the suite's codes for the files, from 1.
_LISTED = tuple(QUANTITIES)[:8]
_TUNING_ENTRY = 10  # after those come F at the oldest age, and F in the last year
_TUNING_STEMS = "surveys?|fleets?|tun|tune|tuning"
_SUFFIXES = ".dat", ".txt", ".low", ".prn", ""


def read_lowestoft(index: Path, wanted: Sequence[str]) -> AtAge:
    """The first eight files that it lists. Others that are `wanted` are known by their names."""
    lines = lines_after_title(index)[1:]
    if len(lines) < len(_LISTED):
        cause = f"lists {len(lines)} files, but needs {len(_LISTED)}: {', '.join(_LISTED)}"
        raise InputError(f"{index}: {cause}")
    listed = zip(_LISTED, lines, strict=False)
    files = {name: DataFile(_locate(index, line), QUANTITIES[name].limit) for name, line in listed}
    _check_order(files)
    files |= _beside(files["catch_numbers"].path, [name for name in wanted if name not in files])
    others = [line.text[:40] for line in lines[len(_LISTED) :] if re.search(r"\w", line.text)]
    read = _gathered(files, others)
    tuning = _find(index, lines[_TUNING_ENTRY]) if len(lines) > _TUNING_ENTRY else None
    return read._replace(tuning_files=(tuning,)) if tuning else read


def tuning_files(catch_file: Path) -> tuple[Path, ...]:
    """Those beside it with names such as `survey.dat`, `FLEET.TXT` or `codTUN.dat`."""
    before, after = map(re.escape, affixes(catch_file) or ("", ""))
    pattern = f"(?:{before})?(?:{_TUNING_STEMS})(?:{after})?"
    return tuple(p for p in _text_files(catch_file.parent) if re.fullmatch(pattern, p.stem.lower()))


def catch_files(folder: Path) -> list[Path]:
    """Such as `cn.dat`, `CANUM.TXT` or, with a stock's name, `codCN.dat`."""
    return [path for path in sorted(folder.iterdir()) if path.is_file() and affixes(path)]


def affixes(catch_file: Path) -> tuple[str, str] | None:
    """What stands before and after the name of a catch file, as it does in the files beside it."""
    found = re.fullmatch(r"(.*)(?:cn|canum)((?:[\W\d_].*)?)", catch_file.stem.lower())
    return (found[1], found[2]) if found and catch_file.suffix.lower() in _SUFFIXES else None


def read_beside(catch_file: Path, wanted: Sequence[str]) -> AtAge:
    """The files that an index would list, and any others that are `wanted`."""
    files = {"catch_numbers": DataFile(catch_file, QUANTITIES["catch_numbers"].limit)}
    names = [name for name in dict.fromkeys([*_LISTED, *wanted]) if name not in files]
    files |= _beside(catch_file, names)
    return _gathered(files, [path.name for path in _text_files(catch_file.parent)])


def _text_files(folder: Path) -> list[Path]:
    return [p for p in sorted(folder.iterdir()) if p.is_file() and p.suffix.lower() in _SUFFIXES]


def _beside(catch_file: Path, names: list[str]) -> dict[str, DataFile]:
    before, after = map(re.escape, affixes(catch_file) or ("", ""))
    folder, files = catch_file.parent, {}
    paths = _text_files(folder)
    for name in names:
        pattern = f"{before}(?:{QUANTITIES[name].stems}){after}"
        found = [path for path in paths if re.fullmatch(pattern, path.stem.lower())]
        if len(found) > 1:
            raise InputError(f"{folder}: both {found[0].name} and {found[1].name} could be {name}")
        if found:
            files[name] = DataFile(found[0], QUANTITIES[name].limit)
    return files


def _find(index: Path, line: Line) -> Path | None:
    """A path from another machine is looked for beside the index."""
    name = PureWindowsPath(line.text.strip("\"',; \t"))
    return find_file(index.parent / name.as_posix()) or find_file(index.parent / name.name)


def _locate(index: Path, line: Line) -> Path:
    if found := _find(index, line):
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


def _gathered(files: dict[str, DataFile], seen: list[str]) -> AtAge:
    catch, read = files["catch_numbers"], {file.path.name for file in files.values()}
    tables = {name: _matched(file, catch) for name, file in files.items()}

    def place(name: str, year: int, age: int) -> str:
        return files[name].place(year)

    unread = tuple(name for name in seen if name not in read)
    tuning = tuning_files(catch.path)
    return AtAge(catch.path, catch.years, catch.ages, tables, place, unread, (), tuning)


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
