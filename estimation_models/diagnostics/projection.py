"""Carry a fitted population forward under a constant catch, with given luck in recruitment."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mse.errors import MissingInputError
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from mse.population.aggregated import BiomassDynamics, fishing_for
from mse.population.equilibrium import MAX_F
from mse.population.forecast import f_for_catch, fish_year
from mse.population.season_outlook import level_for
from mse.population.seasons import SeasonalDynamics
from mse.population.stock_recruit import expected_recruits

Years = Iterator[tuple[float, float, float]]  # SSB, F and the catch that is taken
_PASSES = 3  # recruits of age 0 follow the year's SSB, which follows F, which follows them


class Projection(NamedTuple):
    sd: float  # of the log of the luck
    run: Callable[[float, Floats], Years]  # from a catch, and each year's luck as a factor


@functools.singledispatch
def projection(dynamics: object, stock: int) -> Projection:
    """Biology and the pattern of fishing stay as in the model's own outlook."""
    raise MissingInputError(f"the process error of a {type(dynamics).__name__} is not known")


@projection.register
def _(dynamics: AgeStructure, stock: int) -> Projection:
    lag = int(dynamics.ages[0])
    schedule, curve = dynamics.schedule(-1, stock), dynamics.curves[-1, stock]
    history = np.append(dynamics.earlier_ssb[:, stock], dynamics.ssb[:, stock]).tolist()
    last_f = float(dynamics.total_fishing(slice(-1, None))[0, stock].mean())
    survivors = fish_year(schedule, dynamics.numbers[-1, stock].copy(), last_f)[2]

    def run(catch: float, luck: Floats) -> Years:
        numbers, parents, fishing = survivors.copy(), history.copy(), last_f
        for factor in luck:
            for _ in range(1 if lag else _PASSES):
                spawners = parents[-lag] if lag else fish_year(schedule, numbers, fishing)[1]
                numbers[0] = factor * expected_recruits(curve, spawners)
                fishing = f_for_catch(schedule, numbers, catch)
            taken, ssb, numbers = fish_year(schedule, numbers, fishing)
            parents.append(ssb)
            yield ssb, fishing, taken

    return Projection(float(dynamics.recruitment_sd[stock]), run)


@projection.register
def _(dynamics: BiomassDynamics, stock: int) -> Projection:
    def run(catch: float, luck: Floats) -> Years:
        ahead = dynamics.extended(luck.size)
        for row, factor in enumerate(luck, start=dynamics.years.size):
            ahead.grow(row, factor)
            biomass = ahead.biomass[row]
            fishing = ahead.fishing_mortality[row] = fishing_for(catch, biomass)
            yield biomass, fishing, -np.expm1(-fishing) * biomass

    return Projection(dynamics.process_sd, run)


@projection.register
def _(dynamics: SeasonalDynamics, stock: int) -> Projection:
    production, cohorts = dynamics.production, dynamics.cohorts
    if dynamics.steps_seen < dynamics.effort.shape[1]:
        raise MissingInputError("the last season is not over, so its spawners are not known")
    residuals, weights = dynamics.recruitment_residuals(), cohorts.weights[-1]
    if dynamics.recruitment_sd is None and residuals.size < 2:
        raise MissingInputError("under three seasons do not show how much recruitment varies")
    heaviest = max(MAX_F, production.usual_level)

    def level_taking(catch: float, start: Floats) -> float:
        return min(level_for(lambda level: production.season(start, level)[0], catch), heaviest)

    def run(catch: float, luck: Floats) -> Years:
        survivors = dynamics.numbers[-1, -1]
        for factor in luck:
            start = cohorts.renew(factor * production.recruits(survivors @ weights), survivors)
            taken, survivors, fishing = production.season(start, level_taking(catch, start))
            yield survivors @ weights, fishing if catch else 0.0, taken

    return Projection(dynamics.recruitment_sd or float(residuals.std(ddof=1)), run)
