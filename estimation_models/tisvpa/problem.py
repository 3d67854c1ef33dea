"""The separable cohort analysis of one table of catches, at a given factor for the last year."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from estimation_models.tisvpa.kernel import MOST_IN_GAP, Cells, Factors, settle
from mse.numerics.arrays import Bools, Floats, Ints

Loss = Literal["squares", "median"]
NumbersLoss = Callable[[Floats, Floats], float]  # of numbers and catches, at the start of the year


class Solution(NamedTuple):
    """Tables are by true age and year. The loss is infinite if the sweeps did not settle."""

    last_factor: float
    loss: float
    sweeps: int
    factors: Factors
    rise: float = 1.0  # selection at the oldest true age, over that at the one before


class Analysis:
    """`catches` in numbers and `mortality` are by year and age, and end with the plus group.

    `unknown` marks the gaps among them, which hold zero. `split` and `window` are positions among
    those years and ages.
    """

    def __init__(
        self,
        catches: Floats,
        unknown: Bools,
        mortality: Floats,
        split: int,
        window: range,
        loss: Loss | NumbersLoss,
    ) -> None:
        self._loss, self._mortality, self._unknown = loss, mortality, unknown
        self.catches = catches * np.exp(mortality / 2)
        table = np.array(self.catches[:, :-1].T, order="C")
        self.ages, years = table.shape
        # Cohorts are numbered from the one that is oldest in the first year.
        cohort, cohorts = np.arange(years) + np.arange(self.ages)[::-1, None], years + self.ages - 1
        self._last_caught = np.full(cohorts, -1)
        age, year = np.nonzero(table)
        np.maximum.at(self._last_caught, cohort[age, year], age)
        ages_left = self._last_caught[cohort] - np.arange(self.ages)[:, None]
        starts, known = np.argwhere(ages_left == 0).copy("C"), (ages_left >= 0).astype(float)
        # A factor that sets its own cohort's starting numbers would drift to zero.
        first, stop = max(window.start, 0), min(window.stop, self.ages - 1)
        cells_in_window = np.bincount(cohort[first : max(stop, 0)].ravel(), minlength=cohorts)
        self.estimated = (cells_in_window >= 2) & (self._last_caught >= stop)
        self.estimated[years:] = False
        inverse_survival = np.array(np.exp(mortality[:, :-1].T), order="C")
        gaps = np.argwhere(unknown[:, :-1].T & (ages_left > 0))[::-1].copy("C")
        layout = split, (first, stop), self.estimated, gaps, _blank_years(table, unknown)
        self._cells = Cells(table, inverse_survival, starts, known, *layout)
        self.scored = table > 0
        self.scored[-1] = self.scored[:, -1] = False
        self._scored_at = np.flatnonzero(self.scored)
        self._numbers: dict[bytes, Floats] = {}  # the loss, profile and range all ask for them

    def solve(
        self, last_factor: float, near: Solution | None = None, rise: float = 1.0
    ) -> Solution:
        """The sweeps start from `near`, or else from factors that are all alike."""
        ages, years = self.scored.shape
        if near is None or not near.sweeps:
            sizes = years, 2 * ages, self.estimated.size
            joined = np.repeat([last_factor, 1 / ages, 1.0], sizes)
        else:
            joined = near.factors.joined.copy()
            joined[years - 1] = last_factor
        selection, by_cohort = joined[years : years + 2 * ages], joined[years + 2 * ages :]
        tables = np.zeros((ages, years)), np.zeros((ages, years)), np.zeros((ages + 1, years + 1))
        factors = Factors(joined, joined[:years], selection.reshape(2, ages), by_cohort, *tables)
        sweeps = settle(self._cells, factors, rise)
        loss = self._score(factors) if sweeps else np.inf
        if not np.isfinite(loss):
            loss, sweeps = np.inf, 0
        return Solution(last_factor, loss, sweeps, factors, rise)

    def residuals(self, factors: Factors) -> Floats:
        """ln C − ln Ĉ in the cells that are `scored`."""
        at = self._scored_at
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(factors.taken.take(at) / factors.separable.take(at))

    def _score(self, factors: Factors) -> float:
        if callable(self._loss):
            return self._loss(self.numbers(factors), self.catches)
        residuals = self.residuals(factors)
        if self._loss == "squares":
            return float(residuals @ residuals)
        return _median(np.abs(residuals - _median(residuals)))

    @property
    def uncaught_cohorts(self) -> int:
        return int((self._last_caught < 0).sum())

    def numbers(self, factors: Factors) -> Floats:
        """At the start of each year, by year and age."""
        if (key := factors.joined.tobytes()) not in self._numbers:
            self._numbers[key] = self._with_plus_group(factors)
        return self._numbers[key]

    def _with_plus_group(self, factors: Factors) -> Floats:
        numbers = np.zeros_like(self.catches)
        numbers[:, :-1] = factors.numbers[:-1, :-1].T
        periods = np.arange(len(numbers)) >= self._cells.split
        oldest = np.minimum(factors.year * factors.selection[periods.astype(int), -1], 1.0)
        np.divide(self.catches[:, -1], oldest, out=numbers[:, -1], where=oldest > 0)
        if not numbers.all():
            self._fill_unseen(numbers, self.taken_in_gaps(factors))
        return numbers

    def bridged_catches(self, factors: Factors) -> Floats:
        """What the model takes where the catch is unknown, and zero elsewhere."""
        return self.taken_in_gaps(factors) * self.numbers(factors) * np.exp(-self._mortality / 2)

    def taken_in_gaps(self, factors: Factors) -> Floats:
        taken = np.zeros(self._unknown.shape)
        if self._unknown.any():
            years, ages = np.nonzero(self._unknown)
            ages, periods = np.minimum(ages, self.ages - 1), (years >= self._cells.split) * 1
            first, stop = self._cells.window
            by_cohort = factors.cohort[self.ages - 1 - ages + years]
            separable = factors.year[years] * factors.selection[periods, ages]
            separable *= np.where((first <= ages) & (ages < stop), by_cohort, 1.0)
            taken[self._unknown] = np.minimum(separable, MOST_IN_GAP)
        return taken

    def _fill_unseen(self, numbers: Floats, taken_in_gaps: Floats) -> None:
        """Carry forward the fish that no catch shows. A cohort never caught starts as is usual."""
        unseen, survival = numbers == 0, np.exp(-self._mortality)
        logs = np.log(np.where(unseen, 1.0, numbers))
        usual = np.exp(logs.sum(axis=0) / np.maximum((~unseen).sum(axis=0), 1)) * ~unseen.all(0)
        for year, age in np.argwhere(unseen).tolist():
            if year == 0 or age == 0:
                numbers[year, age] = usual[age]
            else:
                before = year - 1, slice(age - 1, None if age == self.ages else age)
                left = np.maximum(numbers[before] - self.catches[before], 0.0)
                numbers[year, age] = left * (1 - taken_in_gaps[before]) @ survival[before]


def _blank_years(catches: Floats, unknown: Bools) -> Ints:
    """Each year that has gaps and no catch, with the nearest years on each side that have one."""
    fished = np.flatnonzero(catches.any(axis=0))
    blank = np.flatnonzero(unknown[:, :-1].any(axis=1) & ~catches.any(axis=0))
    if not blank.size or not fished.size:
        return np.zeros((0, 3), np.int64)
    after = np.searchsorted(fished, blank)
    sides = fished[np.clip([after - 1, after], 0, fished.size - 1)]
    return np.ascontiguousarray(np.column_stack([blank, *sides]))


def _median(values: Floats) -> float:
    """NumPy's own takes longer than the sweeps do."""
    ordered = np.sort(values)
    return float(ordered[(ordered.size - 1) // 2] + ordered[ordered.size // 2]) / 2
