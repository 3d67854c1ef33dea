"""Exceptional circumstances: do new index values fall outside what was simulated?"""

import logging
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from mse.contracts.observations import Observations
from mse.errors import InputError, unknown
from mse.numerics.arrays import Floats
from mse.results.tables import finished_blocks
from mse.warnings import as_doubts

COLUMNS = ["index", "year", "observed", "lower", "median", "upper", "percentile", "outside"]
_SAME_SCALE = 0.1
logger = logging.getLogger("mse")


def compare_indices(
    dataset: xr.Dataset,
    new: Observations,
    procedure: str,
    weights: Mapping[str, float],
    level: float,
    rescale: bool,
) -> pd.DataFrame:
    if not 0 < level < 1:
        raise InputError(f"the level should be between 0 and 1, but is {level}")
    if "observed_index" not in dataset:
        raise InputError("the run stored no indices")
    blocks = {name: list(finished_blocks(dataset, name, procedure)) for name in weights}
    if not all(blocks.values()):
        raise InputError(f"no replicate of '{procedure}' is finished in some scenario")
    for doubt in as_doubts(new.warnings):
        logger.warning("Warning [%s]: %s", doubt.code, doubt)
    stored = {name.casefold(): name for name in dataset["index"].values.tolist()}
    years, rows = dataset["year"].values.tolist(), []
    for name, values in zip(new.indices, new.require("index", "this check").T, strict=True):
        if name.casefold() not in stored:
            logger.warning("Not compared: %s", unknown("index", name, stored.values()))
            continue
        own, observed = stored[name.casefold()], pd.Series(values, new.years).dropna()
        observed *= _scale(next(iter(blocks.values()))[0], own, observed, rescale)
        simulated, shares = _pooled(blocks, own, weights)
        for year, value in observed[observed.index.isin(years)].items():
            column = simulated[:, years.index(year)]
            if (known := ~np.isnan(column)).any():
                rows.append((own, year, value, *_place(value, column[known], shares[known], level)))
            else:
                logger.warning("Not compared: no value of '%s' was simulated for %s.", own, year)
    if not rows:
        raise InputError(f"no value is of a simulated index in the years {years[0]} to {years[-1]}")
    return pd.DataFrame(rows, columns=COLUMNS)


def _pooled(
    blocks: Mapping[str, list[xr.Dataset]], index: str, weights: Mapping[str, float]
) -> tuple[Floats, Floats]:
    """Values by replicate and year over all scenarios, and the weight of each replicate."""
    values = {
        name: np.vstack([block["observed_index"].sel(index=index).values for block in own])
        for name, own in blocks.items()
    }
    shares = [np.full(len(own), weights[name] / len(own)) for name, own in values.items()]
    return np.vstack(list(values.values())), np.concatenate(shares)


def _scale(block: xr.Dataset, index: str, observed: pd.Series, rescale: bool) -> float:
    """A series that is standardised anew changes its scale, which the shared years show."""
    ratios = pd.Series(dtype=float)
    if "historical_index" in block:
        past = block["historical_index"].sel(index=index).to_pandas().median()
        ratios = (past / observed[observed > 0]).dropna()
    if ratios.empty:
        if rescale:
            raise InputError(f"'{index}' cannot be rescaled: it shares no year with the history")
        return 1.0
    factor = float(np.exp(np.log(ratios).mean()))
    if not rescale and abs(factor - 1) > _SAME_SCALE:
        message = "In the years they share, the history of '%s' is %.3g times these values."
        logger.warning(f"{message} Rescale them if they are on another scale.", index, factor)
    return factor if rescale else 1.0


def _place(value: float, simulated: Floats, weights: Floats, level: float) -> tuple:
    shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
    lower, median, upper = np.quantile(simulated, shares, weights=weights, method="inverted_cdf")
    percentile = 100 * np.average(simulated < value, weights=weights)
    return lower, median, upper, percentile, not lower <= value <= upper
