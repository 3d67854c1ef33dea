"""Fit a named model to a user's file."""

import logging
from pathlib import Path
from typing import Any

from experiments.files.toml_tables import Table, as_table, at
from experiments.registry import built_in
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.numerics.threads import single_threaded


def open_model(model: str, path: Path, options: Table, place: str) -> tuple[Any, Observations]:
    """The estimator with these settings, and the file's observations. `place` is for errors."""
    maker = built_in("model", model)
    with at(place):
        estimator = maker(**options)
    if model.lower() != "jjm":
        return estimator, estimator.read(path)
    estimator = maker(path, **options)  # its file holds settings as well as data
    return estimator, estimator.read()


def fit_file(model: str, path: Path, options: Table, place: str) -> Assessment:
    estimator, observations = open_model(model, path, options, place)
    with at(path), single_threaded():
        return estimator.fit(observations)


def sample_file(model: str, path: Path, options: Table, place: str, sampler: Any) -> Assessment:
    """The fit, with draws by MCMC as its uncertainty."""
    from estimation_models.diagnostics.diagnostics import Diagnostics

    opened = open_model(model, path, options, place)
    with at(path):
        checks = Diagnostics(*opened)
    with at("mcmc"):
        posterior = checks.mcmc(**as_table(sampler))
    for warning in posterior.warnings:
        logging.getLogger("mse").warning("%s", warning)
    return posterior.assessment
