"""Deriso's delay-difference dynamics.

A fish's weight follows `w[k + 1] = 1 + rho * w[k]`, in units of a recruit's. So biomass and
numbers carry the stock from year to year. That equals Deriso's recursion on two past biomasses,
but cannot turn negative.
"""

import functools
import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import optimize

from mse.contracts.assessment import Msy
from mse.numerics.arrays import Floats
from mse.population.aggregated import MAX_F, MAX_HARVEST, BiomassDynamics


class Life(NamedTuple):
    """The biology. Every biomass here is relative to the unfished one."""

    natural_mortality: float
    rho: float
    steepness: float

    def recruits_per_biomass(self, harvest: float = 0.0) -> float:
        """At equilibrium."""
        survival = math.exp(-self.natural_mortality) * (1 - harvest)
        return (1 - survival) * (1 - self.rho * survival)

    def recruits(self, parents: float) -> float:
        """Beverton and Holt's curve."""
        steepness = self.steepness
        saturation = max(1 - steepness + (5 * steepness - 1) * parents, 1e-300)
        return self.recruits_per_biomass() * 4 * steepness * parents / saturation

    def equilibrium(self, harvest: float) -> float:
        """The biomass; below zero where the stock cannot replace itself."""
        spr = self.recruits_per_biomass() / self.recruits_per_biomass(harvest)
        return (4 * self.steepness * spr - (1 - self.steepness)) / (5 * self.steepness - 1)

    def survival_at(self, biomass: float) -> float:
        """The yearly survival that holds the stock at this biomass, or as near as fishing can."""
        harvest = 0.0 if biomass >= 1 else MAX_HARVEST
        if self.equilibrium(MAX_HARVEST) < biomass < 1:
            harvest = optimize.brentq(lambda h: self.equilibrium(h) - biomass, 0, MAX_HARVEST)
        return math.exp(-self.natural_mortality) * (1 - harvest)

    def yield_slope(self, harvest: float) -> float:
        natural = math.exp(-self.natural_mortality)
        needed = self.recruits_per_biomass(harvest)
        needed_slope = natural * (1 + self.rho - 2 * self.rho * natural * (1 - harvest))
        spr_slope = -self.recruits_per_biomass() * needed_slope / needed**2
        by_spr = 4 * self.steepness / (5 * self.steepness - 1)
        return self.equilibrium(harvest) + harvest * by_spr * spr_slope


@functools.lru_cache(maxsize=64)
def harvest_at_msy(life: Life) -> float:
    """The first peak of the yield curve, or the largest harvest if it has none."""
    low = 0.0
    for high in np.linspace(0, MAX_HARVEST, 20)[1:].tolist():
        if life.yield_slope(high) < 0:
            return float(optimize.brentq(life.yield_slope, low, high, xtol=1e-15))
        low = high
    return MAX_HARVEST


@dataclass(frozen=True, kw_only=True, eq=False)
class DelayDifferenceDynamics(BiomassDynamics):
    """The stock is at equilibrium before its first year, and by default unfished."""

    series_names: ClassVar = (*BiomassDynamics.series_names, "recruitment", "numbers")

    life: Life
    recruitment_age: int
    recruitment: Floats  # in weight
    numbers: Floats  # times a recruit's weight
    by_effort: bool = False  # whether the indices follow the mean biomass during fishing
    recruitment_index: int | None = None
    initial_depletion: float = 1.0
    recruit_weight: float = math.nan  # known only where mean weights were fitted
    mean_weight_sd: float = math.nan  # of the log of an observed one

    def mean_weights(self, rows: slice = slice(None)) -> Floats:
        """Of one fish, in the stock and so in the catch."""
        return self.recruit_weight * self.biomass[rows] / np.maximum(self.numbers[rows], 1e-300)

    def _expected_recruits(self, row: int) -> float:
        unfished, born = self.unfished_biomass, row - self.recruitment_age
        parents = self.biomass[born] / unfished if born >= 0 else self.initial_depletion
        return unfished * self.life.recruits(parents)

    def grow(self, row: int, luck: float) -> None:
        survival, rho = math.exp(-self.life.natural_mortality), self.life.rho
        if row == 0:
            survival = self.life.survival_at(self.initial_depletion)
            biomass = self.unfished_biomass * self.initial_depletion
            numbers = biomass * (1 - rho * survival)
        else:
            survival *= math.exp(-self.fishing_mortality[row - 1])
            biomass, numbers = self.biomass[row - 1], self.numbers[row - 1]
        recruits = self.recruitment[row] = luck * self._expected_recruits(row)
        self.biomass[row] = survival * (rho * biomass + numbers) + recruits
        self.numbers[row] = survival * numbers + recruits

    def past_luck(self) -> Floats:
        expected = np.array([self._expected_recruits(row) for row in range(self.years.size)])
        return np.divide(self.recruitment, expected, out=np.ones_like(expected), where=expected > 0)

    def msy(self) -> Msy:
        harvest = harvest_at_msy(self.life)
        biomass = self.unfished_biomass * self.life.equilibrium(harvest)
        return Msy(-math.log1p(-harvest), harvest * biomass, biomass)

    def f_at_spr(self, share: float) -> float:
        needed, rho = self.life.recruits_per_biomass() / share, self.life.rho
        if needed >= self.life.recruits_per_biomass(MAX_HARVEST):
            return MAX_F
        # The smaller root of (1 - s)(1 - rho s) = needed.
        survival = 2 * (1 - needed) / (1 + rho + math.sqrt((1 - rho) ** 2 + 4 * rho * needed))
        return -math.log(survival) - self.life.natural_mortality

    def parameters(self) -> dict[str, float]:
        steepness = self.life.steepness
        values = {"rho": self.life.rho, "steepness": steepness}
        if steepness < 1:  # otherwise both are infinite
            values["alpha"] = self.life.recruits_per_biomass() * 4 * steepness / (1 - steepness)
            values["beta"] = (5 * steepness - 1) / ((1 - steepness) * self.unfished_biomass)
        return values

    def seen(self, rows: slice = slice(None)) -> Floats:
        seen = super().seen(rows)
        if self.by_effort:
            seen[:] = self.mean_biomass(rows)[:, None]
        if self.recruitment_index is not None:
            seen[:, self.recruitment_index] = self.recruitment[rows]
        return seen

    def series(self) -> dict[str, Floats]:
        return super().series() | {"recruitment": self.recruitment[None]}
