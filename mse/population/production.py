"""Pella and Tomlinson's surplus-production dynamics."""

import math
from dataclasses import dataclass

import numpy as np

from mse.contracts.assessment import Msy
from mse.numerics.arrays import Floats
from mse.population.aggregated import MAX_HARVEST, BiomassDynamics

_LEAST_CARRIED_OVER = 1e-3  # of the biomass, where catch and negative production would take it all
_LEAST_DEPLETION = 1e-100


def depletion_at_msy(shape: float) -> float:
    return float((shape + 1) ** (-1 / shape))


@dataclass(frozen=True, kw_only=True, eq=False)
class ProductionDynamics(BiomassDynamics):
    """`unfished_biomass` is the carrying capacity. The first year's biomass is given."""

    maximum_yield: float
    shape: float

    def _growth_scale(self) -> float:
        """Production per unit of biomass is this times `1 - depletion ** shape`."""
        at_msy = self.maximum_yield / (self.unfished_biomass * depletion_at_msy(self.shape))
        return at_msy * (self.shape + 1) / self.shape

    def _expected(self, row: int) -> float:
        if row == 0:
            return float(self.biomass[0])
        biomass = float(self.biomass[row - 1])
        depletion = max(biomass / self.unfished_biomass, _LEAST_DEPLETION)
        production = self._growth_scale() * (1 - depletion**self.shape)
        escaped = math.exp(-self.fishing_mortality[row - 1])
        return biomass * max(escaped + production, _LEAST_CARRIED_OVER)

    def grow(self, row: int, luck: float) -> None:
        if row > 0:
            self.biomass[row] = luck * self._expected(row)

    def past_luck(self) -> Floats:
        expected = np.array([self._expected(row) for row in range(self.years.size)])
        return np.divide(self.biomass, expected, out=np.ones_like(expected), where=expected > 0)

    def msy(self) -> Msy:
        biomass = self.unfished_biomass * depletion_at_msy(self.shape)
        return Msy(_as_rate(self.maximum_yield / biomass), self.maximum_yield, biomass)

    def f_at_spr(self, share: float) -> float:
        """There are no recruits, so this is the F that holds biomass at that share of capacity."""
        return _as_rate(self._growth_scale() * (1 - share**self.shape))

    def parameters(self) -> dict[str, float]:
        return {"process_sd": self.process_sd}


def _as_rate(harvest: float) -> float:
    return -math.log1p(-min(harvest, MAX_HARVEST))
