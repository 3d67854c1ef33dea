"""The registry of stored variables. Each also has the dimensions scenario, procedure, replicate."""

from typing import Any, NamedTuple

import numpy as np

from mse.management.fits import Status
from mse.trials.comparison import QUANTITIES

LEADING = ("scenario", "procedure", "replicate")


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    unit: str  # "weight" and "number" stand for the operating model's own units
    description: str
    dtype: Any = np.float64
    fill: Any = np.nan


_STOCK, _FLEET, _YEAR = ("year", "stock"), ("year", "fleet"), ("year",)
_MONTH, _MONTH_FLEET = ("year", "month"), ("year", "month", "fleet")
_PAST = ("history_year", "stock")
_STATUSES = ", ".join(f"{s.value} {s.name.lower().replace('_', ' ')}" for s in Status)

VARIABLES = {
    "done": Variable((), "", "Whether the replicate has been run and stored", bool, False),
    # What was true.
    "ssb": Variable(_STOCK, "weight", "Spawning biomass"),
    "biomass": Variable(_STOCK, "weight", "Total biomass at the start of the year"),
    "recruitment": Variable(_STOCK, "number", "Recruits"),
    "numbers": Variable((*_STOCK, "age"), "number", "Numbers at age at the start of the year"),
    "fishing_mortality": Variable(_STOCK, "1/year", "F of all fleets, as the mean over ages"),
    "unfished_ssb": Variable(_STOCK, "weight", "SSB at equilibrium without fishing"),
    "dynamic_unfished_ssb": Variable(_STOCK, "weight", "SSB had there never been any fishing"),
    "ssb_msy": Variable(_STOCK, "weight", "SSB at MSY under the year's fishing pattern"),
    "fishing_mortality_msy": Variable(_STOCK, "1/year", "Fmsy under the year's fishing pattern"),
    "msy": Variable(_STOCK, "weight", "MSY under the year's fishing pattern"),
    "vulnerable_biomass": Variable(_STOCK, "weight", "Biomass times selectivity of all fleets"),
    # Under the fleets' mean selectivity and their recent shares of the catch.
    "fixed_ssb_msy": Variable(("stock",), "weight", "The replicate's one SSB at MSY"),
    "fixed_fishing_mortality_msy": Variable(("stock",), "1/year", "The replicate's one Fmsy"),
    "fixed_msy": Variable(("stock",), "weight", "The replicate's one MSY"),
    "fixed_vulnerable_biomass_msy": Variable(
        ("stock",), "weight", "Vulnerable biomass at that MSY"
    ),
    "fleet_stock": Variable(
        ("fleet", "stock"), "", "With several stocks: 1 if the fleet fishes it"
    ),
    # What was caught and observed.
    "catch": Variable(_FLEET, "weight", "True catch"),
    "catch_shortfall": Variable(_FLEET, "weight", "Catch that was sought but could not be taken"),
    "observed_catch": Variable(_FLEET, "weight", "Reported catch"),
    "observed_index": Variable(("year", "index"), "", "Index values; NaN where there is none"),
    # What was estimated, by the year in which the assessment was made.
    "assessed_year": Variable(_YEAR, "", "The last year of the assessment made in this year"),
    "estimated_ssb": Variable(_STOCK, "weight", "That assessment's SSB in its last year"),
    "estimated_fishing_mortality": Variable(_STOCK, "1/year", "Its F in its last year"),
    "estimated_biomass": Variable(_STOCK, "weight", "Its total biomass in its last year"),
    "estimated_recruitment": Variable(_STOCK, "number", "Its recruits in its last year"),
    "estimated_unfished_ssb": Variable(_STOCK, "weight", "Its SSB at equilibrium without fishing"),
    "estimated_ssb_msy": Variable(_STOCK, "weight", "Its SSB at MSY"),
    "estimated_fishing_mortality_msy": Variable(_STOCK, "1/year", "Its Fmsy"),
    "estimated_msy": Variable(_STOCK, "weight", "Its MSY"),
    "estimated_depletion": Variable(_STOCK, "", "Its last SSB over its unfished SSB"),
    "estimated_ssb_ratio": Variable(_STOCK, "", "Its last SSB over its SSB at MSY"),
    "estimated_f_ratio": Variable(_STOCK, "", "Its last F over its Fmsy"),
    "ssb_relative_error": Variable(_YEAR, "", "Its SSB over the true SSB of that year, minus 1"),
    "max_gradient": Variable(_YEAR, "", "Its largest gradient"),
    "fit_status": Variable(_YEAR, "", f"How it went: {_STATUSES}", np.int8, Status.NOT_RUN.value),
    "failure_reason": Variable(_YEAR, "", "Why it, or the rule, failed", str, ""),
    "warnings": Variable(
        _YEAR, "", "The year's warnings, a line each: source, code, text", str, ""
    ),
    "warning_count": Variable(_YEAR, "", "How many there are; -1 if not recorded", np.int16, -1),
    # What was advised, by the year in which it applied.
    "tac": Variable(_YEAR, "weight", "The catch limit in force; NaN where there is none"),
    "unconstrained_tac": Variable(_YEAR, "weight", "The TAC before limits on its change and size"),
    "quota": Variable(_YEAR, "weight", "The TAC after banking and borrowing, where allowed"),
    # Monthly stocks. A year is a season, named after the year in which it starts. Its F is minus
    # the log of its escapement, and MSY is under the usual pattern of effort.
    "escapement": Variable(_STOCK, "", "SSB over what it would be without the season's fishing"),
    "discards": Variable(_FLEET, "weight", "Fish that were caught and put back"),
    "dead_discards": Variable(_FLEET, "weight", "The discards that died"),
    "monthly_biomass": Variable(_MONTH, "weight", "Biomass at the start of the month"),
    "monthly_fishing_mortality": Variable(_MONTH, "1/month", "The month's part of the season's F"),
    "monthly_effort": Variable(_MONTH_FLEET, "1/month", "Effort, as the F on fully selected fish"),
    "monthly_catch": Variable(_MONTH_FLEET, "weight", "True catch"),
    "monthly_index": Variable((*_MONTH, "index"), "", "CPUE in numbers; NaN where there is none"),
    "open": Variable(_MONTH, "", "1 if the advice allowed fishing in the month, and 0 if not"),
    "estimated_escapement": Variable(_MONTH, "", "At a review: escapement as of the last data"),
    "review_status": Variable(
        _MONTH, "", "How the review went, as in fit_status", np.int8, Status.NOT_RUN.value
    ),
    # The replicate's own history.
    "historical_ssb": Variable(_PAST, "weight", "Spawning biomass"),
    "historical_recruitment": Variable(_PAST, "number", "Recruits"),
    "historical_fishing_mortality": Variable(_PAST, "1/year", "F, as the mean over ages"),
    "historical_vulnerable_biomass": Variable(_PAST, "weight", "Vulnerable biomass"),
    "historical_catch": Variable(("history_year", "fleet"), "weight", "True catch"),
    "historical_index": Variable(("history_year", "index"), "", "Index values"),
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
