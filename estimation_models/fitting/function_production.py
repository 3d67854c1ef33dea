"""Forecasts and reference points from a user's curve of surplus production."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from mse.contracts.assessment import Msy
from mse.contracts.observations import Observations
from mse.io.gaps import spans
from mse.numerics.arrays import Floats
from mse.population.aggregated import MAX_HARVEST, fishing_for
from mse.population.production import ProductionDynamics
from mse.warnings import Doubt

_SEARCHED = 2.0 ** np.arange(-12, 21)  # for the unfished biomass, times the largest fitted one
_LEAST_CARRIED_OVER, _NO_DEPARTURE = 1e-3, 1e-6


@dataclass(frozen=True, kw_only=True, eq=False)
class CurveDynamics(ProductionDynamics):
    """Next year's biomass is this year's, plus `curve` of it, less the catch."""

    curve: Callable[[float], float]
    biomass_msy: float
    named: dict[str, float]  # the model's own single values
    shape: float = math.nan

    def _expected(self, row: int) -> float:
        biomass = float(self.biomass[max(row - 1, 0)])
        if row == 0 or biomass <= 0:
            return biomass
        left = biomass * math.exp(-self.fishing_mortality[row - 1]) + self.curve(biomass)
        return max(left, _LEAST_CARRIED_OVER * biomass)

    def _holding(self, biomass: float) -> float:
        return fishing_for(self.curve(biomass), biomass)

    def msy(self) -> Msy:
        return Msy(self._holding(self.biomass_msy), self.maximum_yield, self.biomass_msy)

    def f_at_spr(self, share: float) -> float:
        return self._holding(share * self.unfished_biomass)

    def estimates(self) -> dict[str, float]:
        return self.named | super().estimates() | self.named

    def warnings(self, data: Observations, has_deviations: bool) -> Iterator[Doubt]:
        departure = np.abs(self.past_luck() - 1).max()
        if (excess := data.catch.sum(axis=1) > MAX_HARVEST * self.biomass).any():
            when = spans(self.years[excess])
            yield Doubt("f-cap", f"The catch is over {MAX_HARVEST:.0%} of the biomass in {when}.")
        elif departure > _NO_DEPARTURE and not has_deviations:
            yield Doubt(
                "doubtful-setting",
                "Forecasts take next year's ssb as ssb + production - catch, but the objective's "
                f"ssb departs from that by up to {departure:.2%}.",
            )


def from_curve(
    curve: Callable[[float], float],
    data: Observations,
    biomass: Floats,
    index: Floats | None,
    named: dict[str, float],
) -> CurveDynamics | None:
    """None if there is no biomass at which production falls to zero."""
    sizes = _SEARCHED * biomass.max()
    growing = np.array([curve(size) > 0 for size in sizes])
    crossings = np.flatnonzero(growing[:-1] & ~growing[1:])
    if not (crossings.size and (biomass > 0).all()):
        return None
    low, high = sizes[crossings[0] :][:2]
    if not curve(high) <= 0:  # it is not a number there
        return None
    unfished = optimize.brentq(curve, low, high, xtol=1e-14 * low)
    best = optimize.minimize_scalar(
        lambda share: -curve(share * unfished), bounds=(0, 1), options={"xatol": 1e-10}
    )
    ratios = np.ma.masked_invalid(index / biomass[:, None] if index is not None else [[1]])
    dynamics = CurveDynamics(
        years=data.years,
        biomass=biomass,
        fishing_mortality=np.array(list(map(fishing_for, data.catch.sum(axis=1), biomass))),
        catchability=np.exp(np.ma.log(ratios).mean(axis=0)).filled(1 / biomass[0]),
        unfished_biomass=unfished,
        maximum_yield=float(-best.fun),
        biomass_msy=float(best.x * unfished),
        process_sd=0.0,
        curve=curve,
        named=named,
    )
    scatter = float(np.sqrt(np.mean(np.log(dynamics.past_luck()[1:]) ** 2)))
    process_sd = named.get("process_sd", scatter * (scatter > _NO_DEPARTURE))
    return replace(dynamics, process_sd=process_sd)
