"""What the fleets catch and the indices see in some years. `AgeStructure` has the same in NumPy."""

from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Floats, Ints
from mse.numerics.jit import kernel
from mse.population.catch import exposure, survival_to


class Expected(NamedTuple):
    """By year, and by fleet or index."""

    caught: Floats  # numbers, by age too
    catches: Floats
    effort: Floats  # F, summed over ages
    seen: Floats  # numbers, by age too
    biomass: Floats


@kernel
def expect(
    first: int,
    stop: int,
    numbers: Floats,
    natural_mortality: Floats,
    fishing: Floats,
    catch_weights: Floats,
    fleet_stock: Ints,
    index_selectivity: Floats,
    index_weights: Floats,
    index_stock: Ints,
    timing: Floats,
    pulse: bool,
    caught: Floats,
    catches: Floats,
    effort: Floats,
    seen: Floats,
    biomass: Floats,
) -> None:
    """Fill these rows of the parts of `Expected`, which come last."""
    stocks, ages = numbers.shape[1:]
    total, exposed = np.empty((stocks, ages)), np.empty((stocks, ages))
    for row in range(first, stop):
        alive, natural = numbers[row], natural_mortality[row]
        for stock in range(stocks):
            for age in range(ages):
                rate = 0.0
                for fleet in range(fleet_stock.size):
                    rate += fishing[row, fleet, age] * (fleet_stock[fleet] == stock)
                total[stock, age] = rate
                exposed[stock, age] = alive[stock, age] * exposure(natural[stock, age], rate, pulse)
        for fleet in range(fleet_stock.size):
            stock, catches[row, fleet], effort[row, fleet] = fleet_stock[fleet], 0.0, 0.0
            for age in range(ages):
                caught[row, fleet, age] = exposed[stock, age] * fishing[row, fleet, age]
                catches[row, fleet] += caught[row, fleet, age] * catch_weights[row, fleet, age]
                effort[row, fleet] += fishing[row, fleet, age]
        for i in range(index_stock.size):
            stock, biomass[row, i] = index_stock[i], 0.0
            for age in range(ages):
                left = survival_to(timing[i], natural[stock, age], total[stock, age], pulse)
                seen[row, i, age] = alive[stock, age] * left * index_selectivity[row, i, age]
                biomass[row, i] += seen[row, i, age] * index_weights[row, i, age]
