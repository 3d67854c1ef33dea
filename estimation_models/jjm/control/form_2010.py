"""The JJM of 2010, as a change to any data and control. Tables are those of the 2010 report.

That is Annex 1 of the report of SPRFMO's Jack Mackerel Subgroup, Viña del Mar.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from estimation_models.data.screening import NO_SAMPLE
from estimation_models.jjm.control.control import (
    BY_AGE,
    Catchability,
    Control,
    GrowthSet,
    MortalitySet,
    Prior,
    RecruitmentSet,
    Regime,
    Selectivity,
    Source,
    Steps,
    Stock,
)
from estimation_models.jjm.control.slicing import AgeAtLength, as_ages, from_age
from mse.contracts.observations import Observations
from mse.errors import MissingInputError, unknown
from mse.numerics.arrays import Bools, Ints
from mse.population.stock_recruit import BEVERTON_HOLT
from mse.warnings import Doubt

Preset = Literal["2010", "2010-1", "2010-2", "2010-3", "2010-4", "2010-5", "2010-6", "2010-7"]

FIRST_AGE = 2
_CURVE_YEARS = range(1977, 2005)
_CATCH_SIGMA, _RECRUITMENT_SIGMA = 0.05, 0.6
_FAR_NORTH, _OFFSHORE = 2, 3
_FIRST_YEAR_OF_RECENT_TRAWLERS = 1993  # Table 8
_MOST_CHANGES = 5  # more than this are not "a few blocks"

# Table 7, for north Chile, south-central Chile, the far north and the offshore trawlers.
_FLEET_SMOOTHNESS, _FLEET_SAMPLE_SIZES = (1.0, 25.0, 12.5, 12.5), (20, 50, 30, 30)
_INDEX_SMOOTHNESS = 100.0

# Table 9.
_GILI = AgeAtLength(70.8, 0.094, -0.896)
_FAR_NORTH_GROWTH = {
    "2010-2": AgeAtLength(68.8, 0.165, -0.902),
    "2010-3": AgeAtLength(74.2, 0.11, -0.89),
}


class Role(NamedTuple):
    """One of the report's nine indices."""

    names: tuple[str, ...]  # in SPRFMO's files, and in the built-in stock
    fleet: int | None  # whose selectivity it shares: Table 8
    sigma: float  # Table 11
    doubled_in: str = ""
    sample_size: float = 0  # Table 7
    sigma_through_2006: float | None = None


_ROLES = (
    Role(("Chile_AcousCS", "acoustic_south"), None, 0.2, "2010-5", 30),
    Role(("Chile_AcousN", "acoustic_north"), 0, 0.5, "2010-5"),
    Role(("Chile_CPUE",), 1, 0.2, "2010-6"),
    Role(("DEPM", "egg_survey"), None, 0.5, sample_size=20),
    Role(("Peru_Acoustic",), 2, 0.2, "2010-5"),
    Role(("Peru_CPUE",), 2, 0.2, "2010-6"),
    Role(("Chinese_CPUE",), 3, 0.4, "2010-6"),
    Role(("EU_CPUE", "Offshore_CPUE"), 3, 0.2, "2010-6", sigma_through_2006=0.25),
    Role(("USSR_CPUE",), 3, 0.25, "2010-6"),
)
_ROLE_NAMED = {name.lower(): role for role in _ROLES for name in role.names}


def _roles(data: Observations) -> list[Role]:
    if len(data.fleets) != len(_FLEET_SMOOTHNESS):
        raise MissingInputError(f"the 2010 form has 4 fleets, but the data have {len(data.fleets)}")
    for name in data.indices:
        if name.lower() not in _ROLE_NAMED:
            if len(data.indices) == len(_ROLES):
                return list(_ROLES)
            known = [name for role in _ROLES for name in role.names]
            raise MissingInputError(f"the 2010 form has an {unknown('index', name, known)}")
    return [_ROLE_NAMED[name.lower()] for name in data.indices]


def observations_2010(data: Observations, preset: Preset) -> Observations:
    """Ages from 2, no lengths, and the report's weights. A second call changes nothing."""
    roles = _roles(data)
    growth = [_GILI] * len(data.fleets)
    growth[_FAR_NORTH] = _FAR_NORTH_GROWTH.get(preset, _GILI)
    data = from_age(as_ages(data, growth, [_GILI] * len(roles)), FIRST_AGE)
    assert data.catch_ages and data.index_ages
    sigmas = np.zeros((data.years.size, len(roles)))
    for i, role in enumerate(roles):
        early = role.sigma_through_2006 or role.sigma
        sigmas[:, i] = np.where(data.years <= 2006, early, role.sigma)
        sigmas[:, i] *= 2 if role.doubled_in == preset else 1
    fleet_sizes = (data.catch_ages.sample_size > NO_SAMPLE) * np.array(_FLEET_SAMPLE_SIZES, float)
    of_roles = np.array([role.sample_size for role in roles], float)
    index_sizes = (data.index_ages.sample_size > NO_SAMPLE) * of_roles
    return replace(
        data,
        # The objective takes the variance of a log to be ln(1 + cv²).
        catch_cv=np.full(data.catch.shape, math.sqrt(math.expm1(_CATCH_SIGMA**2))),
        index_cv=np.sqrt(np.expm1(sigmas**2)),
        catch_ages=replace(data.catch_ages, sample_size=fleet_sizes),
        index_ages=replace(data.index_ages, sample_size=index_sizes),
        index_fleet=tuple(role.fleet for role in roles),
    )


