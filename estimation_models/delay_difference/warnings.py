"""Reasons to distrust a delay-difference fit that reached its minimum."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from estimation_models.data.catch_and_index import (
    FitData,
    excess_catches,
    large_residuals,
    poor_fit,
)
from estimation_models.delay_difference import kernel
from estimation_models.delay_difference.integrated.problem import IntegratedProblem
from estimation_models.delay_difference.integrated.terms import catchability_places
from estimation_models.delay_difference.problem import DelayDifferenceProblem
from mse.contracts.assessment import Assessment
from mse.io.catch_table import DOUBTFUL_SCALE, FEWEST_VALUES, UNKNOWN_SCALE
from mse.numerics.arrays import Floats
from mse.population.aggregated import MAX_F
from mse.population.delay_difference import Life, harvest_at_msy
from mse.warnings import Doubt

_FLAT_SHARE = 0.95
_FAR_FROM_PRIOR, _BEYOND_CHANCE = 3, 2  # in sds
_LATE_START, _FISHED_DOWN = 3, 0.75  # years, and depletion


def fit_warnings(
    problem: DelayDifferenceProblem, x: Floats, scale_error: float, integrated: bool = False
) -> Iterator[Doubt]:
    """At `x`, the point last evaluated."""
    if scale_error > UNKNOWN_SCALE:
        yield Doubt("undetermined-scale", "No contrast: the stock's size is unknown.")
    elif scale_error > DOUBTFUL_SCALE:
        known = f"known only within a factor of {math.exp(2 * scale_error):.1f}"
        yield Doubt("undetermined-scale", f"Little contrast: the stock's size is {known}.")
    yield from poor_fit(problem.given, lambda: problem.seen(x), problem.parts[kernel.INDEX])
    first = min([index.first for index in problem.indices])
    is_late = first >= _LATE_START and not integrated
    if is_late and (left := problem.path[kernel.BIOMASS, first]) < _FISHED_DOWN:
        text = f"The index begins in {problem.observations.years[first]}, at {left:.0%} of B0."
        cause = "No index sees that fall, and this model tends to put it too deep."
        yield Doubt("weak-estimate", f"{text} {cause}")
    if "steepness" in problem.estimated:
        text = "Estimated steepness follows the ratio of observation_sd to recruitment_sd."
        yield Doubt("weak-estimate", text)
    if has_flat_yield(problem.life(x)) and not _known_to_be_flat(problem):
        text = "The yield curve is flat-topped, so Fmsy and the biomass at MSY are unreliable."
        yield Doubt("reference-points", text)
    yield from excess_catches(problem.observations, problem.path[kernel.FISHING] > MAX_F)


def integrated_warnings(problem: IntegratedProblem, x: Floats, fit: Assessment) -> Iterator[Doubt]:
    """Those that only this objective has."""
    if problem.marginal.coarse:
        text = "Laplace's approximation has no minimum here, so a coarser form of it is used."
        yield Doubt("weak-estimate", f"{text} It tends to put B0 and MSY a little too high.")
    if problem.joint.given.values["conditioning"] == "catch" and _catch_follows(
        problem.joint.given
    ):
        text = "The catch rises and falls with the index, as it does under a set effort."
        cause = "Taking it as given then tends to put biomass too high"
        yield Doubt("weak-estimate", f"{text} {cause}: compare conditioning = 'effort'.")
    if weights := problem.extras.mean_weights:
        sd = problem.sds(x).get("mean_weight_sd", problem.extras.sds["mean_weight_sd"])
        misses = (weights.logs - np.log(fit.details["fitted_mean_weights"]))[weights.weights > 0]
        yield from large_residuals("the mean weights", misses.dot(misses) / sd**2, misses.size)
    for name, (median, sd) in problem.extras.catchability_priors.items():
        log_q = x[catchability_places(problem.joint)[name]]
        if (distance := abs(log_q - math.log(median)) / sd) > _FAR_FROM_PRIOR:
            text = f"The catchability of '{name}' is {math.exp(log_q):.3g}, or {distance:.1f} sds"
            cause = "The data disagree with it, or the index is not in the unit of the catch."
            yield Doubt("poor-fit", f"{text} from its prior of {median:g}. {cause}")


def _catch_follows(given: FitData) -> bool:
    """Whether changes in the log catch and the first log index are correlated, beyond chance."""
    index = given.indices[0]
    known = (index.weights > 0) & (given.catch > 0)
    if (count := np.count_nonzero(known) - 1) < FEWEST_VALUES:
        return False
    changes = np.diff([np.log(given.catch[known]), index.logs[known]])
    changes -= changes.mean(axis=1, keepdims=True)
    (of_catch, shared), (_, of_index) = changes.dot(changes.T).tolist()
    return shared * math.sqrt(count) > _BEYOND_CHANCE * math.sqrt(of_catch * of_index)


def _known_to_be_flat(problem: DelayDifferenceProblem) -> bool:
    """It follows from the biology alone, so a fit that is handed such a biology has no news."""
    stated = problem.observations.life_history
    values = [stated.get(name) for name in Life._fields]
    return None not in values and has_flat_yield(Life(*values))  # type: ignore[arg-type]


@functools.lru_cache(maxsize=64)
def has_flat_yield(life: Life) -> bool:
    """Whether twice Fmsy still gives nearly all of MSY."""
    best = harvest_at_msy(life)
    doubled = 1 - (1 - best) ** 2
    return doubled * life.equilibrium(doubled) >= _FLAT_SHARE * best * life.equilibrium(best)
