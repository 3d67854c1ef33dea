"""The baseline of Serra and Canales (2009), for the names in SPRFMO's files."""

from collections.abc import Mapping
from typing import Any

_JUST_AFTER_THE_CATCH = 0.500001

PRESETS: dict[str, dict[str, Any]] = {
    "2009": {
        "first_year": 1975,
        "first_age": 2,
        "last_age": 12,
        "fleets": ("N_Chile", "SC_Chile_PS", "Offshore_Trawl"),
        "indices": ("Chile_AcousCS", "Chile_CPUE", "DEPM"),
        "natural_mortality": 0.23,
        "maturity": (0.0, 0.04, 0.5, 0.96, *[1.0] * 7),
        "spawning_time": 9.5 / 12,
        "weights_of": "SC_Chile_PS",
        "initial_numbers": "free",
        "curve": "ricker",
        "estimate_steepness": True,
        "recruitment_sd": 0.6,
        "selectivity_priors": False,
        "sources": {
            "N_Chile": {"selectivity": "normal", "changes": (1987,), "sample_size": 20},
            "SC_Chile_PS": {
                "selectivity": "logistic",
                "changes": (1988, 1993, 2005),
                "sample_size": 50,
            },
            "Offshore_Trawl": {"same_as": "SC_Chile_PS", "samples": "none"},
            "Chile_AcousCS": {
                "selectivity": "logistic",
                "changes": (2005,),
                "sample_size": 10,
                "sigma": 0.2,
                "timing": _JUST_AFTER_THE_CATCH,
            },
            "Chile_CPUE": {
                "same_as": "SC_Chile_PS",
                "sigma": 0.15,
                "timing": 0.5,
                "first_year": 1996,
                "last_year": 2003,
            },
            "DEPM": {"selectivity": "maturity", "samples": "none", "sigma": 0.7},
        },
    }
}


def overlay(preset: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """What is given takes precedence, key by key within tables."""
    merged = dict(preset)
    for key, value in given.items():
        nested = isinstance(value, dict) and isinstance(preset.get(key), dict)
        merged[key] = overlay(preset[key], value) if nested else value
    return merged
