"""Choose the truth that can continue a fit."""

from typing import Any

import operating_models
from mse.contracts.assessment import Assessment
from mse.errors import InputError
from operating_models.base import Conditioned

# By name, so that conditioning on one kind of fit loads no other's kernels.
_TRUTHS = {
    "AgeStructure": "AgeStructured",
    "DelayDifferenceDynamics": "Aggregated",
    "ProductionDynamics": "Aggregated",
    "SeasonalDynamics": "Monthly",
}


def condition(assessment: Assessment, **settings: Any) -> Conditioned:
    """The truth whose history is this fit's. `settings` are those of that kind of truth."""
    lineage = (each.__name__ for each in type(assessment.dynamics).__mro__)
    kind = next((_TRUTHS[name] for name in lineage if name in _TRUTHS), None)
    if kind is None:
        model = assessment.model or "this estimator"
        raise InputError(f"no truth can be conditioned on {model}: it has no population dynamics")
    return getattr(operating_models, kind)(assessment, **settings)
