"""The Gauss-Newton Hessian, factorised from the last season back at a cost linear in seasons.

A season's block has its own parameters, then those of each earlier season that bears on it, and
then the shared ones. Its own are eliminated, and what they leave joins the block before it.
"""

import math

import numpy as np

from estimation_models.depletion.kernel.tables import OLDER_FISH
from mse.numerics.arrays import Floats, Ints
from mse.numerics.jit import kernel

_RIDGE = 1e-6
# A curve that is flat wherever there are data has parameters that only their bounds hold.
_SHAPE_RIDGE = 0.1


@kernel
def _eliminate(block: Floats, count: int) -> None:
    """Cholesky's first `count` columns, in the lower triangle. The rest is what they leave."""
    for i in range(block.shape[0]):
        for j in range(i + 1):
            value = block[i, j]
            for k in range(min(j, count)):
                value -= block[i, k] * block[j, k]
            if j < count:
                value = math.sqrt(max(value, 0.0) + _RIDGE) if i == j else value / block[j, j]
            block[i, j] = value


@kernel
def factorise(derivatives: Floats, own: int, blocks: Floats, border: Floats) -> None:
    seasons, size = blocks.shape[:2]
    local = size - border.shape[0]
    for season in range(seasons - 1, -1, -1):
        for i in range(size):
            for j in range(i + 1):
                total = 0.0
                for k in range(derivatives.shape[2]):
                    total += derivatives[season, i, k] * derivatives[season, j, k]
                if season + 1 < seasons and not (
                    local - own <= i < local or local - own <= j < local
                ):
                    total += blocks[season + 1, i + own * (i < local), j + own * (j < local)]
                blocks[season, i, j] = total
        _eliminate(blocks[season], own)
    for i in range(size - local):
        for j in range(i + 1):
            border[i, j] = blocks[0, local + i, local + j]
    for i in range(OLDER_FISH):
        border[i, i] += _SHAPE_RIDGE
    _eliminate(border, size - local)


@kernel
def _find_places(season: int, own: int, shared: int, places: Ints) -> None:
    """The parameter in each row of a season's block, or -1 for a season before the first."""
    local = places.size - shared
    for lag in range(local // own):
        for k in range(own):
            places[lag * own + k] = shared + (season - lag) * own + k if lag <= season else -1
    for k in range(shared):
        places[local + k] = k


@kernel
def solve(x: Floats, own: int, blocks: Floats, border: Floats) -> None:
    """Apply the inverse of the Hessian in place."""
    size, shared = blocks.shape[1], border.shape[0]
    places = np.empty(size, np.int64)
    for season in range(blocks.shape[0] - 1, -1, -1):
        _find_places(season, own, shared, places)
        mine = x[shared + season * own :]
        for i in range(size):
            if places[i] >= 0:
                value = x[places[i]]
                for k in range(min(i, own)):
                    value -= blocks[season, i, k] * mine[k]
                x[places[i]] = value / blocks[season, i, i] if i < own else value
    for i in range(shared):
        for k in range(i):
            x[i] -= border[i, k] * x[k]
        x[i] /= border[i, i]
    for i in range(shared - 1, -1, -1):
        x[i] /= border[i, i]
        for k in range(i):
            x[k] -= border[i, k] * x[i]
    for season in range(blocks.shape[0]):
        _find_places(season, own, shared, places)
        mine = x[shared + season * own :]
        for i in range(size - 1, -1, -1):
            if places[i] >= 0:
                value = x[places[i]] / blocks[season, i, i] if i < own else x[places[i]]
                x[places[i]] = value
                for k in range(min(i, own)):
                    mine[k] -= blocks[season, i, k] * value
