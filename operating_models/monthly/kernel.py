"""The effort with which the fleets take a TAC in what is left of a season."""

import math
from typing import Any

import numpy as np

from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel
from mse.population.season_kernel import MOST_TAKEN, landings, run_season

_MOST_ROUNDS, _TOLERANCE = 5000, 1e-13
_FIRST_LEVEL, _HIGHEST_LEVEL = 1e-12, 1e30


@kernel
def _total_f(fishing: Floats, start: int, stop: int, share: float, pulse: bool) -> float:
    """The F of these steps at a share of their effort. A pulse's F is more than the share taken."""
    total = 0.0
    for step in range(start, stop):
        amount = share * fishing[step]
        total += max(amount, -math.log1p(-min(amount, MOST_TAKEN))) if pulse else amount
    return total


@kernel
def _share_allowed(first: int, effort: Floats, killed: Floats, pulse: bool, cap: float) -> float:
    """The share of the coming effort that keeps every cohort's F for the season within the cap."""
    steps, fleets, cohorts = killed.shape
    share, fishing = 1.0, np.empty(steps)
    start: Any = np.int64(0)  # a literal would compile the callee a second time
    for cohort in range(cohorts):
        coming = 0.0
        for step in range(steps):
            fishing[step] = 0.0
            for fleet in range(fleets):
                fishing[step] += effort[step, fleet] * killed[step, fleet, cohort]
            coming += fishing[step] if step >= first else 0.0
        room = max(cap - _total_f(fishing, start, first, 1.0, pulse), 0.0)
        if coming > 0:
            share = min(share, room / coming)
        if pulse and _total_f(fishing, first, steps, share, pulse) > room:
            low, high = 0.0, share  # F is not in proportion to the effort
            for _ in range(55):
                middle = (low + high) / 2
                if _total_f(fishing, first, steps, middle, pulse) > room:
                    high = middle
                else:
                    low = middle
            share = low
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
