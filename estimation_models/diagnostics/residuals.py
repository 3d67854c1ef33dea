"""Observed against fitted values, and what their scatter says about the samples' weights."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.contracts.assessment import Assessment
from mse.contracts.observations import SAMPLE_KINDS, Observations
from mse.contracts.protocols import Predicts, offers
from mse.errors import MissingInputError
from mse.numerics.arrays import Floats
from mse.streams import log_sd

COLUMNS = ["kind", "source", "year", "time", "bin", "observed", "fitted", "residual", "sample_size"]
_FEWEST_SAMPLES = 3
_EXACT = 1e-12  # a VPA gives its catches back, but for rounding


def observed_and_fitted(fit: Assessment) -> tuple[Observations, Observations]:
    """Without the CPUE of months that the model leaves out."""
    data = fit.observations
    if data is not None and (index := fit.details.get("fitted_index")) is not None:
        return data, replace(data, catch=np.full(data.catch.shape, np.nan), index=index)
    if data is None or not offers(fit.dynamics, Predicts):
        raise MissingInputError(f"{fit.model or 'this estimator'} gives no fitted values")
    if (used := fit.details.get("cpue_steps")) is not None and data.index is not None:
        data = replace(data, index=np.where(used[data.steps, None], data.index, np.nan))
    return data, fit.dynamics.predict(data)


def times(data: Observations) -> Floats:
    """Of each row, in years."""
    within = 0.0 if data.steps is None else data.steps / data.steps_per_year
    return np.asarray(data.years + within, float)


def residuals(fit: Assessment) -> pd.DataFrame:
    data, fitted = observed_and_fitted(fit)
    parts = [*_totals(data, fitted), *_samples(data, fitted)]
    return pd.concat(parts, ignore_index=True).reindex(columns=COLUMNS)


def _totals(data: Observations, fitted: Observations) -> Iterator[pd.DataFrame]:
    for kind in ("catch", "index"):
        observed, expected, cv = (getattr(data, kind), getattr(fitted, kind), f"{kind}_cv")
        if observed is None:
            continue
        sources, rows = np.nonzero(((observed > 0) & (expected > 0)).T)
        logs = np.log(observed[rows, sources] / expected[rows, sources])
        sd = np.ones(logs.size)
        if (cvs := getattr(data, cv)) is not None:
            sd = np.where(cvs[rows, sources] > 0, log_sd(cvs[rows, sources]), 1.0)
        columns = {"observed": observed[rows, sources], "fitted": expected[rows, sources]}
        yield _table(data, kind, sources, rows, residual=logs / sd, **columns)


def _samples(data: Observations, fitted: Observations) -> Iterator[pd.DataFrame]:
    for kind in SAMPLE_KINDS:
        samples, model = getattr(data, kind), getattr(fitted, kind)
        if samples is None or model is None or model is samples or not samples.sample_size.any():
            continue
        bins = data.require("ages" if kind.endswith("ages") else "length_bins", "a residual")
        sampled = np.repeat(samples.sample_size.T[:, :, None] > 0, bins.size, axis=2)
        sources, rows, columns = np.nonzero(sampled)
        observed, expected = (each.proportions[rows, sources, columns] for each in (samples, model))
        size = samples.sample_size[rows, sources]
        error = np.sqrt(np.maximum(expected * (1 - expected), 1e-6) / size)
        pearson = (observed - expected) / error
        values = {"observed": observed, "fitted": expected, "residual": pearson}
        yield _table(data, kind, sources, rows, bin=bins[columns], sample_size=size, **values)


def _table(
    data: Observations, kind: str, sources: np.ndarray, rows: np.ndarray, **columns: np.ndarray
) -> pd.DataFrame:
    names = np.array(data.fleets if kind.startswith("catch") else data.indices)[sources]
    place = {"kind": kind, "source": names, "year": data.years[rows], "time": times(data)[rows]}
    return pd.DataFrame(place | columns)


def francis_weights(table: pd.DataFrame) -> pd.DataFrame:
    """Francis's method TA1.8: one over the variance of the standardised mean ages or lengths."""
    rows = []
    for (kind, source), own in table.dropna(subset="bin").groupby(["kind", "source"], sort=False):
        count = own["time"].nunique()
        bins, observed, fitted, size = (
            own[name].to_numpy().reshape(count, -1)
            for name in ("bin", "observed", "fitted", "sample_size")
        )
        mean = (bins * fitted).sum(axis=1)
        variance = np.maximum((bins**2 * fitted).sum(axis=1) - mean**2, 1e-12)
        misses = ((bins * observed).sum(axis=1) - mean) / np.sqrt(variance / size[:, 0])
        scatter = misses.var(ddof=1) if count >= _FEWEST_SAMPLES else 0.0
        multiplier = 1 / scatter if scatter > _EXACT else np.nan
        rows.append((kind, source, count, size[:, 0].mean(), multiplier))
    return pd.DataFrame(rows, columns=["kind", "source", "samples", "sample_size", "multiplier"])
