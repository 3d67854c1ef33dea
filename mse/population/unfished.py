"""The population as it would have been without fishing."""

import math

import numpy as np

from mse.numerics.arrays import Floats, Records
from mse.numerics.jit import kernel, part
from mse.population.stock_recruit import expected_recruits


@part
def grow_older(survivors: Floats, transitions: Floats, numbers: Floats) -> None:
    """Fill next year's `numbers`, by stock and age, after movement and without recruits."""
    stocks, ages = survivors.shape
    for stock in range(stocks):
        for age in range(ages):
            numbers[stock, age] = 0.0
        for origin in range(stocks):
            for age in range(ages):
                arriving = survivors[origin, age] * transitions[origin, stock, age]
                numbers[stock, min(age + 1, ages - 1)] += arriving


@kernel
def replay_unfished(
    numbers: Floats,
    parents: Floats,
    curves: Records,
    lag: int,
    natural_mortality: Floats,
    spawning_weights: Floats,
    spawning_time: float,
    transitions: Floats,
) -> Floats:
    """SSB by year and stock. Recruits are scaled by what the curve gives for the larger SSB."""
    years, stocks, ages = numbers.shape
    ssb, alive, survivors = np.zeros((years, stocks)), numbers[0].copy(), np.zeros((stocks, ages))
    for year in range(years):
        for stock in range(stocks):
            alive[stock, 0] = numbers[year, stock, 0]
            if lag <= year:
                curve, spawners = curves[year, stock], ssb[year - lag, stock]
                for age in range(0 if lag else ages):  # this year's SSB is not yet summed
                    spawning = math.exp(-natural_mortality[year, stock, age] * spawning_time)
                    spawners += alive[stock, age] * spawning * spawning_weights[year, stock, age]
                fished = expected_recruits(curve, parents[year, stock])
                luck = alive[stock, 0] / fished if fished > 0 else 1.0
                alive[stock, 0] = luck * expected_recruits(curve, spawners)
            for age in range(ages):
                mortality = natural_mortality[year, stock, age]
                spawning = alive[stock, age] * math.exp(-mortality * spawning_time)
                ssb[year, stock] += spawning * spawning_weights[year, stock, age]
                survivors[stock, age] = alive[stock, age] * math.exp(-mortality)
        grow_older(survivors, transitions, alive)
    return ssb
