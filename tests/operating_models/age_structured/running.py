"""Drive one replicate of a truth by hand."""

import numpy as np

from mse.contracts.advice import Advice
from mse.streams import Streams

PAST = 54  # the built-in jack mackerel's historical years
SHARES = np.array([0.1, 0.7, 0.1, 0.1])
STEADY = {"recruitment": {"sd": 0, "autocorrelation": 0}, "selectivity": {"sd": 0}}


def simulate(truth, tacs, replicate=0, shares=SHARES, needs=("compositions",)):
    simulation = truth.start(Streams(1, replicate), len(tacs), frozenset(needs))
    for tac in tacs:
        simulation.advance(Advice(float(tac), fleet_shares=np.asarray(shares, float)))
    return simulation


def observed(truth, years, replicate=0, tac=600.0):
    return simulate(truth, [tac] * years, replicate).observe(years)


def lag_one(series):
    return np.corrcoef(series[:-1], series[1:])[0, 1]
