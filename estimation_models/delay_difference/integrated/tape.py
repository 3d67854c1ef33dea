"""A record of arithmetic, from which derivatives up to the third follow by sweeps.

The first nodes are the parameters. Each later one is a sum or a product of two earlier ones, or any
function of one, and holds its derivatives by them. It depends only on the parameters before its
`reach`.
"""

import math
from typing import Any

import numpy as np

from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel

Tape = Any  # an array of NODE. Its last element is spare: there, `reach` counts the nodes in use
NODE = np.dtype(
    [(name, np.uint64) for name in ("left", "right", "reach")]
    + [(name, float) for name in ("value", "by_left", "by_right", "by_both", "second", "third")]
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
    node.by_left, node.by_right, node.by_both, node.second, node.third = derivatives
    return place


@kernel
def apply(tape: Tape, node: int, value: float, first: float, second: float, third: float) -> int:
    """Any function of one node, from its value and derivatives."""
    return _record(tape, node, node, value, (first, 0.0, 0.0, second, third))


@kernel
def plus(tape: Tape, left: int, right: int) -> int:
    value = tape[left].value + tape[right].value
    return _record(tape, left, right, value, (1.0, 1.0, 0.0, 0.0, 0.0))


@kernel
def times(tape: Tape, left: int, right: int) -> int:
    one, other = tape[left].value, tape[right].value
    return _record(tape, left, right, one * other, (other, one, 1.0, 0.0, 0.0))


@kernel
def over(tape: Tape, left: int, right: int) -> int:
    value = 1 / tape[right].value
    return times(tape, left, apply(tape, right, value, -(value**2), 2 * value**3, -6 * value**4))


@kernel
def line(tape: Tape, node: int, intercept: float, slope: float) -> int:
    return apply(tape, node, intercept + slope * tape[node].value, slope, 0.0, 0.0)


@kernel
def exp(tape: Tape, node: int, factor: float) -> int:
    """The exponential, times a constant."""
    value = factor * math.exp(tape[node].value)
    return apply(tape, node, value, value, value, value)


@kernel
def log(tape: Tape, node: int) -> int:
    value = tape[node].value
    return apply(tape, node, math.log(value), 1 / value, -1 / value**2, 2 / value**3)
