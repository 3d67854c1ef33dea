"""Put closures and tiny catches in a form that the official program fits as we do."""

import math
from dataclasses import replace

import numpy as np

from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure

_LEAST_F = math.exp(-14)  # the official program bounds log F at -15
_NEGLIGIBLE_F, _NEGLIGIBLE_LAST_F = 3e-5, 2e-4  # the last year's F bears on no later one
_TOKEN_CV = 0.05


def with_token_catches(data: Observations, fitted: AgeStructure) -> Observations:
    """Raise each catch whose F would meet the official program's bound, and so shrink the stock.

    That program forecasts with the last year's F by fleet. So where a whole stock is closed, its
    fleets keep their shares of the last fishing pattern. `fitted` is a fit to `data`.
    """
    assert data.catch_cv is not None
    scales = fitted.selectivity.mean(axis=2)
    levels = fitted.fishing.mean(axis=2) / scales
    raised = np.maximum(levels, _LEAST_F)
    for stock in range(len(fitted.stocks)):
        fleets = fitted.fleets_of(stock)
        idle = np.flatnonzero((levels[:, fleets] < _LEAST_F).any(axis=1))
        patterns = fitted.fishing_patterns(stock).mean(axis=2) / scales[:, fleets]
        for row in idle:
            most = _NEGLIGIBLE_LAST_F if row == len(levels) - 1 else _NEGLIGIBLE_F
            if levels[row, fleets].max() < most:
                shared = _in_proportion(patterns[row], most)
                raised[row, fleets] = np.maximum(raised[row, fleets], shared)
    token = raised > levels
    if not token.any():
        return data
    catches = replace(fitted, fishing=raised[..., None] * fitted.selectivity).catches()
    cv = np.where(data.catch > 0, data.catch_cv, _TOKEN_CV)
    return replace(data, catch=np.where(token, catches, data.catch), catch_cv=cv)


def _in_proportion(pattern: Floats, most: float) -> Floats:
    """The lowest levels of F in these proportions, as far as the least and the most allow."""
    shares = pattern / pattern.max()
    return shares * _LEAST_F / max(shares.min(), _LEAST_F / most)
