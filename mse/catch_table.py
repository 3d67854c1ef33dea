"""Read a table of yearly catch and CPUE, and judge whether it can support a fit."""

import math

import numpy as np

from mse.arrays import Floats
from mse.errors import InputError
from mse.observations import Observations
from mse.tables import Table

CPUE, RECRUITMENT_INDEX = "cpue", "recruitment_index"
FEWEST_VALUES, MOST_YEARS = 6, 500
RECRUITMENT_INDEX_SD = 0.3  # assumption
_LEAST_LOG_RANGE = 1e-3

# Standard errors of log unfished biomass.
DOUBTFUL_SCALE, UNKNOWN_SCALE = 0.5, 2.0
NO_CONTRAST = "no contrast: the index does not respond to catches, so the stock's size is unknown"


def cv_of(log_sd: float) -> float:
    return math.sqrt(math.expm1(log_sd**2))


def catch_observations(
    table: Table, index_sd: float | str, recruitment_sd: float = RECRUITMENT_INDEX_SD
) -> Observations:
    """The sds are of the log indices. A column `cv` replaces the first; `reported` requires it."""
    years = table.years("year")
    order = np.argsort(years)
    for gap in np.flatnonzero(np.diff(years[order]) > 1):
        cause = f"{years[order[gap]] + 1} has no row; every year needs its catch"
        raise table.error(cause, order[gap + 1], "year")
    catch = table.numbers("catch", minimum=0, required=True)
    indices = {CPUE: _cpue(table, catch)}
    if RECRUITMENT_INDEX in table:
        indices[RECRUITMENT_INDEX] = _above_zero(table, RECRUITMENT_INDEX)
        if np.isnan(indices[RECRUITMENT_INDEX]).all():
            del indices[RECRUITMENT_INDEX]
    index = np.column_stack(list(indices.values()))
    sds = [0.0 if isinstance(index_sd, str) else index_sd, recruitment_sd]
    index_cv = np.where(np.isnan(index), np.nan, list(map(cv_of, sds[: len(indices)])))
    if isinstance(index_sd, str) or "cv" in table:
        cv = _above_zero(table, "cv")
        for row in np.flatnonzero(np.isnan(cv) & (index[:, 0] > 0)).tolist():
            raise table.error("the value is missing in a year with CPUE", row, "cv")
        index_cv[:, 0] = np.where(index[:, 0] > 0, cv, np.nan)
    return Observations(
        years=years[order],
        fleets=("fleet",),
        catch=catch[order, None],
        indices=tuple(indices),
        index=index[order],
        index_cv=index_cv[order],
        index_timing=np.zeros(len(indices)),
    )


def _cpue(table: Table, catch: Floats) -> Floats:
    for name in (CPUE, "index"):
        if name in table:
            return _above_zero(table, name)
    if "effort" not in table:
        found = ", ".join(table.names[:12])
        raise table.error(f"needs a column 'cpue' or 'effort', but its columns are: {found}")
    effort = table.numbers("effort", minimum=0)
    for row in np.flatnonzero(((effort == 0) != (catch == 0)) & ~np.isnan(effort)).tolist():
        cause = "only one of catch and effort is zero; leave the effort blank to skip its CPUE"
        raise table.error(cause, row, "effort")
    return catch / np.where(effort > 0, effort, np.nan)


def _above_zero(table: Table, name: str) -> Floats:
    values = table.numbers(name, minimum=0)
    for row in np.flatnonzero(values == 0).tolist():
        raise table.error("0 has no logarithm; leave a missing value blank", row, name)
    return values


def check_information(catch: Floats, log_index: Floats, name: str) -> None:
    """Refuse series from which no stock size can follow. `log_index` has no missing values."""
    if catch.size > MOST_YEARS:
        raise InputError(f"there are {catch.size:,} years; the limit is {MOST_YEARS}")
    if log_index.size < FEWEST_VALUES:
        cause = f"'{name}' has values in {log_index.size} of {catch.size} years"
        raise InputError(f"too few rows: {cause}, and a fit needs at least {FEWEST_VALUES}")
    if not (min(catches := catch.tolist()) >= 0 and sum(catches) < math.inf):
        raise InputError("a catch is negative or missing")
    if not any(catches[:-1]):
        raise InputError("no contrast: without catches, nothing tells the size of the stock")
    if max(logs := log_index.tolist()) - min(logs) < _LEAST_LOG_RANGE:
        raise InputError(f"no contrast: '{name}' is constant, so it shows no effect of fishing")
