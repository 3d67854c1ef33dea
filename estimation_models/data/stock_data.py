"""Observations of one stock, whose biology may differ from year to year."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.contracts.observations import Compositions, Observations
from mse.numerics.arrays import Floats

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
        return replace(mapped, **yearly) if yearly else mapped

    def yearly(self, name: str) -> Floats:
        """Natural mortality, weights or maturity by year and age, in an array of its own."""
        series = getattr(self, name)
        if series is None:
            return np.asarray(getattr(self.biology[0], name), float)[None].repeat(
                self.years.size, 0
            )
        return np.array(series, float, order="C")

    def samples(self, kind: str) -> Compositions:
        """Such as `catch_ages`, without a sample where the observations have none."""
        if (samples := getattr(self, kind)) is not None:
            return samples
        sources = self.fleets if kind.startswith("catch") else self.indices
        bins = self.ages if kind.endswith("ages") else self.length_bins
        return Compositions.empty(self.years.size, len(sources), 0 if bins is None else bins.size)


def as_stock_data(observations: Observations) -> StockData:
    if isinstance(observations, StockData):
        return observations
    fields: dict[str, Any] = vars(observations) | {"perfect": None, "shortcut": None}
    return StockData(**fields)
