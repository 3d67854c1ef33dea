"""The settings that choose an estimator's data, and state the biology that it assumes."""

from dataclasses import KW_ONLY
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from estimation_models.data.ages import keep_ages
from estimation_models.data.screening import places
from estimation_models.data.sources import keep_sources, positions
from estimation_models.data.stock_data import StockData
from mse.contracts.amending import amended
from mse.contracts.observations import Observations
from mse.errors import MissingInputError
from mse.settings import Lag, Positive, Share, Steepness, Whole, settings

MIN_YEARS, MIN_AGES = 5, 4


def _allow_one_value(value: Any) -> Any:
    return (value,) if isinstance(value, int | float | str) else value


OneOrMore = BeforeValidator(_allow_one_value)
Names = Annotated[tuple[str, ...], OneOrMore]
Years = Annotated[tuple[Whole, ...], OneOrMore]


@settings
class DataSelection:
    """Which data are assessed, as one stock.

    Attributes:
        first_year: The first year to use.
        last_year: The last one. Later data are ignored, in a closed loop too.
        first_age: The age of recruitment. By default the youngest in the data.
        last_age: The plus group. By default the oldest age in the data.
        fleets: The names of the fleets that fish the stock. By default all, on pooled stocks.
        natural_mortality: Replaces the data's: one value, or one for each chosen age.
        maturity: Replaces the data's: one value for each chosen age.
        steepness: Of the stock-recruit curve. By default that of the data's biology.
        spawning_time: As a fraction of the year. By default the data's.
        weights_of: A fleet whose yearly weights at age stand for the stock's.
    """

    _: KW_ONLY
    first_year: Whole | None = None
    last_year: Whole | None = None
    first_age: Lag | None = None
    last_age: Lag | None = None
    fleets: Names | None = None
    natural_mortality: Annotated[tuple[Annotated[Positive, Field(le=10)], ...], OneOrMore] = ()
    maturity: Annotated[tuple[Share, ...], OneOrMore] = ()
    steepness: Steepness | None = None
    spawning_time: Share | None = None
    weights_of: str | None = None

    def __post_init__(self) -> None:
        if self.fleets == ():
            raise ValueError("fleets: name at least one")
        for what in ("year", "age"):
            first, last = getattr(self, f"first_{what}"), getattr(self, f"last_{what}")
            if first is not None and last is not None and last < first:
                raise ValueError(f"last_{what} is before first_{what}")

    def fleet_numbers(self, data: Observations) -> list[int]:
        return positions("fleet", self.fleets or data.fleets, data.fleets)

    def _choose_sources(
        self, data: StockData, indices: list[int], user: str, with_gaps: bool = False
    ) -> StockData:
        for name in ("ages", "catch_weights", "biology"):
            data.require(name, user)
        first = data.years[0] if self.first_year is None else self.first_year
        last = data.years[-1] if self.last_year is None else self.last_year
        rows = slice(*data.years.searchsorted([first, last + 1]).tolist())
        if (count := data.years[rows].size) < MIN_YEARS:
            raise MissingInputError(f"{user} needs {MIN_YEARS} years of data, but has {count}")
        if count < data.years.size:
            data = data.map_series(lambda series: series[rows])
        data = keep_sources(data, self.fleet_numbers(data), indices)
        if not with_gaps and (unknown := ~np.isfinite(data.catch) | (data.catch < 0)).any():
            where = places(unknown, data.years, data.fleets)
            raise MissingInputError(f"{user} needs a known catch in every year, but lacks {where}")
        if not data.catch.any():
            raise MissingInputError(f"{user} needs a known catch in every year, and not all zero")
        return data

    def _age_positions(self, data: Observations, user: str) -> tuple[int, int]:
        ages = data.require("ages", user)
        first = ages[0] if self.first_age is None else self.first_age
        last = ages[-1] if self.last_age is None else self.last_age
        if first < ages[0] or last > ages[-1]:
            cause = f"ages {first} to {last} are chosen, but the data have {ages[0]} to {ages[-1]}"
            raise MissingInputError(cause)
        if last - first + 1 < MIN_AGES:
            raise MissingInputError(f"{user} needs {MIN_AGES} ages, but has {first} to {last}")
        return int(first - ages[0]), int(last - ages[0])

    def _choose_ages_and_biology(self, data: StockData, user: str) -> StockData:
        data = keep_ages(data, *self._age_positions(data, user))
        stock, ages = data.biology[0], data.biology[0].weights.size
        changes: dict[str, Any] = {}
        for name in ("natural_mortality", "maturity"):
            if given := getattr(self, name):
                if len(given) not in (1, ages):
                    raise MissingInputError(f"{name}: has {len(given)} values, for {ages} ages")
                by_age: dict[str, Any] = {name: np.full(ages, given)}
                stock, changes[name] = amended(stock, **by_age), None
            elif np.isnan(getattr(stock, name)).any():
                raise MissingInputError(f"the data have no {name}; give it as a setting")
        if self.steepness is not None:
            stock = amended(stock, steepness=self.steepness)
        if self.spawning_time is not None:
            changes["spawning_time"] = self.spawning_time
        if self.weights_of is not None:
            fleet = positions("fleet", [self.weights_of], data.fleets)[0]
            changes["weights"] = data.require("catch_weights", user)[:, fleet]
        data = amended(data, biology=(stock,), **changes)
        if not (data.yearly("weights") * data.yearly("maturity")).any(axis=1).all():
            raise MissingInputError(f"{user} needs some mature fish with a weight in every year")
        return data
