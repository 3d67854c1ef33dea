"""Find an assessment's tables in a folder, a Lowestoft index, a workbook or one long table."""

import contextlib
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.io.at_age.lowestoft_file import DataFile, lines_after_title
from mse.io.at_age.quantities import QUANTITIES
from mse.io.at_age.reading import read_at_age
from mse.io.tables.cells import read_rows, read_sheets
from mse.io.tables.numerals import is_numeral
from mse.io.tables.table import normalise
from mse.io.text import find_file, read_text
from operating_models.imported.tables.grids import Grid, Sheet, grids_in
from operating_models.imported.tables.names import CATCH, is_index, quantities_of, quantity_of
from operating_models.imported.tables.tuning import Tuning, read_tuning, tuning_in

_PLAIN, _BOOKS = (".csv", ".tsv"), (".xlsx", ".xlsm")
_SUFFIXES = *_PLAIN, *_BOOKS, ".dat", ".txt", ".low", ".prn", ".tab", ".tun", ".idx", ".ind", ""
_MOST_FILES = 200


class Entry:
    """A file, or a sheet of a workbook."""

    def __init__(self, path: Path, sheet: Sheet | None = None) -> None:
        self.path, self._sheet = path, sheet
        self.name = sheet.name if sheet else path.stem
        self.shown = path.name + f" [{self.name}]" * (self.name != path.stem)
        self.form = "plain" if sheet or path.suffix.lower() in _PLAIN else _form(path)

    def sheet(self) -> Sheet:
        return self._sheet or Sheet(str(self.path), self.name, *read_rows(self.path))

    def grids(self, own: str | None) -> dict[str, Grid]:
        """By quantity. `own` is that of a lone table."""
        if self.form == "data":
            file, title = DataFile(self.path, np.inf), read_text(self.path).partition("\n")[0]
            years, ages = file.years if file.by_year else None, file.ages if file.by_age else None
            values = file.values[: None if file.by_year else 1, : None if file.by_age else 1]
            found = {"": Grid(str(self.path), years, ages, values, title)}
        else:
            found = grids_in(self.sheet(), quantity_of)
        grids: dict[str, Grid] = {}
        for label, grid in found.items():
            name = own if own and len(found) == 1 else quantity_of(label)
            if name == CATCH and grid.ages is not None:
                name = "catch_numbers"
            if name and grids.setdefault(name, grid) is not grid:
                raise InputError(f"{grid.where}: an earlier column or slot could be {name} too")
        return grids


def _form(path: Path) -> str:
    """Lowestoft files of each kind have their own counts of numbers on their first lines."""
    try:
        lines = lines_after_title(path)[:4]
    except InputError:
        return "plain"
    counts = [len(list(itertools.takewhile(is_numeral, line.words()))) for line in lines]
    if counts[:1] == [1] and counts[2:] == [2, 4]:
        return "tuning"
    return "index" if counts == [1, 0, 0, 0] else "data" if counts[1:] == [2, 2, 1] else "plain"


def _entries(path: Path) -> list[Entry]:
    if path.suffix.lower() not in _BOOKS:
        return [Entry(path)]
    sheets = {name: rows for name, rows in read_sheets(path).items() if rows}
    if len(sheets) == 1 and not quantity_of(*sheets):  # it goes by the name of its file
        return [Entry(path, Sheet(str(path), path.stem, next(iter(sheets.values()))))]
    return [Entry(path, Sheet(f"{path}, sheet '{n}'", n, rows)) for n, rows in sheets.items()]


def _in_folder(folder: Path) -> list[Entry]:
    paths = [p for p in sorted(folder.iterdir()) if p.is_file() and p.suffix.lower() in _SUFFIXES]
    if len(paths) > _MOST_FILES:
        raise InputError(f"{folder}: holds more than the limit of {_MOST_FILES} tables")
    return [each for p in paths if not p.name.startswith((".", "~$")) for each in _entries(p)]


