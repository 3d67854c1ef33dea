"""A stock from JJM files, Lowestoft files or tables."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from estimation_models.tisvpa.stock import TABLES, one_fleet
from mse.contracts.observations import Observations
from mse.io.at_age.reading import read_at_age
from mse.io.text import find_file
from mse.numerics.arrays import Floats
from mse.warnings import Doubt

_LANDINGS_TOLERANCE, _MOST_NAMED = 0.1, 12


def read_stock(path: Path) -> Observations:
    if path.suffix.lower() == ".ctl" and not path.is_dir():
        from estimation_models.jjm.files.reading import read_files

        return read_files(find_file(path) or path)[1]
    read = read_at_age(path, TABLES)
    shares = _known(read.tables.get("m_before_spawning"))
    time = float(shares.mean()) if shares.size else 0.0
    warnings = (
        *read.warnings,
        *_on_unread(read.unread_files),
        *_on_landings(read.tables),
        *_on_spawning(shares, _known(read.tables.get("f_before_spawning")), time),
    )
    return one_fleet(read.path, read.years, read.ages, read.tables, time, warnings, read.place)


def _known(table: Floats | None) -> Floats:
    return np.zeros(0) if table is None else table[~np.isnan(table)]


def _on_unread(files: tuple[str, ...]) -> Iterator[Doubt]:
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
