"""How wrong the estimates were, in a simulation test or in a closed loop."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from mse.management.fits import Status
from mse.numerics.arrays import Floats
from mse.results.tables import finished_blocks, mean_and_error
from mse.trials.comparison import TOTAL

COLUMNS = [
    *("scenario", "procedure", "quantity", "stock", "year"),
    *("statistic", "value", "error", "replicates"),
]
STATISTICS = {
    "median_error": "Median relative error",
    "median_absolute_error": "Median absolute error",
    "rmse": "RMSE",
    "coverage": "Coverage of 95% intervals",
}
_NORMAL_95 = 1.959964
Summary = tuple[float, float, int]
# The true value, the estimate and its standard error, with replicates along the first axis.
Triple = tuple[Floats, Floats, Floats]


def error_table(dataset: xr.Dataset, quantities: list[str]) -> pd.DataFrame:
    rows: list[tuple] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # NaN marks what was not estimated
        for scenario in dataset["scenario"].values.tolist():
            for procedure in dataset["procedure"].values.tolist():
                if blocks := list(finished_blocks(dataset, scenario, procedure)):
                    found = (row for row in _cell_rows(blocks, quantities) if row[-1])
                    rows += [(scenario, procedure, *row) for row in found]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"year": "Int64"})


def _cell_rows(blocks: list[xr.Dataset], quantities: list[str]) -> Iterator[tuple]:
    def gather(name: str) -> Triple:
        true, estimated, error = map(
            np.concatenate, zip(*(_triple(b, name) for b in blocks), strict=True)
        )
        return true, estimated, error

    first = blocks[0]
    years, stocks = first["year"].values.tolist(), first["stock"].values.tolist()
    yield from _fit_rows(np.concatenate([block["fit_status"].values for block in blocks]), years)
    wrong_side = {}
    for name in quantities:
        if f"estimated_{name}" not in first:
            continue
        true, estimated, error = gather(name)
        for row, column in np.argwhere(~np.isnan(estimated).all(axis=0)):
            place = (slice(None), row, column)
            for statistic, summary in summarise(true[place], estimated[place], error[place]):
                yield name, stocks[column], years[row], statistic, *summary
        if name in ("ssb_ratio", "f_ratio"):
            unknown = np.isnan(true + estimated)
            wrong_side[name] = np.where(unknown, np.nan, (true > 1) != (estimated > 1))
    if len(wrong_side) == 2:
        wrong_side["status"] = np.maximum(*wrong_side.values())
    for name, wrong in wrong_side.items():
        for row, column in np.argwhere(~np.isnan(wrong).all(axis=0)):
            summary = mean_and_error(wrong[:, row, column])
            yield name, stocks[column], years[row], "misjudged", *summary
    if "parameter_value" in first:
        triple = gather("parameter_value")
        for column, name in enumerate(first["parameter"].values.tolist()):
            for statistic, summary in summarise(*(values[:, column] for values in triple)):
                yield f"parameter: {name}", "", None, statistic, *summary
    elif "ssb_relative_error" in first and "ssb" in quantities:
        yield from _pooled_ssb_rows(blocks, years)


def _fit_rows(status: np.ndarray, years: list[int]) -> Iterator[tuple]:
    failed = (status == Status.NOT_CONVERGED) | (status == Status.ESTIMATOR_RAISED)
    converged = np.where(status >= Status.OK, ~failed, np.nan).reshape(len(status), -1)
    for year, column in zip(years if status.ndim > 1 else [None], converged.T, strict=True):
        yield "fit", "", year, "converged", *mean_and_error(column)


def _pooled_ssb_rows(blocks: list[xr.Dataset], years: list[int]) -> Iterator[tuple]:
    """In a closed loop on several stocks, only the sum may be comparable."""
    if (
        blocks[0]["ssb"].isel(replicate=0, year=0).count() > 1
        or blocks[0]["estimated_ssb"].isnull().all()
    ):
        errors = np.concatenate([block["ssb_relative_error"].values for block in blocks])
        for year, column in zip(years, errors.T, strict=True):
            for statistic, summary in summarise(np.ones(column.size), 1 + column, np.nan * column):
                yield "ssb", TOTAL, year, statistic, *summary


def _triple(block: xr.Dataset, name: str) -> Triple:
    estimated = block[f"estimated_{name}"].values
    if "assessed_year" not in block:
        return block[name].values, estimated, block[f"{name}_standard_error"].values
    return true_when_assessed(block, name), estimated, np.nan * estimated


def true_when_assessed(block: xr.Dataset, name: str) -> Floats:
    """For each assessment in a closed loop, the truth in that assessment's last year."""
    ratios = {
        "depletion": ("ssb", "unfished_ssb"),
        "ssb_ratio": ("ssb", "ssb_msy"),
        "f_ratio": ("fishing_mortality", "fishing_mortality_msy"),
    }
    if name in ratios:
        return np.divide(*(true_when_assessed(block, part) for part in ratios[name]))
    if name not in block:
        return np.full(block["estimated_ssb"].shape, np.nan)
    true, first = block[name].values, int(block["year"][0])
    if (past := f"historical_{name}") in block:
        true, first = np.hstack([block[past].values, true]), int(block["history_year"][0])
    rows = np.nan_to_num(block["assessed_year"].values - first, nan=-1).astype(int)[:, :, None]
    known = (rows >= 0) & (rows < true.shape[1])
    return np.where(known, np.take_along_axis(true, rows * known, axis=1), np.nan)


