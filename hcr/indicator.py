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


class _Basis(NamedTuple):
    """The indices, each by its column and name."""

    usable: list[tuple[int, str, float]]  # with its base level
    lacking: list[tuple[int, str]]
    steps: Steps


@functools.lru_cache(maxsize=16)
def _basis(names: tuple[str, ...], levels: tuple[float, ...]) -> _Basis:
    basis = _Basis([], [], {})
    for column, (name, level) in enumerate(zip(names, levels, strict=True)):
        if level > 0:
            basis.usable.append((column, name, level))
        else:
            basis.lacking.append((column, name))
    if basis.lacking:
        basis.steps["left out, with no base level"] = ", ".join(name for _, name in basis.lacking)
    basis.steps["indices"] = ", ".join(name for _, name, _ in basis.usable)
    return basis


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
        basis, rows = (
            _basis(names, self._base_levels(years, values)),
            values[-self.years :].tolist(),
        )
        warnings = self._short_base(years) if self.base_years else self._just_started(names, values)
        if basis.lacking:
            warnings += self._left_out(basis, rows)
        steps, means, absent = basis.steps.copy(), {}, []
        for year, row in zip(years[-self.years :], rows, strict=True):
            total, missing = 0.0, []
            for column, name, level in basis.usable:
                if math.isnan(row[column]):
                    missing.append(name)
                else:
                    total += row[column] / level
            if present := len(basis.usable) - len(missing):
                means[year] = steps[f"mean of the indices in {year}"] = total / present
            if missing:
                absent.append(missing)
                steps[f"missing in {year}"] = ", ".join(missing)
        if absent:
            warnings += self._stale(observations.years, basis, values, absent)
        return Recent(list(means), list(means.values()), steps, tuple(warnings))

    def _left_out(self, basis: _Basis, rows: list[list[float]]) -> list[Doubt]:
        if (self.indices and not self.join_after) or not basis.usable:
            period = "{} to {}".format(*self.base_years) if self.base_years else "any year"
            listed = ", ".join(name for _, name in basis.lacking)
            raise MissingInputError(f"there is no value from {period} for: {listed}")
        unused = [name for i, name in basis.lacking for row in rows if not math.isnan(row[i])]
        if self.join_after or not unused:
            return []
        listed = ", ".join(dict.fromkeys(unused))
        return [Doubt("unused-data", f"Left out, with no value in the base years: {listed}.")]

    def _short_base(self, years: list[int]) -> list[Doubt]:
        assert self.base_years
        if years[0] <= self.base_years[0] and self.base_years[1] <= years[-1]:
            return []
        cause = "The base years are {} to {}".format(*self.base_years)
        return [
            Doubt("doubtful-setting", f"{cause}, but the data cover {years[0]} to {years[-1]}.")
        ]

    def _just_started(self, names: tuple[str, ...], values: Floats) -> list[Doubt]:
        """Without base years, a new index starts at 1, wherever the others stand."""
        counts = (~np.isnan(values)).sum(axis=0).tolist()
        cause = "has few values, and their mean counts as 1 whatever others show"
        return [
            Doubt("doubtful-setting", f"'{name}' {cause}. Set base_years and join_after.")
            for name, count, last in zip(names, counts, values[-1].tolist(), strict=True)
            if count <= _VALUES_IN_DEFAULT_BASE < max(counts) and not math.isnan(last)
        ]

    def _stale(
        self, years: Ints, basis: _Basis, values: Floats, absent: list[list[str]]
    ) -> Iterator[Doubt]:
        """All the indices together, and each that was chosen but has dropped out of the mean."""
        if len(absent[-1]) == len(basis.usable):
            columns = [column for column, _, _ in basis.usable]
            yield from stale_index(years, np.isfinite(values[:, columns]).sum(axis=1) > 0)
        elif (self.indices or self.base_years) and len(absent) == self.years:
            for column, name, _ in basis.usable:
                if all(name in each for each in absent):
                    measured = ~np.isnan(values[:, column])
                    for doubt in stale_index(years, measured):
                        ended = f"'{name}' ends in {years[measured][-1]}"
                        yield Doubt(doubt.code, f"{ended}, so the indicator goes on without it.")

    def _chosen(self, observations: Observations) -> tuple[tuple[str, ...], Floats]:
        known = observations.require("indices", "an index-based rule")
        values = observations.require("index", "an index-based rule")
        if not self.indices:
            return tuple(known), values
        folded = [name.casefold() for name in known]
        for name in self.indices:
            if name.casefold() not in folded:
                raise MissingInputError(unknown("index", name, known))
        return self.indices, values[:, [folded.index(n.casefold()) for n in self.indices]]

    def _base_levels(self, years: list[int], values: Floats) -> tuple[float, ...]:
        """NaN for an index that has none."""
        if not self.base_years:
            early = np.cumsum(~np.isnan(values), axis=0) <= _VALUES_IN_DEFAULT_BASE
            return tuple(_mean_of_known(np.where(early, values, np.nan)).tolist())
        first, stop = (
            bisect_left(years, self.base_years[0]),
            bisect_right(years, self.base_years[1]),
        )
        base = _levels_of(np.asarray(values[first:stop], float).tobytes(), values.shape[1])
        if self.join_after:
            return tuple(_joined(np.array(base), values[stop:], self.join_after).tolist())
        return base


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
