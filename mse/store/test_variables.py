"""The variables that a simulation test stores."""

from mse.store.variables import VARIABLES, Variable

# Each has a true value under its own name, an `estimated_` one, and a `_standard_error`.
QUANTITIES = {
    "ssb": ("SSB", "weight"),
    "biomass": ("Total biomass", "weight"),
    "recruitment": ("Recruits", "number"),
    "relative_recruitment": ("Recruits over their mean", ""),
    "fishing_mortality": ("F", "1/year"),
    "depletion": ("SSB / SSB0", ""),
    "ssb_ratio": ("SSB / SSBmsy", ""),
    "f_ratio": ("F / Fmsy", ""),
    "unfished_ssb": ("SSB0", "weight"),
    "ssb_msy": ("SSBmsy", "weight"),
    "fishing_mortality_msy": ("Fmsy", "1/year"),
    "msy": ("MSY", "weight"),
}


def _forms(name: str, label: str, unit: str, dimensions: tuple[str, ...]) -> dict[str, Variable]:
    return {
        name: Variable(dimensions, unit, f"{label}: true"),
        f"estimated_{name}": Variable(dimensions, unit, f"{label}: estimated"),
        f"{name}_standard_error": Variable(dimensions, unit, f"{label}: standard error"),
    }


TEST_VARIABLES = {
    "done": VARIABLES["done"],
    **{
        name: VARIABLES[name]._replace(dimensions=(), description=description)
        for name, description in (
            ("fit_status", VARIABLES["fit_status"].description),
            ("failure_reason", "Why the fit failed, or has no standard errors"),
            ("max_gradient", "The fit's largest gradient"),
            ("warnings", "Those of the truth and the fit, a line each: source, code, text"),
            ("warning_count", VARIABLES["warning_count"].description),
        )
    },
    **{
        key: variable
        for name, (label, unit) in QUANTITIES.items()
        for key, variable in _forms(name, label, unit, ("year", "stock")).items()
    },
    **_forms("parameter_value", "A parameter", "", ("parameter",)),
}
