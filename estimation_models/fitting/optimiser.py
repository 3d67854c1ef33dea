"""L-BFGS within bounds, preconditioned by each problem's own approximate Hessian."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from mse.numerics.arrays import Bools, Floats
from mse.numerics.jit import lean_kernel, part

_MEMORY = 24
_LONGEST_STEP = 2.0  # parameters are mostly logs
_STALE_AFTER_MOVING = 1.0
_SUFFICIENT_DECREASE = 1e-4
NEAR_BOUND = 1e-6
_ROUNDING = 1e-10  # of the objective, whose terms can be far larger than their sum


class Problem(Protocol):
    """An objective with its gradient. A parameter whose bounds are equal is fixed."""

    lower: Floats
    upper: Floats

    def evaluate(self, x: Floats, gradient: Floats) -> float:
        """Fill `gradient`, and return the objective."""

    def prepare(self, x: Floats, gradient: Floats, held: Bools) -> None:
        """Factorise a positive definite Hessian at `x`, the point last evaluated."""

    def solve(self, vector: Floats) -> Floats:
        """Apply the inverse of that Hessian."""


class Minimum(NamedTuple):
    x: Floats
    objective: float
    max_gradient: float
    converged: bool
    iterations: int
    evaluations: int
    message: str


def minimise(
    problem: Problem, start: Floats, tolerance: float = 1e-3, max_iterations: int = 1000
) -> Minimum:
    """Descend until no free parameter's gradient exceeds `tolerance`.

    The problem is left evaluated at the point returned.
    """
    search = _Search(problem, start)
    message = f"stopped after {max_iterations} iterations"
    iterations = 0
    while iterations < max_iterations and search.max_gradient > tolerance:
        iterations += 1
        was_fresh = search.stale
        if not search.step() and was_fresh:
            message = "no step lowers the objective"
            break
    converged = search.max_gradient <= tolerance
    if converged:
        message = ""
    elif not math.isfinite(search.objective + search.max_gradient):
        message = "the objective is not finite at the starting values"
    else:
        message += f"; the largest gradient is {search.max_gradient:.2g}"
    found = search.x, search.objective, search.max_gradient
    return Minimum(*found, converged, iterations, search.evaluations, message)


def best_of(minima: list[Minimum]) -> Minimum:
    """The lowest that converged. Of those that differ only by the tolerance, the first."""
    usable = [minimum for minimum in minima if minimum.converged] or minima
    lowest = np.nan_to_num([minimum.objective for minimum in usable], nan=np.inf)
    return usable[int(np.argmax(lowest <= lowest.min() + 1e-4))]


class _Search:
    def __init__(self, problem: Problem, start: Floats) -> None:
        self.problem = problem
        self.x = np.minimum(np.maximum(start, problem.lower), problem.upper)
        self.gradient, self.projected, self.reduced = np.zeros((3, start.size))
        self.held = np.zeros(start.size, bool)
        self.moves, self.turns = np.empty((2, _MEMORY, start.size))
        self.curvatures, self.weights = np.empty((2, _MEMORY))
        self.pairs = 0
        self.stale, self.prepared_at = True, self.x
        self.objective, self.evaluations = problem.evaluate(self.x, self.gradient), 1
        self._project()
        if not math.isfinite(self.objective):
            self.max_gradient = math.nan

    def _project(self) -> bool:
        """Whether the curvature is now out of date."""
        problem, x = self.problem, self.x
        self.max_gradient, stale = _project(
            x,
            self.gradient,
            problem.lower,
            problem.upper,
            self.prepared_at,
            self.projected,
            self.held,
        )
        return stale

    def step(self) -> bool:
        if self.stale:
            self.problem.prepare(self.x, self.gradient, self.held)
            self.stale, self.prepared_at, self.pairs = False, self.x, 0
        history = self.moves, self.turns, self.curvatures, self.weights, self.pairs
        _forward_loop(self.projected, self.reduced, *history)
        direction = self.problem.solve(self.reduced)
        longest = _backward_loop(direction, self.held, *history)
        length = min(1.0, _LONGEST_STEP / longest) if longest > 0 else 0.0
        for attempt in range(30 if length else 0):
            length = self._try(direction, length)
            if length == 0:
                self.stale |= attempt > 1
                return True
        self.problem.evaluate(self.x, self.gradient)
        self.stale = True
        return False

    def _try(self, direction: Floats, length: float) -> float:
        """Take the step and return 0 if it descends enough, or else return a shorter length."""
        problem, move = self.problem, self.moves[self.pairs]
        x, gradient, bounds = (
            np.empty(move.size),
            np.empty(move.size),
            (problem.lower, problem.upper),
        )
        slope = _move(self.x, direction, length, *bounds, self.projected, move, x)
        objective = problem.evaluate(x, gradient)
        self.evaluations += 1
        curvature = _turn(gradient, self.gradient, self.held, move, self.turns[self.pairs])
        change = objective - self.objective
        if not (math.isfinite(change + curvature) and slope < 0):
            return length / 4
        if abs(change) < _ROUNDING * (1 + abs(objective)):
            change = slope + curvature / 2  # values differ only by rounding: trust the gradients
        if change > _SUFFICIENT_DECREASE * slope:
            return length * max(0.1, min(0.5, -slope / (2 * (change - slope))))
        self.x, self.gradient, self.objective = x, gradient, objective
        self.curvatures[self.pairs] = curvature
        self.pairs += curvature > -1e-3 * slope
        self.stale = self._project() or self.pairs == _MEMORY
        return 0.0


@lean_kernel
def touches_bound(x: Floats, lower: Floats, upper: Floats) -> bool:
    """Whether any parameter that is not fixed does."""
    touches = False
    for i in range(x.size):
        touches |= lower[i] < upper[i] and min(x[i] - lower[i], upper[i] - x[i]) <= 2 * NEAR_BOUND
    return touches


@lean_kernel
def _project(
    x: Floats,
    gradient: Floats,
    lower: Floats,
    upper: Floats,
    prepared_at: Floats,
    projected: Floats,
    held: Bools,
) -> tuple[float, bool]:
    """Hold what presses on a bound. Returns the largest other gradient, and whether that set has
    changed or `x` has moved far.
    """
    largest, total, changed = 0.0, 0.0, False
    for i in range(x.size):
        hold = (x[i] <= lower[i] and gradient[i] >= 0) or (x[i] >= upper[i] and gradient[i] <= 0)
        changed |= (hold != held[i]) | (abs(x[i] - prepared_at[i]) > _STALE_AFTER_MOVING)
        held[i] = hold
        projected[i] = 0.0 if hold else gradient[i]
        largest = max(largest, abs(projected[i]))
        total += projected[i]
    return largest if math.isfinite(total) else math.nan, changed


@part
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@lean_kernel
def _forward_loop(
    gradient: Floats,
    reduced: Floats,
    moves: Floats,
    turns: Floats,
    curvatures: Floats,
    weights: Floats,
    pairs: int,
) -> None:
    """The first of L-BFGS's two loops. It fills `reduced`, and each pair's weight."""
    for i in range(reduced.size):
        reduced[i] = gradient[i]
    for pair in range(pairs - 1, -1, -1):
        weight = weights[pair] = _dot(moves[pair], reduced) / curvatures[pair]
        for i in range(reduced.size):
            reduced[i] -= weight * turns[pair, i]


@lean_kernel
def _backward_loop(
    direction: Floats,
    held: Bools,
    moves: Floats,
    turns: Floats,
    curvatures: Floats,
    weights: Floats,
    pairs: int,
) -> float:
    """The second loop. Leaves a descent direction, and returns its largest element."""
    for pair in range(pairs):
        weight = weights[pair] - _dot(turns[pair], direction) / curvatures[pair]
        for i in range(direction.size):
            direction[i] += weight * moves[pair, i]
    longest = 0.0
    for i in range(direction.size):
        direction[i] = 0.0 if held[i] else -direction[i]
        longest = max(longest, abs(direction[i]))
    return longest


@lean_kernel
def _move(
    x: Floats,
    direction: Floats,
    length: float,
    lower: Floats,
    upper: Floats,
    gradient: Floats,
    move: Floats,
    moved: Floats,
) -> float:
    """Fill in the new point within its bounds. Returns the change that the gradient predicts."""
    for i in range(x.size):
        moved[i] = min(max(x[i] + length * direction[i], lower[i]), upper[i])
        bound = upper[i] if direction[i] > 0 else lower[i]
        if direction[i] != 0 and abs(bound - moved[i]) < NEAR_BOUND:
            moved[i] = bound  # or it could creep closer for ever, and never be held
        move[i] = moved[i] - x[i]
    return _dot(move, gradient)


@lean_kernel
def _turn(new: Floats, old: Floats, held: Bools, move: Floats, turn: Floats) -> float:
    for i in range(new.size):
        turn[i] = 0.0 if held[i] else new[i] - old[i]
    return _dot(move, turn)
