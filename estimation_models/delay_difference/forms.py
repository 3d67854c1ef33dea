"""The penalised objective in two sets of parameters, and the uncertainty at its minimum.

Under given catches, an error in the biomass of a hard-fished stock grows every year, a million-fold
over a long history. Neither a search nor a Hessian over the recruitment deviations survives that.
With each year's biomass as its parameter, a residual depends on a few years only. The minimum is
the same.
"""

import copy
import functools
import math
from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from estimation_models.delay_difference import kernel
from estimation_models.delay_difference.kernel import DEVIATIONS, FEW_RECRUITS, LOG_B0
from estimation_models.delay_difference.problem import DelayDifferenceProblem
from estimation_models.fitting.optimiser import Minimum, best_of
from estimation_models.fitting.uncertainty import NotPositiveDefiniteError, Optimum
from mse.io.catch_table import UNKNOWN_SCALE
from mse.numerics.arrays import Floats
from mse.population.delay_difference import DelayDifferenceDynamics

_DRAW_LIMITS = 1e-3, 200  # the tolerance and the most iterations
_GROWTH = 50.0  # of an error over the history. Up to here, differences give errors within 0.3%
_STEEP = 1000.0  # a `slope` past which the ridge in the search's Hessian hides an unknown scale
_SAME_OBJECTIVE, _OTHER_MINIMUM = 1e-4, 0.01
_STARTING_HARVESTS = 0.2, 0.4, 0.6


class _Form(DelayDifferenceProblem):
    def optimum(self, x: Floats) -> Optimum:
        return RefittedOptimum(self, x)

    def slope(self) -> float:
        """The largest of any residual by log unfished biomass, at the point last evaluated."""
        return float(np.abs(self._jacobian[: self._rows, LOG_B0]).max(initial=0.0))

    def will_do(self, minimum: Minimum) -> bool:
        """Under given catches, a search can also settle on a stock too large to feel them."""
        if not minimum.converged or self._by_effort:
            return minimum.converged
        return DelayDifferenceProblem.scale_error(self, minimum.x) <= UNKNOWN_SCALE

    def perturbed(self, random: np.random.Generator) -> Self:
        """With every residual shifted by a draw of its own error."""
        other = copy.copy(self)
        data = other.data = self.data.copy()
        for logs in (kernel.LOG_INDEX, kernel.LOG_RECRUIT_INDEX, *self.further_rows):
            noise, weights = random.standard_normal(data.shape[1]), data[logs + 1]
            data[logs] += np.divide(noise, weights, out=0 * noise, where=weights > 0)
        noise = random.standard_normal(data.shape[1])
        data[kernel.DEVIATION_MEAN] = self.fixed[kernel.RECRUITMENT_SD] * noise
        return other


class PenalisedProblem(_Form):
    """Each year's parameter is its recruitment deviation."""

    def biomass_form(self, x: Floats) -> Floats:
        """The parameters of `TrackedProblem` for the stock at `x`."""
        self.evaluate(x, np.empty_like(x))
        tracked, recruits = x.copy(), self.path[kernel.RECRUITS]
        grown = self.path[kernel.BIOMASS] - recruits
        with np.errstate(all="ignore"):  # a failed search can end anywhere
            gain = recruits / grown
            gain = np.where(
                gain < FEW_RECRUITS, FEW_RECRUITS * (1 + np.log(gain / FEW_RECRUITS)), gain
            )
            tracked[DEVIATIONS : self._further] = np.log(grown * (1 + gain))
        return tracked

    def retry(self, minimum: Minimum, start: Floats, tolerance: float, limit: int) -> Minimum:
        """If the search from `start` failed, one over biomasses, put back as deviations."""
        if minimum.converged or np.isfinite(self.lower[DEVIATIONS : self._further]).any():
            return minimum  # a profile that holds one year's parameter means it in this form
        tracked = TrackedProblem(self)
        found = tracked.minimise(self.biomass_form(start), tolerance, limit)
        x, gradient = found.x.copy(), np.empty_like(start)
        if found.converged:
            x[DEVIATIONS : self._further] = np.log(tracked.dynamics(x).past_luck())
            # Rounding in the deviations grows too, and may leave them no way to state that stock.
            if abs(self.evaluate(x, gradient) - found.objective) < _SAME_OBJECTIVE:
                return found._replace(x=x)
        self.evaluate(minimum.x, gradient)
        return minimum

    def matching(self, optimum: Optimum) -> _Form:
        return TrackedProblem(self) if isinstance(optimum.likelihood, TrackedProblem) else self

    def scale_error(self, x: Floats) -> float:
        if self._by_effort or not self.slope() > _STEEP:
            return super().scale_error(x)
        tracked, x = TrackedProblem(self), self.biomass_form(x)
        tracked.evaluate(x, np.empty_like(x))
        return tracked.scale_error(x)

    def rescue(self, minimum: Minimum, tolerance: float, limit: int) -> tuple[_Form, Minimum]:
        """The same minimum if it will do, or if no search over biomasses finds a better one."""
        if self.will_do(minimum):
            return self, minimum
        tracked = TrackedProblem(self)
        starts = self.biomass_form(minimum.x), *map(tracked.start_at, _STARTING_HARVESTS)
        best = best_of([tracked.minimise(start, tolerance, limit) for start in starts])
        is_lower = best.objective < minimum.objective - _OTHER_MINIMUM
        if not best.converged or (minimum.converged and not is_lower):
            return self, minimum
        there = tracked.minimise(best.x, tolerance, 0)
        return tracked, there._replace(iterations=minimum.iterations + best.iterations)