class Tables:
    """`given` has, by quantity, a file or sheet, a number or values by age, which come first."""

    def __init__(self, path: Path, given: dict[str, Any]) -> None:
        if not path.is_dir() and not find_file(path):
            raise InputError(f"{path}: there is no such file or folder")
        self.path = path = path if path.is_dir() else find_file(path) or path
        self._folder = path if path.is_dir() else path.parent
        own = [] if path.is_dir() else _entries(path)
        # One table among others stands for its folder.
        is_part = len(own) == 1 and (own[0].form != "plain" or quantity_of(own[0].name))
        self._entries = _in_folder(self._folder) if is_part or path.is_dir() else own
        self._used: set[str] = set()
        self.origins: dict[str, str] = {}  # of the tables that were not given
        self.grids = {name: self._given(name, value) for name, value in given.items()}
        self._read_listed([each for each in own or self._entries if each.form == "index"])
        self._read_named(own if is_part else [])
        self._read_others(strict=len(self._entries) == 1)

    def _find(self, key: str, name: str | Path) -> list[Entry]:
        sheets = [e for e in self._entries if e.path.suffix.lower() in _BOOKS]
        found = [each for each in sheets if normalise(each.name) == normalise(name)]
        if file := find_file(self._folder / name):
            found = _entries(file)
        if not found:
            raise InputError(f"{key}: there is no file or sheet '{name}' in {self._folder}")
        self._used.update(each.shown for each in found)
        return found

    def _given(self, key: str, value: Any) -> Grid:
        if not isinstance(value, str | Path):
            return Grid(key, None, None, np.array(value, float, ndmin=2))
        found = self._find(key, value)
        if len(found) > 1:
            found = [each for each in found if quantity_of(each.name) == key]
        if len(found) != 1 or key not in (grids := found[0].grids(key)):
            raise InputError(f"{key}: '{value}' holds several tables, and not one by that name")
        return grids[key]

    def _read_listed(self, indices: list[Entry]) -> None:
        if len(indices) > 1:
            both = f"{indices[0].shown} and {indices[1].shown}"
            raise InputError(f"{self.path}: holds both {both}; name one as the path")
        for index in indices:
            listed = read_at_age(index.path, ["catch_numbers"])
            self._used.add(index.shown)
            for name, values in listed.tables.items():
                file = Path(listed.place(name, listed.years[0], listed.ages[0]).split(", line ")[0])
                ages, title = listed.ages, read_text(file).partition("\n")[0]
                grid = Grid(str(file), listed.years, ages, values, title)
                total = grid._replace(ages=None, values=values[:, :1])
                self._keep(name, total if name == "landings" else grid, file.name)

    def _read_named(self, first: list[Entry]) -> None:
        entries = [each for each in self._entries if each.form in ("plain", "data")]
        names = quantities_of([each.name for each in entries])
        for name in (*QUANTITIES, CATCH):
            found = [each for each, own in zip(entries, names, strict=True) if own == name]
            found = [each for each in found if first and each.path == first[0].path] or found
            if name in self.grids or not found:
                continue
            if len(found) > 1:
                self._refuse_both(found[0].shown, found[1].shown, name)
            for held, grid in found[0].grids(name).items():
                self._keep(held, grid, found[0].shown)

    def _read_others(self, strict: bool) -> None:
        """A long table may hold several quantities under any name."""
        lacking = {*QUANTITIES, CATCH} - self.grids.keys()
        for entry in self._entries:
            unnamed = not (quantity_of(entry.name) or is_index(entry.name)) or strict
            grids = {}
            if entry.form == "plain" and unnamed and entry.shown not in self._used:
                with contextlib.nullcontext() if strict else contextlib.suppress(InputError):
                    grids = entry.grids(None)
            for name, grid in grids.items():
                # A summary by year has an F and an N too.
                if name in lacking and (grid.ages is not None or name in (CATCH, "landings")):
                    if name in self.grids and grid.ages is not None:
                        self._refuse_both(self.origins[name], entry.shown, name)
                    self._keep(name, grid, entry.shown)

    def _keep(self, name: str, grid: Grid, origin: str) -> None:
        if name not in self.grids:
            self.grids[name], self.origins[name] = grid, origin
            self._used.add(origin)

    def _refuse_both(self, one: str, other: str, name: str) -> None:
        key = "catch_numbers" if name == CATCH else name
        cause = f"both {one} and {other} could be {name}; name one in the key '{key}'"
        raise InputError(f"{self.path}: {cause}")

    def tuning(self, named: tuple[str | Path, ...] | None) -> list[Tuning]:
        """By default, any tuning file and any table with a name like `survey`."""
        if named is None:
            unread = [each for each in self._entries if each.shown not in self._used]
            found = [e for e in unread if e.form == "plain" and is_index(e.name)]
            found = [e for e in unread if e.form == "tuning"] + found
            self._used.update(each.shown for each in found)
        else:
            found = [entry for name in named for entry in self._find("indices", name)]
        read = (read_tuning(e.path) if e.form == "tuning" else tuning_in(e.sheet()) for e in found)
        return list(itertools.chain(*read))

    def unread(self) -> list[str]:
        return [each.shown for each in self._entries if each.shown not in self._used]
