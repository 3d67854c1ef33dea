"""A stock that is followed through each season in months, weeks or days."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.contracts.assessment import Assessment
from mse.contracts.observations import Compositions, Observations
from mse.errors import InputError, MissingInputError
from mse.numerics.arrays import Floats, Ints
from mse.population.closures import was_open
from mse.population.cohorts import Cohorts, SeasonalGrowth
from mse.population.season_kernel import run_season
from mse.population.season_outlook import SeasonalOutlook, SeasonalProduction

_RECENT = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class SeasonalDynamics:
    """Fish spawn at the season's end. Its last steps are not fished if the data stop before it."""

    years: Ints
    steps_seen: int  # of the last season
    cohorts: Cohorts
    numbers: Floats  # season, the start of each step and the end of the last, cohort
    effort: Floats  # season, step, fleet
    catch: Floats  # season, step, fleet; in weight
    mean_weights: Floats  # season, step
    selectivity: Floats  # step, fleet, cohort
    pulse: bool = False

    catchability: Floats  # index
    index_selectivity: Floats  # step, index, cohort
    index_timing: float = 0.0  # within the step
    growth: SeasonalGrowth | None = None
    length_selectivity: Floats | None = None  # fleet, and the observations' length bin

    steepness: float
    recruitment_sd: float | None = None  # by default that of the history
    unfished_recruits: float | None = None  # by default what the history's recruits imply
    typical_effort: Floats | None = None  # by default the mean of recent seasons
    relative: bool = False  # numbers are only in the unit of the CPUE
    lacking: str = ""  # the biology without which there is no forecast, and how to give it
    life_history: Mapping[str, Any] = field(default_factory=dict)  # as `Observations` hold it
    estimates: Mapping[str, float] = field(default_factory=dict)

    def series(self) -> dict[str, Floats]:
        return season_series(self.cohorts, self.numbers)

    def as_assessment(self, **others: Any) -> Assessment:
        fields: dict[str, Any] = {**self.series(), "estimates": self.estimates, **others}
        return Assessment(years=self.years, dynamics=self, **fields)

    def fishing_mortality_by_step(self) -> Floats:
        """These add up to the season's F."""
        unfished = self.cohorts.unfished_survival()
        spared = (self.numbers * (unfished[-1] / unfished)) @ self.cohorts.weights[-1]
        return _log_ratio(spared[:, :-1], spared[:, 1:])

    @functools.cached_property
    def usual_effort(self) -> Floats:
        if self.typical_effort is not None:
            return self.typical_effort
        whole = len(self.effort) - (self.steps_seen < self.effort.shape[1])
        seasons = self.open_seasons()
        return self.effort[seasons[seasons < max(whole, seasons[0] + 1)][-_RECENT:]].mean(axis=0)

    def open_seasons(self) -> Ints:
        """The positions of those that show how the fleets fish. If all were closed, of all."""
        is_open = was_open(self.effort.sum(axis=(1, 2)))
        return np.flatnonzero(is_open | (not is_open.any()))

    @functools.cached_property
    def production(self) -> SeasonalProduction:
        if self.relative or self.effort.shape[1] != self.cohorts.steps_per_year:
            raise MissingInputError("a forecast needs absolute abundance, and monthly seasons")
        if self.lacking:
            raise MissingInputError(f"there are no reference points or forecasts: {self.lacking}")
        recruits = self.unfished_recruits or self._implied_unfished_recruits()
        fishing = self.usual_effort, self.selectivity, self.pulse
        return SeasonalProduction(self.cohorts, *fishing, recruits, self.steepness)

    def _implied_unfished_recruits(self) -> float:
        series = self.series()
        recruits, parents = series["recruitment"][0], series["ssb"][0]
        if recruits.size > 1:
            recruits, parents = recruits[1:], parents[:-1]
        return self.unfished_recruits_for(recruits, parents)

    def unfished_recruits_for(self, recruits: Floats, parents: Floats) -> float:
        """That at which these, over the curve, average 1. Their ratio is linear in its inverse."""
        h, per_recruit = self.steepness, self.cohorts.unfished_ssb_per_recruit()
        room = 4 * h - (1 - h) * per_recruit * np.mean(recruits / np.maximum(parents, 1e-300))
        if room <= 0:
            cause = f"at a steepness of {h:g}, so few spawners could not have given these recruits"
            raise InputError(f"{cause}; fit with a higher one")
        return float((5 * h - 1) * recruits.mean() / room)

    def recruitment_residuals(self) -> Floats:
        """Log recruits over the curve, from the second season on."""
        series = self.series()
        expected = np.array([self.production.recruits(ssb) for ssb in series["ssb"][0, :-1]])
        return _log_ratio(series["recruitment"][0, 1:], expected)

    def outlook(self, stock: int, catches: Floats) -> SeasonalOutlook:
        fishing_mortality = float(self.series()["fishing_mortality"][0, -1])
        return SeasonalOutlook(self.production, self.numbers[-1, -1], fishing_mortality, catches)

    def reference_points(self) -> dict[str, Floats]:
        try:
            production = self.production
        except InputError:
            return {}
        values = *production.msy, production.unfished_ssb
        names = "fishing_mortality_msy", "msy", "ssb_msy", "unfished_ssb"
        points = {n: np.full((1, self.years.size), v) for n, v in zip(names, values, strict=True)}
        return points | {"dynamic_unfished_ssb": self._unfished_replay()[None]}

    def _unfished_replay(self) -> Floats:
        """SSB had there been no fishing, with the same recruitment luck."""
        cohorts, ssb = self.cohorts, np.empty(self.years.size)
        survival = cohorts.unfished_survival()[-1]
        first_recruits = np.tile(self.numbers[0, 0, : cohorts.shares.size], cohorts.lifespan)
        survivors = first_recruits * cohorts.unfished_ends()
        ssb[0] = survivors @ cohorts.weights[-1]
        for season, luck in enumerate(np.exp(self.recruitment_residuals()), 1):
            recruits = luck * self.production.recruits(ssb[season - 1])
            survivors = cohorts.renew(recruits, survivors) * survival
            ssb[season] = survivors @ cohorts.weights[-1]
        return ssb

    def escapement(self, limits: Floats) -> tuple[float, float]:
        """The last season's escapement and SSB, if fishing goes on after the data.

        Effort keeps this season's ratio to that of the same steps when they were last open.
        `limits` caps that ratio, by step.
        """
        seen, typical = self.steps_seen, self._effort_when_open()
        so_far = self.effort[-1, :seen]
        expected = typical[:seen][so_far.any(axis=1)].sum()
        effort = typical * np.minimum(so_far.sum() / expected if expected else 1.0, limits)[:, None]
        numbers, natural = self.numbers[-1].copy(), self.cohorts.natural
        exposed = np.empty_like(natural)
        run_season(seen, natural, effort, self.selectivity, self.pulse, numbers, exposed)
        series = season_series(self.cohorts, numbers[None])
        return float(np.exp(-series["fishing_mortality"][0, 0])), float(series["ssb"][0, 0])

    def _effort_when_open(self) -> Floats:
        if self.typical_effort is not None:
            return self.typical_effort
        fished = self.effort[:-1].sum(axis=2) > 0
        recent = fished & (np.cumsum(fished[::-1], axis=0)[::-1] <= _RECENT)
        total, counts = (self.effort[:-1] * recent[:, :, None]).sum(axis=0), recent.sum(axis=0)
        latest = self.effort[-1, self.steps_seen - 1] * (self.years.size == 1)
        return np.where(counts[:, None] > 0, total / np.maximum(counts, 1)[:, None], latest)

    def vulnerable(self, seasons: Ints, steps: Ints, timing: Floats | float) -> Floats:
        """The numbers that each index sees, by row and index."""
        start, end = (
            np.einsum("ric,rc->ri", self.index_selectivity[steps], self.numbers[seasons, steps + n])
            for n in (0, 1)
        )
        return start + timing * (end - start)

    def hooked_lengths(self, bins: Floats) -> Floats:
        """Selectivity, split by length: by step, fleet, cohort and bin."""
        assert self.growth is not None
        key = self.cohorts.length_key(self.growth, bins)[:, None]
        if self.length_selectivity is not None:
            key = key * self.length_selectivity[:, None]
        return key * (self.selectivity / np.maximum(key.sum(axis=3), 1e-300))[..., None]

    def predict(self, observations: Observations) -> Observations:
        steps = observations.require("steps", "a seasonal model")
        seasons, lengths = observations.years - self.years[0], observations.catch_lengths
        if lengths is not None and self.growth is not None:
            hooked = self.hooked_lengths(observations.require("length_bins", "a length sample"))
            counts = np.einsum("rfcb,rc->rfb", hooked[steps], self.numbers[seasons, steps])
            totals = np.maximum(counts.sum(axis=2, keepdims=True), 1e-300)
            lengths = Compositions(counts / totals, lengths.sample_size)
        return replace(
            observations,
            catch=self.catch[seasons, steps],
            index=self.catchability * self.vulnerable(seasons, steps, self.index_timing),
            catch_lengths=lengths if self.growth else None,
        )


def season_series(cohorts: Cohorts, numbers: Floats) -> dict[str, Floats]:
    """By stock and season, under the names that an assessment has."""
    start, ssb = numbers[:, 0], numbers[:, -1] @ cohorts.weights[-1]
    spared = start @ (np.exp(-cohorts.natural.sum(axis=0)) * cohorts.weights[-1])
    return {
        "ssb": ssb[None],
        "biomass": (start @ (cohorts.weights[0] * cohorts.present[0]))[None],
        "recruitment": start[:, : cohorts.shares.size].sum(axis=1)[None],
        "fishing_mortality": _log_ratio(spared, ssb)[None],
    }


def _log_ratio(above: Floats, below: Floats) -> Floats:
    """Zero for a stock that is gone."""
    return np.log(np.maximum(above, 1e-300)) - np.log(np.maximum(below, 1e-300))
