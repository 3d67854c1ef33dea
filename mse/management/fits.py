"""Fit an estimator again and again, and turn its failures into results."""

import enum
import functools
import inspect
from typing import Any, NamedTuple

import numpy as np

from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.errors import MissingInputError
from mse.management.user_code import call_within, fresh, is_ours


class Status(enum.IntEnum):
    """The values of `fit_status`. From `NOT_CONVERGED` up, the fallback was used."""

    NOT_RUN = -2
    NOT_DUE = -1
    OK = 0
    OK_AFTER_COLD_START = 1
    NOT_CONVERGED = 2
    ESTIMATOR_RAISED = 3
    RULE_RAISED = 4
    INVALID_ADVICE = 5


class Attempt(NamedTuple):
    assessment: Assessment | None
    status: Status
    reason: str = ""


def reason_for(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:300]


class Assessor:
    """One replicate's estimator. Errors of the kinds in `passed_on` are raised, not recorded."""

    def __init__(self, estimator: Any, time_limit: float, passed_on: tuple[type, ...]) -> None:
        self._time_limit = None if is_ours(estimator) or Exception in passed_on else time_limit
        estimator = fresh(estimator)
        self._fit = getattr(estimator, "fit", estimator)
        self._takes_previous = "previous" in inspect.signature(self._fit).parameters
        self._passed_on = passed_on
        self._previous: Assessment | None = None

    def assess(self, observations: Observations) -> Attempt:
        """Start from the last good fit. If that fails, try once more from scratch."""
        attempt = self._attempt(observations, self._previous)
        if attempt.status != Status.OK:
            first_reason, attempt = attempt.reason, self._attempt(observations, None)
            if attempt.status != Status.OK:
                return attempt
            attempt = Attempt(attempt.assessment, Status.OK_AFTER_COLD_START, first_reason)
        self._previous = attempt.assessment
        return attempt

    def _attempt(self, observations: Observations, previous: Assessment | None) -> Attempt:
        keywords = {"previous": previous} if self._takes_previous else {}
        try:
            if self._time_limit is None:
                assessment = self._fit(observations, **keywords)
            else:
                fit = functools.partial(self._fit, **keywords)
                assessment = call_within(self._time_limit, fit, observations)
            if not isinstance(assessment, Assessment):
                kind = type(assessment).__name__
                raise MissingInputError(f"the estimator returned a {kind}, not an Assessment")
        except Exception as error:
            if isinstance(error, self._passed_on):
                raise
            return Attempt(None, Status.ESTIMATOR_RAISED, reason_for(error))
        if not assessment.converged:
            return Attempt(assessment, Status.NOT_CONVERGED, assessment.message or "not converged")
        if not np.isfinite(assessment.ssb[:, -1]).all():
            return Attempt(assessment, Status.NOT_CONVERGED, "the last SSB is not finite")
        return Attempt(assessment, Status.OK)
