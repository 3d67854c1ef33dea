"""A likelihood with all its hooks, and its minimum: how that is reported, and its spread."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import linalg

from estimation_models.fitting.optimiser import NEAR_BOUND, Minimum, minimise, touches_bound
from estimation_models.fitting.parameters import Parameters
from mse.contracts.amending import amended
from mse.contracts.assessment import Assessment
from mse.errors import InputError
from mse.numerics.arrays import Bools, Floats, Ints
from mse.warnings import Doubt, as_doubts

STEP = 2e-7
_TILE = 128
_MOST_NAMED = 4
MAX_HESSIAN_SIZE = 20_000  # 3.2 GB


class Likelihood:
    """A model on one set of data. A subclass gives the first five methods; the rest have defaults.

    `curvature.DenseCurvature` gives `prepare` and `solve` to a small model.
    """

    # Only `names` and the two starts read it. IFOP and the two bigeye models give those
    # themselves, since building a table would add up to a tenth to their refits.
    parameters: Parameters
    lower: Floats  # as in the table, until a phase or a profile holds a parameter
    upper: Floats

    def evaluate(self, x: Floats, gradient: Floats) -> float:
        """Fill `gradient`, and return the objective."""
        raise NotImplementedError

    def prepare(self, x: Floats, gradient: Floats, held: Bools) -> None:
        """Factorise a positive definite Hessian at `x`, the point last evaluated."""
        raise NotImplementedError

    def solve(self, vector: Floats) -> Floats:
        """Apply the inverse of that Hessian."""
        raise NotImplementedError

    def outputs(self, x: Floats) -> dict[str, Floats]:
        """What standard errors are wanted for, at `x`, the point last evaluated."""
        raise NotImplementedError

    def assess(self, x: Floats) -> Assessment:
        """The population at `x`, the point last evaluated."""
        raise NotImplementedError

    def names(self) -> list[str]:
        return self.parameters.names()

    def label(self, position: int) -> str:
        """A parameter in words, for warnings."""
        return self.names()[position]

    def harmless_bounds(self) -> tuple[Bools | bool, Bools | bool]:
        """The lower and the upper bounds that call for no warning."""
        return False, False

    def cold_start(self) -> Floats:
        return self.parameters.columns()[0]

    def warm_start(self, earlier: "Optimum") -> Floats:
        """From the minimum of a likelihood of the same class, perhaps on other years."""
        return self.parameters.carry(earlier.likelihood.parameters, earlier.x, self.cold_start())

    def matching(self, optimum: "Optimum") -> "Likelihood":
        """The same likelihood in the parameters of that minimum, if the model has several sets."""
        return self

    def approach(self, start: Floats) -> Floats:
        """A better place than this cold start to set out from, such as after a first phase."""
        return start

    def minimise(self, start: Floats, tolerance: float, max_iterations: int) -> Minimum:
        """Leaves the likelihood evaluated at the point returned."""
        return minimise(self, start, tolerance, max_iterations)

    def other_starts(self, x: Floats) -> Iterable[Floats]:
        """Where to try again, in case the minimum `x` of a cold fit is only a local one."""
        return ()

    def optimum(self, x: Floats) -> "Optimum":
        """What gives standard errors and draws."""
        return Optimum(self, x)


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
        if free.size > MAX_HESSIAN_SIZE:
            cause = f"{free.size:,} parameters, and the limit is {MAX_HESSIAN_SIZE:,}"
            raise InputError(f"the Hessian would have {cause}")
        gradient, moved_gradient = np.empty((2, x.size))
        likelihood.evaluate(x, gradient)
        outputs = {name: np.array(value) for name, value in likelihood.outputs(x).items()}
        jacobians = {name: np.empty((free.size, *value.shape)) for name, value in outputs.items()}
        hessian = np.empty((free.size, free.size))
        for row, parameter in enumerate(free.tolist()):
            x[parameter] += STEP
            likelihood.evaluate(x, moved_gradient)
            moved_gradient -= gradient
            moved_gradient.take(free, out=hessian[row], mode="clip")
            for name, value in likelihood.outputs(x).items():
                jacobians[name][row] = value
            x[parameter] = self.x[parameter]
        _add_transpose(hessian, 1 / (2 * STEP))
        return hessian, {name: (jacobians[name] - at) / STEP for name, at in outputs.items()}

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
        name = self.likelihood.label(self.free[weakest])
        return f"the Hessian is not positive definite; the least determined is {name}"

    @property
    def hessian_root(self) -> Floats:
        """The lower Cholesky factor, over the free parameters."""
        return self._factorised[0]

    def standard_errors(self) -> Mapping[str, Floats]:
        return self._factorised[1]

    def draw(self, random: np.random.Generator) -> Assessment:
        return next(self.draw_many(random, 1))

    def draw_many(self, random: np.random.Generator, count: int) -> Iterator[Assessment]:
        return (self.given(x, random) for x in self.points(random, count))

    def points(self, random: np.random.Generator, count: int) -> Iterable[Floats]:
        """Draws of the parameters. One pass over the Hessian's factor serves all."""
        spread = functools.partial(
            linalg.solve_triangular, self.hessian_root, lower=True, trans="T", check_finite=False
        )
        return self._scattered(random, count, spread)

    def _scattered(
        self, random: np.random.Generator, count: int, spread: Callable[[Floats], Floats]
    ) -> Floats:
        """`spread` turns standard normal noise, by free parameter and draw, into moves."""
        noise, points = random.standard_normal((count, self.free.size)), np.tile(self.x, (count, 1))
        points[:, self.free] += spread(noise.T).T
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


def amend(fit: Assessment, warnings: Iterable[str] = (), **fields: Any) -> Assessment:
    """With more warnings and other fields."""
    if added := tuple(warnings):
        fields["warnings"] = as_doubts(fit.warnings + added)
    return amended(fit, **fields)


def assess_at(likelihood: Likelihood, x: Floats) -> Assessment:
    objective = likelihood.evaluate(x, np.empty_like(x))
    return amend(likelihood.assess(x), objective=objective)


def is_near(prepared_at: Floats | None, x: Floats) -> bool:
    """Whether curvature from that point still serves at `x`, as it would in the search."""
    return prepared_at is not None and np.abs(prepared_at - x).max() <= 1.0


def at_bounds(likelihood: Likelihood, x: Floats) -> Iterator[Doubt]:
    """A warning that names the estimated parameters which their bounds hold."""
    lower, upper = likelihood.lower, likelihood.upper
    if not touches_bound(x, lower, upper):
        return
    matter = [np.logical_not(harmless) for harmless in likelihood.harmless_bounds()]
    low, high = (x <= lower + NEAR_BOUND) & matter[0], (x >= upper - NEAR_BOUND) & matter[1]
    held = np.flatnonzero((low | high) & (lower < upper))
    if held.size:
        listed = ", ".join(map(likelihood.label, held[:_MOST_NAMED]))
        more = f" and {held.size - _MOST_NAMED} more" if held.size > _MOST_NAMED else ""
        yield Doubt("at-bound", f"At a bound: {listed}{more}.")


def conclude(likelihood: Likelihood, minimum: Minimum) -> Assessment:
    """The assessment at a minimum, which was the point last evaluated."""
    return amend(
        likelihood.assess(minimum.x),
        at_bounds(likelihood, minimum.x),
        converged=minimum.converged,
        message=minimum.message,
        objective=minimum.objective,
        max_gradient=minimum.max_gradient,
        iterations=minimum.iterations,
        uncertainty=likelihood.optimum(minimum.x),
    )
