"""Real advice from real data, made by the same manager that the loop uses."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.advice import Advice
from mse.assessment import Assessment
from mse.assessor import Status
from mse.contracts import Fishery
from mse.errors import InputError
from mse.manager import Manager
from mse.observations import Observations
from mse.procedure import Procedure
from mse.threads import single_threaded

_YEARS_FOR_SHARES = 5
_CONTROLS = frozenset({"tac", "no catch limit", "open_months", "minimum_size", "effort_cap"})


class Decision(NamedTuple):
    year: int  # the first that the advice is for
    month: int | None  # at a review within the season, the month from which it applies
    advice: Advice
    assessment: Assessment | None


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
    if procedure.agreed_catches:
        raise InputError("agreed_catches applies to simulations; for advice, give the last TAC")
    if not observations.years.size:
        raise InputError("there are no data")
    last_year, step = int(observations.years[-1]), _review_step(procedure, observations)
    first_year = last_year if step is not None else last_year + procedure.data_lag
    fishery = _fishery(observations, first_year, last_tac)
    if step is not None:  # the season goes on under the last advice until this review
        procedure = replace(procedure, management_lag=max(procedure.management_lag, 1))
    turn = procedure.management_lag if step is None else 0
    manager = Manager(replace(procedure, last_tac=last_tac), fishery, turn + 1, (InputError,))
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
    return Decision(first_year + turn, month, manager.advice_for(turn), assessment)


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
    return Fishery(
        first_year=first_year,
        last_tac=last_tac,
        fleets=data.fleets,
        indices=data.indices,
        months=data.season_months,
        fleet_shares=np.nansum(data.by_year().catch[-_YEARS_FOR_SHARES:], axis=0),
        controls=_CONTROLS,
    )
