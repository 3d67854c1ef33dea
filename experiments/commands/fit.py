"""`mse fit`."""

import logging
import time
from pathlib import Path
from typing import Any

import numpy as np

from estimation_models.fitting.uncertainty import NotPositiveDefiniteError
from experiments.commands.terminal import (
    counted,
    show_json,
    show_table,
    show_warnings,
    warning_fields,
)
from experiments.files.fitting import open_model
from experiments.files.toml_tables import at, parse_assignments
from mse.contracts.assessment import SERIES, Assessment
from mse.contracts.observations import Observations
from mse.contracts.protocols import fit_of
from mse.io.columns import CATCH, FLEET
from mse.numerics.jit import time_spent_loading
from mse.numerics.threads import single_threaded
from mse.warnings import Doubt

_YEARS_SHOWN, _SAMPLED_SHOWN = 10, 15
_QUICK = 0.5  # seconds


def fit_and_show(
    model: str,
    path: Path,
    assignments: list[str],
    as_json: bool,
    report: str | None = None,
    draws: int | None = None,
) -> bool:
    estimator, observations = open_model(model, path, parse_assignments(assignments), "--set")
    with at(path), single_threaded():
        assessment, seconds = _timed_fit(estimator, observations)
        if seconds < _QUICK:  # then start-up, such as Numba's typing of arguments, was much of it
            assessment, seconds = _timed_fit(estimator, observations)
        record = summarise(assessment) | {"seconds": seconds}
        if report is not None or draws is not None:
            record |= _diagnose(estimator, observations, report, draws)
    show_json(record) if as_json else _show(record)
    return assessment.converged


def _timed_fit(estimator: Any, observations: Observations) -> tuple[Assessment, float]:
    with time_spent_loading() as loading:
        started = time.perf_counter()
        assessment = fit_of(estimator)(observations)
        return assessment, time.perf_counter() - started - loading()


def _diagnose(
    estimator: Any, observations: Observations, report: str | None, draws: int | None
) -> dict[str, Any]:
    from estimation_models.diagnostics.diagnostics import Diagnostics

    checks = Diagnostics(estimator, observations)
    posterior = None if draws is None else checks.mcmc(draws)
    if report is not None:
        checks.report(report, posterior)
        logging.getLogger("mse").info("Wrote %s", report)
    if posterior is None:
        return {}
    summary = {"divergences": posterior.divergences, **warning_fields(posterior.warnings)}
    return {"mcmc": summary | {"parameters": posterior.table.to_dict("index")}}


def summarise(assessment: Assessment) -> dict[str, Any]:
    errors: dict[str, Any] = {}
    warnings = assessment.warnings
    if assessment.uncertainty is not None and assessment.converged:
        try:
            errors = dict(assessment.standard_errors())
            found = errors.get("estimates", ())
            errors["estimates"] = dict(zip(assessment.estimates, found, strict=False))
        except NotPositiveDefiniteError as error:
            warnings += (Doubt("no-standard-errors", f"No standard errors: {error}."),)
    scalars = "model", "converged", "message", "objective", "max_gradient", "iterations"
    return {
        **{
            name: getattr(assessment, name)
            for name in (*scalars, "components", "estimates", "years", "stocks")
        },
        **_sources(assessment),
        **warning_fields(warnings),
        **{name: series for name in SERIES if (series := getattr(assessment, name)) is not None},
        **assessment.reference_points(),
        "standard_errors": errors,
        "details": assessment.details,
    }


def _sources(assessment: Assessment) -> dict[str, list[str]]:
    """The catches and the indices that were fitted."""
    if (data := assessment.observations) is None:
        return {"fleets": [], "indices": []}
    return {
        "fleets": [CATCH if name == FLEET else name for name in data.fleets],
        "indices": list(assessment.details.get("indices", data.indices)),
    }


def _show(record: dict[str, Any]) -> None:
    outcome = "converged" if record["converged"] else f"DID NOT CONVERGE ({record['message']})"
    print(f"{record['model']}: {outcome} in {record['seconds']:.3g} s{counted(record['warnings'])}")
    largest = record["max_gradient"]
    gradient = "" if np.isnan(largest) else f", largest gradient {largest:.1e}"
    print(f"objective {record['objective']:.4f}{gradient}")
    fleets, indices = " + ".join(record["fleets"]), ", ".join(record["indices"])
    print(f"catches used: {fleets or 'none'}; indices used: {indices or 'none'}")
    errors = record["standard_errors"]
    if record["components"]:
        show_table("", ["Component", "Value"], record["components"].items())
    if record["estimates"]:
        known = errors.get("estimates", {})
        rows = [
            (name, value, known.get(name, np.nan)) for name, value in record["estimates"].items()
        ]
        show_table("", ["Estimate", "Value", "Standard error"], rows)
    for stock, name in enumerate(record["stocks"] or ("Stock",)):
        columns = {
            "SSB": record["ssb"],
            "SE of SSB": errors.get("ssb"),
            "Biomass": record.get("biomass"),
            "Recruits": record.get("recruitment"),
            "F": record.get("fishing_mortality"),
            "Fmsy": record.get("fishing_mortality_msy"),
            "MSY": record.get("msy"),
        }
        shown = {
            label: series[stock].tolist() for label, series in columns.items() if series is not None
        }
        by_year = list(zip(record["years"], *shown.values(), strict=True))[-_YEARS_SHOWN:]
        show_table(f"{name}: the last years (--json gives all)", ["Year", *shown], by_year)
    show_warnings(record["warnings"])  # last, where a terminal still shows them
    if "mcmc" in record:
        _show_sample(record["mcmc"])


def _show_sample(sample: dict[str, Any]) -> None:
    rows = [(name, *row.values()) for name, row in sample["parameters"].items()]
    header = ["Parameter", "Median", "SD", "2.5%", "97.5%", "R-hat", "Effective size"]
    show_table("MCMC (--json gives all)", header, rows[:_SAMPLED_SHOWN])
    show_warnings(sample["warnings"])