@np.errstate(divide="ignore", invalid="ignore")
def _distance(true: Floats, estimated: Floats, error: Floats) -> Floats:
    """Intervals are lognormal for what is positive, as assessments report them."""
    return np.where(
        (true > 0) & (estimated > 0),
        np.log(estimated / true) / np.sqrt(np.log1p((error / estimated) ** 2)),
        (estimated - true) / error,
    )


def summarise(true: Floats, estimated: Floats, error: Floats) -> Iterator[tuple[str, Summary]]:
    """Each statistic with its Monte Carlo error, and the number of replicates behind it."""
    relative = (estimated - true) / np.where(true == 0, np.nan, np.abs(true))
    yield "median_error", median_and_error(relative)
    yield "median_absolute_error", median_and_error(np.abs(relative))
    mean_square, its_error, count = mean_and_error(relative**2)
    root = np.sqrt(mean_square)
    yield "rmse", (root, its_error / (2 * root) if root else 0.0, count)
    distance = _distance(true, estimated, error)
    known = (error > 0) & ~np.isnan(distance)
    yield "coverage", mean_and_error(np.where(known, np.abs(distance) <= _NORMAL_95, np.nan))


def median_and_error(values: Floats) -> Summary:
    """The error comes from the binomial spread of the median's rank."""
    known = np.sort(values[~np.isnan(values)])
    if known.size < 2:
        return (float(known[0]) if known.size else np.nan), np.nan, known.size
    reach = min(_NORMAL_95 * 0.5 / np.sqrt(known.size), 0.5)
    ranks = np.array([0.5 - reach, 0.5, 0.5 + reach]) * (known.size - 1)
    low, median, high = np.interp(ranks, np.arange(known.size), known)
    return float(median), float((high - low) / (4 * reach * np.sqrt(known.size))), known.size


def fit_shortcut(relative_errors: Floats) -> dict[str, float]:
    """The lognormal AR(1) that matches errors by replicate and year, which may have gaps."""
    logs = np.log1p(
        relative_errors, out=np.full_like(relative_errors, np.nan), where=relative_errors > -1
    )
    logs[np.isinf(logs)] = np.nan
    mean, variance = np.nanmean(logs), np.nanvar(logs)
    assessed = np.flatnonzero(~np.isnan(logs).all(axis=0))
    products = (logs[:, assessed[1:]] - mean) * (logs[:, assessed[:-1]] - mean)
    correlation = 0.0
    if variance > 0 and not np.isnan(products).all():
        between = np.clip(np.nanmean(products) / variance, -0.99, 0.99)
        interval = np.median(np.diff(assessed))
        correlation = between if interval == 1 else max(between, 0) ** (1 / interval)
    return {
        "bias": float(np.expm1(mean + variance / 2)),
        "sd": float(np.sqrt(variance)),
        "autocorrelation": float(correlation),
    }


def whole_stock(stocks: list[str]) -> str:
    """The label that stands for the whole: the total, or else the only stock."""
    return TOTAL if TOTAL in stocks or not stocks else stocks[0]
