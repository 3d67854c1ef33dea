"""Real advice from real data, made by the same manager that the loop uses."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.contracts.advice import Advice
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.contracts.protocols import Fishery
from mse.errors import InputError
from mse.management.fits import Status
from mse.management.manager import Manager
from mse.management.procedure import Procedure
from mse.numerics.arrays import Floats
from mse.numerics.threads import single_threaded
from mse.population.closures import was_open
from mse.warnings import Doubt, as_doubts, stale_index

_YEARS_FOR_SHARES = 5
_OTHER_UNIT = 100  # a last TAC this many times the last catch, or that far below it
_CONTROLS = frozenset(
    {"tac", "no catch limit", "open_months", "minimum_size", "effort_cap", "fleets"}
)


class Decision(NamedTuple):
    year: int  # the first that the advice is for
    month: int | None  # at a review within the season, the month from which it applies
    advice: Advice
    assessment: Assessment | None

    @property
    def warnings(self) -> tuple[str, ...]:
        """Of the data, the fit and the rule."""
        return self.advice.warnings


def advise(
    procedure: Procedure, observations: Observations, last_tac: float | None = None
) -> Decision:
    """Apply a procedure once. `last_tac` holds in every year between the data and the advice.

    There is no fallback: a fit or a rule that fails is an error here. Monthly data that end
    within a season give that season's review, if the procedure has one next.
    """
    last_tac = procedure.last_tac if last_tac is None else last_tac
    if last_tac is not None and not 0 <= last_tac < math.inf:
        raise InputError(f"the last TAC should be a number, at least 0, but is {last_tac}")
    for key in ("agreed_catches", "past_tacs"):
        if getattr(procedure, key):
            raise InputError(f"{key} applies to simulations; for advice, give the last TAC")
    if not observations.years.size:
        raise InputError("there are no data")
    last_year, step = int(observations.years[-1]), _review_step(procedure, observations)
    first_year = last_year if step is not None else last_year + procedure.data_lag
    fishery = _fishery(observations, first_year, last_tac)
    about_tac = tuple(_other_unit(observations, last_tac))
    if last_tac is not None and observations.steps is None and procedure.estimator is not None:
        observations = _with_last_catches(observations, last_tac * procedure.fleet_shares(fishery))
    if step is not None:  # the season goes on under the last advice until this review
        procedure = replace(procedure, management_lag=max(procedure.management_lag, 1))
    year_index = procedure.management_lag if step is None else 0
    procedure = replace(procedure, last_tac=last_tac, advise_in_history=False)
    manager = Manager(procedure, fishery, year_index + 1, (InputError,))
    with single_threaded():
        if step is None:
            manager.advise_if_due(0, lambda _: observations)
        else:
            manager.review_if_due(0, step, lambda _: observations)
    assert manager.last_attempt is not None
    assessment, status, reason = manager.last_attempt
    if status >= Status.NOT_CONVERGED:
        raise InputError(f"there is no advice: {status.name.lower().replace('_', ' ')} ({reason})")
    month = None if step is None else fishery.months[step]
    advice, of_fit = manager.advice_for(year_index), assessment.warnings if assessment else ()
    if procedure.multi_year == "yearly" and step is None:
        later = range(year_index + 1, year_index + procedure.interval)
        tacs = {f"TAC for {first_year + n}": manager.advice_for(n).tac for n in later}
        steps = {name: "no limit" if tac is None else tac for name, tac in tacs.items()}
        advice = replace(advice, steps=advice.steps | steps)
    warnings = as_doubts((*observations.warnings, *about_tac, *of_fit, *advice.warnings))
    if observations.index is not None and all(each.code != "stale-data" for each in warnings):
        yearly = observations.by_year()
        warnings += (
            *stale_index(yearly.years, ~np.isnan(yearly.require("index", "")).all(axis=1)),
        )
    return Decision(first_year + year_index, month, replace(advice, warnings=warnings), assessment)


def _other_unit(data: Observations, last_tac: float | None) -> Iterator[Doubt]:
    catches = np.nansum(data.by_year().catch, axis=1)[-_YEARS_FOR_SHARES:]
    if (
        last_tac
        and (catch := catches.max())
        and not 1 / _OTHER_UNIT < last_tac / catch < _OTHER_UNIT
    ):
        both = f"The last TAC is {last_tac:,.6g}, but recent catches reach {catch:,.0f}"
        yield Doubt("doubtful-setting", f"{both}. Are they in the same unit?")


def _with_last_catches(data: Observations, by_fleet: Floats) -> Observations:
    """Where an index is ahead of the catch, the last TAC is taken to have been caught."""
    pending = np.logical_and.accumulate(np.isnan(data.catch)[::-1])[::-1]
    if not pending.any() or pending.all():
        return data
    years = ", ".join(map(str, data.years[pending.any(axis=1)]))
    doubt = Doubt(
        "missing-catch", f"The catch of {years} is not known, and is taken from the last TAC."
    )
    catch = np.where(pending, by_fleet, data.catch)
    return replace(data, catch=catch, warnings=(*data.warnings, doubt))


def _review_step(procedure: Procedure, data: Observations) -> int | None:
    if not (procedure.review_months and data.season_months and data.steps is not None):
        return None
    step = int(data.steps[-1]) + 1 + procedure.review_lag
    if step >= len(data.season_months):
        return None
    if data.season_months[step] not in procedure.review_months:
        month, reviews = data.season_months[step], ", ".join(map(str, procedure.review_months))
        raise InputError(f"the data lead to a review in month {month}, but those are in {reviews}")
    return step


def _fishery(data: Observations, first_year: int, last_tac: float | None) -> Fishery:
    catches = np.nan_to_num(data.by_year().catch)
    return Fishery(
        first_year=first_year,
        last_tac=last_tac,
        fleets=data.fleets,
        indices=data.indices,
        months=data.season_months,
        fleet_shares=catches[was_open(catches.sum(axis=1))][-_YEARS_FOR_SHARES:].sum(axis=0),
        controls=_CONTROLS,
    )
