"""A delay-difference stock whose M changes from year to year."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from mse.contracts.assessment import Msy
from mse.numerics.arrays import Floats
from mse.population.aggregated import BiomassOutlook
from mse.population.delay_difference import DelayDifferenceDynamics

_BARELY_VIABLE = 1e-9  # of B0: it stands for a stock that cannot replace itself


@dataclass(frozen=True, kw_only=True, eq=False)
class ChangingMortality(DelayDifferenceDynamics):
    """`life` and `unfished_biomass` are those of the history, and go on setting the recruits."""

    natural_mortality: Floats  # by year, to the end of the run

    @classmethod
    def of(cls, steady: DelayDifferenceDynamics, factors: Floats) -> Self:
        """`factors` are for its last years."""
        all_years = np.append(np.ones(steady.years.size - factors.size), factors)
        return cls(**_parts(steady), natural_mortality=steady.life.natural_mortality * all_years)

    def grow(self, row: int, luck: float) -> None:
        super().grow(row, luck)
        if row and (further := self.natural_mortality[row - 1] - self.life.natural_mortality):
            for series in (self.biomass, self.numbers):
                series[row] += np.expm1(-further) * (series[row] - self.recruitment[row])

    def _staying_as_in(self, row: int) -> DelayDifferenceDynamics:
        """With that year's M for good, and the same curve in terms of its B0 and steepness."""
        life, steepness = self.life, self.life.steepness
        changed = life._replace(natural_mortality=float(self.natural_mortality[row]))
        spr = life.recruits_per_biomass() / changed.recruits_per_biomass()
        # Recruits for each spawner at the origin and in the unfished state are as 4h to 1 - h.
        surplus = max(4 * steepness * spr - (1 - steepness), _BARELY_VIABLE)
        origin = surplus + 1 - steepness
        return replace(
            DelayDifferenceDynamics(**_parts(self)),
            life=changed._replace(steepness=origin / (origin + 4 * (1 - steepness))),
            unfished_biomass=self.unfished_biomass * surplus / (5 * steepness - 1),
        )

    def msy(self) -> Msy:
        return self._staying_as_in(self.years.size - 1).msy()

    def outlook(self, stock: int, catches: Floats) -> BiomassOutlook:
        return self._staying_as_in(self.years.size - 1).outlook(stock, catches)

    def reference_points(self) -> dict[str, Floats]:
        _, rows, places = np.unique(
            self.natural_mortality[: self.years.size], return_index=True, return_inverse=True
        )
        stocks = map(self._staying_as_in, rows)
        points = np.array([(*stock.msy(), stock.unfished_biomass) for stock in stocks])[places]
        points[points[:, -1] < 1e3 * _BARELY_VIABLE * self.unfished_biomass] = 0.0
        names = "fishing_mortality_msy", "msy", "ssb_msy", "unfished_ssb"
        found = dict(zip(names, points.T[:, None], strict=True))
        return found | {"dynamic_unfished_ssb": self.unfished_replay()[None]}


def _parts(dynamics: DelayDifferenceDynamics) -> dict[str, Any]:
    return {each.name: getattr(dynamics, each.name) for each in fields(DelayDifferenceDynamics)}
