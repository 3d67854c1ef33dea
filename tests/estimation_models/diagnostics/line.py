"""A log-linear trend through an index: an estimator for which everything has a closed form."""

from dataclasses import dataclass, replace

import numpy as np

from estimation_models.fitting.curvature import DenseCurvature
from estimation_models.fitting.optimiser import minimise
from estimation_models.fitting.uncertainty import conclude
from mse import Assessment, Observations

SD = 0.2


def observations(columns=1, years=12):
    noise = np.random.default_rng(3).standard_normal((years, columns))
    index = np.exp(2 + 0.1 * np.arange(years)[:, None] + SD * noise)
    return Observations(
        years=2000 + np.arange(years),
        fleets=("fleet",),
        catch=np.ones((years, 1)),
        indices=tuple("ab"[:columns]),
        index=index,
        index_cv=np.full(index.shape, np.sqrt(np.expm1(SD**2))),
    )


def least_squares(index):
    """The intercept and slope, and their covariance."""
    rows = np.nonzero(index > 0)[0]
    design = np.column_stack([np.ones(rows.size), rows])
    normal = np.linalg.inv(design.T @ design)
    return normal @ design.T @ np.log(index[index > 0]), SD**2 * normal


@dataclass
class Path:
    ssb: np.ndarray

    def predict(self, data):
        return replace(data, index=self.ssb[:, None] + 0 * np.nan_to_num(data.index))


class Problem(DenseCurvature):
    def __init__(self, data, estimator):
        self.data, self.estimator = data, estimator
        self.lower, self.upper = np.full(2, -np.inf), np.array([np.inf, estimator.highest_slope])
        self.design = np.column_stack([np.ones(data.years.size), data.years - 2000])

    def names(self):
        return ["log_r0", "slope"]

    def cold_start(self):
        return np.zeros(2)

    def evaluate(self, x, gradient):
        logs = np.log(self.data.index / self.estimator.catchability)
        misses = np.nan_to_num((self.design @ x)[:, None] - logs) / SD
        gradient[:] = self.design.T @ misses.sum(axis=1) / SD
        self.parts = (misses**2).sum(axis=0) / 2
        return self.parts.sum()

    def outputs(self, x):
        return {"ssb": np.exp(self.design @ x)[None], "estimates": x[1:]}

    def assess(self, x):
        ssb = np.exp(self.design @ x)
        return Assessment(
            years=self.data.years,
            ssb=ssb,
            estimates={"trend": x[1]},
            components=dict(zip(self.data.indices, self.parts, strict=True)),
            observations=self.data,
            dynamics=Path(ssb),
        )


@dataclass(frozen=True)
class Line:
    catchability: float = 1.0
    highest_slope: float = np.inf
    tolerance: float = 1e-6
    max_iterations: int = 100

    def likelihood(self, data):
        return Problem(data, self)

    def fit(self, data):
        problem = self.likelihood(data)
        return conclude(problem, minimise(problem, problem.cold_start(), self.tolerance))
