"""Several indices of abundance combined into one series, for rules without an assessment."""

import functools
import math
from bisect import bisect_left, bisect_right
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
        """Plain floats are quicker than NumPy for so few values, and this runs every year."""
        years, (names, values) = observations.years.tolist(), self._chosen(observations)
        base, steps = self._base_levels(years, values), Steps()
        warnings = [*self._short_base(years), *self._just_started(names, values)]
        usable, rows = (
            [i for i, level in enumerate(base) if level > 0],
            values[-self.years :].tolist(),
        )
        if len(usable) < len(names):
            lacking = [i for i in range(len(names)) if i not in usable]
            steps["left out, with no base level"] = listed = ", ".join([names[i] for i in lacking])
            if (self.indices and not self.join_after) or not usable:
                period = "{} to {}".format(*self.base_years) if self.base_years else "any year"
                raise MissingInputError(f"there is no value from {period} for: {listed}")
            unused = {names[i]: None for i in lacking for row in rows if not math.isnan(row[i])}
            if unused and not self.join_after:
                cause = f"Left out, with no value in the base years: {', '.join(unused)}."
                warnings.append(Doubt("unused-data", cause))
        used, means, absent = [names[i] for i in usable], {}, []
        steps["indices"] = ", ".join(used)
        for year, row in zip(years[-self.years :], rows, strict=True):
            if present := [row[i] / base[i] for i in usable if not math.isnan(row[i])]:
                means[year] = steps[f"mean of the indices in {year}"] = sum(present) / len(present)
            if len(present) < len(usable):
                absent.append([names[i] for i in usable if math.isnan(row[i])])
                steps[f"missing in {year}"] = ", ".join(absent[-1])
        if absent:
            warnings += self._stale(observations.years, used, values[:, usable], absent)
        return Recent(list(means), list(means.values()), steps, tuple(warnings))

    def _short_base(self, years: list[int]) -> Iterator[Doubt]:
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
        if self.base_years:
            return
        counts = (~np.isnan(values)).sum(axis=0).tolist()
        for name, count, last in zip(names, counts, values[-1].tolist(), strict=True):
            if count <= _VALUES_IN_DEFAULT_BASE < max(counts) and not math.isnan(last):
                cause = f"'{name}' has few values, and their mean counts as 1 whatever others show"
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

    def _base_levels(self, years: list[int], values: Floats) -> list[float]:
        """NaN for an index that has none."""
        if not self.base_years:
            early = np.cumsum(~np.isnan(values), axis=0) <= _VALUES_IN_DEFAULT_BASE
            return _mean_of_known(np.where(early, values, np.nan)).tolist()
        first, stop = (
            bisect_left(years, self.base_years[0]),
            bisect_right(years, self.base_years[1]),
        )
        base = _levels_of(np.asarray(values[first:stop], float).tobytes(), values.shape[1])
        if self.join_after:
            return _joined(np.array(base), values[stop:], self.join_after).tolist()
        return list(base)


@functools.lru_cache(maxsize=16)
def _levels_of(table: bytes, columns: int) -> tuple[float, ...]:
    """The values of the base years come as bytes, to be known again in every later year."""
    return tuple(_mean_of_known(np.frombuffer(table).reshape(-1, columns)).tolist())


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
