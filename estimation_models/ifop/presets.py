"""The baseline of Serra and Canales (2009), for the names in SPRFMO's files."""

from collections.abc import Mapping
from typing import Any

_JUST_AFTER_THE_CATCH = 0.500001

# Table 1 of its Annex 1, in kt from 1975. The southern fleet is the sum of the last two.
# fmt: off
_LANDINGS = {
    "N_Chile": (
        186.9, 237.9, 225.9, 367.8, 311.7, 266.7, 435.1, 756.5, 259.1, 663.7, 471.6, 42.5,
        280.6, 278.7, 265.9, 258.2, 282.8, 285.4, 359.9, 197.4, 211.6, 264.6, 88.3, 19.3, 44.6,
        107.8, 244, 108.7, 142, 157.6, 165.6, 154.5, 170.2, 147.4,
    ),
    "SC_Chile_PS": (
        35, 65.6, 75.6, 150.3, 203.3, 215.5, 440.9, 643.8, 541.7, 677.9, 923, 1103.2, 1416.8,
        1703, 2031.1, 2151, 2649.8, 2796.8, 2745.1, 3596.9, 3984.2, 3017.2, 2542, 1546.7,
        1130.5, 1135.1, 1216.8, 1357.2, 1272.3, 1289.8, 1249, 1215.7, 1119.7, 744.6,
    ),
    "Offshore_Trawl": (
        0, 0, 0, 0, 269.5, 325.3, 420.3, 679.7, 929.1, 877, 739.1, 731.2, 819, 811.7, 856.9,
        852.4, 539.8, 36.3, 0, 0, 0, 0, 0, 0, 0, 0, 20.1, 76.3, 158.2, 295.5, 233.6, 362.1,
        426.2, 426.2,
    ),
}
# fmt: on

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


PRESETS["2009-paper"] = overlay(
    PRESETS["2009"],
    {
        "last_year": 2008,
        "sources": {
            name: {"landings": dict(enumerate(landings, start=1975))}
            for name, landings in _LANDINGS.items()
        },
    },
)
