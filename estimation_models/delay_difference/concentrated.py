"""The paper's objective, `sum(n/2 * ln(sum of squares))` over the kinds of residual.

It has no minimum: it falls without bound as any one sum goes to zero. Where it is stationary, the
ordinary objective is too, with each sd equal to the root mean square of its residuals. So the
search is over ratios of the sds.
"""

import numpy as np
from scipy import optimize

from estimation_models.delay_difference import kernel
from estimation_models.delay_difference.problem import DelayDifferenceProblem, Stationary
from mse.numerics.arrays import Floats

_LOG_RATIOS = np.log(np.geomspace(0.01, 30, 36))
_TIGHT, _SOLVED, _STEP = 1e-8, 1e-6, 1e-3


class _Ratios:
    """Log ratios are of the indices' sds to that of recruitment. Indices of biomass share one."""

    def __init__(self, problem: DelayDifferenceProblem) -> None:
        self.problem, self.x = problem, problem.cold_start()
        of_biomass = [kernel.INDEX_WEIGHT, *(row + 1 for row in problem.further_rows)]
        kinds = [of_biomass, [kernel.RECRUIT_WEIGHT]]
        self._rows = kinds[: 1 + (problem.recruit_index is not None)]
        weights = [problem.data[rows] for rows in self._rows]
        self._seen = [each > 0 for each in weights]
        counts = [seen.sum() for seen in self._seen]
        self.counts = np.insert(counts, kernel.RECRUITMENT, problem.data.shape[1])
        largest = np.array([each.max() for each in weights])
        self._recruitment_sd = problem.given.values["recruitment_sd"]
        self.assumed = -np.log(largest * self._recruitment_sd)

    def sds(self, log_ratios: Floats) -> Floats:
        return self._recruitment_sd * np.exp(np.insert(log_ratios, kernel.RECRUITMENT, 0.0))

    def assume(self, sds: Floats) -> None:
        self.problem.fixed[kernel.RECRUITMENT_SD] = sds[kernel.RECRUITMENT]
        of_indices = np.delete(sds, kernel.RECRUITMENT)
        for rows, seen, sd in zip(self._rows, self._seen, of_indices, strict=True):
            self.problem.data[rows] = seen / sd

    def residual_sds(self, log_ratios: Floats) -> Floats:
        """Fit under these ratios, and return the root mean squares."""
        self.assume(sds := self.sds(log_ratios))
        minimum = self.problem.minimise(self.x, _TIGHT, 200)
        self.x = minimum.x
        return np.maximum(sds * np.sqrt(2 * self.problem.parts[: sds.size] / self.counts), 1e-12)

    def mismatch(self, log_ratios: Floats) -> Floats:
        logs = np.log(self.residual_sds(np.clip(log_ratios, -8, 8)))
        return np.delete(logs, kernel.RECRUITMENT) - logs[kernel.RECRUITMENT] - log_ratios

    def refine(self, guess: Floats) -> Stationary:
        self.x = self.problem.cold_start()
        steps = _STEP * np.eye(guess.size)

        def derivatives(at: Floats) -> Floats:
            changes = [self.mismatch(at + step) - self.mismatch(at - step) for step in steps]
            return np.transpose(changes) / (2 * _STEP)

        root = np.clip(optimize.root(self.mismatch, guess, jac=derivatives).x, -8, 8)
        found = bool(np.abs(self.mismatch(root)).max() < _SOLVED)
        # Only at a minimum do repeated reweightings lead back to the same ratios.
        attracts = found and bool((np.linalg.eigvals(derivatives(root)).real < 0).all())
        sds = self.residual_sds(root)
        return Stationary(self.x, sds, found, attracts)


def concentrate(problem: DelayDifferenceProblem) -> Stationary:
    """Give the problem the sds of a stationary point: a minimum if there is one, else the point
    nearest to the sds that it assumed. Without any, the problem keeps those.
    """
    ratios = _Ratios(problem)
    grid = np.tile(ratios.assumed, (_LOG_RATIOS.size, 1))
    grid[:, 0] = _LOG_RATIOS[::-1]  # from the smoothest fit to the roughest
    above = np.array([ratios.mismatch(point)[0] > 0 for point in grid])
    guesses = list(((grid[1:] + grid[:-1]) / 2)[above[1:] != above[:-1]])
    guesses.sort(key=lambda guess: abs(guess[0] - ratios.assumed[0]))
    points = [point for point in map(ratios.refine, [*guesses, ratios.assumed]) if point.found]
    if not points:
        ratios.assume(assumed := ratios.sds(ratios.assumed))
        return Stationary(problem.cold_start(), assumed, False, False)
    best = max(points, key=lambda point: point.is_minimum)
    ratios.assume(best.sds)
    # With these constants the ordinary objective touches the concentrated one at that point.
    problem.offsets[: best.sds.size] = ratios.counts / 2 * (np.log(ratios.counts * best.sds**2) - 1)
    return best
