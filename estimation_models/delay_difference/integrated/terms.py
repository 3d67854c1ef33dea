"""The residuals of the integrated objective, as one table."""

import math
from collections.abc import Mapping

import numpy as np

from estimation_models.data.log_index import Index
from estimation_models.delay_difference import kernel
from estimation_models.delay_difference.integrated import trace
from estimation_models.delay_difference.problem import DelayDifferenceProblem
from mse.numerics.arrays import Floats, Ints
from mse.population.aggregated import MAX_HARVEST

# The model's parameters are the kernel's without the deviations, with this one in their place.
LOG_RECRUIT_WEIGHT = kernel.DEVIATIONS


def catchability_places(joint: DelayDifferenceProblem) -> dict[str, int]:
    """By the name of each fitted index."""
    first, *further = joint.given.names
    places = {first: kernel.LOG_Q} | {
        name: place for place, name in enumerate(further, LOG_RECRUIT_WEIGHT + 1)
    }
    if joint.recruit_index is not None:
        places[joint.observations.indices[joint.recruit_index.column]] = kernel.LOG_RECRUIT_Q
    return places


def list_terms(
    joint: DelayDifferenceProblem,
    mean_weights: Index | None,
    priors: Mapping[str, tuple[float, float]],
) -> trace.Terms:
    """`priors` have the median and the log sd of some fitted indices' catchabilities."""
    places, years = catchability_places(joint), np.arange(joint.data.shape[1])
    first_deviation = LOG_RECRUIT_WEIGHT + len(joint.indices)
    series = [(trace.INDEX, index) for index in joint.indices]
    series += [(trace.RECRUIT_INDEX, joint.recruit_index)] if joint.recruit_index else []
    blocks = [_of_series(*each, place) for each, place in zip(series, places.values(), strict=True)]
    if mean_weights:
        blocks.append(_of_series(trace.MEAN_WEIGHT, mean_weights, LOG_RECRUIT_WEIGHT))
    weight = 1 / joint.fixed[kernel.RECRUITMENT_SD]
    blocks.append(_block(trace.RECRUITMENT, years, first_deviation + years, 0.0, weight))
    catch = joint.data[kernel.CATCH]
    taken = np.flatnonzero(np.isnan(joint.data[kernel.EFFORT]) & (catch > 0))
    least = np.log(catch[taken] / MAX_HARVEST)
    blocks.append(_block(trace.EXCESS_CATCH, taken, 0, least, 1 / kernel.EXCESS_SD))
    for name, (median, sd) in priors.items():
        blocks.append(_block(trace.CATCHABILITY, years[:1], places[name], math.log(median), 1 / sd))
    return np.concatenate(blocks, dtype=trace.TERM)


def _of_series(part: int, series: Index, parameter: int) -> trace.Terms:
    years = np.flatnonzero(series.weights)
    return _block(part, years, parameter, series.logs[years], series.weights[years])


def _block(
    part: int, years: Ints, parameter: Ints | int, target: Floats | float, weight: Floats | float
) -> trace.Terms:
    terms = np.zeros(years.size, trace.TERM)
    terms["part"], terms["year"], terms["parameter"] = part, years, parameter
    terms["target"], terms["weight"] = target, weight
    return terms
