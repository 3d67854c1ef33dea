"""What an estimator is allowed to know. Real files and simulated data both take this form."""

import dataclasses
import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.contracts.amending import amended
from mse.contracts.biology import Biology
from mse.errors import MissingInputError
from mse.numerics.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Compositions:
    """Samples by time, source (a fleet or an index) and age or length bin."""

    proportions: Floats  # each sampled row sums to one
    sample_size: Floats  # as the estimator should assume it; zero where there is no sample

    @classmethod
    def empty(cls, times: int, sources: int, bins: int) -> "Compositions":
        return cls(np.zeros((times, sources, bins)), np.zeros((times, sources)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    """Data by year. Time is the first axis of every series, and a missing index is NaN.

    With `steps`, a row is a month, a week or a day, and `years` is the year in which its season
    starts. Indices are then in numbers of fish, and a catch that is not known is NaN.
    """

    years: Ints
    fleets: tuple[str, ...]
    catch: Floats  # year, fleet; in weight
    catch_cv: Floats | None = None

    indices: tuple[str, ...] = ()
    index: Floats | None = None  # year, index
    index_cv: Floats | None = None
    index_timing: Floats | None = None  # index; as a fraction of the year
    index_fleet: tuple[int | None, ...] = ()  # the fleet whose selectivity an index shares

    ages: Ints | None = None
    length_bins: Floats | None = None
    catch_weights: Floats | None = None  # year, fleet, age
    index_weights: Floats | None = None  # year, index, age
    catch_ages: Compositions | None = None
    catch_lengths: Compositions | None = None
    index_ages: Compositions | None = None
    index_lengths: Compositions | None = None
    ageing_error: Floats | None = None  # age as read, true age
    spawning_time: float = 0.0
    biology: tuple[Biology, ...] = ()
    # What assessors take as known where there are no ages, by the name of the estimator's setting.
    life_history: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()  # about how they were read; every fit to them repeats these

    steps: Ints | None = None  # each row's place in its season, from 0
    steps_per_year: float = 1
    season_start: int = 1  # the calendar month of step 0, where steps are months
    mean_weights: Floats | None = None  # row; of one fish in the catch

    # Each is an `Assessment`. Only an estimator that names them in its `needs` is given them.
    perfect: Any = None
    shortcut: Any = None

    def through(self, year: int) -> "Observations":
        """The same data without the years after `year`."""
        count = int(np.searchsorted(self.years, year, side="right"))
        return self.map_series(lambda series: series[:count])

    @property
    def season_months(self) -> tuple[int, ...]:
        """Calendar months in the order of the season. Empty unless the rows are months."""
        if self.steps_per_year != 12:
            return ()
        return (*range(self.season_start, 13), *range(1, self.season_start))

    def by_year(self) -> "Observations":
        """One row for each season: its total catch, and its mean indices in weight."""
        if self.steps is None:
            return self
        years, starts = np.unique(self.years, return_index=True)

        def sums(series: Floats) -> tuple[Floats, Floats]:
            known = ~np.isnan(series)
            counts = np.add.reduceat(known, starts, dtype=float)
            total = np.add.reduceat(np.where(known, series, 0.0), starts)
            return total, np.where(counts > 0, counts, np.nan)

        series: dict[str, Any] = dict.fromkeys(_SERIES) | {"catch": sums(self.catch)[0]}
        if self.catch_cv is not None:
            series["catch_cv"] = np.divide(*sums(self.catch_cv))
        if self.index is not None:
            weights = 1.0 if self.mean_weights is None else self.mean_weights[:, None]
            series["index"] = np.divide(*sums(self.index * weights))
            series["index_timing"] = np.full(len(self.indices), 0.5)
            if self.index_cv is not None:
                variance, counts = sums(np.where(np.isnan(self.index), np.nan, self.index_cv**2))
                series["index_cv"] = np.sqrt(variance) / counts
        series["years"] = years
        return dataclasses.replace(self, **series, steps_per_year=1)

    def map_series(self, change: Callable[[np.ndarray], np.ndarray]) -> "Observations":
        """Apply a function to every array whose first axis is time."""
        held = vars(self)
        changed: dict[str, Any] = {
            name: Compositions(change(series.proportions), change(series.sample_size))
            if name in SAMPLE_KINDS
            else change(series)
            for name in _SERIES
            if (series := held[name]) is not None
        }
        return amended(self, **changed, perfect=None, shortcut=None)

    def digest(self) -> str:
        """A short hash that changes when any series does."""
        found = hashlib.sha256()

        def add(series: np.ndarray) -> np.ndarray:
            found.update(np.ascontiguousarray(series, np.float32).tobytes())
            return series

        self.map_series(add)
        return found.hexdigest()[:16]

    def require(self, name: str, user: str) -> Any:
        """A field, or an error that says who needs it."""
        value = getattr(self, name)
        if value is None or (isinstance(value, tuple) and not value):
            raise MissingInputError(f"{user} needs '{name}', which the observations do not hold")
        return value


SAMPLE_KINDS = ("catch_ages", "catch_lengths", "index_ages", "index_lengths")
_SERIES = (
    "years",
    "catch",
    "catch_cv",
    "index",
    "index_cv",
    "catch_weights",
    "index_weights",
    "steps",
    "mean_weights",
    *SAMPLE_KINDS,
)
