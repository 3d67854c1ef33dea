"""How well the indices agree with given numbers at age."""

import copy
from typing import NamedTuple, Self

import numpy as np

from estimation_models.data.stock_data import StockData
from estimation_models.tisvpa.catches import catch_numbers
from mse.numerics.arrays import Bools, Floats
from mse.streams import log_sd

_USUAL_CV = 0.3  # where the data state none
_PRIOR_VALUES = 2  # the stated cv counts as this many residuals, so no short series can rule
_SELECTIVITY_ROUNDS = 6
_TINY = 1e-300


class IndexFit(NamedTuple):
    """A series is one age of an index or, in the place after the last age, its biomass."""

    losses: Floats  # index
    residuals: Floats  # year, index, series: of logs, and zero where there is no value
    sd: Floats  # index, series
    catchability: Floats  # index, age
    survival: Floats  # year, index, age: from the start of the year to the index's time


class Tuning:
    """`unsampled` is the selectivity, by year and age, of an index with no fleet and no ages."""

    def __init__(self, data: StockData, unsampled: Floats) -> None:
        self.weights, timing = data.require("index_weights", "TISVPA"), data.index_timing
        index, own = data.require("index", "TISVPA"), data.samples("index_ages")
        assert timing is not None
        self._timing, mortality = timing[:, None], data.yearly("natural_mortality")
        self._natural = np.exp(-mortality[:, None] * self._timing)
        by_fleet = catch_numbers(data)
        self.by_age = counts_by_age(data)
        shares = own.proportions * (own.sample_size > 0)[..., None]
        values = np.concatenate([shares * self.by_age[:, None], 0 * index[..., None]], axis=2)
        values[:, ~self.by_age, -1] = 1.0
        values *= np.nan_to_num(index)[..., None]
        self.known: Bools = values > 0
        self._logs = np.log(np.where(self.known, values, 1.0))
        self.counts = self.known.sum(axis=0)
        stated = np.nan if data.index_cv is None else data.index_cv
        variance = log_sd(np.where((index > 0) & (stated > 0), stated, _USUAL_CV)) ** 2
        self.precision = self.known / variance[..., None]
        # What shows the selectivity of an index in biomass: its own ages, or else its fleet's.
        self._samples = shares * own.sample_size[..., None]
        for number, fleet in enumerate(data.index_fleet):
            if fleet is not None and not self._samples[:, number].any():
                caught = by_fleet[:, fleet] * (index[:, [number]] > 0)
                self._samples[:, number] = caught / (caught.sum(axis=1, keepdims=True) + _TINY)
        self.unsampled: Bools = self._samples.sum(axis=(0, 2)) == 0
        self.pattern = np.where(self.unsampled[:, None], unsampled[:, None], 1.0)

    def shifted(self, errors: Floats) -> Self:
        """The same indices, with these added to their logs."""
        other = copy.copy(self)
        other._logs = self._logs + errors
        return other

    def loss(self, numbers: Floats, catches: Floats) -> float:
        return float(self.fit(numbers, catches).losses.sum())

    def fit(self, numbers: Floats, catches: Floats) -> IndexFit:
        """Minus the log likelihood, with each series' catchability and variance integrated out."""
        left = np.maximum(1 - catches / (numbers + _TINY), 1e-4)
        survival = self._natural * left[:, None] ** self._timing
        present = numbers[:, None] * survival * self.pattern
        selectivity = self._selectivity(present)
        biomass = (present * self.weights * selectivity).sum(axis=2, keepdims=True)
        misses = self._logs - np.log(np.concatenate([present, biomass], axis=2) + _TINY)
        total = self.precision.sum(axis=0) + _TINY
        log_q = (misses * self.precision).sum(axis=0) / total
        residuals = (misses - log_q) * self.known
        squares = (residuals**2 * self.precision).sum(axis=0) + _PRIOR_VALUES
        freedom = np.maximum(self.counts - 1, 0) + _PRIOR_VALUES
        losses = (freedom / 2 * np.log(squares / _PRIOR_VALUES)).sum(axis=1)
        q = np.exp(log_q) * (self.counts > 0)
        sd = np.sqrt(squares / freedom * self.counts / total)
        return IndexFit(losses, residuals, sd, q[:, :-1] + q[:, -1:] * selectivity, survival)

    def _selectivity(self, present: Floats) -> Floats:
        """By index and age: the one under which the samples are most likely."""
        sizes, seen = self._samples.sum(axis=2), self._samples.sum(axis=0)
        selectivity = np.ones(seen.shape)
        if not self.by_age.all():
            for _ in range(_SELECTIVITY_ROUNDS):
                effort = sizes / (np.einsum("yia,ia->yi", present, selectivity) + _TINY)
                selectivity = seen / (np.einsum("yi,yia->ia", effort, present) + _TINY)
                selectivity[self.unsampled] = 1.0
        return selectivity


def counts_by_age(data: StockData) -> Bools:
    """By index: whether it is in numbers of fish, and has ages."""
    in_numbers = (data.require("index_weights", "TISVPA") == 1).all(axis=(0, 2))
    return in_numbers & data.samples("index_ages").sample_size.any(axis=0)
