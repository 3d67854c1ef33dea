"""Fit an estimator again and again, and turn its failures into results."""

import enum
import functools
import hashlib
import inspect
import pickle
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.contracts.protocols import fit_of, stated_needs
from mse.errors import MissingInputError
from mse.management.user_code import call_within, fresh, is_ours, runs_user_code
from mse.warnings import Doubt

_COLD = Doubt(
    "doubtful-setting",
    "Your estimator takes no 'previous', so the model inside it starts every fit from scratch. "
    "Pass it on, as in: def mine(observations, previous): return model.fit(observations, previous)",
)
_NO_NEEDS = " (your estimator states no 'needs'; if it wraps a model, set mine.needs = model.needs)"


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


# The estimator is kept too, so that no other object takes its id.
_first_fits: dict[tuple[int, bytes], tuple[bytes, Any]] = {}
_MOST_FIRST_FITS = 8


def _first_fit(estimator: Any, observations: Observations) -> Assessment:
    """A real history is the same in every replicate, so a process fits it only once.

    Each gets a copy of its own, since a user's rule might change it.
    """
    key = id(estimator), hashlib.sha256(pickle.dumps(observations)).digest()
    if stored := _first_fits.get(key):
        return pickle.loads(stored[0])
    fit = estimator.fit(observations)
    if len(_first_fits) >= _MOST_FIRST_FITS:
        _first_fits.clear()
    _first_fits[key] = pickle.dumps(fit), estimator
    return fit


class Assessor:
    """One replicate's estimator. Errors of the kinds in `passed_on` are raised, not recorded."""

    def __init__(self, estimator: Any, time_limit: float, passed_on: tuple[type, ...]) -> None:
        timed = runs_user_code(estimator) and Exception not in passed_on
        self._time_limit = time_limit if timed else None
        self._fit = fit_of(fresh(estimator))
        arguments = inspect.signature(self._fit).parameters
        self._names_previous = "previous" in arguments
        self._takes_keywords = any(each.kind == each.VAR_KEYWORD for each in arguments.values())
        self._hint = _NO_NEEDS if stated_needs(estimator) is None else ""
        self._passed_on = passed_on
        self._previous: Assessment | None = None
        shares = is_ours(estimator) and getattr(estimator, "shares_first_fit", False)
        self._sharer = estimator if shares else None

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
        try:
            assessment = self._start_from(previous, observations)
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

    def _start_from(self, previous: Assessment | None, observations: Observations) -> Any:
        if sharer := self._sharer:
            self._sharer = None
            return _first_fit(sharer, observations)
        if self._names_previous:
            return self._call(observations, previous=previous)
        if previous is not None and self._takes_keywords:
            try:
                return self._call(observations, previous=previous)
            except Exception as error:
                if "'previous'" not in str(error):
                    raise
                self._takes_keywords = False  # they are for something else, such as settings
        fit = self._call(observations)
        if previous is not None and isinstance(fit, Assessment) and is_ours(fit.uncertainty):
            return replace(fit, warnings=(*fit.warnings, _COLD))
        return fit

    def _call(self, observations: Observations, **keywords: Any) -> Any:
        try:
            if self._time_limit is None:
                return self._fit(observations, **keywords)
            fit = functools.partial(self._fit, **keywords)
            return call_within(self._time_limit, fit, observations)
        except MissingInputError as error:
            error.args = (f"{error}{self._hint}",)
            raise
