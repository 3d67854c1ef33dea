"""The Gauss-Newton Hessian: a block for each season, bordered by the shared parameters.

Each season's own parameters are eliminated in turn, so the cost is linear in seasons.
"""

import math

from mse.arrays import Floats
from mse.jit import kernel

_RIDGE = 1e-6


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
def factorise(slopes: Floats, blocks: Floats, border: Floats) -> None:
    size, shared = blocks.shape[1], border.shape[0]
    own = size - shared
    for season in range(blocks.shape[0]):
        for i in range(size):
            for j in range(i + 1):
                total = 0.0
                for k in range(slopes.shape[2]):
                    total += slopes[season, i, k] * slopes[season, j, k]
                blocks[season, i, j] = total
        _eliminate(blocks[season], own)
        for i in range(shared):
            for j in range(i + 1):
                border[i, j] = (border[i, j] if season else 0.0) + blocks[season, own + i, own + j]
    _eliminate(border, shared)


@kernel
def solve(vector: Floats, blocks: Floats, border: Floats) -> Floats:
    size, shared = blocks.shape[1], border.shape[0]
    own, x = size - shared, vector.copy()
    for season in range(blocks.shape[0]):
        first = shared + season * own
        for i in range(size):
            place = first + i if i < own else i - own
            for k in range(min(i, own)):
                x[place] -= blocks[season, i, k] * x[first + k]
            if i < own:
                x[place] /= blocks[season, i, i]
    for i in range(shared):
        for k in range(i):
            x[i] -= border[i, k] * x[k]
        x[i] /= border[i, i]
    for i in range(shared - 1, -1, -1):
        x[i] /= border[i, i]
        for k in range(i):
            x[k] -= border[i, k] * x[i]
    for season in range(blocks.shape[0]):
        first = shared + season * own
        for i in range(size - 1, -1, -1):
            place = first + i if i < own else i - own
            if i < own:
                x[place] /= blocks[season, i, i]
            for k in range(min(i, own)):
                x[first + k] -= blocks[season, i, k] * x[place]
    return x
