"""The quantities that come by year and age, and what any reader of them returns."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from mse.numerics.arrays import Floats, Ints
from mse.warnings import Doubt

Place = Callable[[str, int, int], str]  # the file and line of a table's value, by year and age
MAX_YEARS, MAX_AGES = 500, 100
MISSING_CODES = -1, -9, -99, -999, -9999


class Quantity(NamedTuple):
    limit: float  # the most that a value can be
    stems: str  # of its Lowestoft file: as SAM's users name it, and as the VPA suite's do
    columns: tuple[str, ...] = ()  # its names in a long table, besides its own


QUANTITIES = {
    "landings": Quantity(1e30, "la|caton"),
    "catch_numbers": Quantity(1e30, "cn|canum", ("catch",)),
    "catch_weights": Quantity(1e30, "cw|weca", ("catch_weight", "weight")),
    "stock_weights": Quantity(1e30, "sw|west", ("stock_weight",)),
    "natural_mortality": Quantity(10.0, "nm|natmor", ("m",)),
    "maturity": Quantity(1.0, "mo|matprop"),
    "f_before_spawning": Quantity(1.0, "pf|fprop"),
    "m_before_spawning": Quantity(1.0, "pm|mprop"),
    "numbers": Quantity(1e30, "n", ("n",)),
    "fishing_mortality": Quantity(100.0, "f", ("f",)),
}


class AtAge(NamedTuple):
    """Each of `tables` is by year and age, and NaN where a value is missing."""

    path: Path  # of the table that gave the years and ages
    years: Ints
    ages: Ints
    tables: dict[str, Floats]
    place: Place
    unread_files: tuple[str, ...] = ()
    warnings: tuple[Doubt, ...] = ()
    tuning_files: tuple[Path, ...] = ()  # listed by the index, or known by name; not opened
