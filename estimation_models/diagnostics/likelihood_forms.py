"""What each model's likelihood is of, so that two fits are ranked only if theirs is the same."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from estimation_models.fitting.uncertainty import Optimum
from mse.contracts.assessment import Assessment
from mse.contracts.observations import SAMPLE_KINDS, Observations
from mse.errors import MissingInputError

_OF_AGES = "fleet_ages", "fleet_lengths", "index_ages", "index_lengths", "index"
_PENALTIES = {
    *("recruitment", "initial_numbers", "fleet_selectivity", "index_selectivity", "scale"),
    *("f_penalty", "exploitation_cap", "excess_catch"),
    *("f_deviations", "stock_recruit", "older_fish", "seasons_without_cpue"),
}


class Form(NamedTuple):
    data_terms: tuple[str, ...]  # among the components; the others are penalties and priors
    points: int
    closed_form: int  # parameters that are estimated, but not by the optimiser
    marks: dict[str, str]  # by what it is in words, a digest of each thing that must be the same


def form_of(fit: Assessment, estimator: Any, data_terms: Sequence[str] = ()) -> Form:
    """`data_terms` are those of a user's own model."""
    if not fit.converged:
        raise MissingInputError("it did not converge")
    if not isinstance(fit.uncertainty, Optimum) or fit.observations is None:
        raise MissingInputError("it has no likelihood")
    if fit.model in _FORMS:
        form = _FORMS[fit.model](fit, fit.uncertainty.likelihood, estimator)
        for name, value in fit.components.items():
            if value and name not in (*form.data_terms, *_PENALTIES) and "prior" not in name:
                raise MissingInputError(f"it is not known whether '{name}' is of data or a penalty")
        return form._replace(marks={"model": fit.model} | form.marks)
    terms = tuple(name for name in data_terms if name in fit.components)
    if not terms:
        listed = ", ".join(fit.components)
        raise MissingInputError(f"data_terms should say which of its terms ({listed}) are of data")
    points, marks = _observed(fit.observations)
    del marks["index errors"]  # it may estimate them: its terms are taken to hold their constants
    return Form(terms, points, 0, {"model": "own"} | marks)


def _digest(*arrays: Any) -> str:
    found = hashlib.sha256()
    for array in arrays:
        found.update((np.nan_to_num(np.asarray(array, np.float32)) + 0.0).tobytes() + b"|")
    return found.hexdigest()


def _observed(data: Observations) -> tuple[int, dict[str, str]]:
    """The count of index values and free proportions, and the marks of all the data."""
    index = np.zeros(0) if data.index is None else np.nan_to_num(data.index)
    errors = 0.0 if data.index_cv is None else data.index_cv[index > 0]
    samples = [each for kind in SAMPLE_KINDS if (each := getattr(data, kind)) is not None]
    used = [each.proportions[each.sample_size > 0] for each in samples]
    marks = {
        "years": _digest(data.years),
        "catches": _digest(data.catch),
        "indices": _digest(index),
        "index errors": _digest(errors),
        "samples": _digest(*used),
        "sample sizes": _digest(*(each.sample_size for each in samples)),
    }
    return int((index > 0).sum()) + sum(rows.size - len(rows) for rows in used), marks


def _jjm(fit: Any, likelihood: Any, estimator: Any) -> Form:
    data = fit.observations
    points, marks = _observed(data)
    marks["catch errors"] = _digest(data.catch_cv)
    marks["form of the likelihood"] = _digest(likelihood.layout.control.plain_sums)
    return Form(("catch", *_OF_AGES), points + int((data.catch > 0).sum()), 0, marks)


def _ifop(fit: Any, likelihood: Any, estimator: Any) -> Form:
    points, marks = _observed(fit.observations)
    searched = int((likelihood.lower < likelihood.upper).sum())
    return Form(_OF_AGES, points, fit.details["parameters"] - searched, marks)


def _of_biomass(given: Any) -> tuple[int, dict[str, str]]:
    indices = sorted(filter(None, (*given.indices, given.recruits)), key=lambda each: each.column)
    marks = {
        "years": _digest(given.observations.years),
        "catches": _digest(given.catch),
        "indices": _digest(*(index.logs for index in indices)),
        "index errors": _digest(*(index.weights for index in indices)),
    }
    return sum(index.values for index in indices), marks


def _delay_difference(fit: Any, likelihood: Any, estimator: Any) -> Form:
    objective = getattr(estimator, "objective", "unknown")
    if objective not in ("penalised", "integrated"):
        raise MissingInputError(f"its objective is '{objective}', not penalised or integrated")
    given = likelihood.joint.given if objective == "integrated" else likelihood.given
    points, marks = _of_biomass(given)
    marks["conditioning"] = given.values["conditioning"]
    if marks["conditioning"] == "effort":  # the first index gives it
        marks["conditioning"] += given.names[0]
    form = Form(("index", "recruitment_index"), points, 0, marks)
    return _integrated(form, likelihood) if objective == "integrated" else form


def _integrated(joint: Form, likelihood: Any) -> Form:
    """The deviations' terms are part of the data's likelihood, and they are no parameters.

    Every term holds the logs of its sds, so fits may differ in those.
    """
    given, weights = likelihood.joint.given, likelihood.extras.mean_weights
    indices = sorted(filter(None, (*given.indices, given.recruits)), key=lambda each: each.column)
    marks = joint.marks | {
        "model": "integrated delay-difference",
        "index errors": _digest(*(index.weights > 0 for index in indices)),
        "mean weights": _digest(weights.logs, weights.weights > 0) if weights else "",
        "form of the likelihood": _digest(likelihood.marginal.coarse),
    }
    terms = (*joint.data_terms, "mean_weight", "recruitment", "laplace")
    return Form(terms, joint.points + (weights.values if weights else 0), 0, marks)


def _surplus_production(fit: Any, likelihood: Any, estimator: Any) -> Form:
    """The states are integrated out, so their terms are part of the data's likelihood."""
    given = likelihood.given
    points, marks = _of_biomass(given)
    constants = given.values["first_depletion_sd"], likelihood.nodes is None
    marks["form of the likelihood"] = _digest(constants)
    return Form(("index", "process", "first_year", "laplace"), points, len(given.indices), marks)


def _depletion(fit: Any, likelihood: Any, estimator: Any) -> Form:
    if (tables := getattr(likelihood, "tables", None)) is None:
        raise MissingInputError("it is a regression on the data, and has no likelihood of them")
    cpue, steps = tables.cpue, tables.steps
    seen, caught = cpue["weight"] > 0, steps["catch_weight"] > 0
    points = int(seen.sum() + caught.sum())
    marks = {
        "years": _digest(fit.years),
        "indices": _digest(cpue["log_value"][seen]),
        "index errors": _digest(cpue["weight"][seen]),
        "fitted catches": _digest(steps["log_catch"][caught]),
        "catch errors": _digest(steps["catch_weight"][caught]),
        "conditioning": _digest(steps["catch"] if fit.dynamics.pulse else 0),
        "samples": "",
    }
    if "lengths" in fit.components:
        marks["samples"] = _digest(tables.samples, steps["sample_size"])
        points += int((steps["sample_size"] > 0).sum()) * (fit.observations.length_bins.size - 1)
    return Form(("cpue", "catch", "lengths"), points, 0, marks)


_FORMS: dict[str, Callable[[Any, Any, Any], Form]] = {
    "jjm": _jjm,
    "ifop": _ifop,
    "delay-difference": _delay_difference,
    "surplus-production": _surplus_production,
    "depletion": _depletion,
}
