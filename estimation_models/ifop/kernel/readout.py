"""What is read from the fitted population once, at the point last evaluated."""

import math
from collections.abc import Sequence

import numpy as np

from estimation_models.ifop.kernel.objective import Model
from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel


@kernel
def read_population(packed: Sequence[Model], weights: Floats) -> tuple[Floats, Floats]:
    """The four `SERIES` of an assessment, and F by year, fleet and age.

    F takes the same share as the catch at mid-year does, and is split as that is.
    """
    model = packed[0]
    state, curves, blocks = model.population, model.selectivity.values, model.fleets.blocks
    (years, fleets), ages = blocks.shape, curves.shape[1]
    series, fishing = np.empty((4, 1, years)), np.empty((years, fleets, ages))
    for y in range(years):
        biomass, mean_f = 0.0, 0.0
        for a in range(ages):
            total = -math.log1p(-state.taken[y, a])
            biomass += state.numbers[0, y, a] * weights[y, a]
            mean_f += total / ages
            to_rate = total / max(state.sought[y, a], 1e-300)
            for k in range(fleets):
                fishing[y, k, a] = state.rates[y, k] * curves[blocks[y, k], a] * to_rate
        for i, value in enumerate((state.ssb[y], biomass, state.numbers[0, y, 0], mean_f)):
            series[i, 0, y] = value
    return series, fishing


@kernel
def cryptic_shares(packed: Sequence[Model], mature_weights: Floats) -> Floats:
    """Of each year's mature biomass: what lies past the dome of every fleet."""
    model = packed[0]
    state, curves, blocks = model.population, model.selectivity.values, model.fleets.blocks
    ages = curves.shape[1]
    reached, shares = np.empty(curves.shape), np.empty(len(blocks))
    for b in range(len(curves)):
        highest = 0.0  # from this age on
        for a in range(ages - 1, -1, -1):
            reached[b, a] = highest = max(highest, curves[b, a])
        for a in range(ages):
            reached[b, a] /= max(highest, 1e-300)
    for y in range(len(blocks)):
        total, cryptic = 0.0, 0.0
        for a in range(ages):
            mature, most = state.numbers[0, y, a] * mature_weights[y, a], 0.0
            for k in range(blocks.shape[1]):
                most = max(most, reached[blocks[y, k], a])
            total += mature
            cryptic += mature * (1 - most)
        shares[y] = cryptic / max(total, 1e-300)
    return shares
