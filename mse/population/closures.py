"""Tell the years of real fishing from closures and token catches."""

import numpy as np

from mse.numerics.arrays import Bools, Floats

_TOKEN = 0.01  # of the mean so far. An assumption.


def was_open(amounts: Floats, least: float = 0.0) -> Bools:
    """Whether each year's F or catch is enough to show how the fleets usually fish."""
    so_far = amounts.cumsum() / np.arange(1, amounts.size + 1)
    return amounts > np.maximum(_TOKEN * so_far, least)
