"""Several indices of abundance combined into one series, for rules without an assessment."""

from dataclasses import KW_ONLY
from typing import NamedTuple

import numpy as np

from hcr.limits import Steps
from mse.arrays import Floats, Ints
from mse.errors import MissingInputError, unknown
from mse.observations import Observations
from mse.settings import Count, Whole, settings

_VALUES_IN_DEFAULT_BASE = 5


class Recent(NamedTuple):
    """The last years in which any index has a value."""

    years: Ints
    values: Floats
    steps: Steps

    def mean(self) -> float:
        return float(self.values.mean()) if self.values.size else np.nan


@settings
class Indicator:
    """Each index is divided by its own base level. Those present in a year are then averaged.

    Attributes:
        indices: Their names. By default all that have a value in the base years.
        base_years: The first and last year whose mean is an index's base level. By default its
            first five values.
        years: How many of the last years of data the rule looks at.
    """

    _: KW_ONLY
    indices: tuple[str, ...] = ()
    base_years: tuple[Whole, Whole] | None = None
    years: Count = 3

    def __post_init__(self) -> None:
        if self.base_years and self.base_years[0] > self.base_years[1]:
            raise ValueError("base_years: the first should not be after the last")
        if len(set(self.indices)) < len(self.indices):
            raise ValueError("indices: a name is given twice")

    def recent(self, observations: Observations) -> Recent:
        names, values = self._chosen(observations)
        base, steps = self._base_levels(observations.years, values), Steps()
        usable = base > 0
        if not usable.all():
            lacking = ", ".join(name for name, ok in zip(names, usable, strict=True) if not ok)
            if self.indices or not usable.any():
                period = "{} to {}".format(*self.base_years) if self.base_years else "any year"
                raise MissingInputError(f"there is no value from {period} for: {lacking}")
            steps["left out, with no base level"] = lacking
            names = [name for name, ok in zip(names, usable, strict=True) if ok]
        steps["indices"] = ", ".join(names)
        years = observations.years[-self.years :]
        scaled = values[-self.years :, usable] / base[usable]
        means = _mean_of_known(scaled.T)
        for year, mean, row in zip(years.tolist(), means.tolist(), np.isnan(scaled), strict=True):
            steps[f"mean of the indices in {year}"] = mean
            if row.any():
                steps[f"missing in {year}"] = ", ".join(names[i] for i in np.flatnonzero(row))
        known = ~np.isnan(means)
        return Recent(years[known], means[known], steps)

    def _chosen(self, observations: Observations) -> tuple[list[str], Floats]:
        known = observations.require("indices", "an index-based rule")
        values = observations.require("index", "an index-based rule")
        if not self.indices:
            return list(known), values
        folded = [name.casefold() for name in known]
        for name in self.indices:
            if name.casefold() not in folded:
                raise MissingInputError(unknown("index", name, known))
        return list(self.indices), values[:, [folded.index(n.casefold()) for n in self.indices]]

    def _base_levels(self, years: Ints, values: Floats) -> Floats:
        if self.base_years:
            first, last = self.base_years
            return _mean_of_known(values[(years >= first) & (years <= last)])
        early = np.cumsum(~np.isnan(values), axis=0) <= _VALUES_IN_DEFAULT_BASE
        return _mean_of_known(np.where(early, values, np.nan))


def _mean_of_known(values: Floats) -> Floats:
    known = ~np.isnan(values)
    counts = known.sum(axis=0)
    return values.sum(axis=0, where=known) / np.where(counts, counts, np.nan)
