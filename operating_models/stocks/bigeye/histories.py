"""The two kinds of bigeye history. Each starts unfished, and follows from size and luck."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from mse.population.aggregated import fishing_for, fleet_shares
from mse.population.delay_difference import DelayDifferenceDynamics, Life
from mse.population.stock_recruit import BEVERTON_HOLT, CURVE
from operating_models.age_structured.population import Population
from operating_models.stocks.bigeye import figures

_F_CAP = 6.0


class Assumed(NamedTuple):
    natural_mortality: float
    steepness: float
    mean_cpue: bool  # whether CPUE follows the biomass during the year, not that at its start
    juvenile_shift: bool


class Replay(NamedTuple):
    dynamics: Any  # with a catchability of 1
    fishing: Floats  # in the form that `replay` takes
    peak_fishing: Floats  # year; over ages
    catches: Floats  # year, fleet
    seen: Floats  # year, index: what each is proportional to


class History(Protocol):
    def replay(self, unfished: float, luck: Floats, fishing: Floats | None = None) -> Replay:
        """Take the observed catches as far as the stock allows, or else fish at these F."""

    def with_catchability(self, dynamics: Any, catchability: Floats) -> Any: ...


class BiomassHistory:
    def __init__(self, data: Observations, assumed: Assumed) -> None:
        self._catch, self._shares = data.catch.sum(axis=1).tolist(), fleet_shares(data.catch)
        empty: dict = dict.fromkeys(DelayDifferenceDynamics.series_names, np.zeros(data.years.size))
        empty["years"] = data.years
        self._frame = DelayDifferenceDynamics(
            **empty,
            unfished_biomass=1.0,
            life=Life(assumed.natural_mortality, math.exp(-figures.GROWTH_RATE), assumed.steepness),
            recruitment_age=int(figures.AGES[0]),
            process_sd=figures.RECRUITMENT_SD,
            catchability=np.ones(len(data.indices)),
            by_effort=assumed.mean_cpue,
            recruitment_index=1 if len(data.indices) > 1 else None,
        )

    def replay(self, unfished: float, luck: Floats, fishing: Floats | None = None) -> Replay:
        stock = replace(self._frame.map_series(np.copy), unfished_biomass=unfished)
        for row, factor in enumerate(luck.tolist()):
            stock.grow(row, factor)
            stock.fishing_mortality[row] = (
                fishing_for(self._catch[row], stock.biomass[row], _F_CAP)
                if fishing is None
                else fishing[row]
            )
        catches = stock.catches()[:, None] * self._shares
        return Replay(
            stock, stock.fishing_mortality, stock.fishing_mortality, catches, stock.seen()
        )

    def with_catchability(self, dynamics: Any, catchability: Floats) -> Any:
        return replace(dynamics, catchability=catchability)


class AgeHistory:
    def __init__(self, data: Observations, assumed: Assumed) -> None:
        self._catch, self._frame = data.catch, _age_frame(data, assumed)
        self._timing = data.require("index_timing", "the bigeye truth")
        survival = math.exp(-assumed.natural_mortality)
        alive = survival ** np.arange(figures.AGES.size)
        alive[-1] /= 1 - survival
        spawning = figures.WEIGHTS * figures.MATURITY * survival**figures.SPAWNING_TIME
        self._numbers_per_ssb = alive / (alive @ spawning)

    def replay(self, unfished: float, luck: Floats, fishing: Floats | None = None) -> Replay:
        stock = replace(self._frame.map_series(np.copy), earlier_ssb=np.full((1, 1), unfished))
        stock.numbers[0] = unfished * self._numbers_per_ssb
        stock.curves["b0"], stock.curves["r0"] = unfished, stock.numbers[0, 0, 0]
        population = Population(stock)
        for row, factor in enumerate(luck.tolist()):
            stock.numbers[row, 0, 0] = factor * population.expected_recruits(row)[0]
            if fishing is None:
                population.take(row, self._catch[row], _F_CAP)
            else:
                stock.fishing[row] = fishing[row]
            population.complete(row)
        present = stock.survivors(slice(None), stock.index_stock, self._timing)
        seen = (present * stock.index_selectivity * stock.index_weights).sum(axis=2)
        return Replay(
            stock, stock.fishing, stock.fishing.sum(axis=1).max(axis=1), stock.catches(), seen
        )

    def with_catchability(self, dynamics: Any, catchability: Floats) -> Any:
        return replace(dynamics, catchability=dynamics.catchability * catchability)


def _age_frame(data: Observations, assumed: Assumed) -> AgeStructure:
    """Biology and selectivity; numbers and F are still to be filled in."""
    years, ages, indices = data.years, figures.AGES, len(data.indices)

    def each_year(by_age: Floats, entries: int = 1) -> Floats:
        return np.tile(by_age, (years.size, entries, 1))

    selectivity = each_year(figures.ADULT_SELECTIVITY, len(figures.FLEETS))
    if assumed.juvenile_shift:
        shifted = np.interp(years, figures.SHIFT_YEARS, (0, 1))[:, None]
        selectivity[:, 1] += shifted * (figures.JUVENILE_SELECTIVITY - figures.ADULT_SELECTIVITY)
    index_selectivity = each_year(figures.ADULT_SELECTIVITY, indices)
    index_selectivity[:, 1:] = ages == ages[0]  # an index of recruits
    curves = np.zeros((years.size, 1), CURVE)
    curves["shape"], curves["steepness"] = BEVERTON_HOLT, assumed.steepness
    return AgeStructure(
        years=years,
        ages=ages,
        stocks=("stock",),
        spawning_time=figures.SPAWNING_TIME,
        fleet_stock=np.zeros(len(figures.FLEETS), int),
        recruitment_sd=np.array([figures.RECRUITMENT_SD]),
        earlier_ssb=np.zeros((1, 1)),
        numbers=each_year(np.zeros(ages.size)),
        natural_mortality=each_year(np.full(ages.size, assumed.natural_mortality)),
        weights=each_year(figures.WEIGHTS),
        maturity=each_year(figures.MATURITY),
        ssb=np.zeros((years.size, 1)),
        curves=curves,
        fishing=np.zeros_like(selectivity),
        selectivity=selectivity,
        catch_weights=each_year(figures.WEIGHTS, len(figures.FLEETS)),
        index_stock=np.zeros(indices, int),
        index_power=np.ones(indices),
        index_selectivity=index_selectivity,
        index_weights=each_year(figures.WEIGHTS, indices),
        catchability=np.ones((years.size, indices)),
        length_keys=np.zeros((1, ages.size, 0)),
        length_key_in_use=np.zeros((years.size, 1), int),
    )
