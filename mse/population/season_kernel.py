"""One season of fishing, step by step.

Effort is by step and fleet: the F on fully selected fish or, with `pulse`, the share of them that
is taken in the middle of the step. Selectivity is by step, fleet and cohort.
"""

import math
from typing import Any

import numpy as np

from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel

MOST_TAKEN = 0.99


@kernel
def run_season(
    first: int,
    natural: Floats,
    effort: Floats,
    selectivity: Floats,
    pulse: bool,
    numbers: Floats,
    exposed: Floats,
) -> None:
    """From step `first` on, fill `numbers`, and `exposed` with the catch for each unit of F."""
    steps, fleets, cohorts = selectivity.shape
    for step in range(first, steps):
        for cohort in range(cohorts):
            alive, dying, fishing = numbers[step, cohort], natural[step, cohort], 0.0
            for fleet in range(fleets):
                fishing += effort[step, fleet] * selectivity[step, fleet, cohort]
            if pulse:
                half, taken = math.exp(-dying / 2), min(fishing, MOST_TAKEN)
                exposed[step, cohort] = alive * half * (taken / fishing if fishing > 0 else 1.0)
                numbers[step + 1, cohort] = alive * half * half * (1 - taken)
            else:
                total = dying + fishing
                exposed[step, cohort] = alive * (-math.expm1(-total) / total if total else 1.0)
                numbers[step + 1, cohort] = alive * math.exp(-total)


@kernel
def landings(first: int, fleet: int, effort: Floats, yields: Floats, exposed: Floats) -> float:
    """`yields` is selectivity times the weight that is landed for each fish hooked."""
    total = 0.0
    for step in range(first, yields.shape[0]):
        for cohort in range(yields.shape[2]):
            total += effort[step, fleet] * yields[step, fleet, cohort] * exposed[step, cohort]
    return total


@kernel
def per_recruit(
    shares: Floats,
    natural: Floats,
    weights: Floats,
    effort: Floats,
    selectivity: Floats,
    yields: Floats,
    pulse: bool,
) -> tuple[float, float, float]:
    """At equilibrium: the catch, the SSB, and the SSB had the last season not been fished."""
    steps, fleets, cohorts = selectivity.shape
    numbers, exposed = np.zeros((steps + 1, cohorts)), np.zeros((steps, cohorts))
    first: Any = np.int64(0)  # a literal would compile the callees a second time
    for _ in range(cohorts // shares.size):
        for cohort in range(cohorts):
            young = cohort < shares.size
            numbers[0, cohort] = shares[cohort] if young else numbers[steps, cohort - shares.size]
        run_season(first, natural, effort, selectivity, pulse, numbers, exposed)
    catch, ssb, spared = 0.0, 0.0, 0.0
    for fleet in range(fleets):
        catch += landings(first, fleet, effort, yields, exposed)
    for cohort in range(cohorts):
        dying = 0.0
        for step in range(steps):
            dying += natural[step, cohort]
        ssb += numbers[steps, cohort] * weights[steps - 1, cohort]
        spared += numbers[0, cohort] * math.exp(-dying) * weights[steps - 1, cohort]
    return catch, ssb, spared
