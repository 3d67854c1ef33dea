"""Mortality, numbers at age and spawning biomass."""

import math
from collections.abc import Sequence

from estimation_models.jjm.kernel.tables import Curves, Model, Population, Predictions
from mse.numerics.arrays import Floats
from mse.numerics.jit import lean_kernel, part
from mse.numerics.vector_math import exp_in_place


@part
def make_natural_mortality(population: Population, x: Floats) -> None:
    natural, total, parameters = (
        population.natural,
        population.total,
        population.mortality_parameters,
    )
    times, stocks, ages = natural.shape
    for time in range(times):
        for stock in range(stocks):
            year = population.stock_years[time, stock]
            walk = 0.0
            for step in range(year.steps):
                walk += x[year.first_step + step]
            for age in range(ages):
                natural[time, stock, age] = x[parameters[year.regime, age]] + walk
    flat_natural, flat_total = natural.reshape(-1), total.reshape(-1)
    exp_in_place(flat_natural)
    for i in range(flat_total.size):
        flat_total[i] = flat_natural[i]
    for time in range(1, population.lead):
        for stock in range(stocks):
            for age in range(ages):
                total[time, stock, age] += population.initial_fishing[stock, age]


@part
def reverse_natural_mortality(population: Population, gradient: Floats) -> None:
    natural, parameters = population.natural, population.mortality_parameters
    by_total, by_natural = population.by_total, population.by_natural
    times, stocks, ages = natural.shape
    for time in range(times):
        for stock in range(stocks):
            year = population.stock_years[time, stock]
            own, by_walk, passed_on = parameters[year.regime], 0.0, 0.0
            for age in range(ages):
                pull = by_total[time, stock, age] + by_natural[time, stock, age]
                by_walk += pull * natural[time, stock, age]
                if age == ages - 1 or own[age + 1] != own[age]:  # most ages share a parameter
                    gradient[own[age]] += by_walk - passed_on
                    passed_on = by_walk
            for step in range(year.steps):
                gradient[year.first_step + step] += by_walk


@part
def add_fishing(predictions: Predictions, curves: Curves, total: Floats, x: Floats) -> None:
    fishing, selectivity = predictions.fishing, curves.values
    for i in range(predictions.fished):
        row = predictions.rows[i]
        time, stock, block, level = row.time, row.stock, row.block, math.exp(x[row.level])
        for age in range(fishing.shape[1]):
            rate = fishing[i, age] = level * selectivity[block, age]
            total[time, stock, age] += rate


@part
def reverse_fishing(
    predictions: Predictions, curves: Curves, by_total: Floats, gradient: Floats
) -> None:
    fishing, by_log_fishing, by_logs = (
        predictions.fishing,
        predictions.by_log_fishing,
        curves.by_logs,
    )
    for i in range(predictions.fished):
        row = predictions.rows[i]
        time, stock, block, by_level = row.time, row.stock, row.block, 0.0
        for age in range(fishing.shape[1]):
            pull = by_log_fishing[i, age] + by_total[time, stock, age] * fishing[i, age]
            by_logs[block, age] += pull
            by_level += pull
        gradient[row.level] += by_level


@part
def _fill_survival(total: Floats, fraction: float, survival: Floats) -> None:
    flat_total, flat_survival = total.reshape(-1), survival.reshape(-1)
    for i in range(flat_total.size):
        flat_survival[i] = -fraction * flat_total[i]
    exp_in_place(flat_survival)


@part
def make_numbers(population: Population, x: Floats) -> None:
    numbers, survival, regimes = population.numbers, population.survival, population.regimes
    made = population.made_numbers
    times, stocks, ages = numbers.shape
    _fill_survival(population.total, 1.0, survival)
    for stock in range(stocks):
        made[0, stock, 0] = math.exp(x[regimes[population.stock_years[0, stock].regime].r0])
        for age in range(ages - 1):
            made[0, stock, age + 1] = made[0, stock, age] * survival[0, stock, age]
        made[0, stock, ages - 1] /= 1 - survival[0, stock, ages - 1]
        for time in range(times - 1):
            year = population.stock_years[time + 1, stock]
            made[time + 1, stock, 0] = math.exp(x[regimes[year.regime].mean] + x[year.deviation])
            for age in range(ages - 1):
                made[time + 1, stock, age + 1] = (
                    numbers[time, stock, age] * survival[time, stock, age]
                )
            made[time + 1, stock, ages - 1] += (
                numbers[time, stock, ages - 1] * survival[time, stock, ages - 1]
            )


