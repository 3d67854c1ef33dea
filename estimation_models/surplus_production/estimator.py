"""The surplus-production model as an estimator."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from estimation_models.catch_and_index import (
    ObservationSd,
    catch_and_index,
    excess_catches,
    poor_fit,
    unused_errors,
)
from estimation_models.optimiser import minimise
from estimation_models.optimum import outcome, previous_optimum
from estimation_models.surplus_production import kernel, posterior
from estimation_models.surplus_production.problem import (
    Priors,
    ProductionProblem,
    StateSpaceOptimum,
)
from mse.arrays import Floats
from mse.assessment import Assessment
from mse.catch_table import RECRUITMENT_INDEX, catch_observations
from mse.fisheries.aggregated import MAX_HARVEST
from mse.observations import Observations
from mse.settings import Count, NonNegative, Number, Positive, settings
from mse.tables import read_table

_LARGEST_CATCHES, _SHARE_OF_THEM = 5, 0.8
_FAR_FROM_PRIOR = 3.0  # standard deviations


@settings
class SurplusProduction:
    """A state-space Pella-Tomlinson model. The defaults are those of IOTC's bigeye procedure.

    Attributes:
        shape: Pella and Tomlinson's `p`: 1 is Schaefer's model, and near 0 is Fox's.
        observation_sd: Of the log index, or `reported` for each value's own cv.
        process_sd: The median of the prior on the sd of the yearly error in log biomass.
        process_prior_sd: Of that prior, in logs. 0 fixes `process_sd`.
        msy_prior: The median of the prior on MSY. By default 0.8 times the mean of the five
            largest catches.
        msy_prior_sd: Of that prior, in logs. 0 fixes MSY.
        capacity_range: The soft limits of carrying capacity, as multiples of `msy_prior`.
        first_depletion: The median of the first year's biomass over carrying capacity.
        first_depletion_sd: Of its log.
        index: The index of biomass. By default `cpue`, or else the one with the most values.
        tolerance: The largest gradient of a converged fit.
        max_iterations: When to give up.
    """

    needs: ClassVar[frozenset[str]] = frozenset()

    _: KW_ONLY
    shape: Annotated[Number, Field(gt=-1, le=10)] = -0.16
    observation_sd: ObservationSd = 0.15
    process_sd: Positive = 0.15
    process_prior_sd: NonNegative = 0.2
    msy_prior: Positive | None = None
    msy_prior_sd: NonNegative = 0.25
    capacity_range: tuple[Positive, Positive] = (5.0, 40.0)
    first_depletion: Positive = 1.0
    first_depletion_sd: Positive = 0.05
    index: str | None = None
    tolerance: Positive = 1e-3
    max_iterations: Count = 200

    def __post_init__(self) -> None:
        if abs(self.shape) < 1e-4:
            raise ValueError("shape: the formula divides by it; use 0.0001 for Fox's model")
        if self.capacity_range[0] > self.capacity_range[1]:
            raise ValueError("capacity_range: the lower limit should come first")

    def read(self, path: str | Path) -> Observations:
        """A table with `year`, `catch`, and `cpue` or `effort`."""
        return catch_observations(read_table(path), self.observation_sd)

    def fit(self, observations: Observations, previous: Assessment | None = None) -> Assessment:
        problem = self.likelihood(observations)
        optimum = previous_optimum(previous, ProductionProblem)
        start = problem.cold_start()
        if isinstance(optimum, StateSpaceOptimum):
            start = problem.warm_start(optimum.likelihood, optimum.x)
        minimum = minimise(problem, start, self.tolerance, self.max_iterations)
        warnings = (
            *_doubts(problem, minimum.x),
            *unused_errors(observations, problem.index, self.observation_sd),
        )
        uncertainty = StateSpaceOptimum(problem, minimum.x)
        return problem.assess(
            minimum.x, **outcome(minimum), warnings=warnings, uncertainty=uncertainty
        )

    def likelihood(self, observations: Observations) -> ProductionProblem:
        user = "the surplus-production model"
        catch, index = catch_and_index(
            observations, self.index, self.observation_sd, user, RECRUITMENT_INDEX
        )
        largest = sorted(catch.tolist())[-_LARGEST_CATCHES:]
        log_msy = math.log(self.msy_prior or _SHARE_OF_THEM * sum(largest) / len(largest))
        low, high = map(math.log, self.capacity_range)
        priors = Priors(
            (log_msy + (low + high) / 2, log_msy, math.log(self.process_sd)),
            ((high - low) / 2, self.msy_prior_sd, self.process_prior_sd),
        )
        first_state = math.log(self.first_depletion), self.first_depletion_sd
        return ProductionProblem(observations, catch, index, priors, self.shape, first_state)


def _doubts(problem: ProductionProblem, x: Floats) -> Iterator[str]:
    """At `x`, the point last evaluated."""
    scatter = posterior.index_scatter(problem.data)
    freedom = np.count_nonzero(problem.index.weights) - 1
    if scatter < freedom + 2 * math.sqrt(2 * freedom):  # what noise around a constant could give
        yield "No contrast: the index varies no more than its error, so the priors set the result."
    yield from poor_fit(problem.index, problem.parts[kernel.INDEX])
    capacity, _, process = problem.priors.distances(x)
    if process > _FAR_FROM_PRIOR:
        yield "Poor fit: the process error is far larger than its prior allows."
    if abs(capacity) > 1:
        yield "The carrying capacity is outside capacity_range, which holds it back."
    harvest = problem.data[kernel.CATCH] * np.exp(-problem.states - x[kernel.LOG_CAPACITY])
    yield from excess_catches(problem.observations, harvest > MAX_HARVEST)
