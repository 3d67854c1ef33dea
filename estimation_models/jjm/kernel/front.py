"""Block elimination of a Hessian along the years.

A sweep from the last year to the first carries the *front*: the Hessian of all later years with
respect to the few quantities that reach them. These have fixed *slots*: log numbers at age, log F,
the selectivity blocks in use, mean recruitment, log R0 and log q. Once the sweep passes the first
year that a parameter bears on, the parameter is eliminated. The cost is linear in years.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.numerics.arrays import Bools, Floats, Ints, Records, record_type
from mse.numerics.jit import kernel

GROUP = record_type(first=int, size=int, block=int)
MEMBER = record_type(slot=int, parameter=int, adds=int)  # it adds to its slot, or replaces it


class Plan(NamedTuple):
    """The order of elimination."""

    ages: int
    states: int  # slots of numbers at age, which come first
    fishing_slots: int  # those that total mortality depends on, which come next
    widths: Ints  # time: how many slots are in use
    groups: Records
    groups_end: Ints  # time t has the groups from groups_end[t + 1] to groups_end[t]
    members: Records
    origins: Ints  # time, slot of numbers: the slot that new fish take their number from, or -1


class Factor(NamedTuple):
    """Single precision is enough for a preconditioner, and lets it stay in the cache."""

    couplings: NDArray[np.float32]  # member, slot
    triangles: Floats  # member, member of the same group; the diagonal is inverted
    mortality_derivatives: NDArray[np.float32]  # time, slot of numbers, fishing slot
    plus_shares: Floats  # time, stock: the share of next year's plus group that is new to it


@kernel
def add_products(
    target: Floats, left: Floats, right: Floats, rank: int, rows: range, columns: int, sign: float
) -> None:
    """Add `sign` times the product of `left[:rank].T` and `right[:rank]`."""
    for i in rows:
        for r in range(0, rank - 3, 4):
            a, b = sign * left[r, i], sign * left[r + 1, i]
            c, d = sign * left[r + 2, i], sign * left[r + 3, i]
            if a != 0 or b != 0 or c != 0 or d != 0:
                for j in range(columns):
                    target[i, j] += (
                        a * right[r, j]
                        + b * right[r + 1, j]
                        + c * right[r + 2, j]
                        + d * right[r + 3, j]
                    )
        for r in range(rank - rank % 4, rank):
            a = sign * left[r, i]
            for j in range(columns):
                target[i, j] += a * right[r, j]


@kernel
def transfer(front: Floats, width: int, source: int, target: int, share: float) -> None:
    """Move a share of one slot's dependence to another slot."""
    for i in range(width):
        front[target, i] += share * front[source, i]
        front[source, i] *= 1 - share
    for i in range(width):
        front[i, target] += share * front[i, source]
        front[i, source] *= 1 - share


@kernel
def eliminate(
    front: Floats,
    width: int,
    members: Records,
    held: Bools,
    own: Floats,
    panel: Floats,
    couplings: NDArray[np.float32],
    triangle: Floats,
) -> None:
    """Eliminate one group of parameters.

    `own` has three matrices from their penalties: with themselves, with the values that their slots
    held the year before, and among those earlier values.
    """
    size = members.size
    for i in range(size):
        for slot in range(width):
            panel[i, slot] = front[members[i].slot, slot]
        for j in range(i + 1):
            triangle[i, j] = own[0, i, j] + panel[i, members[j].slot]
    for j in range(size):
        if not members[j].adds:
            slot = members[j].slot
            for other in range(width):
                front[slot, other] = front[other, slot] = 0.0
            for i in range(size):
                panel[i, slot] = own[1, i, j]
    for i in range(size):
        for j in range(size):
            front[members[i].slot, members[j].slot] += own[2, i, j]
    for i in range(size):
        for j in range(i + 1):
            rest = triangle[i, j]
            for k in range(j):
                rest -= triangle[i, k] * triangle[j, k]
            if j < i:
                triangle[i, j] = rest * triangle[j, j]
            else:
                triangle[i, i] = (
                    0.0 if held[members[i].parameter] else 1 / math.sqrt(max(rest, 1e-8))
                )
        for j in range(i):
            weight = triangle[i, j]
            for slot in range(width):
                panel[i, slot] -= weight * panel[j, slot]
        scale = triangle[i, i]
        for slot in range(width):
            panel[i, slot] *= scale
            couplings[i, slot] = panel[i, slot]
    add_products(front, panel, panel, size, range(width), width, -1.0)


