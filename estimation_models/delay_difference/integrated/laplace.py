"""Laplace's approximation: the best deviations, the volume around them, and its exact gradient."""

import math

import numpy as np

from estimation_models.delay_difference.descent import solve
from estimation_models.delay_difference.integrated.sweeps import (
    sweep_back,
    sweep_forward,
    sweep_hessian,
    sweep_trace,
)
from estimation_models.delay_difference.integrated.tape import Tape, length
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
def _hessian(
    tape: Tape, terms: Terms, tangents: Floats, adjoints: Floats, without_excess: bool
) -> Floats:
    """As `sweep_hessian` leaves it. With `adjoints` of zero, it is Gauss and Newton's."""
    changes = np.zeros(tangents.shape)
    for term in terms:
        if not (without_excess and term.part == EXCESS_CATCH):
            precision = _miss(tape, term)[1] ** 2
            for i in range(tape[term.node].reach):
                changes[term.node, i] += precision * tangents[term.node, i]
    sweep_hessian(tape, tangents, adjoints, changes)
    return changes


@kernel
def _factorise(hessian: Floats, root: Floats) -> bool:
    """Cholesky's factor of the deviations' block, if it is positive definite.

    LAPACK's failure would be an exception, and failure is routine here.
    """
    first = hessian.shape[1] - root.shape[0]
    for i in range(root.shape[0]):
        for j in range(i + 1):
            rest = hessian[first + i, first + j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if i == j and not rest > 0:
                return False
            root[i, j] = math.sqrt(rest) if i == j else rest / root[j, j]
    return True


@kernel
def _renew(tape: Tape, terms: Terms, parameters: int, adjoints: Floats, root: Floats) -> bool:
    """Factorise the Hessian, or else Gauss and Newton's."""
    tangents = sweep_forward(tape, np.eye(parameters), True)
    if _factorise(_hessian(tape, terms, tangents, adjoints, False), root):
        return True
    return _factorise(_hessian(tape, terms, tangents, np.zeros(adjoints.size), False), root)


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
            if stale and not _renew(tape, terms, point.size, adjoints, root):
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
    coarse: bool,
    root: Floats,
    parts: Floats,
    gradient: Floats,
    responses: Floats,
    jacobian: Floats,
    leverages: Floats,
) -> bool:
    """Fill the last six arguments from a settled tape. Returns whether it is at a minimum.

    `parts` are half sums of squares, and last half the log determinant. `gradient` is by the
    model's parameters and then the log sds, and `responses` has the deviations' derivatives by
    each. `jacobian` has the residuals' derivatives by the model's parameters and the deviations.

    The `coarse` determinant is that of Gauss and Newton's Hessian without the excess catches. It
    neither vanishes nor jumps.
    """
    size, years = jacobian.shape[1], root.shape[0]
    first, tangents = size - years, sweep_forward(tape, np.eye(size), True)
    adjoints = _squares(tape, terms, size)[1]
    hessian = _hessian(tape, terms, tangents, adjoints, False)
    if not _factorise(hessian, root):
        return False
    bends, factor = adjoints, root
    if coarse:
        bends, factor = np.zeros(adjoints.size), np.zeros(root.shape)
        if not _factorise(_hessian(tape, terms, tangents, bends, coarse), factor):
            return False
    inverse = np.zeros((size, size))
    for i in range(years):
        parts[-1] += math.log(factor[i, i])
        inverse[first + i, first + i] = 1.0
        solve(factor, inverse[first + i, first:])
    spread = sweep_forward(tape, inverse, False)
    changes = _hessian(tape, terms, spread, bends, coarse)
    of_volume, by_adjoints = sweep_trace(tape, tangents, spread, bends, changes)
    for row, term in enumerate(terms):
        (residual, weight), leverage = _miss(tape, term), 0.0
        for i in range(size):
            jacobian[row, i] = weight * tangents[term.node, i]
            leverage += weight * jacobian[row, i] * spread[term.node, i]
        parts[term.part], leverages[row] = parts[term.part] + residual**2 / 2, leverage
        by_residual = 0.0 if coarse else weight * by_adjoints[term.node]
        of_volume[term.node] += weight * by_residual
        if term.part < SDS:
            gradient[first + term.part] -= residual * (residual + 2 * by_residual) + leverage
            for i in range(years):
                responses[first + term.part, i] += 2 * residual * jacobian[row, first + i]
    sweep_back(tape, size, of_volume)
    for k in range(first):
        gradient[k] = adjoints[k] + of_volume[k]
        for i in range(years):
            responses[k, i] = -hessian[first + i, k]
    for k in range(first + SDS):
        solve(root, responses[k])
        indirect = 0.0  # summed in `gradient`, its rounding would depend on where that lies
        for i in range(years):
            indirect += responses[k, i] * (adjoints[first + i] + of_volume[first + i])
        gradient[k] += indirect
    return True
