"""Every combination of lists of settings."""

import functools
import itertools
import math
from typing import Any

from experiments.files.toml_tables import Table, as_table, at, merge, nest
from mse.errors import InputError

MAX_POINTS = 2000


def grid_points(grid: Any, limit: int) -> dict[str, Table]:
    """The changes at each point, by its label. An empty grid has one point, with no label."""
    with at("grid"):
        factors = _factors(as_table(grid))
        count = math.prod(map(len, factors.values()))
        if count > limit:
            raise InputError(f"has {count:,} combinations; the limit here is {limit:,}")
    points: dict[str, Table] = {}
    for levels in itertools.product(*factors.values()):
        chosen = dict(zip(factors, levels, strict=True))
        label = ", ".join(f"{key}={level}" for key, level in chosen.items())
        points[label] = functools.reduce(merge, itertools.starmap(nest, chosen.items()), Table())
    return points


def _factors(grid: Table, prefix: str = "") -> dict[str, list]:
    """The levels of each dotted key."""
    factors: dict[str, list] = {}
    for key, levels in grid.items():
        if isinstance(levels, dict):
            factors |= _factors(levels, f"{prefix}{key}.")
        elif not isinstance(levels, list) or not levels:
            raise InputError(f"{prefix}{key}: should be a list of values")
        elif len(set(map(str, levels))) < len(levels):
            raise InputError(f"{prefix}{key}: has a value twice")
        else:
            factors[prefix + key] = levels
    return factors
