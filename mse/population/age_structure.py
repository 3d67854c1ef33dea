"""An age-structured population through the years, whether fitted or true."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.contracts.amending import amended
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Compositions, Observations
from mse.numerics.arrays import Floats, Ints, Records
from mse.population.allocation import Allocation, maximum_allocated_yield
from mse.population.closures import was_open
from mse.population.equilibrium import Schedule, make_schedule, yearly_maximum_yield
from mse.population.forecast import AgeOutlook
from mse.population.unfished import replay_unfished

_LEAST_F = 1e-5  # below it, a year is a closure even where no fishing came before


@dataclass(frozen=True, kw_only=True, eq=False)
class AgeStructure:
    years: Ints
    ages: Ints
    stocks: tuple[str, ...]
    spawning_time: float
    fleet_stock: Ints
    recruitment_sd: Floats  # stock
    pulse: bool = False  # whether the catch is taken at mid-year, as Pope approximated it
    movement: Floats | None = None  # from stock, to stock, age: shares that move at the year's end
    earlier_ssb: Floats  # year, stock: the parents of the first years' recruits

    # By year, stock and age.
    numbers: Floats
    natural_mortality: Floats
    weights: Floats
    maturity: Floats
    # By year and stock.
    ssb: Floats
    curves: Records
    unfished_ssb: Floats | None = None  # where the biology has changed, so that it is not B0
    # By year, fleet and age.
    fishing: Floats
    selectivity: Floats
    catch_weights: Floats

    # How indices and samples see the population.
    index_stock: Ints
    index_power: Floats
    index_selectivity: Floats  # year, index, age
    index_weights: Floats  # year, index, age
    catchability: Floats  # year, index
    length_keys: Floats  # key, age, bin
    length_key_in_use: Ints  # year, stock
    ageing_error: Floats | None = None
    # By the name of a series, its rows in simulated years, the last of them for good.
    future: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

    def map_series(self, change: Callable[[np.ndarray], np.ndarray]) -> "AgeStructure":
        """Apply a function to every array whose first axis is the year."""
        changed: dict = {name: change(getattr(self, name)) for name in _SERIES}
        if self.unfished_ssb is not None:
            changed["unfished_ssb"] = change(self.unfished_ssb)
        return amended(self, **changed)

    def with_lasting_biology(self) -> "AgeStructure":
        """As reference points take it: without what is passing in an imported forecast."""
        return self

    def index_curves(self) -> Floats:
        """The selectivity of the indices, even where their weights hold it."""
        return self.index_selectivity

    def fleets_of(self, stock: int) -> Ints:
        return (self.fleet_stock == stock).nonzero()[0]

    def total_fishing(self, rows: slice = slice(None)) -> Floats:
        """By year, stock and age."""
        fishes = np.arange(len(self.stocks))[:, None] == self.fleet_stock
        return (1.0 * fishes) @ self.fishing[rows]

    def survivors(self, rows: slice, stocks: Ints, timing: Floats) -> Floats:
        """Numbers by year, entry and age, for entries that each have a stock and a time of year."""
        fished = timing > 0.5 if self.pulse else timing
        deaths = self.natural_mortality[rows][:, stocks] * timing[:, None]
        deaths += self.total_fishing(rows)[:, stocks] * fished[:, None]
        return self.numbers[rows][:, stocks] * np.exp(-deaths)

    def catch_numbers(self, rows: slice = slice(None)) -> Floats:
        """By year, fleet and age."""
        natural, fishing = self.natural_mortality[rows], self.total_fishing(rows)
        if self.pulse:
            exposure = np.exp(-natural / 2) * _mean_survival(fishing)
        else:
            exposure = _mean_survival(natural + fishing)
        return (self.numbers[rows] * exposure).take(self.fleet_stock, axis=1) * self.fishing[rows]

    def catches(self, rows: slice = slice(None)) -> Floats:
        """In weight, by year and fleet."""
        return np.vecdot(self.catch_numbers(rows), self.catch_weights[rows])

    def transitions(self) -> Floats:
        """The share of each stock's survivors that starts the next year in each stock, by age."""
        if self.movement is not None:
            return self.movement
        return np.eye(len(self.stocks))[:, :, None].repeat(self.ages.size, axis=2)

    def parents(self) -> Floats:
        """The SSB that gave each year's recruits."""
        return np.concatenate([self.earlier_ssb, self.ssb])[: self.years.size]

    def fishing_patterns(self, stock: int) -> Floats:
        """F by year, the stock's fleets and age.

        A closure, or a year of token catches, has that of the last year that was fished.
        """
        fleets = self.fleets_of(stock)
        fishing = self.fishing.take(fleets, axis=1)
        fished = was_open(fishing.sum(axis=(1, 2)), _LEAST_F * self.ages.size)
        if np.count_nonzero(fished) == fished.size:
            return fishing
        last = np.maximum.accumulate(np.where(fished, np.arange(fished.size), -1))
        return np.where(last[:, None, None] >= 0, fishing[last], self.selectivity[:, fleets])

    def _life(
        self, rows: int | slice, stock: int
    ) -> tuple[Floats, Floats, Floats, Floats, float, bool]:
        """What a schedule is made of."""
        arrays = (
            self.natural_mortality[rows, stock],
            self.fishing_patterns(stock)[rows],
            self.catch_weights[rows].take(self.fleets_of(stock), axis=-2),
            self.weights[rows, stock] * self.maturity[rows, stock],
        )
        natural, fishing, caught, spawning = (np.array(array, order="C") for array in arrays)
        return natural, fishing, caught, spawning, self.spawning_time, self.pulse

    def schedule(self, row: int, stock: int) -> Schedule:
        return make_schedule(*self._life(row, stock))

    def outlook(self, stock: int, catches: Floats) -> AgeOutlook:
        history = np.concatenate([self.earlier_ssb[:, stock], self.ssb[:, stock]])
        fishing = float(self.fishing[-1].take(self.fleets_of(stock), axis=0).sum()) / self.ages.size
        state = self.numbers[-1, stock].copy(), history[history.size - self.ages[0] :], fishing
        found = AgeOutlook(self.schedule(-1, stock), self.curves[-1, stock], *state, catches)
        if self.unfished_ssb is not None:
            found.unfished_ssb = float(self.unfished_ssb[-1, stock])
        return found

    def reference_points(self, first_row: int = 0) -> dict[str, Floats]:
        rows = slice(first_row, None)
        by_stock = [
            yearly_maximum_yield(*self._life(rows, stock), self.curves[rows, stock].copy())
            for stock in range(len(self.stocks))
        ]
        f_msy, msy, ssb_msy = np.array(by_stock).swapaxes(0, 1)
        unfished = self.curves["b0"] if self.unfished_ssb is None else self.unfished_ssb
        return {
            "fishing_mortality_msy": f_msy,
            "msy": msy,
            "ssb_msy": ssb_msy,
            "unfished_ssb": unfished[first_row:].T,
            "dynamic_unfished_ssb": self.unfished_replay()[first_row:].T,
        }

    def allocated_reference_points(
        self, row: int, selectivity: Floats, shares: Any
    ) -> dict[str, Floats]:
        """By stock, with a year's biology, if fleets keep this selectivity and share of catch."""
        found = []
        for stock in range(len(self.stocks)):
            fleets, weights = self.fleets_of(stock), self.weights[row, stock].copy()
            own = shares[fleets] if shares[fleets].any() else np.ones(fleets.size)
            allocation = Allocation(
                self.natural_mortality[row, stock].copy(),
                selectivity[fleets],
                self.catch_weights[row, fleets],
                weights * self.maturity[row, stock],
                self.spawning_time,
                self.pulse,
                own / own.sum(),
            )
            found.append(maximum_allocated_yield(allocation, self.curves[row, stock], weights))
        names = "fishing_mortality_msy", "msy", "ssb_msy", "vulnerable_biomass_msy"
        return dict(zip(names, np.array(found).T, strict=True))

    def vulnerable_biomass(self) -> Floats:
        """By year and stock, at the year's start. Each age counts by its F over the highest."""
        by_stock = [np.einsum("yfa->ya", self.fishing_patterns(s)) for s in range(len(self.stocks))]
        patterns = np.array(by_stock).swapaxes(0, 1)
        selected = np.vecdot(self.numbers * self.weights, patterns)
        return selected / np.maximum(patterns.max(axis=2), 1e-300)

    def unfished_replay(self, follow_curve: bool = True) -> Floats:
        """SSB by year and stock had there been no fishing, with the same recruitment luck."""
        arrays = self.numbers, self.natural_mortality, self.weights * self.maturity, self.parents()
        numbers, mortality, weights, parents = (np.array(array, order="C") for array in arrays)
        lag = int(self.ages[0]) if follow_curve else self.years.size
        life = mortality, weights, self.spawning_time, self.transitions()
        return replay_unfished(numbers, parents, self.curves.copy(), lag, *life)

    def series(self) -> dict[str, Floats]:
        """By stock and year, under the names that an assessment has."""
        return {
            "ssb": self.ssb.T,
            "biomass": np.vecdot(self.numbers, self.weights).T,
            "recruitment": self.numbers[:, :, 0].T,
            "fishing_mortality": np.einsum("ysa->sy", self.total_fishing()) / self.ages.size,
        }

    def predict(self, observations: Observations) -> Observations:
        """The data that it would give without any noise."""
        return _fitted_values(self, observations)

    def as_assessment(self, **others: object) -> Assessment:
        fleets = tuple(tuple(self.fleets_of(stock).tolist()) for stock in range(len(self.stocks)))
        fields: dict = {"stock_fleets": fleets} | self.series() | others
        return Assessment(years=self.years, stocks=self.stocks, dynamics=self, **fields)


