"""Reasons to distrust a surplus-production fit."""

import math
from collections.abc import Iterator

import numpy as np

from estimation_models.data.catch_and_index import excess_catches, poor_fit
from estimation_models.surplus_production import kernel
from estimation_models.surplus_production.problem import ProductionProblem
from mse.numerics.arrays import Floats
from mse.population.aggregated import MAX_HARVEST
from mse.warnings import Doubt

_FAR_FROM_PRIOR = 3.0  # standard deviations


def fit_warnings(problem: ProductionProblem, x: Floats) -> Iterator[Doubt]:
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
