"""Derivatives from a tape.

A function of the nodes has direct derivatives by them, and total ones, its adjoints. A node's
tangents are its derivatives by the parameters.
"""

import numpy as np

from estimation_models.delay_difference.integrated.tape import Tape, length
from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel


@kernel
def sweep_forward(tape: Tape, directions: Floats, is_identity: bool) -> Floats:
    """The tangents times a square matrix."""
    size = directions.shape[0]
    tangents = np.zeros((length(tape), size))
    for k in range(size):
        for i in range(size):
            tangents[k, i] = directions[k, i]
    for k in range(size, length(tape)):
        node = tape[k]
        left, right, by_left, by_right = node.left, node.right, node.by_left, node.by_right
        for i in range(node.reach if is_identity else np.uint64(size)):
            tangents[k, i] = by_left * tangents[left, i] + by_right * tangents[right, i]
    return tangents


@kernel
def sweep_back(tape: Tape, parameters: int, adjoints: Floats) -> None:
    """Turn direct derivatives into adjoints."""
    for k in range(length(tape) - 1, parameters - 1, -1):
        node = tape[k]
        adjoints[node.left] += node.by_left * adjoints[k]
        adjoints[node.right] += node.by_right * adjoints[k]


@kernel
def sweep_hessian(tape: Tape, tangents: Floats, adjoints: Floats, changes: Floats) -> None:
    """Turn the tangents of the direct derivatives into those of the adjoints, within each reach.

    The first rows of `changes` end as the lower triangle of the Hessian.
    """
    for k in range(length(tape) - 1, tangents.shape[1] - 1, -1):
        node = tape[k]
        left, right, by_left, by_right = node.left, node.right, node.by_left, node.by_right
        both = adjoints[k] * node.by_both
        bend = both + adjoints[k] * node.second  # `right` is `left` where there is a second
        for i in range(tape[left].reach):
            changes[left, i] += by_left * changes[k, i] + bend * tangents[right, i]
        if by_right or both:
            for i in range(tape[right].reach):
                changes[right, i] += by_right * changes[k, i] + both * tangents[left, i]


@kernel
def sweep_trace(
    tape: Tape, tangents: Floats, spread: Floats, adjoints: Floats, changes: Floats
) -> tuple[Floats, Floats]:
    """The derivatives of half the trace of the Hessian times a fixed symmetric matrix.

    `spread` is the tangents times that matrix, and `changes` is what `sweep_hessian` made of
    `spread`: the derivatives by the tangents. Returns the direct ones by the nodes' values, and
    those by the function's own direct derivatives.
    """
    direct, by_adjoints = np.zeros(length(tape)), np.zeros(length(tape))
    for k in range(tangents.shape[1], length(tape)):
        node = tape[k]
        left, right = node.left, node.right
        by_adjoints[k] = node.by_left * by_adjoints[left] + node.by_right * by_adjoints[right]
        if node.by_both or node.second or node.third:
            covariance, of_left, of_right = 0.0, 0.0, 0.0
            for i in range(node.reach):
                covariance += tangents[left, i] * spread[right, i]
                of_left += changes[k, i] * tangents[left, i]
                of_right += changes[k, i] * tangents[right, i]
            by_adjoints[k] += (node.by_both + node.second / 2) * covariance
            of_left += adjoints[k] * by_adjoints[left]
            of_right += adjoints[k] * by_adjoints[right]
            direct[left] += (node.by_both + node.second) * of_right
            direct[left] += adjoints[k] * node.third * covariance / 2
            direct[right] += node.by_both * of_left
    return direct, by_adjoints
