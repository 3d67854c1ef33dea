"""One year in the life of the true population."""

import math

import numpy as np

from mse.numerics.arrays import Floats, Ints, Records
from mse.numerics.jit import kernel
from mse.population.catch import solve_fishing_mortality, survival_to
from mse.population.stock_recruit import expected_recruits
from mse.population.unfished import grow_older


@kernel
def recruits_from(
    first: int, stop: int, curves: Records, ssb: Floats, earlier_ssb: Floats, lag: int
) -> Floats:
    """What the curves give in these rows, by year and stock."""
    recruits = np.empty((stop - first, ssb.shape[1]))
    for row in range(first, stop):
        for stock in range(ssb.shape[1]):
            parents = ssb[row - lag, stock] if row >= lag else earlier_ssb[row, stock]
            recruits[row - first, stock] = expected_recruits(curves[row, stock], parents)
    return recruits


@kernel
def take_catches(
    numbers: Floats,
    natural_mortality: Floats,
    selectivity: Floats,
    catch_weights: Floats,
    fleet_stock: Ints,
    targets: Floats,
    limits: Floats,
    caps: Floats,
    pulse: bool,
    fishing: Floats,
) -> None:
    """Fill `fishing`, by fleet and age, so that each fleet takes its target as far as it can."""
    own_targets = np.empty(targets.size)
    for stock in range(numbers.shape[0]):
        for fleet in range(targets.size):
            own_targets[fleet] = targets[fleet] if fleet_stock[fleet] == stock else 0.0
        solved = solve_fishing_mortality(
            numbers[stock],
            natural_mortality[stock],
            selectivity,
            catch_weights,
            own_targets,
            limits,
            caps[stock],
            pulse,
        )
        for fleet in range(targets.size):
            for age in range(numbers.shape[1] if fleet_stock[fleet] == stock else 0):
                fishing[fleet, age] = solved[fleet, age]


@kernel
def spawn_and_survive(
    numbers: Floats,
    natural_mortality: Floats,
    fishing: Floats,
    fleet_stock: Ints,
    spawning_weights: Floats,
    spawning_time: float,
    pulse: bool,
    transitions: Floats,
) -> tuple[Floats, Floats]:
    """The year's SSB by stock, and next year's numbers without their recruits."""
    stocks, ages = numbers.shape
    ssb, survivors, older = np.zeros(stocks), np.empty((stocks, ages)), np.empty((stocks, ages))
    for stock in range(stocks):
        for age in range(ages):
            natural, total_fishing = natural_mortality[stock, age], 0.0
            for fleet in range(fleet_stock.size):
                total_fishing += fishing[fleet, age] * (fleet_stock[fleet] == stock)
            spawning = numbers[stock, age] * survival_to(
                spawning_time, natural, total_fishing, pulse
            )
            ssb[stock] += spawning * spawning_weights[stock, age]
            survivors[stock, age] = numbers[stock, age] * math.exp(-natural - total_fishing)
    grow_older(survivors, transitions, older)
    return ssb, older


@kernel
def live_through(
    numbers: Floats,
    natural_mortality: Floats,
    fishing: Floats,
    fleet_stock: Ints,
    spawning_weights: Floats,
    spawning_time: float,
    pulse: bool,
    transitions: Floats,
    ssb: Floats,
) -> None:
    """Fill `ssb` and the older ages in every year. Arrays that vary have the year first."""
    years, stocks, ages = numbers.shape
    for year in range(years):
        spawned, older = spawn_and_survive(
            numbers[year],
            natural_mortality[year],
            fishing[year],
            fleet_stock,
            spawning_weights[year],
            spawning_time,
            pulse,
            transitions,
        )
        for stock in range(stocks):
            ssb[year, stock] = spawned[stock]
            for age in range(1, ages if year + 1 < years else 0):
                numbers[year + 1, stock, age] = older[stock, age]
