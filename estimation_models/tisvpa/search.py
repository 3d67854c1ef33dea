"""The search over the last year's factor and, with indices, the oldest age's selection."""

import math

import numpy as np
from scipy import optimize

from estimation_models.tisvpa.problem import Analysis, Solution
from mse.numerics.arrays import Floats

_DIPS_REFINED = 3
_PRECISION = 1e-7  # of the log factor
_RISE_SD, _RISE_LIMITS = 0.3, (1 / 3, 3.0)  # of a lognormal prior around 1
_FIRST_STEP = 0.15


def scan(analysis: Analysis, factors: Floats, rise: float) -> list[Solution]:
    """From the highest factor down, since cohorts converge fastest under heavy fishing."""
    profile: list[Solution] = []
    for factor in factors[::-1].tolist():
        profile.append(analysis.solve(factor, profile[-1] if profile else None, rise))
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
        solution = analysis.solve(centre.last_factor * math.exp(offset), best, centre.rise)
        if solution.loss < best.loss:
            best = solution
        return min(solution.loss, 1e100)

    bounds = [math.log(settled[end].last_factor / centre.last_factor) for end in (0, -1)]
    if bounds[0] < bounds[1]:
        optimize.minimize_scalar(loss_at, bounds=bounds, options={"xatol": _PRECISION})
    return best


def rise_penalty(rise: float) -> float:
    return (math.log(rise) / _RISE_SD) ** 2 / 2


def descend(
    analysis: Analysis, start: Solution, grid: Floats, with_rise: bool, precision: float = 1e-6
) -> Solution:
    """The nearest minimum within the grid's range, for a loss that is a log likelihood."""
    best, count = analysis.solve(start.last_factor, start, start.rise), 1 + with_rise

    def total(solution: Solution) -> float:
        return min(solution.loss + rise_penalty(solution.rise), 1e100)

    def loss_at(logs: Floats) -> float:
        nonlocal best
        rise = math.exp(logs[1]) if with_rise else start.rise
        solution = analysis.solve(math.exp(logs[0]), best, rise)
        best = min(best, solution, key=total)
        return total(solution)

    bounds = np.log([(grid[0], grid[-1]), _RISE_LIMITS])[:count]
    first = np.log([start.last_factor, start.rise])[:count].clip(*bounds.T)
    inwards = np.where(first > bounds.mean(axis=1), -_FIRST_STEP, _FIRST_STEP)
    simplex = np.vstack([first, first + np.diag(inwards)])
    options = {"initial_simplex": simplex, "xatol": precision, "fatol": np.inf}
    optimize.minimize(loss_at, first, method="Nelder-Mead", bounds=bounds, options=options)
    return best


def best_rise(analysis: Analysis, grid: Floats) -> float:
    start = min(scan(analysis, grid[:: -max(grid.size // 10, 1)][::-1], 1.0), key=lambda p: p.loss)
    return descend(analysis, start, grid, with_rise=True).rise
