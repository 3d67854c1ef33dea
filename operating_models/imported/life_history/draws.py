"""Replicates that each draw their own values, and a trial of how often that fails."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from mse.contracts.assessment import SERIES, Assessment
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints
from mse.streams import Streams, autocorrelated, lognormal
from mse.warnings import Doubt
from operating_models.imported.life_history.life import ImpossibleError, Life
from operating_models.imported.life_history.settings import Range
from operating_models.imported.stock import Stock
from operating_models.imported.structure import populate
from operating_models.process import Recruitment

_SERIES_OF_LUCK, _MOST_DRAWS = 20, 1000
_TRIALS, _FIRST_TRIALS, _LEAST_SHARE, _UNEVEN = 100, 25, 0.2, 0.01
REDRAWN = Doubt(
    "doubtful-setting",
    "No history had the values that these replicates first drew, so they drew again, and the "
    "ranges are not covered evenly.",
)


class Drawn(NamedTuple):
    values: dict[str, float]
    stock: Stock | None
    cause: str = ""  # why there is no stock, or why the first recruits would not do


@dataclass(frozen=True, eq=False)
class Ranges:
    ranges: dict[str, Range]
    max_age: int
    years: Ints
    catches: Floats
    recruitment: Recruitment

    def middle(self) -> Drawn:
        """With recruits on the curve."""
        return self._tried({k: (low + high) / 2 for k, (low, high) in self.ranges.items()}, None)

    def attempt(self, random: np.random.Generator) -> Drawn:
        """Its values are kept while other recruits are tried, so that the ranges hold."""
        return self._tried({k: random.uniform(*pair) for k, pair in self.ranges.items()}, random)

    def _tried(self, values: dict[str, float], random: np.random.Generator | None) -> Drawn:
        life, sd, cause = Life(values, self.max_age), values["recruitment_sd"], ""
        for _ in range(_SERIES_OF_LUCK if random and sd else 1):
            luck = np.ones(self.years.size)
            if random:
                noise = random.standard_normal(luck.size)
                noise = autocorrelated(noise, self.recruitment.autocorrelation or 0.0)
                luck = lognormal(noise, sd, self.recruitment.bias_correction is not False)
            try:
                return Drawn(values, life.stock(self.years, self.catches, luck), cause)
            except ImpossibleError as error:
                cause = str(error)
        return Drawn(values, None, cause)

    def trial(self) -> list[Drawn]:
        """The same draws in every run. Too few that are possible is an error."""
        random, drawn = Streams(0, 0).get("life history trial"), list[Drawn]()
        while len(drawn) < _TRIALS:
            drawn.append(self.attempt(random))
            possible = sum(each.stock is not None for each in drawn)
            if len(drawn) >= _FIRST_TRIALS and possible < _LEAST_SHARE * len(drawn):
                remedy = "Check the catches, or change depletion, initial_depletion or the biology"
                raise InputError(f"depletion: {_failures(drawn)}. {remedy}")
        return drawn

    def doubts(self, trial: list[Drawn]) -> Iterator[Doubt]:
        kept = [each.values for each in trial if each.stock]
        if len(kept) == len(trial):
            return
        text = f"In a trial, {_failures(trial)}. Such draws are replaced, which narrows the ranges."
        lost = [each.values for each in trial if not each.stock]
        for name, (low, high) in self.ranges.items():
            ours, theirs = ([values[name] for values in part] for part in (kept, lost))
            if low < high and (name == "depletion" or stats.ranksums(ours, theirs)[1] < _UNEVEN):
                text += f" Of {name}, {low:g} to {high:g}, those kept run from {min(ours):.3g} to"
                text += f" {max(ours):.3g}, with a mean of {np.mean(ours):.3g}."
        yield Doubt("doubtful-setting", text)


def _failures(drawn: list[Drawn]) -> str:
    causes = Counter(each.cause for each in drawn if not each.stock)
    return f"{causes.total()} of {len(drawn)} draws have no history: {' or '.join(causes)}"


@dataclass(frozen=True, eq=False)
class DrawnHistories:
    ranges: Ranges
    best: Assessment

    def draw(self, random: np.random.Generator) -> Assessment:
        for count in range(_MOST_DRAWS):
            values, stock, _ = self.ranges.attempt(random)
            if stock:
                history = populate(stock)
                changes: dict = {"estimates": values, "details": {"rejected_draws": count}}
                changes |= history.series()
                return replace(self.best, dynamics=history, **changes)
        raise InputError(f"depletion: none of {_MOST_DRAWS} draws has a history")

    def standard_errors(self) -> dict[str, Floats]:
        drawn = [populate(each.stock).series() for each in self.ranges.trial() if each.stock]
        return {name: np.std([each[name] for each in drawn], axis=0) for name in SERIES}
