"""A stock's history under given catches."""

import math

from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel
from mse.population.stock_recruit import BEVERTON_HOLT, relative_recruits

HIGHEST_F = 3.0  # on fully selected fish; an assumption


@kernel
def take_history(
    numbers: Floats,
    fishing: Floats,
    catches: Floats,
    luck: Floats,
    natural: float,
    selectivity: Floats,
    weights: Floats,
    shares_of_unfished: Floats,
    steepness: float,
) -> float:
    """Fill `numbers` after their first year, and F. Numbers and catches are for an R0 of 1.

    It gives the last year's depletion, or -1 if a catch cannot be taken.
    """
    years, ages = numbers.shape
    depletion = 0.0
    for year in range(years):
        f = 0.0
        for _ in range(100):  # the catch is concave in F, so Newton's steps rise to the root
            catch, slope = 0.0, 0.0
            for age in range(ages):
                own = f * selectivity[age]
                total, biomass = natural + own, numbers[year, age] * weights[age]
                dead = -math.expm1(-total)
                catch += biomass * own / total * dead
                slope += (
                    biomass * selectivity[age] * (natural * dead / total + own * (1 - dead)) / total
                )
            if catches[year] - catch <= 1e-13 * catches[year]:
                break
            f += (catches[year] - catch) / max(slope, 1e-300)
            if f > HIGHEST_F:
                return -1.0
        fishing[year], depletion = f, 0.0
        for age in range(ages):
            depletion += numbers[year, age] * shares_of_unfished[age]
        if year + 1 < years:
            recruits = relative_recruits(BEVERTON_HOLT, steepness, depletion)[0]
            numbers[year + 1, 0], numbers[year + 1, ages - 1] = luck[year + 1] * recruits, 0.0
            for age in range(ages):
                alive = numbers[year, age] * math.exp(-natural - f * selectivity[age])
                if age < ages - 2:
                    numbers[year + 1, age + 1] = alive
                else:
                    numbers[year + 1, ages - 1] += alive
    return depletion
