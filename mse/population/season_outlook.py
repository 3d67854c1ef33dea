"""Equilibrium and forecasts of a seasonal stock, under one pattern of fishing.

A season's F is minus the log of its escapement: of the SSB that is left at its end, over what
would be left had that season not been fished.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from mse.contracts.assessment import Msy
from mse.numerics.arrays import Floats
from mse.population.cohorts import Cohorts
from mse.population.season_kernel import per_recruit, run_season

_LEVELS = np.geomspace(0.01, 20, 18)  # of fishing: the F of the most exposed cohort
# A catch that average recruits cannot supply is not forecast to take the last fish.
_HIGHEST_INTERIM_LEVEL = 3.0


@dataclass(frozen=True, eq=False)
class SeasonalProduction:
    """A Beverton-Holt curve, and the usual effort at any level."""

    cohorts: Cohorts
    effort: Floats
    selectivity: Floats
    pulse: bool
    unfished_recruits: float
    steepness: float

    @functools.cached_property
    def unfished_ssb(self) -> float:
        return self.unfished_recruits * self.cohorts.unfished_ssb_per_recruit()

    @property
    def usual_level(self) -> float:
        return self._level_of(self.effort)

    def _level_of(self, effort: Floats) -> float:
        return float(np.einsum("sf,sfc->c", effort, self.selectivity).max())

    @functools.cached_property
    def pattern(self) -> Floats:
        """Effort at a level of 1."""
        effort = self.effort if self.effort.any() else np.ones_like(self.effort)
        return effort / self._level_of(effort)

    @functools.cached_property
    def _yields(self) -> Floats:
        return self.selectivity * self.cohorts.weights[:, None]

    def recruits(self, ssb: float) -> float:
        h, depletion = self.steepness, ssb / self.unfished_ssb
        if ssb <= 0:
            return 0.0
        return self.unfished_recruits * 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)

    def per_recruit(self, level: float) -> tuple[float, float, float]:
        """Catch, SSB and F."""
        life = self.cohorts.shares, self.cohorts.natural, self.cohorts.weights
        fishing = level * self.pattern, self.selectivity, self._yields
        catch, ssb, spared = per_recruit(*life, *fishing, self.pulse)
        return catch, ssb, math.log(spared / ssb)

    def equilibrium(self, level: float) -> Msy:
        catch, ssb, fishing_mortality = self.per_recruit(level)
        h, spr = self.steepness, ssb * self.unfished_recruits / self.unfished_ssb
        recruits = self.unfished_ssb * max(4 * h * spr - (1 - h), 0.0) / (5 * h - 1) / ssb
        return Msy(fishing_mortality, recruits * catch, recruits * ssb)

    @functools.cached_property
    def msy(self) -> Msy:
        best = int(np.argmax([self.equilibrium(level).catch for level in _LEVELS]))
        found = optimize.minimize_scalar(
            lambda level: -self.equilibrium(level).catch,
            bounds=(_LEVELS[best - 1] if best else 0.0, _LEVELS[min(best + 1, _LEVELS.size - 1)]),
            options={"xatol": 1e-9},
        )
        return self.equilibrium(found.x)

    def season(self, start: Floats, level: float) -> tuple[float, Floats, float]:
        """The catch, the survivors and the F of a season that starts with these numbers."""
        natural, effort = self.cohorts.natural, level * self.pattern
        numbers, exposed = np.tile(start, (len(natural) + 1, 1)), np.empty_like(natural)
        run_season(0, natural, effort, self.selectivity, self.pulse, numbers, exposed)
        catch = np.einsum("sf,sfc,sc->", effort, self._yields, exposed)
        weights = self.cohorts.weights[-1]
        ssb, spared = numbers[-1] @ weights, start * np.exp(-natural.sum(axis=0)) @ weights
        return float(catch), numbers[-1], math.log(spared / ssb) if ssb > 0 else 0.0


def level_for(measure: Callable[[float], float], target: float) -> float:
    """The lowest level of fishing at which a measure reaches its target, or comes closest to it."""
    low, values = 0.0, []
    if measure(low) >= target:
        return low
    for high in _LEVELS:
        values.append(measure(high))
        if values[-1] >= target:
            return optimize.brentq(lambda level: measure(level) - target, low, high, xtol=1e-13)
        low = high
    return _LEVELS[np.argmax(values)]


class SeasonalOutlook:
    """Recruits follow the curve. Most of the coming catch is theirs, so a forecast is a guess."""

    def __init__(
        self,
        production: SeasonalProduction,
        survivors: Floats,
        fishing_mortality: float,
        catches: Floats,
    ) -> None:
        self._production, self.fishing_mortality = production, fishing_mortality
        self.unfished_ssb = production.unfished_ssb
        self._renew(survivors)
        highest = max(_HIGHEST_INTERIM_LEVEL, production.usual_level)
        for catch in catches:
            level = level_for(lambda level: self._season(level)[0], catch)
            _, survivors, self.fishing_mortality = self._season(min(level, highest))
            self._renew(survivors)

    def _renew(self, survivors: Floats) -> None:
        cohorts = self._production.cohorts
        self.ssb = float(survivors @ cohorts.weights[-1])
        self._start = cohorts.renew(self._production.recruits(self.ssb), survivors)

    def _season(self, level: float) -> tuple[float, Floats, float]:
        return self._production.season(self._start, level)

    def msy(self) -> Msy:
        return self._production.msy

    def f_at_spr(self, share: float) -> float:
        measure = self._production.per_recruit
        return measure(level_for(lambda level: -measure(level)[1], -share * measure(0.0)[1]))[2]

    def take(self, fishing_mortality: float) -> tuple[float, float]:
        level = level_for(lambda level: self._season(level)[2], fishing_mortality)
        catch, survivors, _ = self._season(level)
        return catch, float(survivors @ self._production.cohorts.weights[-1])
