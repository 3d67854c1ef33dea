"""Observations of one stock, whose biology may differ from year to year."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.contracts.amending import amended
from mse.contracts.observations import Compositions, Observations
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from mse.population.stock_recruit import CURVE

LIFE = ("natural_mortality", "weights", "maturity")


@dataclass(frozen=True, kw_only=True, eq=False)
class StockData(Observations):
    """Where a series by year and age is None, the stock's `biology` holds for every year."""

    natural_mortality: Floats | None = None
    weights: Floats | None = None
    maturity: Floats | None = None
    left_out: tuple[str, ...] = ()  # fleets and indices, which settings may still name

    def map_series(self, change: Callable[[np.ndarray], np.ndarray]) -> "StockData":
        mapped: Any = super().map_series(change)
        yearly = {name: change(s) for name in LIFE if (s := getattr(self, name)) is not None}
        return amended(mapped, **yearly) if yearly else mapped

    def yearly(self, name: str) -> Floats:
        """Natural mortality, weights or maturity by year and age, in an array of its own."""
        series = getattr(self, name)
        if series is None:
            by_age = np.asarray(getattr(self.biology[0], name), float)
            return by_age[None].repeat(self.years.size, 0)
        return np.array(series, float, order="C")

    def population(self, numbers: Floats, ssb: Floats, **others: Any) -> AgeStructure:
        """This stock, caught at mid-year, with `numbers` by year and age and `ssb` by year."""
        assert self.ages is not None and self.catch_weights is not None
        life: dict[str, Any] = {name: self.yearly(name)[:, None] for name in LIFE}
        return AgeStructure(
            years=self.years,
            ages=self.ages,
            stocks=(self.biology[0].name,),
            spawning_time=self.spawning_time,
            fleet_stock=np.zeros(len(self.fleets), np.int64),
            index_stock=np.zeros(len(self.indices), np.int64),
            pulse=True,
            earlier_ssb=ssb[:1, None].repeat(self.ages[0], 0),
            numbers=numbers[:, None].copy(),
            ssb=ssb[:, None].copy(),
            curves=np.zeros((self.years.size, 1), CURVE),
            catch_weights=self.catch_weights,
            index_power=np.ones(len(self.indices)),
            catchability=np.ones((self.years.size, len(self.indices))),
            length_key_in_use=np.zeros((self.years.size, 1), np.int64),
            **life,
            **others,
        )

    def samples(self, kind: str) -> Compositions:
        """Such as `catch_ages`, without a sample where the observations have none."""
        if (samples := getattr(self, kind)) is not None:
            return samples
        sources = self.fleets if kind.startswith("catch") else self.indices
        bins = self.ages if kind.endswith("ages") else self.length_bins
        return Compositions.empty(self.years.size, len(sources), 0 if bins is None else bins.size)


_EMPTY = StockData(years=np.zeros(0, np.int64), fleets=(), catch=np.zeros((0, 0)))


def as_stock_data(observations: Observations) -> StockData:
    if isinstance(observations, StockData):
        return observations
    return amended(_EMPTY, **vars(observations) | {"perfect": None, "shortcut": None})
