"""Bring the tables to the same years, ages and units."""

import re
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from mse.errors import InputError
from mse.io.at_age.quantities import QUANTITIES
from mse.io.gaps import spans
from mse.numerics.arrays import Bools, Floats, Ints
from mse.warnings import Doubt
from operating_models.imported.source import Source
from operating_models.imported.stock import ratio
from operating_models.imported.tables.finding import Tables
from operating_models.imported.tables.grids import Grid

NUMBER_UNITS = {"billions": 1e9, "millions": 1e6, "thousands": 1e3, "fish": 1.0}
WEIGHT_UNITS = {"kg": 1e-3, "g": 1e-6, "t": 1.0}
_IN_TITLES = {
    "billions": r"billions?|10\^9|1e\+?0?9",
    "millions": r"millions?|10\^6|1e\+?0?6",
    "thousands": r"thousands?|1?000s?|10\^3|1e\+?0?3",
    "fish": r"individuals",
    "kg": r"kgs?|kilos?|kilogram(me)?s?",
    "g": r"g|gram(me)?s?",
    "t": r"t|tonnes?",
}
_EXAMPLES = {
    "numbers": "n.txt, ntable.csv or stock.n",
    "fishing_mortality": "f.txt, faytable.csv or harvest",
    "natural_mortality": "natmor.txt, nm.dat or m",
    "maturity": "matprop.txt, mo.dat or mat",
    "stock_weights": "west.txt, sw.dat or stock.wt",
}
_FEWEST_YEARS, _FEWEST_AGES, _UNLIKE_WEIGHTS = 8, 3, 30


def in_years(grid: Grid, years: Ints) -> Floats:
    """NaN in those that it lacks."""
    if grid.years is None:
        return np.repeat(grid.values, years.size, axis=0)
    rows = years - grid.years[0]
    inside = (rows >= 0) & (rows < grid.years.size)
    return np.where(inside[:, None], grid.values[rows.clip(0, grid.years.size - 1)], np.nan)