def _natural_mortality(preset: Preset) -> float:
    return 0.33 if preset == "2010-7" else 0.23


def assumed_2010(data: Observations, preset: Preset, given_rate: float | None) -> Iterator[Doubt]:
    """The report's biology, where the data state another or may be of another stock."""
    rate = given_rate or _natural_mortality(preset)
    stated = all(np.allclose(stock.natural_mortality, rate) for stock in data.biology)
    if not (stated or given_rate) or not all(name.lower() in _ROLE_NAMED for name in data.indices):
        mortality = "" if given_rate else f"natural_mortality {rate}, "
        yield Doubt(
            "assumed-value",
            f"The preset {preset} assumes jack mackerel's biology in place of the data's: "
            f"{mortality}a recruitment sd of {_RECRUITMENT_SIGMA}, and its growth.",
        )


def control_2010(control: Control, data: Observations, preset: Preset) -> Control:
    """`data` come from `observations_2010`. What the report leaves open stays as in `control`."""
    assert data.ages is not None and data.catch_ages and data.index_ages
    ages, fleets, indices = data.ages, [], list[Source]()
    for k, fleet in enumerate(control.fleets):
        usual = (_FIRST_YEAR_OF_RECENT_TRAWLERS,) if k == _OFFSHORE else ()
        sampled = data.catch_ages.sample_size[:, k] > 0
        selectivity = _selectivity(control, fleet, data, sampled, _FLEET_SMOOTHNESS[k], usual)
        fleets.append(Source(fleet.stock, k, selectivity))
    level = Prior(1, math.inf, 1)
    catchability = Catchability(level, Prior(1), Steps(), int(ages[0]), int(ages[-1]))
    for i, (index, shared) in enumerate(zip(control.indices, data.index_fleet, strict=True)):
        sampled = data.index_ages.sample_size[:, i] > 0
        selectivity = _selectivity(control, index, data, sampled, _INDEX_SMOOTHNESS, ())
        owner = len(fleets) + i if shared is None else shared
        indices.append(Source(index.stock, owner, selectivity, catchability))
    curve_years = tuple(year for year in _CURVE_YEARS if year >= data.years[0])
    stocks, recruitment_sets = [], []
    for number, stock in enumerate(control.stocks):
        regime = Regime(None, number, 0, 0, 1, curve_years)
        older = slice(-ages.size, None)
        stocks.append(Stock(stock.name, (regime,), stock.weights[older], stock.maturity[older]))
        steepness = control.recruitment_sets[stock.regimes[-1].recruitment_set].steepness
        recruitment_sets.append(RecruitmentSet(steepness, Prior(_RECRUITMENT_SIGMA)))
    return Control(
        name=preset,
        last_year=int(data.years[-1]),
        stocks=tuple(stocks),
        fleets=tuple(fleets),
        indices=tuple(indices),
        curve_shape=BEVERTON_HOLT,
        recruitment_sets=tuple(recruitment_sets),
        growth_sets=(GrowthSet(*map(Prior, control.growth_sets[0].values)),),
        mortality_sets=(MortalitySet(Prior(_natural_mortality(preset))),),
        plain_sums=True,
    )


def _selectivity(
    control: Control,
    source: Source,
    data: Observations,
    sampled: Bools,
    smoothness: float,
    usual_changes: tuple[int, ...],
) -> Selectivity:
    """Free by age, with no penalty but that on second differences."""
    given, ages = source.selectivity, data.require("ages", "the JJM").size
    dropped = len(control.stocks[0].weights) - ages
    free_ages = max(given.free_ages - dropped if given.option == BY_AGE else ages - 2, 2)
    few = 0 < len(given.changes.years) <= _MOST_CHANGES
    years = _between_samples(given.changes.years if few else usual_changes, data.years[sampled])
    phase = 1 if sampled.any() else -1
    changes = Steps(years, (math.inf,) * len(years), phase)
    curvature = math.sqrt(0.5 / smoothness)
    return Selectivity(BY_AGE, free_ages, phase, (1.0,) * ages, curvature, math.inf, changes)


def _between_samples(changes: tuple[int, ...], sampled: Ints) -> tuple[int, ...]:
    """Nothing ties a block to its neighbours, so each must have a sample of its own."""
    kept: list[int] = []
    for year in changes:
        if (sampled < year).any() and (sampled >= year).any():
            kept.append(year)
            sampled = sampled[sampled >= year]
    return tuple(kept)
