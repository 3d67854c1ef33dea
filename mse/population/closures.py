"""Tell the years of real fishing from closures and token catches."""

import numpy as np

from mse.numerics.arrays import Bools, Floats
from mse.numerics.jit import lean_kernel

_TOKEN = 0.01  # of the mean so far. An assumption.


def was_open(amounts: Floats, least: float = 0.0) -> Bools:
    """Whether each year's F or catch is enough to show how the fleets usually fish."""
    is_open = np.empty(amounts.size, bool)
    _mark_open(np.array(amounts, float), float(least), is_open)
    return is_open


@lean_kernel
def _mark_open(amounts: Floats, least: float, is_open: Bools) -> None:
    total = 0.0
    for year in range(amounts.size):
        total += amounts[year]
        is_open[year] = amounts[year] > _TOKEN * total / (year + 1) and amounts[year] > least
