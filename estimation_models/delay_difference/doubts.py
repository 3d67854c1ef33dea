"""Reasons to distrust a delay-difference fit that reached its minimum."""

import functools
import math
from collections.abc import Iterator

from estimation_models.catch_and_index import excess_catches, poor_fit
from estimation_models.delay_difference import kernel
from estimation_models.delay_difference.problem import DelayDifferenceProblem
from mse.catch_table import DOUBTFUL_SCALE, UNKNOWN_SCALE
from mse.fisheries.aggregated import MAX_F
from mse.fisheries.delay_difference import Life, harvest_at_msy

_FLAT_SHARE = 0.95


def doubts(problem: DelayDifferenceProblem, life: Life, scale_error: float) -> Iterator[str]:
    """At the point last evaluated."""
    if DOUBTFUL_SCALE < scale_error <= UNKNOWN_SCALE:
        factor = math.exp(2 * scale_error)
        yield f"Little contrast: the stock's size is known only within a factor of {factor:.1f}."
    yield from poor_fit(problem.index, problem.parts[kernel.INDEX])
    if "steepness" in problem.assumptions.estimated:
        yield "Estimated steepness follows the ratio of observation_sd to recruitment_sd."
    if has_flat_yield(life):
        yield "The yield curve is flat-topped, so Fmsy and the biomass at MSY are unreliable."
    yield from excess_catches(problem.observations, problem.path[kernel.FISHING] > MAX_F)


@functools.lru_cache(maxsize=64)
def has_flat_yield(life: Life) -> bool:
    """Whether twice Fmsy still gives nearly all of MSY."""
    best = harvest_at_msy(life)
    doubled = 1 - (1 - best) ** 2
    return doubled * life.equilibrium(doubled) >= _FLAT_SHARE * best * life.equilibrium(best)