@part
def reverse_numbers(population: Population, gradient: Floats) -> None:
    numbers, survival, regimes = population.numbers, population.survival, population.regimes
    by_log_numbers, by_total = population.by_log_numbers, population.by_total
    made, by_log_made = population.made_numbers, population.by_log_made_numbers
    times, stocks, ages = numbers.shape
    last = ages - 1
    for stock in range(stocks):
        for time in range(times - 2, -1, -1):
            year = population.stock_years[time + 1, stock]
            gradient[year.deviation] += by_log_made[time + 1, stock, 0]
            gradient[regimes[year.regime].mean] += by_log_made[time + 1, stock, 0]
            by_oldest = by_log_made[time + 1, stock, last] / made[time + 1, stock, last]
            for age in range(ages):
                if age < last - 1:
                    pull = by_log_made[time + 1, stock, age + 1]
                else:
                    pull = by_oldest * numbers[time, stock, age] * survival[time, stock, age]
                by_log_numbers[time, stock, age] += pull
                by_total[time, stock, age] -= pull
        pull = by_log_made[0, stock, last]
        by_total[0, stock, last] -= pull * survival[0, stock, last] / (1 - survival[0, stock, last])
        for age in range(last - 1, -1, -1):
            by_total[0, stock, age] -= pull
            pull += by_log_made[0, stock, age]
        gradient[regimes[population.stock_years[0, stock].regime].r0] += pull


@part
def make_ssb(population: Population) -> None:
    numbers, spawners, weights = (
        population.numbers,
        population.spawners,
        population.spawning_weights,
    )
    times, stocks, ages = numbers.shape
    _fill_survival(population.total, population.spawning_time, spawners)
    for time in range(times):
        for stock in range(stocks):
            if 0 < time < population.lead:
                spawners[time, stock, 0] = 0.0  # before the first year, SSB omits the recruits
            total = 0.0
            for age in range(ages):
                spawners[time, stock, age] *= numbers[time, stock, age] * weights[stock, age]
                total += spawners[time, stock, age]
            population.made_ssb[time, stock] = total


@part
def reverse_ssb(population: Population) -> None:
    spawners, by_log_numbers = population.spawners, population.by_log_numbers
    times, stocks, ages = spawners.shape
    for time in range(times):
        for stock in range(stocks):
            if population.by_log_made_ssb[time, stock] != 0:
                by_ssb = population.by_log_made_ssb[time, stock] / population.made_ssb[time, stock]
                for age in range(ages):
                    pull = by_ssb * spawners[time, stock, age]
                    by_log_numbers[time, stock, age] += pull
                    population.by_total[time, stock, age] -= pull * population.spawning_time


@lean_kernel
def summarise(packed: Sequence[Model], weights: Floats, series: Floats) -> None:
    """Fill in SSB, biomass, recruits and mean F, each by stock and year."""
    population = packed[0].population
    numbers, total, natural = population.numbers, population.total, population.natural
    times, stocks, ages = numbers.shape
    for stock in range(stocks):
        for year, time in enumerate(range(population.lead, times)):
            biomass, fishing = 0.0, 0.0
            for age in range(ages):
                biomass += numbers[time, stock, age] * weights[stock, age]
                fishing += total[time, stock, age] - natural[time, stock, age]
            series[0, stock, year], series[1, stock, year] = population.ssb[time, stock], biomass
            series[2, stock, year], series[3, stock, year] = numbers[time, stock, 0], fishing / ages
