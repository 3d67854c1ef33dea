"""The errors of the indices: autocorrelated, correlated with each other, and shown by residuals."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats
from mse.warnings import Doubt
from operating_models.observation.design import without_samples
from operating_models.observation.sampling import Sampling

_FEWEST_VALUES, _FEWEST_PAIRS, _HIGHEST_AUTOCORRELATION = 5, 8, 0.95
_LEAST_SD = 0.005  # below it, the values are the model's own, or stand in for simulated ones


class IndexErrors(NamedTuple):
    """By index. Where the residuals say too little, the sd is NaN and the rest is zero."""

    sd: Floats
    autocorrelation: Floats
    correlations: Floats
    residuals: Floats  # year, index; NaN where there is none


def from_residuals(data: Observations, dynamics: Any) -> IndexErrors:
    observed = data.require("index", "errors_from_residuals")
    observed = np.where(observed > 0, observed, np.nan)
    residuals = np.log(observed / dynamics.predict(without_samples(data)).index)
    sd = _sd(residuals)
    sd[~((sd > _LEAST_SD) & (_sd(np.log(observed)) > 1e-9))] = np.nan
    telling = np.where(np.isnan(sd), np.nan, residuals)
    lagged = _correlations(telling[1:], telling[:-1]).diagonal()
    correlations = _correlations(telling, telling)
    np.fill_diagonal(correlations, 1.0)
    bounds = -_HIGHEST_AUTOCORRELATION, _HIGHEST_AUTOCORRELATION
    return IndexErrors(sd, np.clip(lagged, *bounds), correlations, residuals)


def _sd(columns: Floats) -> Floats:
    known = ~np.isnan(columns)
    count = np.where(known.sum(axis=0) >= _FEWEST_VALUES, known.sum(axis=0), np.nan)
    centred = columns - columns.sum(axis=0, where=known) / count
    return np.sqrt((centred**2).sum(axis=0, where=known) / (count - 1))


def _correlations(first: Floats, second: Floats) -> Floats:
    """Of each column of one with each of the other, over the rows in which both have a value."""
    has_x, has_y = 1.0 * ~np.isnan(first), 1.0 * ~np.isnan(second)
    x, y, count = np.nan_to_num(first), np.nan_to_num(second), has_x.T @ has_y
    sum_x, sum_y = x.T @ has_y, has_x.T @ y
    spreads = (count * (x.T**2 @ has_y) - sum_x**2) * (count * (has_x.T @ y**2) - sum_y**2)
    usable = (count >= _FEWEST_PAIRS) & (spreads > 0)
    return usable * (count * (x.T @ y) - sum_x * sum_y) / np.sqrt(np.where(usable, spreads, 1.0))


def undetermined(data: Observations, sampling: Sampling, dynamics: Any) -> Iterator[Doubt]:
    sds = from_residuals(data, dynamics).sd if data.indices else ()
    for name, sd in zip(data.indices, sds, strict=True):
        if np.isnan(sd) and sampling.of_index(name).cv is None:
            cause = f"The index '{name}' has too few real values for residuals to show its error"
            yield Doubt("assumed-value", f"{cause}, so its stated cv is used.")


def mixing(correlations: Floats, autocorrelation: Floats) -> Floats:
    """Turns independent noise into innovations that give AR(1) series these correlations.

    Correlations of different years, or with very unlike autocorrelations, may be impossible
    together. Negative eigenvalues are then dropped.
    """
    fresh = np.sqrt(1 - autocorrelation**2)
    needed = (
        correlations * (1 - np.outer(autocorrelation, autocorrelation)) / np.outer(fresh, fresh)
    )
    values, vectors = np.linalg.eigh(needed)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return root / np.linalg.norm(root, axis=1, keepdims=True)
