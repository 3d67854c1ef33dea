"""Drive one replicate of a monthly truth by hand."""

from dataclasses import replace

import numpy as np

from mse import Advice, Streams

STEADY = {"recruitment": {"sd": 0}, "effort": {"season_sd": 0, "month_sd": 0}}
PAST = 120  # the built-in dorado's historical months


def simulate(truth, advice, seasons=3, replicate=0, needs=("months",)):
    if advice.fleet_shares is None:
        shares = truth.fishery.fleet_shares
        advice = replace(advice, fleet_shares=shares / shares.sum())
    simulation = truth.start(Streams(1, replicate), seasons, frozenset(needs))
    for _ in range(12 * seasons):
        simulation.advance(advice)
    return simulation


def outcomes(truth, seasons=3, replicate=0, **advice):
    return simulate(truth, Advice(**advice), seasons, replicate).outcomes()


def observed(truth, seasons=3, replicate=0, needs=("months",), **advice):
    return simulate(truth, Advice(**advice), seasons, replicate, needs).observe(12 * seasons)


def assert_numbers(found):
    """Only a CPUE can be missing."""
    for name, values in found.items():
        assert name == "warnings" or "index" in name or np.isfinite(values).all(), name