def _mean_survival(mortality: Floats) -> Floats:
    lost = np.where(mortality == 0, -1e-300, -mortality)
    return np.expm1(lost) / lost


def _fitted_values(population: AgeStructure, data: Observations) -> Observations:
    """`data` has the population's years, ages, fleets and indices."""
    caught = population.catch_numbers()
    changes: dict[str, Any] = {"catch": population.catches()}
    changes |= _samples(population, data, "catch", caught, population.fleet_stock)
    if population.index_stock.size and data.index_timing is not None:
        seen = population.survivors(slice(None), population.index_stock, data.index_timing)
        seen *= population.index_selectivity
        biomass = (seen * population.index_weights).sum(axis=2)
        changes["index"] = population.catchability * biomass**population.index_power
        changes |= _samples(population, data, "index", seen, population.index_stock)
    return dataclasses.replace(data, **changes)


def _samples(
    population: AgeStructure, data: Observations, source: str, numbers: Floats, stocks: Ints
) -> dict[str, Compositions]:
    misreading = population.ageing_error
    counts = {f"{source}_ages": numbers if misreading is None else numbers @ misreading.T}
    if population.length_keys.size:
        keys = population.length_keys[population.length_key_in_use[:, stocks]]
        counts[f"{source}_lengths"] = np.einsum("ysa,ysab->ysb", numbers, keys)
    return {
        kind: Compositions(
            expected / np.maximum(expected.sum(axis=2, keepdims=True), 1e-300), samples.sample_size
        )
        for kind, expected in counts.items()
        if (samples := getattr(data, kind)) is not None and samples.sample_size.any()
    }


_SERIES = (
    "years",
    "numbers",
    "natural_mortality",
    "weights",
    "maturity",
    "ssb",
    "curves",
    "fishing",
    "selectivity",
    "catch_weights",
    "index_selectivity",
    "index_weights",
    "catchability",
    "length_key_in_use",
)
