"""A monthly stock under fishing: who fishes when, and what is landed and put back."""

from dataclasses import replace

import numpy as np

from mse.numerics.arrays import Floats
from mse.population.season_kernel import run_season
from mse.population.seasons import SeasonalDynamics
from operating_models.monthly.discards import Fates
from operating_models.monthly.kernel import take_catches
from operating_models.observation.design import extend


class FishedStock:
    """Fishing from any month fills in the rest of that season, until it is done over again."""

    def __init__(self, history: SeasonalDynamics, seasons: int, recruitment_sd: float) -> None:
        names = "numbers", "effort", "catch", "mean_weights"
        series: dict = {name: extend(getattr(history, name), seasons) for name in names}
        self.production = history.production
        self.truth = replace(
            history,
            years=np.arange(history.years[0], history.years[-1] + seasons + 1),
            steps_seen=history.effort.shape[1],
            recruitment_sd=recruitment_sd,
            unfished_recruits=self.production.unfished_recruits,
            typical_effort=history.usual_effort,
            **series,
        )
        self.discards = np.zeros_like(self.truth.catch)
        self._exposed = np.zeros_like(history.cohorts.natural)

    def recruit(self, season: int, luck: float) -> None:
        """The first season has no parents on record, so its own spawners stand in for them."""
        cohorts, numbers = self.truth.cohorts, self.truth.numbers
        survivors = numbers[max(season - 1, 0), -1]
        recruits = luck * self.production.recruits(float(survivors @ cohorts.weights[-1]))
        if season:
            numbers[season, 0] = cohorts.renew(recruits, survivors)
        else:
            numbers[0, 0, : cohorts.shares.size] = recruits * cohorts.shares

    def exert(self, season: int, first: int, effort: Floats, fates: Fates) -> None:
        truth = self.truth
        truth.effort[season, first:] = effort[first:]
        fishing = truth.effort[season], fates.killed, truth.pulse
        run_season(first, truth.cohorts.natural, *fishing, truth.numbers[season], self._exposed)
        self._land(season, first, fates)

    def take(
        self,
        season: int,
        first: int,
        sought: Floats,
        pattern: Floats,
        limits: Floats,
        cap: float,
        fates: Fates,
    ) -> bool:
        """`sought` is each fleet's catch for the whole season. Returns whether `cap` cut it."""
        truth = self.truth
        left = np.maximum(sought - truth.catch[season, :first].sum(axis=0), 0.0)
        capped = take_catches(
            *(first, left, pattern, limits, cap, truth.cohorts.natural),
            *(fates.killed, fates.landed_weight, truth.pulse),
            *(truth.effort[season], truth.numbers[season], self._exposed),
        )
        self._land(season, first, fates)
        return capped

    def _land(self, season: int, first: int, fates: Fates) -> None:
        truth, exposed = self.truth, self._exposed[first:, :, None]
        effort = truth.effort[season, first:]
        fish, weight, discarded = (
            effort * (table[first:] @ exposed)[:, :, 0]
            for table in (fates.landed, fates.landed_weight, fates.discarded_weight)
        )
        truth.catch[season, first:], self.discards[season, first:] = weight, discarded
        count = fish.sum(axis=1)
        truth.mean_weights[season, first:] = weight.sum(axis=1) / np.where(count > 0, count, np.nan)

    def as_of(self, months: int, killed: Floats, error: float = 1.0) -> SeasonalDynamics:
        """The truth after this many months, as an estimator would give it: unfished from there on.

        An `error` scales each season's survivors, and leaves the catches as they were.
        """
        truth, survival = self.truth, self.truth.cohorts.unfished_survival()
        last, step = divmod(months - 1, len(killed))
        seen, rows = step + 1, slice(last + 1)
        numbers, effort, catch = (
            a[rows].copy() for a in (truth.numbers, truth.effort, truth.catch)
        )
        numbers[-1, seen:] = numbers[-1, seen] * survival[seen:] / survival[seen]
        effort[-1, seen:] = catch[-1, seen:] = 0.0
        if error != 1:
            true_totals = numbers[:, :-1].sum(axis=2, keepdims=True)
            numbers += (error - 1) * numbers[:, -1:] * (survival / survival[-1])
            effort *= true_totals / np.maximum(numbers[:, :-1].sum(axis=2, keepdims=True), 1e-300)
        mean_weights = truth.mean_weights[rows].copy()
        mean_weights[-1, seen:] = np.nan
        return replace(
            truth,
            years=truth.years[rows],
            steps_seen=seen,
            numbers=numbers,
            effort=effort,
            catch=catch,
            mean_weights=mean_weights,
            selectivity=killed if seen < len(killed) else truth.selectivity,
        )
