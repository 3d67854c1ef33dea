"""The names that experiment files use for the built-in parts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import estimation_models
import hcr
import operating_models
from mse.errors import InputError, unknown

IMPORTERS = {"ss3": "ss3", "tables": "tables", "life-history": "life_history"}
STOCKS = {
    "jack-mackerel": "jack_mackerel",
    "jack-mackerel-2025": "jack_mackerel_2025",
    "bigeye": "bigeye",
    "dorado": "dorado",
} | IMPORTERS
MODELS = {
    "jjm": "JJM",
    "ifop": "IFOP",
    "tisvpa": "TISVPA",
    "delay-difference": "DelayDifference",
    "surplus-production": "SurplusProduction",
    "depletion": "Depletion",
}
ESTIMATORS = MODELS | {"perfect": "PerfectKnowledge", "shortcut": "Shortcut"}
RULES = {
    "constant-catch": "ConstantCatch",
    "constant-f": "ConstantF",
    "spr": "FixedSPR",
    "fmsy": "Fmsy",
    "hockey-stick": "HockeyStick",
    "forty-ten": "FortyTen",
    "annex-k": "AnnexK",
    "iotc": "IOTCBigeye",
    "index-hockey-stick": "IndexHockeyStick",
    "index-power-ramp": "IndexPowerRamp",
    "index-proportional": "IndexProportional",
    "index-slope": "IndexSlope",
    "index-target": "IndexTarget",
    "season": "Season",
    "escapement": "Escapement",
}


class ModelFile(NamedTuple):
    """A file that holds a model's settings as well as its data."""

    key: str  # names it, in a truth and in an estimator
    suffix: str
    inherited: tuple[str, ...]  # the settings of a truth's fit that go with it
    units: dict[str, str]


MODEL_FILES = {
    "jjm": ModelFile(
        "control",
        ".ctl",
        ("f_penalty", "preset", "stocks", "natural_mortality", "steepness"),
        {"catch_unit": "kt", "number_unit": "millions"},
    )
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
