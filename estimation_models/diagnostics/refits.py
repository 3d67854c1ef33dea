"""Fit again to part of the data: peels, an index left out, and hindcasts."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from estimation_models.diagnostics import plots
from estimation_models.diagnostics.residuals import observed_and_fitted, times
from mse.contracts.assessment import SERIES, Assessment
from mse.contracts.observations import SAMPLE_KINDS, Compositions, Observations
from mse.errors import InputError, MissingInputError
from mse.management.fits import Attempt, Status

Refit = Callable[[Observations], Attempt]


@dataclass(frozen=True, eq=False)
class Refits:
    """`fits` holds those that converged. `table` lists all, with the reason for any failure."""

    base: Assessment
    fits: Mapping[Any, Assessment]
    table: pd.DataFrame

    def plot(self, series: str = "ssb") -> Figure:
        return plots.overlay(self.base, self.fits, series)


@dataclass(frozen=True, eq=False)
class Retrospective(Refits):
    """`fits` are named by their last year."""

    @property
    def rho(self) -> pd.DataFrame:
        """Mohn's rho by stock and series: the mean relative difference in each peel's last year."""
        stocks = list(self.base.stocks or (f"stock {n + 1}" for n in range(len(self.base.ssb))))
        table = pd.DataFrame(index=pd.Index(stocks, name="stock"))
        for name in (name for name in SERIES if getattr(self.base, name) is not None):
            differences = [_difference(self.base, fit, name) for fit in self.fits.values()]
            table[name] = np.mean(differences, axis=0) if differences else np.nan
        return table.assign(peels=len(self.fits))


def _difference(base: Assessment, fit: Assessment, name: str) -> np.ndarray:
    full = getattr(base, name)[:, np.searchsorted(base.years, fit.years[-1])]
    return getattr(fit, name)[:, -1] / np.where(full == 0, np.nan, full) - 1


def _gather(base: Assessment, attempts: Mapping[Any, Attempt], key: str) -> tuple:
    fits = {
        name: attempt.assessment
        for name, attempt in attempts.items()
        if attempt.assessment and attempt.status < Status.NOT_CONVERGED
    }
    rows = []
    for name, attempt in attempts.items():
        fit, change = fits.get(name), np.nan
        if fit is not None:
            change = fit.ssb[:, -1].sum() / base.ssb[:, base.years == fit.years[-1]].sum() - 1
        reason = re.sub(r"^\w*InputError: ", "", attempt.reason)  # its message is for the user
        rows.append((name, fit is not None, change, "" if fit else reason))
    return base, fits, pd.DataFrame(rows, columns=[key, "converged", "ssb_change", "reason"])


def retrospective(base: Assessment, data: Observations, refit: Refit, peels: int) -> Retrospective:
    if not 1 <= peels < base.years.size:
        raise InputError(f"{peels} peels cannot be taken from {base.years.size} years")
    last_years = base.years[-2 : -peels - 2 : -1].tolist()
    attempts = {year: refit(data.through(year)) for year in last_years}
    return Retrospective(*_gather(base, attempts, "last_year"))


def leave_out(base: Assessment, data: Observations, refit: Refit) -> Refits:
    used, attempts = (base.observations or data).indices, {}
    for column, name in enumerate(data.indices):
        if name in used and data.index is not None and not np.isnan(data.index[:, column]).all():
            attempts[name] = refit(_blanked(data, (slice(None), column), "index"))
    if not attempts:
        raise MissingInputError("the fit uses no index")
    return Refits(*_gather(base, attempts, "left_out"))


def _blanked(data: Observations, place: Any, samples_of: str) -> Observations:
    """Without the index values at `place`, nor the samples whose kind starts with `samples_of`."""
    index = np.array(data.require("index", "this diagnostic"))
    index[place] = np.nan
    changes: dict[str, Any] = {"index": index}
    for kind in SAMPLE_KINDS:
        if kind.startswith(samples_of) and (samples := getattr(data, kind)) is not None:
            changes[kind] = Compositions(samples.proportions.copy(), samples.sample_size.copy())
            changes[kind].proportions[place] = changes[kind].sample_size[place] = 0.0
    return replace(data, **changes)


@dataclass(frozen=True, eq=False)
class Hindcast:
    """`table` has each index value, its prediction, and the value before it."""

    table: pd.DataFrame

    @property
    def mase(self) -> pd.DataFrame:
        """By index. Below 1, the model predicts better than repeating the last value."""
        known = self.table[self.table["predicted"] > 0]
        misses = np.log(known[["predicted", "previous"]].div(known["observed"], axis=0)).abs()
        by_index = misses.groupby(known["index"], sort=False)
        skill = by_index["predicted"].mean() / by_index["previous"].mean()
        return pd.DataFrame({"mase": skill, "predictions": by_index.size()})


def hindcast(base: Assessment, data: Observations, refit: Refit, peels: int) -> Hindcast:
    """Each prediction is one step ahead, from a fit that knows that step's catch alone."""
    own, rows = observed_and_fitted(base)[0], []
    if own.index is None or not (own.index > 0).any():
        raise MissingInputError("the fit uses no index")
    if peels < 1:
        raise InputError(f"peels should be at least 1, but is {peels}")
    withheld = "index" if base.details.get("needs_catch_at_age") else ""  # as a VPA does
    for row in np.flatnonzero((own.index > 0).any(axis=1))[-peels:]:
        time = times(own)[row]
        known = data.map_series(lambda series, time=time: series[times(data) <= time])  # type: ignore[misc]
        fit, status, reason = refit(_blanked(known, -1, withheld))
        predicted = {}
        if fit is not None and status < Status.NOT_CONVERGED:
            fitted = observed_and_fitted(fit)[1]
            if fitted.index is not None and times(fitted)[-1] == time:
                predicted = dict(zip(fitted.indices, fitted.index[-1], strict=True))
        for name, values in zip(own.indices, own.index.T, strict=True):
            earlier = values[:row][values[:row] > 0]
            if values[row] > 0 and earlier.size:
                found = values[row], predicted.get(name, np.nan), earlier[-1]
                rows.append((name, time, *found, "" if predicted else reason))
    columns = ["index", "time", "observed", "predicted", "previous", "reason"]
    return Hindcast(pd.DataFrame(rows, columns=columns))
