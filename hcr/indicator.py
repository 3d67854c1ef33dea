"""Several indices of abundance combined into one series, for rules without an assessment."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import NamedTuple

import numpy as np

from hcr.limits import Steps
from mse.contracts.observations import Observations
from mse.errors import MissingInputError, unknown
from mse.numerics.arrays import Floats, Ints
from mse.settings import Count, Whole, settings
from mse.warnings import Doubt, stale_index

_VALUES_IN_DEFAULT_BASE = 5


class Recent(NamedTuple):
    """The last years in which any index has a value."""

    years: list[int]
    values: list[float]
    steps: Steps
    warnings: tuple[Doubt, ...]


@settings
class Indicator:
    """Each index is divided by its own base level. Those present in a year are then averaged.

    Attributes:
        indices: Their names. By default all that have a value in the base years.
        base_years: The first and last year whose mean is an index's base level. By default its
            first five values.
        years: How many of the last years of data the rule looks at.
        join_after: Lets an index that starts after the base years join, once it has this many
            values. Its base level is the one that gives those values the indicator's mean.
    """

    _: KW_ONLY
    indices: tuple[str, ...] = ()
    base_years: tuple[Whole, Whole] | None = None
    years: Count = 3
    join_after: Count | None = None

    def __post_init__(self) -> None:
        if self.base_years and self.base_years[0] > self.base_years[1]:
            raise ValueError("base_years: the first should not be after the last")
        if self.join_after and not self.base_years:
            raise ValueError("join_after needs base_years")
        if len(set(self.indices)) < len(self.indices):
            raise ValueError("indices: a name is given twice")

    def recent(self, observations: Observations) -> Recent:
        names, values = self._chosen(observations)
        base, steps = self._base_levels(observations.years, values), Steps()
        usable, warnings = base > 0, list(self._short_base(observations.years))
        if not self.base_years:
            warnings += self._just_started(names, values)
        if not usable.all():
            lacking = ", ".join(name for name, ok in zip(names, usable, strict=True) if not ok)
            if (self.indices and not self.join_after) or not usable.any():
                period = "{} to {}".format(*self.base_years) if self.base_years else "any year"
                raise MissingInputError(f"there is no value from {period} for: {lacking}")
            steps["left out, with no base level"] = lacking
            current = ~np.isnan(values[-self.years :]).all(axis=0)
            unused = [names[i] for i in np.flatnonzero(current & ~usable)]
            if unused and not self.join_after:
                cause = f"Left out, with no value in the base years: {', '.join(unused)}."
                warnings.append(Doubt("unused-data", cause))
            names = [name for name, ok in zip(names, usable, strict=True) if ok]
        steps["indices"] = ", ".join(names)
        # Plain floats are quicker than NumPy for so few values, and this runs every year.
        scaled = (values[-self.years :, usable] / base[usable]).tolist()
        means, absent = {}, []
        for year, row in zip(observations.years[-self.years :].tolist(), scaled, strict=True):
            if present := [value for value in row if not math.isnan(value)]:
                means[year] = steps[f"mean of the indices in {year}"] = sum(present) / len(present)
            if len(present) < len(row):
                absent.append([n for n, v in zip(names, row, strict=True) if math.isnan(v)])
                steps[f"missing in {year}"] = ", ".join(absent[-1])
        if absent:
            warnings += self._stale(observations.years, names, values[:, usable], absent)
        return Recent(list(means), list(means.values()), steps, tuple(warnings))

    def _short_base(self, years: Ints) -> Iterator[Doubt]:
        if (
            self.base_years
            and not years[0] <= self.base_years[0] <= self.base_years[1] <= years[-1]
        ):
            cause = "The base years are {} to {}".format(*self.base_years)
            yield Doubt(
                "doubtful-setting", f"{cause}, but the data cover {years[0]} to {years[-1]}."
            )

    def _just_started(self, names: list[str], values: Floats) -> Iterator[Doubt]:
        """Without base years, a new index starts at 1, wherever the others stand."""
        counts = (~np.isnan(values)).sum(axis=0).tolist()
        for name, count, last in zip(names, counts, values[-1].tolist(), strict=True):
            if count <= _VALUES_IN_DEFAULT_BASE < max(counts) and not math.isnan(last):
                cause = f"'{name}' is new, and its first values count as 1 whatever the others show"
                yield Doubt("doubtful-setting", f"{cause}. Set base_years and join_after.")

    def _stale(
        self, years: Ints, names: list[str], values: Floats, absent: list[list[str]]
    ) -> Iterator[Doubt]:
        """All the indices together, and each that was chosen but has dropped out of the mean."""
        if len(absent[-1]) == len(names):
            yield from stale_index(years, np.isfinite(values).sum(axis=1) > 0)
        elif (self.indices or self.base_years) and len(absent) == self.years:
            for name in (name for name in names if all(name in each for each in absent)):
                measured = ~np.isnan(values[:, names.index(name)])
                for doubt in stale_index(years, measured):
                    ended = f"'{name}' ends in {years[measured][-1]}"
                    yield Doubt(doubt.code, f"{ended}, so the indicator goes on without it.")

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
            rows = slice(*years.searchsorted((first, last + 1)))
            base = _mean_of_known(values[rows])
            return _joined(base, values[rows.stop :], self.join_after) if self.join_after else base
        early = np.cumsum(~np.isnan(values), axis=0) <= _VALUES_IN_DEFAULT_BASE
        return _mean_of_known(np.where(early, values, np.nan))


def _joined(base: Floats, later: Floats, count: int) -> Floats:
    """Base levels for the indices that lack one, from their first years beside the others."""
    joined, indicator = base.copy(), _mean_of_known((later[:, base > 0] / base[base > 0]).T)
    for i in np.flatnonzero(np.isnan(base)).tolist():
        shared = np.flatnonzero((indicator > 0) & ~np.isnan(later[:, i]))[:count]
        if shared.size == count:
            joined[i] = later[shared, i].sum() / indicator[shared].sum()
    return joined


def _mean_of_known(values: Floats) -> Floats:
    known = ~np.isnan(values)
    counts = known.sum(axis=0)
    return values.sum(axis=0, where=known) / np.where(counts, counts, np.nan)
