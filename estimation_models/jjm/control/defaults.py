"""A control for observations that come without a control file. Its values are assumptions."""

import dataclasses
from collections.abc import Container, Iterator

import numpy as np

from estimation_models.jjm.control.control import (
    BY_AGE,
    FINAL_PHASE,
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
from mse.contracts.biology import Biology, Growth
from mse.contracts.observations import Observations
from mse.errors import MissingInputError
from mse.numerics.arrays import Bools, Ints
from mse.population.stock_recruit import BEVERTON_HOLT
from mse.warnings import Doubt

_CHANGE_SIGMA = 0.5
_PHASE = 3  # matters only to the official program, which frees parameters in stages
_UNSETTLED_YEARS = 3  # recruits seen so seldom that they should not shape the curve


def default_control(data: Observations, yearly_selectivity: bool) -> Control:
    """One regime a stock, biology as the observations state it, selectivity free by age."""
    biology, ages = data.require("biology", "the JJM without a control file"), data.ages
    assert ages is not None
    assert data.catch_ages and data.catch_lengths and data.index_ages and data.index_lengths
    with_lengths = data.catch_lengths.sample_size.any() or data.index_lengths.sample_size.any()
    if with_lengths and not all(stock.growth for stock in biology):
        raise MissingInputError("the JJM needs each stock's growth to use length compositions")
    fleet_samples = data.catch_ages.sample_size + data.catch_lengths.sample_size > 0
    fleets = []
    for k, sampled in enumerate(fleet_samples.T):
        stock = _stock_with(biology, "fleets", k, data.fleets[k])
        selectivity = _fleet_selectivity(data.years, sampled, ages.size, yearly_selectivity)
        fleets.append(Source(stock, k, selectivity))
    indices = [_index(data, i) for i in range(len(data.indices))]
    curve_years = tuple(data.years[: max(data.years.size - _UNSETTLED_YEARS, 1)].tolist())
    return Control(
        name="default",
        last_year=int(data.years[-1]),
        stocks=tuple(_stock(number, stock, curve_years) for number, stock in enumerate(biology)),
        fleets=tuple(fleets),
        indices=tuple(indices),
        curve_shape=BEVERTON_HOLT,
        recruitment_sets=tuple(
            RecruitmentSet(Prior(stock.steepness), Prior(stock.recruitment_sd)) for stock in biology
        ),
        growth_sets=tuple(
            GrowthSet(*map(Prior, stock.growth or Growth(2, 1, 1, 1))) for stock in biology
        ),
        mortality_sets=tuple(map(_mortality, biology)),
    )


def _index(data: Observations, i: int) -> Source:
    assert data.ages is not None and data.index_ages and data.index_lengths
    sampled = data.index_ages.sample_size[:, i] + data.index_lengths.sample_size[:, i] > 0
    ages, followed = data.ages, data.index_fleet[i] if data.index_fleet else None
    phase = _PHASE if followed is None and sampled.any() else -1
    selectivity = _by_age(ages.size, phase, curvature=0.25, decline=100)
    # As in SPRFMO's files, some q comes last, so that a whole phase follows that of R0.
    last = 0 < i == len(data.indices) - 1
    level = Prior(1, 100, FINAL_PHASE + 1 if last else _PHASE)
    catchability = Catchability(level, Prior(1), Steps(), int(ages[0]), int(ages[-1]))
    owner = len(data.fleets) + i if followed is None else followed
    stock = _stock_with(data.biology, "indices", i, data.indices[i])
    return Source(stock, owner, selectivity, catchability)


def with_new_indices(control: Control, data: Observations) -> Control:
    """Indices after those that a control file knows are modelled as they are without one."""
    added = []
    for i in range(len(control.indices), len(data.indices)):
        index = _index(data, i)
        fleet = control.fleets[data.biology[index.stock].fleets[0]]
        added.append(dataclasses.replace(index, stock=fleet.stock))
    return dataclasses.replace(control, indices=(*control.indices, *added)) if added else control


def flat_curves(control: Control, data: Observations, given: Container[str]) -> Iterator[Doubt]:
    """The fleets and indices whose selectivity is neither estimated, nor borrowed, nor `given`."""
    assert data.index is not None
    names, values = data.fleets + data.indices, np.hstack([data.catch, data.index])
    for number, (name, source) in enumerate(zip(names, control.sources, strict=True)):
        fixed = source.owner == number and source.selectivity.phase < 0
        if fixed and name not in given and (values[:, number] > 0).any():
            cause = f"{name} has no samples, so its selectivity is flat. Give selectivity.{name}."
            yield Doubt("assumed-value", cause)


def _stock_with(biology: tuple[Biology, ...], kind: str, number: int, name: str) -> int:
    for stock, members in enumerate(biology):
        if number in getattr(members, kind):
            return stock
    raise MissingInputError(f"the observations' biology does not say which stock '{name}' is of")


def _by_age(ages: int, phase: int, curvature: float, decline: float) -> Selectivity:
    return Selectivity(BY_AGE, max(ages - 2, 2), phase, (1.0,) * ages, curvature, decline)


def _fleet_selectivity(years: Ints, sampled: Bools, ages: int, yearly: bool) -> Selectivity:
    phase = _PHASE if sampled.any() else -1
    selectivity = _by_age(ages, phase, curvature=1.0, decline=2.0)
    if yearly and sampled.any():
        changes = tuple(years[sampled.argmax() + 1 :].tolist())
        steps = Steps(changes, (_CHANGE_SIGMA,) * len(changes), phase)
        return dataclasses.replace(selectivity, changes=steps)
    return selectivity


def _stock(number: int, biology: Biology, curve_years: tuple[int, ...]) -> Stock:
    stated = tuple(year for year in biology.curve_years if year >= curve_years[0])
    regime = Regime(None, number, number, number, FINAL_PHASE, stated or curve_years)
    weights, maturity = tuple(biology.weights.tolist()), tuple(biology.maturity.tolist())
    return Stock(biology.name, (regime,), weights, maturity, Steps(), biology.initial_fishing)


def _mortality(biology: Biology) -> MortalitySet:
    rates = biology.natural_mortality
    positions = np.flatnonzero(np.diff(rates)) + 1
    values = tuple(rates[positions].tolist())
    return MortalitySet(Prior(float(rates[0])), tuple(positions.tolist()), values)