@kernel
def solve(plan: Plan, factor: Factor, vector: Floats) -> Floats:
    """Apply the inverse of the factorised Hessian: one sweep back in time, and one forward."""
    result = np.zeros(vector.size)
    partial = np.empty(plan.members.size)
    _sweep_back(plan, factor, vector, partial)
    _sweep_forward(plan, factor, partial, result)
    return result


@kernel
def _sweep_back(plan: Plan, factor: Factor, vector: Floats, partial: Floats) -> None:
    members, couplings, triangles = plan.members, factor.couplings, factor.triangles
    slots, derivatives = np.zeros(couplings.shape[1]), factor.mortality_derivatives
    ages, states = plan.ages, plan.states
    fishing = slots[states:]
    for time in range(plan.widths.size - 1, -1, -1):
        width = plan.widths[time]
        for stock in range(states // ages):
            first, share = stock * ages, factor.plus_shares[time, stock]
            for slot in range(first, first + ages - 1):
                slots[slot] = slots[slot + 1]
            slots[first + ages - 2] *= share
            slots[first + ages - 1] *= 1 - share
        for slot in range(states):
            pull = slots[slot]
            for i in range(plan.fishing_slots):
                fishing[i] -= pull * derivatives[time, slot, i]
        for number in range(plan.groups_end[time + 1], plan.groups_end[time]):
            first, size = plan.groups[number].first, plan.groups[number].size
            if time == 0:
                _gather_origins(plan.origins, time, slots)
            for i in range(first, first + size):
                rest = vector[members[i].parameter] + slots[members[i].slot]
                for j in range(first, i):
                    rest -= triangles[i, j - first] * partial[j]
                partial[i] = rest * triangles[i, i - first]
                if not members[i].adds:
                    slots[members[i].slot] = 0.0
            for i in range(first, first + size):
                pull = partial[i]
                for slot in range(width):
                    slots[slot] -= pull * couplings[i, slot]
        _gather_origins(plan.origins, time, slots)


@kernel
def _gather_origins(origins: Ints, time: int, slots: Floats) -> None:
    for slot in range(origins.shape[1]):
        if origins[time, slot] >= 0:
            slots[origins[time, slot]] += slots[slot]
            slots[slot] = 0.0


@kernel
def _spread_origins(origins: Ints, time: int, slots: Floats) -> None:
    for slot in range(origins.shape[1]):
        if origins[time, slot] >= 0:
            slots[slot] = slots[origins[time, slot]]


@kernel
def _sweep_forward(plan: Plan, factor: Factor, partial: Floats, result: Floats) -> None:
    members, couplings, triangles = plan.members, factor.couplings, factor.triangles
    slots, derivatives = np.zeros(couplings.shape[1]), factor.mortality_derivatives
    ages, states = plan.ages, plan.states
    fishing = slots[states:]
    for time in range(plan.widths.size):
        width = plan.widths[time]
        _spread_origins(plan.origins, time, slots)
        for number in range(plan.groups_end[time] - 1, plan.groups_end[time + 1] - 1, -1):
            first, size = plan.groups[number].first, plan.groups[number].size
            for i in range(first + size - 1, first - 1, -1):
                rest = partial[i]
                for slot in range(width):
                    rest -= couplings[i, slot] * slots[slot]
                for j in range(i + 1, first + size):
                    rest -= triangles[j, i - first] * partial[j]
                partial[i] = result[members[i].parameter] = rest * triangles[i, i - first]
            for i in range(first, first + size):
                slots[members[i].slot] = partial[i] + members[i].adds * slots[members[i].slot]
            if time == 0:
                _spread_origins(plan.origins, time, slots)
        for slot in range(states):
            loss = 0.0
            for i in range(plan.fishing_slots):
                loss += derivatives[time, slot, i] * fishing[i]
            slots[slot] -= loss
        for stock in range(states // ages):
            first, share = stock * ages, factor.plus_shares[time, stock]
            last = first + ages - 1
            slots[last] = share * slots[last - 1] + (1 - share) * slots[last]
            for slot in range(last - 1, first, -1):
                slots[slot] = slots[slot - 1]
