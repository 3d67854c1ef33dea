"""A record of arithmetic, from which first and second derivatives follow by sweeps.

The first nodes are the parameters. Each later one is a function of two earlier ones, and holds its
first and second derivatives by them. It depends only on the parameters before its `reach`.
"""

import math
from typing import Any

import numpy as np

from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel

Tape = Any  # an array of NODE. Its last element is spare: there, `reach` counts the nodes in use
_DERIVATIVES = "by_left", "by_right", "by_left_twice", "by_both", "by_right_twice"
NODE = np.dtype(
    [(name, np.uint64) for name in ("left", "right", "reach")]
    + [(name, float) for name in ("value", *_DERIVATIVES)]
)


@kernel
def begin(tape: Tape, parameters: Floats) -> None:
    for i in range(parameters.size):
        tape[i].value, tape[i].reach = parameters[i], i + 1
    tape[-1].reach = parameters.size


@kernel
def length(tape: Tape) -> int:
    return np.int64(tape[-1].reach)  # type: ignore[return-value]


@kernel
def _record(tape: Tape, left: int, right: int, value: float, derivatives: tuple) -> int:
    place = length(tape)
    tape[-1].reach, node = place + 1, tape[place]
    node.left, node.right, node.value = left, right, value
    node.reach = max(tape[left].reach, tape[right].reach)
    node.by_left, node.by_right, node.by_left_twice, node.by_both, node.by_right_twice = derivatives
    return place


@kernel
def apply(tape: Tape, node: int, value: float, slope: float, curvature: float) -> int:
    """Any function of one node."""
    return _record(tape, node, node, value, (slope, 0.0, curvature, 0.0, 0.0))


@kernel
def plus(tape: Tape, left: int, right: int) -> int:
    value = tape[left].value + tape[right].value
    return _record(tape, left, right, value, (1.0, 1.0, 0.0, 0.0, 0.0))


@kernel
def times(tape: Tape, left: int, right: int) -> int:
    one, other = tape[left].value, tape[right].value
    return _record(tape, left, right, one * other, (other, one, 0.0, 1.0, 0.0))


@kernel
def over(tape: Tape, left: int, right: int) -> int:
    inverse = 1 / tape[right].value
    ratio, squared = tape[left].value * inverse, inverse * inverse
    derivatives = inverse, -ratio * inverse, 0.0, -squared, 2 * ratio * squared
    return _record(tape, left, right, ratio, derivatives)


@kernel
def exp(tape: Tape, node: int, factor: float) -> int:
    """The exponential, times a constant."""
    value = factor * math.exp(tape[node].value)
    return apply(tape, node, value, value, value)


@kernel
def log(tape: Tape, node: int) -> int:
    value = tape[node].value
    return apply(tape, node, math.log(value), 1 / value, -1 / value**2)


@kernel
def sweep_forward(tape: Tape, parameters: int) -> Floats:
    """The tangents: every node's derivative by every parameter."""
    tangents = np.zeros((length(tape), parameters))
    for i in range(parameters):
        tangents[i, i] = 1.0
    for k in range(parameters, length(tape)):
        node = tape[k]
        left, right, by_left, by_right = node.left, node.right, node.by_left, node.by_right
        for i in range(node.reach):
            tangents[k, i] = by_left * tangents[left, i] + by_right * tangents[right, i]
    return tangents


@kernel
def sweep_back(tape: Tape, parameters: int, adjoints: Floats) -> None:
    """Turn a function's direct derivatives by the nodes into its total ones."""
    for k in range(length(tape) - 1, parameters - 1, -1):
        node = tape[k]
        adjoints[node.left] += node.by_left * adjoints[k]
        adjoints[node.right] += node.by_right * adjoints[k]


@kernel
def sweep_hessian(tape: Tape, tangents: Floats, adjoints: Floats, changes: Floats) -> None:
    """The tangents of `sweep_back`, whose results are `adjoints`.

    `changes` begins with those of the direct derivatives. Its first rows end as the lower triangle
    of the Hessian.
    """
    for k in range(length(tape) - 1, tangents.shape[1] - 1, -1):
        node, adjoint = tape[k], adjoints[k]
        left, right, both = node.left, node.right, adjoint * node.by_both
        sides = (
            (left, node.by_left, adjoint * node.by_left_twice, both),
            (right, node.by_right, both, adjoint * node.by_right_twice),
        )
        for side in range(1 if left == right and node.by_right == 0 == both else 2):
            to, slope, with_left, with_right = sides[side]
            for i in range(tape[to].reach):
                bend = with_left * tangents[left, i] + with_right * tangents[right, i]
                changes[to, i] += slope * changes[k, i] + bend


@kernel
def sweep_tangents_back(tape: Tape, tangents: Floats, by_tangents: Floats) -> Floats:
    """The reverse of `sweep_forward`, for a function of the tangents.

    From its direct derivatives by them, which are used up, returns those by the nodes' values.
    """
    direct = np.zeros(length(tape))
    for k in range(length(tape) - 1, tangents.shape[1] - 1, -1):
        node, of_left, of_right = tape[k], 0.0, 0.0
        left, right, by_left, by_right = node.left, node.right, node.by_left, node.by_right
        for i in range(node.reach):
            of_left += by_tangents[k, i] * tangents[left, i]
            of_right += by_tangents[k, i] * tangents[right, i]
        for i in range(tape[left].reach):
            by_tangents[left, i] += by_left * by_tangents[k, i]
        if by_right:
            for i in range(tape[right].reach):
                by_tangents[right, i] += by_right * by_tangents[k, i]
        direct[left] += node.by_left_twice * of_left + node.by_both * of_right
        direct[right] += node.by_both * of_left + node.by_right_twice * of_right
    return direct
