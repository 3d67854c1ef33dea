"""What a likelihood-based estimator does with its minimum: report it, and measure its spread."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from scipy import linalg

from estimation_models.fitting.optimiser import Minimum, Problem
from mse.contracts.assessment import Assessment
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints
from mse.warnings import Doubt

_STEP = 2e-7
_TILE = 128
_NEAR_BOUND, _MOST_NAMED = 1e-6, 4
_MAX_HESSIAN_SIZE = 20_000  # 3.2 GB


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
        if free.size > _MAX_HESSIAN_SIZE:
            cause = f"{free.size:,} parameters, and the limit is {_MAX_HESSIAN_SIZE:,}"
            raise InputError(f"the Hessian would have {cause}")
        gradient, moved_gradient = np.empty((2, x.size))
        likelihood.evaluate(x, gradient)
        outputs = {name: np.array(value) for name, value in likelihood.outputs(x).items()}
        jacobians = {name: np.empty((free.size, *value.shape)) for name, value in outputs.items()}
        hessian = np.empty((free.size, free.size))
        for row, parameter in enumerate(free.tolist()):
            x[parameter] += _STEP
            likelihood.evaluate(x, moved_gradient)
            moved_gradient -= gradient
            moved_gradient.take(free, out=hessian[row], mode="clip")
            for name, value in likelihood.outputs(x).items():
                jacobians[name][row] = value
            x[parameter] = self.x[parameter]
        _add_transpose(hessian, 1 / (2 * _STEP))
        return hessian, {name: (jacobians[name] - at) / _STEP for name, at in outputs.items()}

    @functools.cached_property
    def _factorised(self) -> tuple[Floats, dict[str, Floats]]:
        hessian, jacobians = self.differentiate()
        try:
            # The transpose is the same matrix in LAPACK's order, so it is factorised in place.
            root = linalg.cholesky(hessian.T, lower=True, overwrite_a=True)
        except (linalg.LinAlgError, ValueError):
            raise NotPositiveDefiniteError(self._explain_indefinite()) from None
        errors = {}
        for name, jacobian in jacobians.items():
            flat = jacobian.reshape(len(root), math.prod(jacobian.shape[1:]))
            whitened = linalg.solve_triangular(root, flat, lower=True, check_finite=False)
            errors[name] = np.sqrt((whitened**2).sum(axis=0)).reshape(jacobian.shape[1:])
        return root, errors

    def _explain_indefinite(self) -> str:
        hessian = np.nan_to_num(self.differentiate()[0], posinf=0, neginf=0)
        weakest = np.abs(linalg.eigh(hessian, subset_by_index=(0, 0))[1]).argmax()
        name = _label(self.likelihood, self.free[weakest])
        return f"the Hessian is not positive definite; the least determined is {name}"

    @property
    def hessian_root(self) -> Floats:
        """The lower Cholesky factor, over the free parameters."""
        return self._factorised[0]

    def standard_errors(self) -> Mapping[str, Floats]:
        return self._factorised[1]

    def draw(self, random: np.random.Generator) -> Assessment:
        return self.given(self._normal_points(random, 1)[0], random)

    def draw_many(self, random: np.random.Generator, count: int) -> Iterator[Assessment]:
        """One pass over the Hessian's factor serves all, unless a subclass draws in its own way."""
        if type(self).draw is not Optimum.draw:
            return (self.draw(random) for _ in range(count))
        return (self.given(x, random) for x in self._normal_points(random, count))

    def _normal_points(self, random: np.random.Generator, count: int) -> Floats:
        noise, points = random.standard_normal((count, self.free.size)), np.tile(self.x, (count, 1))
        points[:, self.free] += linalg.solve_triangular(
            self.hessian_root, noise.T, lower=True, trans="T", check_finite=False
        ).T
        return np.clip(points, self.likelihood.lower, self.likelihood.upper)

    def given(self, x: Floats, random: np.random.Generator) -> Assessment:
        """The assessment at these parameters, with a draw of anything that is integrated out."""
        return assess_at(self.likelihood, x)


def _add_transpose(matrix: Floats, factor: float) -> None:
    """In place, and in tiles that stay in the cache."""
    tiles = [slice(first, first + _TILE) for first in range(0, len(matrix), _TILE)]
    for rows, columns in itertools.combinations_with_replacement(tiles, 2):
        tile = factor * (matrix[rows, columns] + matrix[columns, rows].T)
        matrix[rows, columns], matrix[columns, rows] = tile, tile.T


def assess_at(likelihood: Likelihood, x: Floats) -> Assessment:
    objective = likelihood.evaluate(x, np.empty_like(x))
    return replace(likelihood.assess(x), objective=objective)


def outcome(minimum: Minimum) -> dict[str, Any]:
    """An assessment's fields about its search."""
    names = "converged", "message", "objective", "max_gradient", "iterations"
    return {name: getattr(minimum, name) for name in names}


def _label(likelihood: Likelihood, position: int) -> str:
    """A parameter in words, if the likelihood has a method `label`, or else by its name."""
    label = getattr(likelihood, "label", None)
    return label(position) if label else likelihood.names()[position]


def is_near(prepared_at: Floats | None, x: Floats) -> bool:
    """Whether curvature from that point still serves at `x`, as it would in the search."""
    return prepared_at is not None and np.abs(prepared_at - x).max() <= 1.0


def at_bounds(likelihood: Likelihood, x: Floats) -> Iterator[Doubt]:
    """A warning that names the estimated parameters which their bounds hold.

    A likelihood's `harmless_bounds`, if it has them, mark lower and upper ones to pass over.
    """
    lower, upper = likelihood.lower, likelihood.upper
    low, high = x <= lower + _NEAR_BOUND, x >= upper - _NEAR_BOUND
    if harmless := getattr(likelihood, "harmless_bounds", None):
        low, high = low & ~harmless[0], high & ~harmless[1]
    held = np.flatnonzero((low | high) & (lower < upper))
    if held.size:
        listed = ", ".join(_label(likelihood, i) for i in held[:_MOST_NAMED])
        more = f" and {held.size - _MOST_NAMED} more" if held.size > _MOST_NAMED else ""
        yield Doubt("at-bound", f"At a bound: {listed}{more}.")


def conclude(likelihood: Likelihood, minimum: Minimum) -> Assessment:
    fit = assess_at(likelihood, minimum.x)
    found: dict[str, Any] = outcome(minimum) | {"objective": fit.objective}
    found["warnings"] = (*fit.warnings, *at_bounds(likelihood, minimum.x))
    return replace(fit, **found, uncertainty=Optimum(likelihood, minimum.x))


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