class Aligned:
    """Numbers are in `number_unit`, and weights in tonnes for each of those."""

    def __init__(
        self, tables: Tables, source: Source, number_unit: str | None, weight_unit: str | None
    ) -> None:
        self._tables, self._grids, self._source = tables, dict(tables.grids), source
        self._check_presence()
        numbers = self._grids["numbers"]
        if numbers.years is None or numbers.ages is None or numbers.ages.size < _FEWEST_AGES:
            raise InputError(
                f"{numbers.where}: numbers need years, and at least {_FEWEST_AGES} ages"
            )
        self.ages = numbers.ages
        self.years = self._history(numbers.years)
        self.states_units = bool(number_unit or weight_unit)
        self._convert(number_unit, weight_unit)
        self.survivors = in_years(self._grids["numbers"], self.years[-1:] + 1)[0]

    def __contains__(self, name: str) -> bool:
        return name in self._grids

    def where(self, name: str) -> str:
        return self._grids[name].where

    def _check_presence(self) -> None:
        grids = self._grids
        for name in [name for name, grid in grids.items() if np.isnan(grid.values).all()]:
            del grids[name]  # FLR exports its empty slots too
        for lacking, other in (("stock", "catch"), ("catch", "stock")):
            if f"{lacking}_weights" not in grids and f"{other}_weights" in grids:
                grids[f"{lacking}_weights"] = grids[f"{other}_weights"]
                text = f"There are no {lacking}_weights, so those of the {other} are used."
                self._source.warnings.append(Doubt("assumed-value", text))
        for name, examples in _EXAMPLES.items():
            if name not in grids and not (name == "fishing_mortality" and "catch_numbers" in grids):
                cause = f"has no table of {name} by age, such as {examples}"
                cause += f"; name it in the key '{name}'"
                if name == "numbers" and "catch_numbers" in grids:
                    cause += ". These are an assessment's inputs, and the truth needs its results"
                    cause += ": from SAM, save ntable(fit) and faytable(fit) with write.csv"
                unread = ", ".join(self._tables.unread()[:12])
                raise InputError(
                    f"{self._tables.path}: {cause}" + f". Not read: {unread}" * bool(unread)
                )

    def _history(self, years: Ints) -> Ints:
        """The years with numbers and F. It ends before a survivors' year, which has no catch."""
        fishing = "fishing_mortality" if "fishing_mortality" in self else "catch_numbers"
        known: dict[str, Any] = {
            name: ~np.isnan(in_years(self._grids[name], years)).all(axis=1)
            for name in ("numbers", fishing, "catch_weights", "catch_numbers")
            if name in self
        }
        rows = np.flatnonzero(known["numbers"] & known[fishing])
        if rows.size and not all(each[rows[-1]] for each in known.values()):
            rows = rows[:-1]
        if rows.size < _FEWEST_YEARS:
            cause = f"it has {rows.size} years in common with {self.where(fishing)}"
            raise InputError(f"{self.where('numbers')}: {cause}, but {_FEWEST_YEARS} are needed")
        history = years[rows[0] : rows[-1] + 1]
        if (
            left := years[known["numbers"] & ((years < history[0]) | (years > history[-1] + 1))]
        ).size:
            text = f"The numbers of {spans(left)} are left out, since those years have no F."
            self._source.warnings.append(Doubt("unused-data", text))
        return history

    def _convert(self, number_unit: str | None, weight_unit: str | None) -> None:
        """A table's unit is that in its title, else that of the setting, else its partner's."""
        units: dict[str, str] = {}
        for names, choices, given, usual in (
            (("numbers", "catch_numbers"), NUMBER_UNITS, number_unit, "thousands"),
            (("stock_weights", "catch_weights"), WEIGHT_UNITS, weight_unit, "kg"),
        ):
            stated = {name: _unit_in(self._grids[name], choices) for name in names if name in self}
            if given and stated[names[0]] not in (None, given):
                cause = f"its title says {stated[names[0]]}, but the setting says {given}"
                raise InputError(f"{self.where(names[0])}: {cause}")
            common = given or next(filter(None, stated.values()), usual)
            units |= {name: unit or common for name, unit in stated.items()}
            self.states_units |= any(stated.values())
        self.number_unit, self.weight_unit = units["numbers"], units["stock_weights"]
        fish = NUMBER_UNITS[self.number_unit]
        for name, unit in units.items():
            factor = (
                NUMBER_UNITS[unit] / fish if unit in NUMBER_UNITS else WEIGHT_UNITS[unit] * fish
            )
            self._grids[name] = self._grids[name]._replace(values=self._grids[name].values * factor)
        stock, catch = (np.nanmax(self._grids[f"{k}_weights"].values) for k in ("stock", "catch"))
        if not (stock < _UNLIKE_WEIGHTS * catch and catch < _UNLIKE_WEIGHTS * stock):
            cause = f"its weights and those of {Path(self.where('stock_weights')).name} differ"
            raise InputError(
                f"{self.where('catch_weights')}: {cause} so much that their units must differ, or "
                f"a value is mistyped: the largest is {catch / stock:.3g} times that one's largest"
            )

    def totals(self, name: str) -> Floats:
        return in_years(self._grids[name], self.years)[:, 0]

    def gapped(self, name: str) -> Floats:
        """By year and age, with NaN where a value is missing. Older ages join the plus group."""
        grid, ages = self._grids[name], self.ages
        values = in_years(grid, self.years)
        if grid.ages is None:
            if values.shape[1] not in (1, ages.size):
                raise InputError(f"{name}: has {values.shape[1]} values, for {ages.size} ages")
            if grid.years is not None and name in ("fishing_mortality", "catch_numbers"):
                raise InputError(f"{grid.where}: has no ages, which {name} needs")
            values = np.broadcast_to(values, (self.years.size, ages.size)).copy()
        else:
            wide = np.full((self.years.size, max(grid.ages[-1], ages[-1]) + 1), np.nan)
            wide[:, grid.ages] = values
            values = wide[:, ages]
            if grid.ages[-1] > ages[-1]:
                values[:, -1] = self._pooled(name, wide[:, ages[-1] :])
        if (above := values > QUANTITIES[name].limit).any():
            self.refuse(name, above, f"{values[above][0]:g} is above {QUANTITIES[name].limit:g}")
        return values

    def _pooled(self, name: str, older: Floats) -> Floats:
        """A sum of catches, or a mean that is weighted by them."""
        if name == "catch_numbers":
            return np.nansum(older, axis=1)
        caught = self._grids.get("catch_numbers")
        if (
            caught is None
            or caught.ages is None
            or caught.ages[-1] != self.ages[-1] + older.shape[1] - 1
        ):
            how, pooled = f"that of age {self.ages[-1]}", older[:, 0]
        else:
            shares = np.nan_to_num(in_years(caught, self.years)[:, -older.shape[1] :]) * ~np.isnan(
                older
            )
            pooled = ratio(np.nansum(older * shares, axis=1), shares.sum(axis=1), older[:, 0])
            how = "their mean in the catch"
        self._source.notes.append(f"The table of {name} has older ages; the plus group has {how}.")
        return pooled

    def whole(self, name: str) -> Floats:
        """The youngest ages may have no F or catch at all, which is none."""
        values = self.gapped(name)
        if name in ("fishing_mortality", "catch_numbers"):
            values[:, np.logical_and.accumulate(np.isnan(values).all(axis=0))] = 0.0
        if np.isnan(values).any():
            self.refuse(name, np.isnan(values), "the value is missing")
        return values

    def refuse(self, name: str, cells: Bools, cause: str) -> NoReturn:
        row, column = np.argwhere(cells)[0]
        raise InputError(
            f"{self.where(name)}: at age {self.ages[column]} in {self.years[row]}, {cause}"
        )


def _unit_in(grid: Grid, choices: dict[str, float]) -> str | None:
    title = grid.title.lower().replace("_", " ")
    return next((u for u in choices if re.search(rf"\b({_IN_TITLES[u]})\b", title)), None)
