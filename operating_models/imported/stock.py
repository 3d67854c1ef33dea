"""One stock as plain arrays: what an importer reads, and the population that follows from it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mse.contracts.biology import Growth
from mse.numerics.arrays import Bools, Floats, Ints
from mse.population.age_structure import AgeStructure
from mse.population.stock_recruit import CURVE
from operating_models.age_structured.histories import Spread
from operating_models.age_structured.population import Population
from operating_models.age_structured.unfished import ssb_per_recruit

_LENGTH_BINS = 30


def ratio(above: ArrayLike, below: ArrayLike, otherwise: ArrayLike = 0.0) -> Floats:
    """`otherwise` where `below` is not above zero."""
    positive = np.greater(below, 0)
    return np.where(positive, np.divide(above, np.where(positive, below, 1.0)), otherwise)


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedules:
    """By year and age."""

    natural_mortality: Floats
    weights: Floats
    maturity: Floats
    fishing: Floats  # year, fleet, age
    catch_weights: Floats  # year, fleet, age

    @property
    def total_mortality(self) -> Floats:
        return self.natural_mortality + self.fishing.sum(axis=1)

    def catches(self, numbers: Floats) -> Floats:
        """By year and fleet."""
        exposed = numbers * special.exprel(-self.total_mortality)
        return (exposed[:, None] * self.fishing * self.catch_weights).sum(axis=2)

    def ssb(self, numbers: Floats, time: float) -> Floats:
        spawners = numbers * np.exp(-time * self.total_mortality)
        return (spawners * self.weights * self.maturity).sum(axis=1)


class Samples(NamedTuple):
    """Sample sizes by year, zero where there is none."""

    ages: Floats
    lengths: Floats

    @classmethod
    def none(cls, years: int) -> "Samples":
        return cls(np.zeros(years), np.zeros(years))


@dataclass(frozen=True, kw_only=True, eq=False)
class Index:
    name: str
    values: Floats  # by year, NaN where there is none
    cv: Floats
    timing: float
    selectivity: Floats  # year, age
    weights: Floats  # year, age; 1 for an index of numbers
    catchability: Floats  # year
    power: float = 1.0
    fitted: bool = True  # whether the source gave it any weight
    samples: Samples

    @property
    def is_sampled(self) -> bool:
        return bool(((self.values > 0) * np.array(self.samples)).any())


class Curve(NamedTuple):
    """In the order of `CURVE`. It gives the mean of recruitment."""

    shape: int
    r0: float
    b0: float
    steepness: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Stock:
    years: Ints
    ages: Ints  # the first is the years from spawning to recruitment, and the last a plus group
    fleets: tuple[str, ...]
    spawning_time: float
    numbers: Floats  # year, age; only the first year and the first age are used
    past: Schedules
    future: Schedules | None = None  # the first simulated years; its last row then lasts
    curve: Curve
    future_r0: float | None = None  # its B0 follows from the future's biology
    recruitment_sd: float
    recruitment_autocorrelation: float | None = None  # by default that of the history
    catch_cv: Floats  # year, fleet
    catch_samples: tuple[Samples, ...]  # by fleet
    indices: tuple[Index, ...] = ()
    growth: Growth | None = None  # needed for length samples
    spread: Spread | None = None  # the errors by which replicates differ

    def length_bins(self) -> Floats | None:
        if self.growth is None:
            return None
        lengths, margin = self.growth.lengths(self.ages.size), 3 * self.growth.length_cv
        low, high = lengths.min() * max(1 - margin, 0.1), lengths.max() * (1 + margin)
        return np.linspace(low, high, _LENGTH_BINS)

    def by_index(self, values: list[Floats], *further: int) -> Floats:
        """Arrays of each index as one, with the year first."""
        shape = len(self.indices), self.years.size, *further
        return np.ascontiguousarray(np.reshape(values, shape).swapaxes(0, 1), float)


def populate(stock: Stock) -> AgeStructure:
    """The first year's fish and each year's recruits, carried through the years under their F."""
    past, years, ages = stock.past, stock.years.size, stock.ages.size
    fished = past.fishing.any(axis=2)
    bins = stock.length_bins()
    keys = np.zeros((0, ages, 0))
    if stock.growth and bins is not None:
        keys = stock.growth.length_key(ages, bins)[None]
    # Without samples no estimator could find an index's selectivity, so its weights hold it.
    seen = [
        (each.selectivity, each.weights)
        if each.is_sampled
        else (np.ones((years, ages)), each.selectivity * each.weights)
        for each in stock.indices
    ]
    structure = AgeStructure(
        years=stock.years,
        ages=stock.ages,
        stocks=("stock",),
        spawning_time=stock.spawning_time,
        fleet_stock=np.zeros(len(stock.fleets), int),
        recruitment_sd=np.array([stock.recruitment_sd]),
        earlier_ssb=np.zeros((stock.ages[0], 1)),
        numbers=stock.numbers[:, None].copy(),
        natural_mortality=past.natural_mortality[:, None].copy(),
        weights=past.weights[:, None].copy(),
        maturity=past.maturity[:, None].copy(),
        ssb=np.zeros((years, 1)),
        curves=np.full((years, 1), np.array(tuple(stock.curve), CURVE)),
        fishing=past.fishing.copy(),
        selectivity=_held(_selectivity(past.fishing), fished),
        catch_weights=_held(past.catch_weights, fished),
        index_stock=np.zeros(len(stock.indices), int),
        index_power=np.array([index.power for index in stock.indices], float),
        index_selectivity=stock.by_index([each[0] for each in seen], ages),
        index_weights=stock.by_index([each[1] for each in seen], ages),
        catchability=stock.by_index([index.catchability for index in stock.indices]),
        length_keys=keys,
        length_key_in_use=np.zeros((years, 1), int),
    )
    Population(structure).complete_all()
    structure.earlier_ssb[:] = structure.ssb[0]
    structure.future.update(_future_rows(stock, structure))
    return structure


def _selectivity(fishing: Floats) -> Floats:
    return ratio(fishing, fishing.mean(axis=-1, keepdims=True))


def _held(values: Floats, fished: Bools) -> Floats:
    """An idle fleet keeps the values of its last year of fishing, or has those of its first."""
    last = np.maximum.accumulate(np.where(fished, np.arange(len(fished))[:, None], -1))
    rows = np.where(last >= 0, last, fished.argmax(axis=0))
    return np.ascontiguousarray(np.take_along_axis(values, rows[..., None], axis=0))


def _future_rows(stock: Stock, structure: AgeStructure) -> dict[str, np.ndarray]:
    rows: dict = {}
    future = stock.future
    if future:
        fishes, pattern = future.fishing[-1].any(axis=1, keepdims=True), future.fishing[-1:]
        rows = {
            "natural_mortality": future.natural_mortality[:, None],
            "weights": future.weights[:, None],
            "maturity": future.maturity[:, None],
            "selectivity": np.where(fishes, _selectivity(pattern), structure.selectivity[-1]),
            "catch_weights": np.where(fishes, future.catch_weights, structure.catch_weights[-1]),
        }
    curves = structure.curves[-1:].copy()
    curves["r0"] = stock.future_r0 or stock.curve.r0
    curves["b0"] = ssb_per_recruit(replace(structure, **rows)) * curves["r0"]
    return rows | {"curves": curves}
