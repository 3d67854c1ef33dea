"""A stock from JJM files, Lowestoft files or tables."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from estimation_models.tisvpa.indices import with_surveys
from estimation_models.tisvpa.stock import TABLES, one_fleet
from mse.contracts.observations import Observations
from mse.errors import InputError
from mse.io.at_age.quantities import AtAge
from mse.io.at_age.reading import read_at_age
from mse.io.at_age.tuning_file import read_surveys
from mse.io.text import find_file
from mse.numerics.arrays import Floats
from mse.warnings import Doubt

_LANDINGS_TOLERANCE, _MOST_NAMED = 0.1, 12


def read_stock(path: Path, tuned: bool = False, tuning_file: str | None = None) -> Observations:
    """A tuning file is opened only for a `tuned` fit."""
    if path.suffix.lower() == ".ctl" and not path.is_dir():
        from estimation_models.jjm.files.reading import read_files

        if tuning_file:
            raise InputError(f"{path}: JJM files hold their own indices, so give no tuning_file")
        return read_files(find_file(path) or path)[1]
    read = read_at_age(path, TABLES)
    tuning = _tuning_file(read, tuning_file) if tuned else None
    opened = tuning.name.lower() if tuning else None
    unread = [name for name in read.unread_files if PureWindowsPath(name).name.lower() != opened]
    shares = _known(read.tables.get("m_before_spawning"))
    time = float(shares.mean()) if shares.size else 0.0
    warnings = (
        *read.warnings,
        *_on_unread(unread),
        *_on_landings(read.tables),
        *_on_spawning(shares, _known(read.tables.get("f_before_spawning")), time),
    )
    stock = one_fleet(read.path, read.years, read.ages, read.tables, time, warnings, read.place)
    if tuning:
        return with_surveys(stock, read_surveys(tuning))
    return replace(stock, unopened=", ".join(file.name for file in read.tuning_files))


def _tuning_file(read: AtAge, named: str | None) -> Path:
    folder = read.path.parent
    if named:
        if found := find_file(folder / named) or find_file(Path(named)):
            return found
        raise InputError(f"tuning_file: there is no '{named}', here or in {folder}")
    if len(read.tuning_files) != 1:
        held = " and ".join(file.name for file in read.tuning_files)
        cause = f"holds {held or 'no tuning file such as survey.dat or fleet.txt'}"
        raise InputError(f"{folder}: {cause}; name one as tuning_file")
    return read.tuning_files[0]


def _known(table: Floats | None) -> Floats:
    return np.zeros(0) if table is None else table[~np.isnan(table)]


def _on_unread(files: list[str]) -> Iterator[Doubt]:
    if names := [name for name in files if not name.startswith(".")]:
        listed = ", ".join(names[:_MOST_NAMED]) + " and more" * (len(names) > _MOST_NAMED)
        yield Doubt("unread-column", f"Files that TISVPA does not read: {listed}.")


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
