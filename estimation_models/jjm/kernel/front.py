"""Block elimination of a Hessian along the years.

A sweep from the last year to the first carries the *front*: the Hessian of all later years with
respect to the few quantities that reach them. These have fixed *slots*: log numbers at age, log F,
the selectivity blocks in use, mean recruitment, log R0 and log q. The parameters that first matter
in a year are its *members*, and are eliminated as the sweep leaves it. The cost is linear in years.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimation_models.fitting.products import TILE, product
from mse.numerics.arrays import Bools, Floats, Records, record_type
from mse.numerics.jit import lean_kernel, part

Singles = NDArray[np.float32]

STAGE = record_type(first=int, size=int, width=int)  # a time's members, and its slots in use
# A member adds to its slot, or replaces it. The first of a selectivity block names that block.
MEMBER = record_type(slot=int, parameter=int, adds=int, block=int)


class Factor(NamedTuple):
    """Single precision is enough for a preconditioner, and lets it stay in the cache."""

    inverse_roots: Singles  # member, member of the same time
    couplings: Singles  # member, slot
    transitions: Singles  # time, slot of next year's numbers, slot


class Front(NamedTuple):
    """Within a year, next year's log numbers and this year's total mortality are *links*. They
    stand apart from the slots that they are made of until `substitute_links`.
    """

    hessian: Floats  # slot, slot; only the upper triangle is kept up
    links: Floats  # link, slot: derivatives
    cross: Floats  # link, slot: curvature
    among_links: Floats  # link, link of the same kind: curvature
    own: Floats  # member, member: curvature, with room for as many columns again
    panel: Floats  # member, slot: curvature
    couplings: Floats  # member, slot


@part
def fill(matrix: Floats, rows: int, columns: int, value: float) -> None:
    for i in range(rows):
        for j in range(columns):
            matrix[i, j] = value


@part
def step_back(front: Front, width: int) -> None:
    """What the slots of numbers held now belongs to next year's numbers."""
    hessian, states = front.hessian, front.among_links.shape[1]
    fill(front.cross, 2 * states, width, 0.0)
    fill(front.among_links, 2 * states, states, 0.0)
    for state in range(states):
        for other in range(states):
            front.among_links[state, other] = hessian[min(state, other), max(state, other)]
        later, cross = hessian[state, states:], front.cross[state, states:]
        for slot in range(width - states):
            cross[slot] = later[slot]
    fill(hessian, states, width, 0.0)


@part
def substitute_links(front: Front, width: int) -> None:
    hessian, links, cross, among = front.hessian, front.links, front.cross, front.among_links
    states, reach = among.shape[1], links.shape[1]
    # With half of the links' own curvature, a product and its transpose make up the whole.
    for first in (0, states):
        kind = slice(first, first + states)
        product(cross[kind, :reach], True, 0.5, among[kind], links[kind])
    _add_to_upper(hessian[:reach, :width], 1.0, links, cross)
    _add_to_upper(hessian[:reach, :reach], 1.0, cross, links)


@part
def _add_to_upper(out: Floats, weight: float, left: Floats, right: Floats) -> None:
    """Add a multiple of `left.T @ right`, leaving out most of what lies below the diagonal."""
    for i in range(0, out.shape[0], TILE):
        rows, start = slice(i, i + TILE), i - i % 8
        product(out[rows, start:], True, weight, left[:, rows].T, right[:, start:])


@part
def take_members(front: Front, width: int, members: Records) -> None:
    """Move their curvature out of their slots, which then stand for the year before."""
    hessian, own, panel, size = front.hessian, front.own, front.panel, members.size
    fill(own, size, 2 * size, 0.0)
    for i in range(size):
        slot = np.uint64(members[i].slot)
        for other in range(width):
            panel[i, other] = hessian[slot, other]
        for other in range(members[i].slot):
            panel[i, other] = hessian[other, slot]
        for j in range(size):
            own[i, j] = panel[i, np.uint64(members[j].slot)]
    for member in members:
        if not member.adds:
            slot = np.uint64(member.slot)
            for other in range(width):
                hessian[slot, other] = 0.0
            for other in range(member.slot):
                hessian[other, slot] = 0.0
            for i in range(size):
                panel[i, slot] = 0.0


@part
def eliminate(
    front: Front, width: int, members: Records, held: Bools, factor: Factor, first: int
) -> None:
    """Cholesky's steps on `own`, beside an identity that they turn into the root's inverse."""
    own, couplings, size = front.own, front.couplings, members.size
    for i in range(size):
        own[i, size + i] = 1.0
        row = own[i, i : size + i + 1]
        product(row, True, -1.0, own[:i, i], own[:, i:])
        scale = 0.0 if held[members[i].parameter] else 1 / math.sqrt(max(row[0], 1e-8))
        for j in range(size + 1):
            row[j] *= scale
    inverse_root = own[:size, size : 2 * size]
    for i in range(0, size, TILE):
        rows = slice(i, min(i + TILE, size))
        product(couplings[rows, :width], False, 1.0, inverse_root[rows, : i + TILE], front.panel)
    _add_to_upper(front.hessian[:width, :width], -1.0, couplings[:size], couplings)
    for i in range(size):
        _store_row(factor.inverse_roots[first + i], inverse_root[i])
        _store_row(factor.couplings[first + i], couplings[i, :width])


@part
def _store_row(row: Singles, values: Floats) -> None:
    """Zeros fill it up, so that equal fits are saved as equal bytes."""
    for i in range(row.size):
        row[i] = 0.0
    for i in range(values.size):
        row[i] = values[i]


@part
def _place(members: Records, i: int) -> tuple[np.uint64, np.uint64, np.float32]:
    """Unsigned, which spares the tests for negative indices."""
    member = members[np.uint64(i)]
    return np.uint64(member.parameter), np.uint64(member.slot), np.float32(member.adds)


@lean_kernel
def solve(
    stages: Records,
    members: Records,
    inverse_roots: Singles,
    couplings: Singles,
    transitions: Singles,
    work: Singles,
    vector: Floats,
    result: Floats,
) -> None:
    """Apply the inverse of the factorised Hessian: one sweep back in time, and one forward."""
    slots, own, partial, (states, reach) = work[0], work[1], work[2], transitions.shape[1:]
    for i in range(couplings.shape[1]):
        slots[i] = 0.0
    for time in range(stages.size - 1, -1, -1):
        first, size, width = stages[time].first, stages[time].size, stages[time].width
        for state in range(states):
            own[state], slots[state] = slots[state], 0.0
        product(slots[:reach], True, 1.0, own[:states], transitions[time])
        for i in range(size):
            parameter, slot, adds = _place(members, first + i)
            own[i] = vector[parameter] + slots[slot]
            slots[slot] *= adds
        rows = slice(first, first + size)
        product(partial[rows], False, 1.0, inverse_roots[rows, :size], own)
        product(slots[:width], True, -1.0, partial[rows], couplings[rows])
    for i in range(couplings.shape[1]):
        slots[i] = 0.0
    for time in range(stages.size):
        first, size, width = stages[time].first, stages[time].size, stages[time].width
        rows = slice(first, first + size)
        product(partial[rows], True, -1.0, couplings[rows, :width], slots)
        product(own[:size], False, 1.0, partial[rows], inverse_roots[rows])
        for i in range(size):
            parameter, slot, adds = _place(members, first + i)
            result[parameter] = own[i]
            slots[slot] = own[i] + adds * slots[slot]
        product(own[:states], False, 1.0, transitions[time], slots)
        for state in range(states):
            slots[state] = own[state]
