"""Fit a named model to a user's file."""

import inspect
import logging
from pathlib import Path
from typing import Any

from experiments.files import plugins
from experiments.files.toml_tables import Table, as_table, at
from experiments.registry import MODEL_FILES, built_in
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.contracts.protocols import OpensFiles, ReadsFiles, fit_of, has_own_file, offers
from mse.io.index_table import read_index_table
from mse.numerics.threads import single_threaded


def open_model(
    model: str, path: Path, options: Table, place: str, folder: Path = Path()
) -> tuple[Any, Observations]:
    """The estimator with these settings, and the file's observations. `place` is for errors."""
    maker = plugins.load(model, folder) if ":" in model else built_in("model", model)
    with at(place):
        estimator = plugins.configure(maker, options, 1) if ":" in model else maker(**options)
        fit_of(estimator)
    if inspect.isclass(maker) and offers(maker, OpensFiles):
        return maker.open(path, **options)
    return estimator, read_for(estimator, path)


def read_for(estimator: Any, path: Path) -> Observations:
    """As the estimator reads it, or else as its suffix says."""
    if has_own_file(estimator) and offers(estimator, OpensFiles):
        return estimator.open(path)[1]
    if offers(estimator, ReadsFiles) and not has_own_file(estimator):
        return estimator.read(path)
    for model, file in MODEL_FILES.items():
        if path.suffix.lower() == file.suffix:
            return open_model(model, path, {}, model)[1]
    return read_index_table(path)


def fit_file(model: str, path: Path, *settings: Any) -> Assessment:
    estimator, observations = open_model(model, path, *settings)
    with at(path), single_threaded():
        return fit_of(estimator)(observations)


def sample_file(sampler: Any, model: str, path: Path, *settings: Any) -> Assessment:
    """The fit, with draws by MCMC as its uncertainty."""
    from estimation_models.diagnostics.diagnostics import Diagnostics

    opened = open_model(model, path, *settings)
    with at(path):
        checks = Diagnostics(*opened)
    with at("mcmc"):
        posterior = checks.mcmc(**as_table(sampler))
    for warning in posterior.warnings:
        logging.getLogger("mse").warning("%s", warning)
    return posterior.assessment
