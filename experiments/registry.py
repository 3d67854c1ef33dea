"""The names that experiment files use for the built-in parts."""

from collections.abc import Callable
from typing import Any

import estimation_models
import hcr
import operating_models
from mse.errors import InputError, unknown

STOCKS = {"jack-mackerel": "jack_mackerel"}
MODELS = {"jjm": "JJM"}
ESTIMATORS = MODELS | {"perfect": "PerfectKnowledge", "shortcut": "Shortcut"}
RULES = {
    "constant-catch": "ConstantCatch",
    "constant-f": "ConstantF",
    "spr": "FixedSPR",
    "fmsy": "Fmsy",
    "hockey-stick": "HockeyStick",
}
_ROLES = {
    "stock": (operating_models, STOCKS),
    "model": (estimation_models, MODELS),
    "estimator": (estimation_models, ESTIMATORS),
    "rule": (hcr, RULES),
}


def built_in(role: str, name: str) -> Callable[..., Any]:
    package, names = _ROLES[role]
    if name.lower() not in names:
        raise InputError(unknown(role, name, names))
    return getattr(package, names[name.lower()])