class TrackedProblem(_Form):
    """Each year's parameter is the log of its biomass over the unfished one."""

    def __init__(self, problem: DelayDifferenceProblem) -> None:
        vars(self).update(vars(problem))
        self.fixed, self._nearby_error = self.fixed.copy(), math.inf
        self.fixed[kernel.TRACKED] = True
        self.path, self.parts = np.empty_like(self.path), np.empty_like(self.parts)
        self._jacobian = np.empty(((3 + len(self.indices)) * self.path.shape[1], self.lower.size))

    def names(self) -> list[str]:
        return [
            name.replace("recruitment_deviation[", "log_depletion[") for name in super().names()
        ]

    def cold_start(self) -> Floats:
        return self.start_at(_STARTING_HARVESTS[1])

    def start_at(self, harvest: float) -> Floats:
        """A stock of which every catch takes this share."""
        x, catch = super().cold_start(), self.data[kernel.CATCH]
        logs = np.log(np.where(catch > 0, catch, catch.mean()) / harvest)
        x[LOG_B0] = max(logs.max(), logs[0] - math.log(self._depletion))
        x[DEVIATIONS : self._further] = logs - x[LOG_B0]
        for place, index in zip(self._log_qs, self.indices, strict=True):
            x[place] = index.mean - logs[index.weights > 0].mean()
        return x

    def warm_start(self, earlier: Optimum) -> Floats:
        """An earlier minimum, whose last biomass goes on in the new years."""
        old, start = earlier.likelihood, super().warm_start(earlier)
        assert isinstance(old, TrackedProblem)
        if old.layout() == self.layout():
            start[old._further : self._further] = earlier.x[old._further - 1]
        return start

    def _deviations(self, x: Floats, dynamics: DelayDifferenceDynamics) -> Floats:
        return np.log(dynamics.past_luck())

    def by_deviations(self, x: Floats) -> Floats:
        """The derivatives of these parameters by those of `PenalisedProblem`, at `x`."""
        self.evaluate(x, np.empty_like(x))
        inverse, rows = np.eye(x.size), self._jacobian[: self.path.shape[1]]
        inverse[DEVIATIONS : self._further] = rows * self.fixed[kernel.RECRUITMENT_SD]
        return np.asarray(np.linalg.inv(inverse), float)


class RefittedOptimum(Optimum):
    """Randomised maximum likelihood: every residual is shifted by a draw of its own error.

    For a linear model this is the normal approximation. Here that approximation gives stocks that
    grow away from their index or collapse, since errors in biomass compound under fixed catches.
    """

    likelihood: _Form

    @functools.cached_property
    def _tracked(self) -> tuple[TrackedProblem, Floats] | None:
        """The same minimum in biomasses, if differences of the gradient would spoil the Hessian."""
        own = self.likelihood
        if not isinstance(own, PenalisedProblem):
            return None
        x = own.biomass_form(self.x)
        is_steep = own.slope() > _GROWTH * own.data[kernel.INDEX_WEIGHT].max()
        return (TrackedProblem(own), x) if is_steep else None

    def differentiate(self) -> tuple[Floats, dict[str, Floats]]:
        if not self._tracked:
            return super().differentiate()
        tracked, x = self._tracked
        hessian, jacobians = Optimum(tracked, x).differentiate()
        chain = tracked.by_deviations(x)[np.ix_(self.free, self.free)]
        chained = {name: np.tensordot(chain.T, each, 1) for name, each in jacobians.items()}
        return chain.T @ hessian @ chain, chained

    def standard_errors(self) -> Mapping[str, Floats]:
        if self._tracked:
            return Optimum(*self._tracked).standard_errors()
        return super().standard_errors()

    @property
    def hessian_root(self) -> Floats:
        """Refused where a step in the deviations is far from linear.

        One over biomasses is no substitute: an integral over them would be under another prior.
        """
        own = self.likelihood
        own.evaluate(self.x, np.empty_like(self.x))
        if isinstance(own, TrackedProblem) or (self._tracked and own.slope() > _STEEP):
            cause = "the stock is fished too hard for a Hessian over its recruitment deviations"
            raise NotPositiveDefiniteError(cause)
        return super().hessian_root

    def points(self, random: np.random.Generator, count: int) -> Iterator[Floats]:
        for _ in range(count):
            perturbed = self.likelihood.perturbed(random)
            minimum = perturbed.minimise(self.x, *_DRAW_LIMITS)
            if isinstance(perturbed, PenalisedProblem):
                minimum = perturbed.retry(minimum, self.x, *_DRAW_LIMITS)
            if not minimum.converged:
                raise NotPositiveDefiniteError(f"the refit for a draw failed: {minimum.message}")
            yield minimum.x
