"""Derivatives of the log numbers at age by every parameter, carried forward through the years.

Helpers take single arrays: passing the whole model would cost more than their arithmetic.
"""

import math

import numpy as np

from estimation_models.ifop.kernel.population import CAP, CAP_WEIGHT
from estimation_models.ifop.kernel.tables import RECRUITS, Fleets, Life, Population, Selectivity
from mse.numerics.arrays import Floats, Records
from mse.numerics.jit import kernel


@kernel
def add(target: Floats, factor: float, source: Floats) -> None:
    for p in range(target.size):
        target[p] += factor * source[p]


@kernel
def assign(target: Floats, factor: float, source: Floats) -> None:
    for p in range(target.size):
        target[p] = factor * source[p]


@kernel
def add_selectivity(
    target: Floats, factor: float, blocks: Records, log_derivatives: Floats, block: int, age: int
) -> None:
    """Add the derivatives of one log selectivity."""
    for p in range(blocks[block].count):
        target[blocks[block].first + p] += factor * log_derivatives[block, p, age]


@kernel
def carry_derivatives(
    life: Life,
    fleets: Fleets,
    selectivity: Selectivity,
    state: Population,
    derivatives: Floats,
    jacobian: Floats,
) -> int:
    """Fill `derivatives`, by stage, year, age and parameter. Each cell above the cap gets a row."""
    blocks, _, curves, log_derivatives, _ = selectivity
    (years, ages), used = state.sought.shape, 0
    exploitable, sought = np.empty(derivatives.shape[3]), np.empty((ages, derivatives.shape[3]))
    derivatives[0, 0].fill(0.0)
    for a in range(1, ages):
        derivatives[0, 0, a, RECRUITS + years + a - 1] = 1.0
    for y in range(years):
        derivatives[0, y, 0].fill(0.0)
        derivatives[0, y, 0, RECRUITS + y] = 1.0
        sought.fill(0.0)
        for k in range(state.rates.shape[1]):
            block = fleets.blocks[y, k]
            exploitable.fill(0.0)
            for a in range(ages):
                share = state.numbers[0, y, a] * curves[block, a] * fleets.weights[y, k, a]
                share /= state.exploitable[y, k]
                add(exploitable, share, derivatives[0, y, a])
                add_selectivity(exploitable, share, blocks, log_derivatives, block, a)
            for a in range(ages):
                own = state.rates[y, k] * curves[block, a]
                add(sought[a], -own, exploitable)
                add_selectivity(sought[a], own, blocks, log_derivatives, block, a)
        for a in range(ages):
            assign(
                derivatives[1, y, a],
                -state.cap_derivatives[y, a] / (1 - state.taken[y, a]),
                sought[a],
            )
            add(derivatives[1, y, a], 1.0, derivatives[0, y, a])
            if state.sought[y, a] > CAP:
                assign(jacobian[used], math.sqrt(2 * CAP_WEIGHT) / state.sought[y, a], sought[a])
                used += 1
        if y + 1 < years:
            old = state.numbers[1, y, ages - 1] * life.half_survival[y, ages - 1] ** 2
            old /= state.numbers[0, y + 1, ages - 1]
            for a in range(ages - 1):
                assign(
                    derivatives[0, y + 1, a + 1],
                    1 - old if a == ages - 2 else 1.0,
                    derivatives[1, y, a],
                )
            add(derivatives[0, y + 1, ages - 1], old, derivatives[1, y, ages - 1])
    return used
