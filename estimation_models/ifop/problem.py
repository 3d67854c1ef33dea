"""The IFOP model on one set of data, in the form that the optimiser takes."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from estimation_models.fitting.optimiser import minimise
from estimation_models.fitting.uncertainty import Likelihood, Optimum, is_near
from estimation_models.ifop import results
from estimation_models.ifop.assemble import Assembled
from estimation_models.ifop.kernel.curvature import fill_hessian
from estimation_models.ifop.kernel.factor import factorise, solve_in_place
from estimation_models.ifop.kernel.objective import evaluate
from estimation_models.ifop.kernel.population import log_expected_recruits
from estimation_models.ifop.kernel.tables import FLAT, LOG_STEEPNESS, LOGISTIC, RECRUITS
from mse.contracts.assessment import Assessment
from mse.numerics.arrays import Bools, Floats

_DAMPING = 1e-2  # keeps steps short in directions that the data hardly see
_ROUGH_GRADIENT, _ROUGH_ITERATIONS = 1.0, 3


class IFOPProblem(Assembled, Likelihood):
    _prepared_at: Floats | None = None

    def names(self) -> list[str]:
        return list(self.layout.names)

    def cold_start(self) -> Floats:
        return self.model.priors.means.copy()

    def harmless_bounds(self) -> tuple[Bools, Bools]:
        """There a curve is flat, knife-edged or without a top. But it should rise in time."""
        lower = np.arange(self.lower.size) >= self.first_selectivity
        upper, blocks = lower.copy(), self.model.selectivity.blocks
        upper[blocks["first"][blocks["shape"] != FLAT]] = False
        return lower, upper

    def warm_start(self, earlier: Optimum) -> Floats:
        """Parameters by name. New recruits start on the curve, new blocks as the block before."""
        known = dict(zip(earlier.likelihood.names(), earlier.x.tolist(), strict=True))
        x = np.array([known.get(name, math.nan) for name in self.layout.names])
        new, blocks = np.isnan(x), self.model.selectivity.blocks.tolist()
        x[new] = self.model.priors.means[new]
        for block, (_, first, count) in zip(self.blocks.blocks, blocks, strict=True):
            if block.first_row and new[first]:
                x[first : first + count] = x[first - count : first]
        before: Any = earlier.likelihood
        on_curve = log_expected_recruits(x, self.model.life, before.model.population.ssb[-1])[0]
        recruits = slice(RECRUITS, RECRUITS + self.data.years.size)
        x[recruits][new[recruits]] = on_curve
        return x

    def approach(self, start: Floats) -> Floats:
        """Selectivity is held at first: freed at once, it can settle in a local minimum."""
        bounds, held = (self.lower, self.upper), np.arange(start.size) >= self.first_selectivity
        start = np.minimum(np.maximum(start, self.lower), self.upper)
        self.lower, self.upper = (np.where(held, start, bound) for bound in bounds)
        rough = minimise(self, start, _ROUGH_GRADIENT, _ROUGH_ITERATIONS)
        self.lower, self.upper = bounds
        return rough.x

    def is_rugged(self) -> bool:
        """Whether it tends to have local minima with very different stocks."""
        shapes = {
            block.shape for block in self.blocks.blocks if block.owner < len(self.data.fleets)
        }
        choices = (source.catchability for source in self.options.sources.values())
        return "contraction" in choices or not shapes & {"logistic", "flat"}

    def other_starts(self, x: Floats) -> Iterator[Floats]:
        """A logistic curve is flat if very wide, but flatter if it rises before the first age."""
        for shape, first, _ in self.model.selectivity.blocks.tolist():
            if shape == LOGISTIC and x[first + 1] >= self.upper[first + 1]:
                start = x.copy()
                start[first : first + 2] = 0.0
                yield start

    def evaluate(self, x: Floats, gradient: Floats) -> float:
        return evaluate(x, gradient, self.packed)

    def gauss_newton(self, x: Floats) -> Floats:
        """The approximate Hessian at `x`, the point last evaluated."""
        hessian, self._ssb_gradient = np.empty((x.size, x.size)), np.empty(x.size)
        fill_hessian(x, self.packed, hessian, self._ssb_gradient)
        return hessian

    def prepare(self, x: Floats, gradient: Floats, held: Bools) -> None:
        self._root, self._prepared_at = self.gauss_newton(x), x
        if not factorise(self._root, held, _DAMPING):
            self._root = np.eye(x.size)

    def solve(self, vector: Floats) -> Floats:
        solved = vector.copy()
        solve_in_place(self._root, solved)
        return solved

    def log_ssb_error(self, x: Floats) -> float:
        """Of the last log SSB at `x`, the point last evaluated, by the search's curvature."""
        if not is_near(self._prepared_at, x):
            self.prepare(x, x, (x <= self.lower) | (x >= self.upper))
        gradient = self._ssb_gradient * ((self.lower < x) & (x < self.upper))
        response = self.solve(gradient)
        variance = gradient.dot(response)
        # Undo the damping, as if the variance came from one direction.
        return math.sqrt(variance / max(1 - _DAMPING * response.dot(response) / variance, 0.1))

    def log_steepness_error(self, x: Floats) -> float:
        """By the curvature that `log_ssb_error` has used. It is zero unless steepness is free."""
        if not self.lower[LOG_STEEPNESS] < x[LOG_STEEPNESS] < self.upper[LOG_STEEPNESS]:
            return 0.0
        unit = np.zeros(x.size)
        unit[LOG_STEEPNESS] = 1.0
        return math.sqrt(self.solve(unit)[LOG_STEEPNESS])

    def outputs(self, x: Floats) -> dict[str, Floats]:
        estimates = np.array(list(results.estimates(self, x).values()))
        return results.series(self) | {"estimates": estimates}

    def assess(self, x: Floats) -> Assessment:
        return results.assess(self, x)

    def optimum(self, x: Floats) -> Optimum:
        return IFOPOptimum(self, x)


class IFOPOptimum(Optimum):
    """Catchabilities are not among the parameters, so their own sampling error is added."""

    likelihood: IFOPProblem

    def standard_errors(self) -> Mapping[str, Floats]:
        errors = dict(super().standard_errors())
        self.likelihood.evaluate(self.x, np.empty_like(self.x))
        own = results.catchability_variances(self.likelihood)
        added = [own.get(name, 0.0) for name in results.estimates(self.likelihood, self.x)]
        return errors | {"estimates": np.sqrt(errors["estimates"] ** 2 + added)}
