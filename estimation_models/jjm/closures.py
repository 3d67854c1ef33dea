"""Put closures in a form that a data file can hold."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mse.arrays import Bools
from mse.observations import Compositions, Observations

_TOKEN_F = math.exp(-13)  # well inside the bound on log F


def with_token_catches(data: Observations, closed: Bools, fitted: Any) -> Observations:
    """A zero in a file has a penalty that moves the fit. The catch at a negligible F has none.

    `fitted` is the age structure of a fit to `data`.
    """
    token = replace(
        fitted, fishing=fitted.fishing + _TOKEN_F * closed[..., None] * fitted.selectivity
    )
    changes: dict = {"catch": np.where(closed, token.catches(), data.catch)}
    for kind in ("catch_ages", "catch_lengths"):
        samples = getattr(data, kind)
        changes[kind] = Compositions(samples.proportions, samples.sample_size * ~closed)
    return replace(data, **changes)
