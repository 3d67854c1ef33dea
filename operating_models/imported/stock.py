"""One stock as plain arrays, as an importer reads it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mse.contracts.biology import Growth
from mse.numerics.arrays import Floats, Ints
from operating_models.age_structured.histories import Spread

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
    # By year and age, the factor on survivors where numbers do not follow from F and M alone.
    gains: Floats | None = None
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
