"""Add the surveys that start in the future to a history, as indices that have no value yet."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.contracts.observations import Compositions, Observations
from mse.errors import InputError, unknown
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from operating_models.observation.sampling import NewSurvey

_MID_YEAR = 0.5
Surveys = dict[str, NewSurvey]


def with_surveys(dynamics: Any, data: Observations, surveys: Surveys) -> Any:
    """`data` are those that it was fitted to. Each survey has a catchability of 1."""
    for name, survey in surveys.items():
        try:
            if name.casefold() in map(str.casefold, data.fleets + data.indices):
                raise InputError("a fleet or an index has that name already")
            dynamics = _with_survey(dynamics, data, survey)
        except InputError as error:
            raise InputError(f"sampling.new_surveys.{name}: {error}") from None
    return dynamics


def _with_survey(dynamics: Any, data: Observations, survey: NewSurvey) -> Any:
    if not isinstance(dynamics, AgeStructure):
        for key in ("selectivity", "stock", "sample_size", "timing"):
            if getattr(survey, key) is not None:
                raise InputError(f"{key} is not available for this kind of truth")
        return replace(dynamics, catchability=np.append(dynamics.catchability, 1.0))
    stock, selectivity = _stock_and_selectivity(dynamics, data, survey)
    return replace(
        dynamics,
        index_stock=np.append(dynamics.index_stock, stock).astype(int),
        index_power=np.append(dynamics.index_power, 1.0),
        index_selectivity=_with_column(dynamics.index_selectivity, selectivity),
        index_weights=_with_column(dynamics.index_weights, dynamics.weights[:, stock]),
        catchability=_with_column(dynamics.catchability, 1.0),
    )


def _stock_and_selectivity(
    truth: AgeStructure, data: Observations, survey: NewSurvey
) -> tuple[int, Floats]:
    given, stock = survey.selectivity or (1.0,), 0 if len(truth.stocks) == 1 else None
    if isinstance(given, str):
        if given not in (names := data.fleets + data.indices):
            raise InputError(f"selectivity: {unknown('fleet or index', given, names)}")
        curves = np.hstack([truth.selectivity, truth.index_curves()])[:, names.index(given)]
        stock = np.append(truth.fleet_stock, truth.index_stock)[names.index(given)]
    elif len(given) not in (1, truth.ages.size) or not any(given):
        raise InputError(f"selectivity needs a value for each of {truth.ages.size} ages, not all 0")
    else:
        curves = np.array(given)
    if survey.stock is not None:
        if survey.stock not in truth.stocks:
            raise InputError(unknown("stock", survey.stock, truth.stocks))
        stock = truth.stocks.index(survey.stock)
    if stock is None:
        raise InputError(f"give its stock, one of: {', '.join(truth.stocks)}")
    return int(stock), curves


def awaiting_surveys(data: Observations, dynamics: Any, surveys: Surveys) -> Observations:
    """The data, with what assessors will know of each survey."""
    dynamics, years = with_surveys(dynamics, data, surveys), data.years.size
    for name, survey in surveys.items():
        count = len(data.indices)
        changes: dict[str, Any] = {"indices": (*data.indices, name)}
        for key in ("index", "index_cv"):
            known = getattr(data, key)
            changes[key] = _with_column(
                np.full((years, count), np.nan) if known is None else known, np.nan
            )
        if data.index_timing is not None or not count:
            timing = _MID_YEAR if survey.timing is None else survey.timing
            changes["index_timing"] = np.append(data.index_timing if count else (), timing)  # type: ignore[arg-type]
        if data.index_fleet or isinstance(dynamics, AgeStructure):
            followed = data.index_fleet or (None,) * count
            owners = zip(data.fleets + data.indices, (*range(len(data.fleets)), *followed))  # noqa: B905
            changes["index_fleet"] = *followed, dict[object, Any](owners).get(survey.selectivity)
        if isinstance(dynamics, AgeStructure):
            changes |= _by_age(data, dynamics, survey)
        else:
            changes |= {"index_weights": None, "index_ages": None, "index_lengths": None}
        data = replace(data, **changes)
    return data


def _by_age(data: Observations, truth: AgeStructure, survey: NewSurvey) -> dict[str, Any]:
    number, changes = len(data.indices), dict[str, Any]()
    known = truth.index_weights[:, :number] if data.index_weights is None else data.index_weights
    changes["index_weights"] = _with_column(known, truth.index_weights[:, number])
    aged = data.index_ages
    if aged is None and survey.sample_size:
        aged = Compositions.empty(data.years.size, number, truth.ages.size)
    for kind, samples in (("index_ages", aged), ("index_lengths", data.index_lengths)):
        if samples is not None:
            parts = samples.proportions, samples.sample_size
            changes[kind] = Compositions(*(_with_column(part, 0.0) for part in parts))
    fleet = truth.fleets_of(truth.index_stock[number])[:1].tolist()
    changes["biology"] = tuple(
        replace(stock, indices=(*stock.indices, number)) if {*fleet} & {*stock.fleets} else stock
        for stock in data.biology
    )
    return changes


def _with_column(table: Floats, values: Floats | float) -> Floats:
    """One more entry along the second axis."""
    column = np.broadcast_to(values, (len(table), *table.shape[2:]))
    return np.ascontiguousarray(np.concatenate([table, column[:, None]], axis=1))
