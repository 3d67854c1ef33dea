"""Every combination of lists of settings."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

from experiments.files.toml_tables import Table, as_table, at, merge, nest
from mse.errors import InputError

MAX_POINTS = 2000
Axes = dict[str, dict[str, Table]]  # by axis, the changes that each of its labels stands for


def grid_points(grid: Any, limit: int) -> dict[str, Table]:
    """The changes at each point, by its label. An empty grid has one point, with no label."""
    with at("grid"):
        return {", ".join(labels): changes for labels, changes in cross(grid_axes(grid), limit)}


def grid_axes(grid: Any) -> Axes:
    return {
        key: {f"{key}={level}": nest(key, level) for level in levels}
        for key, levels in _factors(as_table(grid)).items()
    }


def cross(axes: Axes, limit: int) -> Iterator[tuple[tuple[str, ...], Table]]:
    """Each combination's labels, one from each axis, and its changes."""
    count = math.prod(map(len, axes.values()))
    if count > limit:
        raise InputError(f"has {count:,} combinations; the limit here is {limit:,}")
    for labels in itertools.product(*axes.values()):
        changes = (axis[label] for axis, label in zip(axes.values(), labels, strict=True))
        yield labels, functools.reduce(merge, changes, Table())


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
