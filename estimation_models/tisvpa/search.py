"""The search over the last year's factor."""

import math

import numpy as np
from scipy import optimize

from estimation_models.tisvpa.problem import Analysis, Solution
from mse.numerics.arrays import Floats

_DIPS_REFINED = 3
_PRECISION = 1e-7  # of the log factor


def scan(analysis: Analysis, factors: Floats) -> list[Solution]:
    """From the highest factor down, since cohorts converge fastest under heavy fishing."""
    profile: list[Solution] = []
    for factor in factors[::-1].tolist():
        profile.append(analysis.solve(factor, profile[-1] if profile else None))
    return profile[::-1]


def lowest(analysis: Analysis, profile: list[Solution]) -> Solution:
    """The best of the profile's deepest dips, each refined between its neighbours."""
    losses = np.array([np.inf, *(point.loss for point in profile), np.inf])
    inner = losses[1:-1]
    dips = np.flatnonzero((inner <= losses[:-2]) & (inner <= losses[2:]) & np.isfinite(inner))
    deepest = dips[np.argsort(inner[dips], kind="stable")[:_DIPS_REFINED]].tolist()
    refined = [_refine(analysis, profile, dip) for dip in deepest]
    return min(refined or profile, key=lambda solution: solution.loss)


def _refine(analysis: Analysis, profile: list[Solution], dip: int) -> Solution:
    best = centre = profile[dip]
    settled = [point for point in profile[max(dip - 1, 0) : dip + 2] if point.sweeps]

    def loss_at(offset: float) -> float:
        nonlocal best
        solution = analysis.solve(centre.last_factor * math.exp(offset), best)
        if solution.loss < best.loss:
            best = solution
        return min(solution.loss, 1e100)

    bounds = [math.log(settled[end].last_factor / centre.last_factor) for end in (0, -1)]
    if bounds[0] < bounds[1]:
        optimize.minimize_scalar(loss_at, bounds=bounds, options={"xatol": _PRECISION})
    return best
