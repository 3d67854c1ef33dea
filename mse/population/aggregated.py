"""A stock that is known by its biomass alone, whether fitted or true."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from mse.contracts.assessment import Assessment, Msy
from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats, Ints

MAX_HARVEST = 0.95  # the largest share of the biomass that a fit or a forecast takes in a year
MAX_F = -math.log1p(-MAX_HARVEST)


def fishing_for(catch: float, biomass: float, cap: float = MAX_F) -> float:
    """The F that takes this catch, or as much of it as the cap allows."""
    if catch <= 0:
        return 0.0
    return -math.log1p(-catch / biomass) if catch < -math.expm1(-cap) * biomass else cap


@dataclass(frozen=True, kw_only=True, eq=False)
class BiomassDynamics:
    """The catch is taken at the start of the year, and `exp(-F)` of the biomass survives it."""

    series_names: ClassVar[tuple[str, ...]] = ("years", "biomass", "fishing_mortality")

    years: Ints
    biomass: Floats  # at the start of the year; all of it spawns
    fishing_mortality: Floats
    unfished_biomass: float
    process_sd: float
    catchability: Floats  # by index
    fitted_index: int = 0
    landed: float = 1.0  # the share of what fishing kills, in forecasts

    def grow(self, row: int, luck: float) -> None:
        """Fill in a year from those before it. `luck` is its process error, as a factor."""
        raise NotImplementedError

    def past_luck(self) -> Floats:
        """The factors with which `grow` would give every year again."""
        raise NotImplementedError

    def msy(self) -> Msy:
        raise NotImplementedError

    def f_at_spr(self, share: float) -> float:
        raise NotImplementedError

    def parameters(self) -> dict[str, float]:
        """The model's own single values, by name."""
        raise NotImplementedError

    def seen(self, rows: slice = slice(None)) -> Floats:
        """What each index is proportional to, by year and index."""
        return np.repeat(self.biomass[rows, None], self.catchability.size, axis=1)

    def catches(self, rows: slice = slice(None)) -> Floats:
        return self.mean_biomass(rows) * self.fishing_mortality[rows]

    def mean_biomass(self, rows: slice) -> Floats:
        """While the catch is being taken."""
        return self.biomass[rows] * special.exprel(-self.fishing_mortality[rows])

    def map_series(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        changed: dict = {name: change(getattr(self, name)) for name in self.series_names}
        return dataclasses.replace(self, **changed)

    def extended(self, years: int) -> Self:
        """A copy, with room for more years."""
        longer = self.map_series(lambda series: np.append(series, np.zeros(years, series.dtype)))
        longer.years[:] = self.years[0] + np.arange(longer.years.size)
        return longer

    def scaled(self, factor: float) -> Self:
        """A copy in which the stock is larger and F smaller by this factor."""
        copy = self.map_series(np.copy)
        copy.fishing_mortality[:] /= factor
        for name in set(self.series_names) - {"years", "fishing_mortality"}:
            getattr(copy, name)[:] *= factor
        return copy

    def unfished_replay(self) -> Floats:
        """Biomass had there been no fishing, with the same luck."""
        unfished = self.map_series(np.copy)
        unfished.fishing_mortality[:] = 0.0
        for row, luck in enumerate(self.past_luck().tolist()):
            unfished.grow(row, luck)
        return unfished.biomass

    def reference_points(self) -> dict[str, Floats]:
        msy, shape = self.msy(), (1, self.years.size)
        return {
            "fishing_mortality_msy": np.full(shape, msy.fishing_mortality),
            "msy": np.full(shape, msy.catch),
            "ssb_msy": np.full(shape, msy.ssb),
            "unfished_ssb": np.full(shape, self.unfished_biomass),
            "dynamic_unfished_ssb": self.unfished_replay()[None],
        }

    def outlook(self, stock: int, catches: Floats) -> "BiomassOutlook":
        return BiomassOutlook(self, catches)

    def predict(self, observations: Observations) -> Observations:
        """The expected catch and indices. Fleets keep their observed shares of each catch."""
        count = observations.years.size
        rows = slice(count)
        return dataclasses.replace(
            observations,
            catch=self.catches(rows)[:, None] * fleet_shares(observations.catch),
            index=self.seen(rows) * self.catchability,
        )

    def estimates(self) -> dict[str, float]:
        msy, last = self.msy(), float(self.biomass[-1])
        return {
            "unfished_biomass": self.unfished_biomass,
            **self.parameters(),
            "catchability": float(self.catchability[self.fitted_index]),
            "msy": msy.catch,
            "biomass_msy": msy.ssb,
            "fishing_mortality_msy": msy.fishing_mortality,
            "last_depletion": last / self.unfished_biomass,
            "last_f_over_fmsy": float(self.fishing_mortality[-1]) / msy.fishing_mortality,
        }

    def series(self) -> dict[str, Floats]:
        """By stock and year, under the names that an assessment has."""
        biomass = self.biomass[None]
        return {
            "ssb": biomass,
            "biomass": biomass,
            "fishing_mortality": self.fishing_mortality[None],
        }

    def as_assessment(self, **others: Any) -> Assessment:
        if "estimates" not in others:
            others["estimates"] = self.estimates()
        fields: dict = self.series() | others
        return Assessment(years=self.years, dynamics=self, **fields)


def fleet_shares(catch: Floats) -> Floats:
    """By year and fleet. They are equal in a year without catch."""
    padded = catch + (catch.sum(axis=1, keepdims=True) == 0)
    return padded / padded.sum(axis=1, keepdims=True)


class BiomassOutlook:
    """A forecast without process error. Its SSB is the biomass at the start of the advice year."""

    def __init__(self, dynamics: BiomassDynamics, catches: Floats) -> None:
        self._ahead = ahead = dynamics.extended(len(catches) + 2)
        self._row = dynamics.years.size + len(catches)
        for row, catch in enumerate(catches, start=dynamics.years.size):
            ahead.grow(row, 1.0)
            ahead.fishing_mortality[row] = fishing_for(catch / ahead.landed, ahead.biomass[row])
        ahead.grow(self._row, 1.0)
        self.ssb, self.unfished_ssb = float(ahead.biomass[self._row]), dynamics.unfished_biomass
        self.fishing_mortality = float(ahead.fishing_mortality[self._row - 1])

    def msy(self) -> Msy:
        fishing_mortality, killed, ssb = self._ahead.msy()
        return Msy(fishing_mortality, killed * self._ahead.landed, ssb)

    def f_at_spr(self, share: float) -> float:
        return self._ahead.f_at_spr(share)

    def take(self, fishing_mortality: float) -> tuple[float, float]:
        self._ahead.fishing_mortality[self._row] = fishing_mortality
        self._ahead.grow(self._row + 1, 1.0)
        killed = -math.expm1(-fishing_mortality) * self.ssb
        return killed * self._ahead.landed, float(self._ahead.biomass[-1])
