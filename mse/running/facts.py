"""What a truth's fit hides in its settings. It is kept for readers, and no resume compares it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.contracts.assessment import Assessment
from mse.contracts.protocols import HasSource, offers
from mse.running.fingerprint import describe


def facts_of(truth: Any, as_written: Mapping[str, Any] | None) -> dict[str, Any]:
    """`as_written` is its table in an experiment file, which names its data and how to fit them."""
    facts = {} if as_written is None else {"as_written": describe(as_written)}
    if isinstance(fit := getattr(truth, "assessment", None), Assessment):
        facts |= {"history": fit.years[[0, -1]].tolist(), "stocks": list(fit.stocks)}
        facts["has_uncertainty"] = fit.uncertainty is not None
        biology = _biology(fit.dynamics).items()
        facts |= {name: describe(np.round(values, 4).tolist()) for name, values in biology}
    if offers(truth, HasSource):
        facts["source"] = truth.beside_source()[0]
    return facts


def _biology(dynamics: Any) -> dict[str, Any]:
    """By stock, in the last year. M is yearly, and by age or cohort too."""
    if hasattr(dynamics, "curves"):
        steepness = dynamics.curves["steepness"][-1]
        return {"natural_mortality": dynamics.natural_mortality[-1], "steepness": steepness}
    if hasattr(dynamics, "cohorts"):
        yearly = dynamics.cohorts.natural[-1] * dynamics.cohorts.steps_per_year
        return {"natural_mortality": [yearly], "steepness": [dynamics.steepness]}
    if life := getattr(dynamics, "life", None):
        return {"natural_mortality": [[life.natural_mortality]], "steepness": [life.steepness]}
    return {}
