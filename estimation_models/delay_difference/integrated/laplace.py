"""Laplace's approximation: the best deviations, the volume around them, and its exact gradient.

The volume is that of Gauss and Newton's Hessian, which is always positive definite. It leaves out
the excess catches, whose rows come and go and would make it jump. How the best deviations move
with the parameters follows from the full Hessian.
"""

import math

import numpy as np

from estimation_models.delay_difference.descent import solve
from estimation_models.delay_difference.integrated.tape import (
    Tape,
    length,
    sweep_back,
    sweep_forward,
    sweep_hessian,
    sweep_tangents_back,
)
from estimation_models.delay_difference.integrated.trace import EXCESS_CATCH, SDS, Terms, trace
from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel

_SETTLED, _AS_SETTLED_AS_CAN_BE = 1e-10, 1e-7  # the longest step that is left
_LONGEST_STEP, _SLOW = 1.0, 0.2
_MOST_STEPS, _MOST_HALVINGS = 200, 30
_ROUNDING = 1e-11


@kernel
def _miss(tape: Tape, term: Terms) -> tuple[float, float]:
    """The residual and its weight. A catch that the stock can yield has neither."""
    miss = tape[term.node].value - term.target
    weight = 0.0 if term.part == EXCESS_CATCH and miss > 0 else term.weight
    return weight * miss, weight


@kernel
def _squares(tape: Tape, terms: Terms, parameters: int) -> tuple[float, Floats]:
    """Half the sum of squares, and its derivative by every node."""
    total, adjoints = 0.0, np.zeros(length(tape))
    for term in terms:
        residual, weight = _miss(tape, term)
        total += residual**2 / 2
        adjoints[term.node] += weight * residual
    sweep_back(tape, parameters, adjoints)
    return total, adjoints


@kernel
def _curvature(
    tape: Tape, terms: Terms, tangents: Floats, adjoints: Floats, root: Floats
) -> tuple[bool, Floats]:
    """Whether the deviations' Hessian is positive definite, and the whole one's lower triangle.

    If so, `root` receives its factor. With `adjoints` of zero, it is Gauss and Newton's.
    """
    changes, years = np.zeros(tangents.shape), root.shape[0]
    first = tangents.shape[1] - years
    for term in terms:
        precision = _miss(tape, term)[1] ** 2
        for i in range(tape[term.node].reach):
            changes[term.node, i] += precision * tangents[term.node, i]
    sweep_hessian(tape, tangents, adjoints, changes)
    for i in range(years):  # by hand, since LAPACK's failure is an exception, which leaks memory
        for j in range(i + 1):
            rest = changes[first + i, first + j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if i == j and not rest > 0:
                return False, changes
            root[i, j] = math.sqrt(rest) if i == j else rest / root[j, j]
    return True, changes


@kernel
def settle(
    point: Floats, data: Floats, fixed: Floats, terms: Terms, tape: Tape, root: Floats
) -> bool:
    """Move the deviations in `point` to their best, by Newton's method, and leave that on the tape.

    `root` is a factor of their Hessian nearby, or zero. It is renewed only when progress is slow.
    """
    years, first = root.shape[0], point.size - root.shape[0]
    start, step = np.zeros(years), np.zeros(years)
    best, share, longest, halvings, stale = math.inf, 0.0, math.inf, 0, root[0, 0] == 0
    for _ in range(_MOST_STEPS):
        trace(point, data, fixed, terms, tape)
        value, adjoints = _squares(tape, terms, point.size)
        if value < best + _ROUNDING * (1 + best):
            if stale:
                tangents = sweep_forward(tape, point.size)
                if not _curvature(tape, terms, tangents, adjoints, root)[0]:
                    none = np.zeros(adjoints.size)
                    if not _curvature(tape, terms, tangents, none, root)[0]:
                        return False
            for i in range(years):
                start[i], step[i] = point[first + i], adjoints[first + i]
            solve(root, step)
            before, longest = longest, 0.0
            for i in range(years):
                longest = max(longest, abs(step[i]) if math.isfinite(step[i]) else math.inf)
            slow = longest > _SLOW * before
            if longest < (_AS_SETTLED_AS_CAN_BE if slow and stale else _SETTLED):
                return True
            best, share, halvings, stale = value, min(1.0, _LONGEST_STEP / longest), 0, slow
        elif best == math.inf or halvings == _MOST_HALVINGS:
            return False
        else:
            share, halvings, stale = share / 2, halvings + 1, True
        for i in range(years):
            point[first + i] = start[i] - share * step[i]
    return False


@kernel
def integrate(
    tape: Tape,
    terms: Terms,
    root: Floats,
    parts: Floats,
    gradient: Floats,
    responses: Floats,
    jacobian: Floats,
    leverages: Floats,
) -> bool:
    """Fill the last six arguments from a settled tape. Returns whether it is at a minimum.

    `parts` are half sums of squares, and last the log volume. `gradient` is by the model's
    parameters and then the log sds, and `responses` has the deviations' derivatives by each.
    `jacobian` has the residuals' derivatives by the model's parameters and the deviations.
    """
    size, years = jacobian.shape[1], root.shape[0]
    first, tangents = size - years, sweep_forward(tape, size)
    adjoints = _squares(tape, terms, size)[1]
    is_minimum, hessian = _curvature(tape, terms, tangents, adjoints, root)
    if not is_minimum:
        return False
    counted = np.zeros((terms.size, years))
    for row, term in enumerate(terms):
        weight = _miss(tape, term)[1]
        for i in range(size):
            jacobian[row, i] = weight * tangents[term.node, i]
        for i in range(0 if term.part == EXCESS_CATCH else years):
            counted[row, i] = jacobian[row, first + i]
    parts[-1], pulls = _log_volume(counted)
    by_tangents = np.zeros(tangents.shape)
    for row, term in enumerate(terms):
        residual, leverage = _miss(tape, term)[0], 0.0
        for i in range(years):
            by_tangents[term.node, first + i] += term.weight * pulls[row, i]
            leverage += pulls[row, i] * counted[row, i]
        parts[term.part], leverages[row] = parts[term.part] + residual**2 / 2, leverage
        if term.part < SDS:
            gradient[first + term.part] -= residual**2 + leverage
            for i in range(years):
                responses[first + term.part, i] += 2 * residual * counted[row, i]
    of_volume = sweep_tangents_back(tape, tangents, by_tangents)
    sweep_back(tape, size, of_volume)
    for k in range(first):
        gradient[k] = adjoints[k] + of_volume[k]
        for i in range(years):
            responses[k, i] = -hessian[first + i, k]
    for k in range(first + SDS):
        solve(root, responses[k])
        for i in range(years):
            gradient[k] += responses[k, i] * (adjoints[first + i] + of_volume[first + i])
    return True


@kernel
def _log_volume(jacobian: Floats) -> tuple[float, Floats]:
    """Half the log determinant of `jacobian.T @ jacobian`, and its derivative by `jacobian`."""
    hessian, years, total = np.dot(jacobian.T, jacobian), jacobian.shape[1], 0.0
    for k in range(years):  # Gauss and Jordan's inversion in place; its pivots give the determinant
        pivot, hessian[k, k] = hessian[k, k], 1.0
        total += math.log(pivot) / 2
        for j in range(years):
            hessian[k, j] /= pivot
        for i in range(years):
            if i != k:
                factor, hessian[i, k] = hessian[i, k], 0.0
                for j in range(years):
                    hessian[i, j] -= factor * hessian[k, j]
    return total, np.dot(jacobian, hessian)
