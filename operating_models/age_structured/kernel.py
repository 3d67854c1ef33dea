"""One year in the life of the true population."""

import math

import numpy as np

from mse.numerics.arrays import Floats, Ints, Records
from mse.numerics.jit import kernel, lean_kernel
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
def live_through(
    first: int,
    stop: int,
    ssb: Floats,
    numbers: Floats,
    natural_mortality: Floats,
    fishing: Floats,
    fleet_stock: Ints,
    spawning_weights: Floats,
    spawning_time: float,
    pulse: bool,
    transitions: Floats,
) -> None:
    """Fill the SSB of these rows, and the numbers that follow each but for their recruits."""
    years, stocks, ages = numbers.shape
    survivors, older = np.empty((stocks, ages)), np.empty((stocks, ages))
    for row in range(first, stop):
        for stock in range(stocks):
            spawners = 0.0
            for age in range(ages):
                natural, total, alive = (
                    natural_mortality[row, stock, age],
                    0.0,
                    numbers[row, stock, age],
                )
                for fleet in range(fleet_stock.size):
                    total += fishing[row, fleet, age] * (fleet_stock[fleet] == stock)
                spawning = alive * survival_to(spawning_time, natural, total, pulse)
                spawners += spawning * spawning_weights[row, stock, age]
                survivors[stock, age] = alive * math.exp(-natural - total)
            ssb[row, stock] = spawners
        grow_older(survivors, transitions, older)
        for stock in range(stocks if row + 1 < years else 0):
            for age in range(1, ages):
                numbers[row + 1, stock, age] = older[stock, age]


@kernel
def live_year(
    row: int,
    luck: Floats,
    targets: Floats,
    caps: Floats,
    limits: Floats,
    passes: int,
    curves: Records,
    ssb: Floats,
    earlier_ssb: Floats,
    lag: int,
    selectivity: Floats,
    catch_weights: Floats,
    numbers: Floats,
    natural_mortality: Floats,
    fishing: Floats,
    fleet_stock: Ints,
    spawning_weights: Floats,
    spawning_time: float,
    pulse: bool,
    transitions: Floats,
) -> None:
    """The three steps above in one call, since the calls take longer than the steps."""
    for _ in range(passes):
        recruits = recruits_from(row, row + 1, curves, ssb, earlier_ssb, lag)
        for stock in range(luck.size):
            numbers[row, stock, 0] = luck[stock] * recruits[0, stock]
        fleets = selectivity[row], catch_weights[row], fleet_stock, targets, limits
        take_catches(numbers[row], natural_mortality[row], *fleets, caps, pulse, fishing[row])
        life = fleet_stock, spawning_weights, spawning_time, pulse, transitions
        live_through(row, row + 1, ssb, numbers, natural_mortality, fishing, *life)


@lean_kernel
def fill_log_moments(values: Floats, means: Floats, sds: Floats) -> None:
    """Of each column's values above zero. Without any, the mean is minus infinity."""
    for column in range(means.size):
        count, mean, squares = 0, 0.0, 0.0
        for value in values[:, column]:
            if value > 0:
                count, gap = count + 1, math.log(value) - mean
                mean += gap / count
                squares += gap * gap * (count - 1) / count
        means[column] = mean if count else -math.inf
        sds[column] = math.sqrt(squares / max(count, 1))
