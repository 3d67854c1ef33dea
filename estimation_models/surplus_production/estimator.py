"""The surplus-production model as an estimator."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from estimation_models.data.catch_and_index import (
    Names,
    ObservationSd,
    excess_catches,
    fit_data,
    names_in,
    poor_fit,
)
from estimation_models.data.inheritance import USUAL_SD, Fallback, inherit, stated_sd
from estimation_models.fitting.estimator import LikelihoodEstimator
from estimation_models.surplus_production import kernel
from estimation_models.surplus_production.problem import Priors, ProductionProblem
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.io.catch_table import read_catch_table
from mse.io.tables import read_table
from mse.numerics.arrays import Floats
from mse.population.aggregated import MAX_HARVEST
from mse.settings import Count, NonNegative, Number, Positive, settings
from mse.warnings import Doubt

IOTC_SETTINGS: dict[str, Any] = {
    "shape": -0.16,
    "process_sd": 0.15,
    "process_prior_sd": 0.2,
    "msy_prior_sd": 0.25,
    "capacity_range": (5.0, 40.0),
    "first_depletion": 1.0,
    "first_depletion_sd": 0.05,
}
_FALLBACK = Fallback(
    IOTC_SETTINGS | {"msy_prior": None, "index": None, "recruitment_index": None},
    of_bigeye=("shape", "capacity_range"),  # these two say how productive the stock is
)
_LARGEST_CATCHES, _SHARE_OF_THEM = 5, 0.8
_FAR_FROM_PRIOR = 3.0  # standard deviations


@settings
class SurplusProduction(LikelihoodEstimator[ProductionProblem]):
    """A state-space Pella-Tomlinson model, fitted to the total catch and to indices of biomass.

    A shape or a prior that is not set is inherited from the fit that a simulated stock is
    conditioned on. Failing that it is as in IOTC's bigeye procedure, and the fit warns.

    Attributes:
        shape: Pella and Tomlinson's `p`: 1 is Schaefer's model, and near 0 is Fox's. IOTC's
            is -0.16.
        observation_sd: Of each log index, or `reported` for each value's own cv. By default
            0.15, or `reported` for an imported stock.
        process_sd: The median of the prior on the sd of the yearly error in log biomass.
            IOTC's is 0.15.
        process_prior_sd: Of that prior, in logs. 0 fixes `process_sd`. IOTC's is 0.2.
        msy_prior: The median of the prior on MSY. By default 0.8 times the mean of the five
            largest catches.
        msy_prior_sd: Of that prior, in logs. 0 fixes MSY. IOTC's is 0.25.
        capacity_range: The soft limits of carrying capacity, as multiples of `msy_prior`. IOTC's
            are 5 and 40.
        first_depletion: The median of the first year's biomass over carrying capacity. IOTC's is 1.
        first_depletion_sd: Of its log. IOTC's is 0.05.
        catch: The columns of a table that add up to the catch. By default their headers tell.
        index: The indices of biomass: a name or a list. By default all, or for a stock with ages,
            `cpue` or else the one with the most values.
        tolerance: The largest gradient of a converged fit.
        max_iterations: When to give up.
    """

    needs: ClassVar[frozenset[str]] = frozenset()

    _: KW_ONLY
    shape: Annotated[Number, Field(gt=-1, le=10)] | None = None
    observation_sd: ObservationSd | None = None
    process_sd: Positive | None = None
    process_prior_sd: NonNegative | None = None
    msy_prior: Positive | None = None
    msy_prior_sd: NonNegative | None = None
    capacity_range: tuple[Positive, Positive] | None = None
    first_depletion: Positive | None = None
    first_depletion_sd: Positive | None = None
    catch: Names | None = None
    index: Names | None = None
    tolerance: Positive = 1e-3
    max_iterations: Count = 200

    def __post_init__(self) -> None:
        if self.shape is not None and abs(self.shape) < 1e-4:
            raise ValueError("shape: the formula divides by it; use 0.0001 for Fox's model")
        if self.capacity_range and self.capacity_range[0] > self.capacity_range[1]:
            raise ValueError("capacity_range: the lower limit should come first")

    def read(self, path: str | Path) -> Observations:
        """A table with `year`, catches, and indices or `effort`."""
        catch, index = names_in(self.catch), names_in(self.index)
        return read_catch_table(
            read_table(path), self.observation_sd or USUAL_SD, catch=catch, index=index
        )

    def review(
        self, likelihood: ProductionProblem, x: Floats, fit: Assessment, observations: Observations
    ) -> dict[str, Any]:
        return {"warnings": (*likelihood.given.warnings, *_warnings(likelihood, x))}

    def likelihood(self, observations: Observations) -> ProductionProblem:
        values, known, assumed = inherit(self, observations, _FALLBACK)
        given = fit_data(
            observations,
            "the surplus-production model",
            self.catch,
            values["index"],
            self.observation_sd or stated_sd(observations),
            values["recruitment_index"],
        )
        given.warnings.extend(assumed)
        largest = sorted(given.catch.tolist())[-_LARGEST_CATCHES:]
        log_msy = math.log(values["msy_prior"] or _SHARE_OF_THEM * sum(largest) / len(largest))
        low, high = map(math.log, values["capacity_range"])
        priors = Priors(
            (log_msy + (low + high) / 2, log_msy, math.log(values["process_sd"])),
            ((high - low) / 2, values["msy_prior_sd"], values["process_prior_sd"]),
        )
        first_state = math.log(values["first_depletion"]), values["first_depletion_sd"]
        return ProductionProblem(given, priors, values["shape"], first_state, known)


def _warnings(problem: ProductionProblem, x: Floats) -> Iterator[Doubt]:
    """At `x`, the point last evaluated."""
    given, scatter, freedom = problem.given, 0.0, 0
    for index in given.indices:
        scatter += index.scatter
        freedom += index.values - 1
    if scatter < freedom + 2 * math.sqrt(2 * freedom):  # what noise around a constant could give
        text = "No contrast: the index varies no more than its error, so the priors set the result."
        yield Doubt("undetermined-scale", text)
    biomass = np.exp(problem.states + x[kernel.LOG_CAPACITY])
    yield from poor_fit(given, lambda: biomass, problem.parts[kernel.INDEX])
    capacity, msy, process = problem.priors.distances(x)
    if process > _FAR_FROM_PRIOR:
        yield Doubt("poor-fit", "Poor fit: the process error is far larger than its prior allows.")
    if abs(msy) > _FAR_FROM_PRIOR:
        yield Doubt("weak-estimate", "MSY is far from msy_prior, which holds it back.")
    if abs(capacity) > 1:
        text = "The carrying capacity is outside capacity_range, which holds it back."
        yield Doubt("at-bound", text)
    yield from excess_catches(given.observations, given.catch > MAX_HARVEST * biomass)
