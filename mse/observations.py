"""What an estimator is allowed to know. Real files and simulated data both take this form."""

import dataclasses
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.arrays import Floats, Ints
from mse.errors import MissingInputError
from mse.fisheries.growth import Growth

if TYPE_CHECKING:
    from mse.assessment import Assessment


@dataclass(frozen=True, eq=False)
class Compositions:
    """Samples by time, source (a fleet or an index) and age or length bin."""

    proportions: Floats  # each sampled row sums to one
    sample_size: Floats  # as the estimator should assume it; zero where there is no sample

    @classmethod
    def empty(cls, times: int, sources: int, bins: int) -> "Compositions":
        return cls(np.zeros((times, sources, bins)), np.zeros((times, sources)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Biology:
    """What assessors take as known about one stock. It need not be true."""

    name: str
    fleets: tuple[int, ...]
    indices: tuple[int, ...]
    natural_mortality: Floats  # by age, as are weights and maturity
    weights: Floats
    maturity: Floats
    steepness: float
    recruitment_sd: float
    growth: Growth | None = None
    curve_years: tuple[int, ...] = ()  # those that show the stock-recruit curve; by default all


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    """Data by year. Time is the first axis of every series, and a missing index is NaN."""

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

    # Only an estimator that names these in its `needs` is given them.
    perfect: "Assessment | None" = None
    shortcut: "Assessment | None" = None

    def through(self, year: int) -> "Observations":
        """The same data without the years after `year`."""
        count = int(np.searchsorted(self.years, year, side="right"))
        return self.map_series(lambda series: series[:count])

    def map_series(self, change: Callable[[np.ndarray], np.ndarray]) -> "Observations":
        """Apply a function to every array whose first axis is time."""
        changed: dict[str, Any] = {}
        for name in _SERIES:
            series = getattr(self, name)
            if isinstance(series, Compositions):
                changed[name] = Compositions(change(series.proportions), change(series.sample_size))
            elif series is not None:
                changed[name] = change(series)
        return dataclasses.replace(self, **changed, perfect=None, shortcut=None)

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
    *SAMPLE_KINDS,
)
