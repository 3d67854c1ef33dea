"""The effort with which the fleets take a TAC in what is left of a season."""

import math

import numpy as np

from mse.arrays import Floats
from mse.fisheries.season_kernel import MOST_TAKEN, landings, run_season
from mse.jit import kernel

_MOST_ROUNDS, _TOLERANCE = 5000, 1e-13
_FIRST_LEVEL, _HIGHEST_LEVEL = 1e-12, 1e30


@kernel
def _share_allowed(first: int, effort: Floats, killed: Floats, pulse: bool, cap: float) -> float:
    """The share of the coming effort that keeps every cohort's F for the season within the cap."""
    steps, fleets, cohorts = killed.shape
    share = 1.0
    for cohort in range(cohorts):
        past = coming = 0.0
        for step in range(steps):
            fishing = 0.0
            for fleet in range(fleets):
                fishing += effort[step, fleet] * killed[step, fleet, cohort]
            if pulse:
                fishing = max(fishing, -math.log1p(-min(fishing, MOST_TAKEN)))
            if step < first:
                past += fishing
            else:
                coming += fishing
        if coming > 0:
            share = min(share, max(cap - past, 0.0) / coming)
    return share


@kernel
def take_catches(
    first: int,
    sought: Floats,
    pattern: Floats,
    limits: Floats,
    cap: float,
    natural: Floats,
    killed: Floats,
    landed_weight: Floats,
    pulse: bool,
    effort: Floats,
    numbers: Floats,
    exposed: Floats,
) -> bool:
    """From step `first` on, scale each fleet's `pattern` until it lands what it seeks.

    Each round scales effort by the catch that is sought over the catch that it gives. That rises
    from below to the least effort that will do, or to a limit. Returns whether that is the `cap`.
    """
    steps, fleets = pattern.shape
    levels, landed = np.zeros(fleets), np.zeros(fleets)
    for fleet in range(fleets):
        levels[fleet] = _FIRST_LEVEL if sought[fleet] > 0 else 0.0
    share = 1.0
    for _ in range(_MOST_ROUNDS):
        for step in range(first, steps):
            for fleet in range(fleets):
                effort[step, fleet] = min(levels[fleet] * pattern[step, fleet], limits[step, fleet])
        share, settled = _share_allowed(first, effort, killed, pulse, cap), True
        for step in range(first, steps):
            for fleet in range(fleets):
                effort[step, fleet] *= share
        run_season(first, natural, effort, killed, pulse, numbers, exposed)
        for fleet in range(fleets):
            now = landings(first, fleet, effort, landed_weight, exposed)
            settled &= abs(now - landed[fleet]) <= _TOLERANCE * now
            landed[fleet], level = now, levels[fleet] * share
            levels[fleet] = min(level * sought[fleet] / now, _HIGHEST_LEVEL) if now > 0 else 0.0
        if settled:
            break
    return share < 1
