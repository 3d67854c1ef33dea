"""One index, as a biomass model fits it."""

import math
from typing import NamedTuple

import numpy as np

from mse.contracts.observations import Observations
from mse.errors import MissingInputError
from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel
from mse.streams import log_sd


class Index(NamedTuple):
    """Both arrays are by year, and zero where there is no value."""

    column: int
    logs: Floats
    weights: Floats  # one over the standard deviation
    values: int  # how many there are
    first: int  # the rows of the first and the last
    last: int
    log_range: float
    has_zero: bool
    mean: float  # of the logs, by their weights
    scatter: float  # the sum of squares around a constant, in standard deviations

    def with_sd_times(self, factor: float) -> "Index":
        return self._replace(weights=self.weights / factor, scatter=self.scatter / factor**2)

    def squares(self, log_biomass: Floats) -> float:
        """The sum of squares of its standardised residuals, under the best catchability."""
        weights = self.weights
        misses = (self.logs - log_biomass) * weights
        return float(misses.dot(misses) - misses.dot(weights) ** 2 / weights.dot(weights))


def take_index(data: Observations, column: int, sd: float | str) -> Index:
    assert data.index is not None
    logs, weights = np.array(data.index[:, column], float), np.empty(data.years.size)
    if isinstance(sd, str):
        cv, seen = data.require("index_cv", "observation_sd = 'reported'")[:, column], logs > 0
        if not (cv[seen] > 0).all():
            raise MissingInputError(f"'{data.indices[column]}' has a value without a reported cv")
        weights[:] = 1 / log_sd(np.where(seen, cv, 1.0))
    else:
        weights.fill(1 / sd)
    return Index(column, logs, weights, *_to_logs(logs, weights))


def take_series(values: Floats, sd: float) -> Index:
    """Lognormal data that are no column of the indices."""
    logs, weights = np.array(values, float), np.full(values.size, 1 / sd)
    return Index(-1, logs, weights, *_to_logs(logs, weights))


@kernel
def _to_logs(logs: Floats, weights: Floats) -> tuple[int, int, int, float, bool, float, float]:
    """Change values to logs in place, and return the rest of an `Index`. Every fit runs this."""
    count, first, last, low, high, has_zero = 0, 0, 0, math.inf, -math.inf, False
    total, mean, precision, centre, scatter = 0.0, 0.0, 0.0, 0.0, 0.0
    for t in range(logs.size):
        if not 0 < logs[t] < math.inf:
            has_zero |= not math.isnan(logs[t])
            logs[t], weights[t] = 0.0, 0.0
            continue
        logs[t] = math.log(logs[t])
        count, first, last = count + 1, first if count else t, t
        low, high = min(low, logs[t]), max(high, logs[t])
        total, mean = total + weights[t], mean + weights[t] * logs[t]
        precision, centre = precision + weights[t] ** 2, centre + weights[t] ** 2 * logs[t]
    for t in range(logs.size if count else 0):
        scatter += (weights[t] * (logs[t] - centre / precision)) ** 2
    return count, first, last, max(high - low, 0.0), has_zero, mean / total, scatter
