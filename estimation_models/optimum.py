"""What every likelihood-based estimator does with its minimum: report it, and measure its spread."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from scipy import linalg

from estimation_models.optimiser import Minimum, Problem
from mse.arrays import Floats, Ints
from mse.assessment import Assessment
from mse.errors import InputError

_STEP = 2e-7


class Likelihood(Problem, Protocol):
    """A problem that can also say what its parameters mean."""

    def names(self) -> list[str]: ...

    def cold_start(self) -> Floats: ...

    def outputs(self, x: Floats) -> dict[str, Floats]:
        """What standard errors are wanted for, at `x`, the point last evaluated."""

    def assess(self, x: Floats) -> Assessment:
        """The population at `x`, the point last evaluated."""


class NotPositiveDefiniteError(InputError):
    """The data do not determine some combination of the parameters."""


class Optimum:
    """The normal approximation around a minimum. The Hessian is computed when first needed."""

    def __init__(self, likelihood: Likelihood, x: Floats) -> None:
        self.likelihood, self.x = likelihood, x

    def __getstate__(self) -> dict[str, Any]:
        # A worker makes the Hessian again faster than it could be sent.
        return {"likelihood": self.likelihood, "x": self.x}

    @functools.cached_property
    def free(self) -> Ints:
        """Parameters that are neither fixed nor at a bound."""
        return np.flatnonzero((self.likelihood.lower < self.x) & (self.x < self.likelihood.upper))

    def differentiate(self) -> tuple[Floats, dict[str, Floats]]:
        """The Hessian and the outputs' Jacobians, from differences of the exact gradient."""
        likelihood, x, free = self.likelihood, self.x.copy(), self.free
        gradient, moved_gradient = np.empty((2, x.size))
        likelihood.evaluate(x, gradient)
        outputs = {name: np.array(value) for name, value in likelihood.outputs(x).items()}
        jacobians = {name: np.empty((free.size, *value.shape)) for name, value in outputs.items()}
        hessian = np.empty((free.size, free.size))
        for row, parameter in enumerate(free):
            x[parameter] += _STEP
            likelihood.evaluate(x, moved_gradient)
            hessian[row] = (moved_gradient - gradient)[free]
            for name, value in likelihood.outputs(x).items():
                jacobians[name][row] = (value - outputs[name]) / _STEP
            x[parameter] = self.x[parameter]
        hessian += hessian.T
        hessian /= 2 * _STEP
        return hessian, jacobians

    @functools.cached_property
    def _factorised(self) -> tuple[Floats, dict[str, Floats]]:
        hessian, jacobians = self.differentiate()
        try:
            root = linalg.cholesky(hessian, lower=True)
        except (linalg.LinAlgError, ValueError):
            weakest = np.abs(np.linalg.eigh(np.nan_to_num(hessian))[1][:, 0]).argmax()
            name = self.likelihood.names()[self.free[weakest]]
            cause = f"the Hessian is not positive definite; the least determined is {name}"
            raise NotPositiveDefiniteError(cause) from None
        errors = {}
        for name, jacobian in jacobians.items():
            flat = jacobian.reshape(len(root), -1)
            whitened = linalg.solve_triangular(root, flat, lower=True, check_finite=False)
            errors[name] = np.sqrt((whitened**2).sum(axis=0)).reshape(jacobian.shape[1:])
        return root, errors

    @property
    def hessian_root(self) -> Floats:
        """The lower Cholesky factor, over the free parameters."""
        return self._factorised[0]

    def standard_errors(self) -> Mapping[str, Floats]:
        return self._factorised[1]

    def draw(self, random: np.random.Generator) -> Assessment:
        likelihood, step = self.likelihood, np.zeros_like(self.x)
        noise = random.standard_normal(self.free.size)
        step[self.free] = linalg.solve_triangular(
            self.hessian_root, noise, lower=True, trans="T", check_finite=False
        )
        x = np.clip(self.x + step, likelihood.lower, likelihood.upper)
        return assess_at(likelihood, x)


def assess_at(likelihood: Likelihood, x: Floats) -> Assessment:
    objective = likelihood.evaluate(x, np.empty_like(x))
    return replace(likelihood.assess(x), objective=objective)


def conclude(likelihood: Likelihood, minimum: Minimum) -> Assessment:
    return replace(
        assess_at(likelihood, minimum.x),
        converged=minimum.converged,
        message=minimum.message,
        max_gradient=minimum.max_gradient,
        iterations=minimum.iterations,
        uncertainty=Optimum(likelihood, minimum.x),
    )


def best_of(minima: list[Minimum]) -> Minimum:
    """The lowest that converged. Of those that differ only by the tolerance, the first."""
    usable = [minimum for minimum in minima if minimum.converged] or minima
    lowest = np.nan_to_num([minimum.objective for minimum in usable], nan=np.inf)
    return usable[int(np.argmax(lowest <= lowest.min() + 1e-4))]


def previous_optimum(previous: Assessment | None, kind: type) -> Optimum | None:
    """The minimum behind an earlier fit of the same kind of likelihood, to start from."""
    optimum = previous and previous.uncertainty
    return (
        optimum if isinstance(optimum, Optimum) and isinstance(optimum.likelihood, kind) else None
    )
