"""What fleets catch and indices see, and the fit to catch and index totals."""

import math

from estimation_models.jjm.kernel.tables import (
    CATCH,
    CATCH_OFFSET,
    INDEX,
    Curves,
    Population,
    Predictions,
)
from mse.numerics.arrays import Floats
from mse.numerics.jit import part
from mse.numerics.vector_math import exp_in_place


@part
def make_predictions(predictions: Predictions, population: Population, curves: Curves) -> None:
    rows, seen, slope, fished = (
        predictions.rows,
        predictions.seen,
        predictions.total_slope,
        predictions.fished,
    )
    numbers, total, survival = population.numbers, population.total, population.survival
    ages = seen.shape[1]
    for i in range(fished):
        time, stock = rows[i].time, rows[i].stock
        for age in range(ages):
            mortality, dying = total[time, stock, age], 1 - survival[time, stock, age]
            inverse = 1 / (mortality * dying)
            exposure = dying * dying * inverse
            seen[i, age] = numbers[time, stock, age] * predictions.fishing[i, age] * exposure
            slope[i, age] = (mortality * (1 - dying) - dying) * inverse
    for i in range(fished, rows.size):
        time, stock, timing = rows[i].time, rows[i].stock, rows[i].timing
        for age in range(ages):
            seen[i, age] = -timing * total[time, stock, age]
            slope[i, age] = -timing
    exp_in_place(seen.reshape(-1)[fished * ages :])
    for i in range(fished, rows.size):
        time, stock, block = rows[i].time, rows[i].stock, rows[i].block
        for age in range(ages):
            seen[i, age] *= numbers[time, stock, age] * curves.values[block, age]


@part
def reverse_predictions(predictions: Predictions, population: Population, curves: Curves) -> None:
    rows, by_log_seen, slope = predictions.rows, predictions.by_log_seen, predictions.total_slope
    by_log_numbers, by_total = population.by_log_numbers, population.by_total
    ages = by_log_seen.shape[1]
    for i in range(rows.size):
        time, stock, block = rows[i].time, rows[i].stock, rows[i].block
        for age in range(ages):
            pull = by_log_seen[i, age]
            by_log_numbers[time, stock, age] += pull
            by_total[time, stock, age] += pull * slope[i, age]
            if i < predictions.fished:
                predictions.by_log_fishing[i, age] += pull
            else:
                curves.by_logs[block, age] += pull


@part
def add_totals(predictions: Predictions, x: Floats, terms: Floats, gradient: Floats) -> None:
    """The lognormal terms of catches and indices."""
    seen, weights, by_log_seen = predictions.seen, predictions.weights, predictions.by_log_seen
    for i in range(predictions.rows.size):
        row = predictions.rows[i]
        biomass = 0.0
        for age in range(seen.shape[1]):
            biomass += seen[i, age] * weights[i, age]
        predictions.biomass[i] = biomass
        if row.precision == 0:
            continue
        if i < predictions.fished:
            residual = math.log(biomass + CATCH_OFFSET) - row.log_observed
            terms[CATCH] += row.precision * residual**2 / 2
            by_biomass = row.precision * residual / (biomass + CATCH_OFFSET)
        else:
            power = math.exp(x[row.power])
            log_powered = power * math.log(biomass)
            residual = log_powered - row.log_observed
            for step in range(row.steps + 1):
                residual += x[row.level + step]
            terms[INDEX] += row.precision * residual**2 / 2
            for step in range(row.steps + 1):
                gradient[row.level + step] += row.precision * residual
            gradient[row.power] += row.precision * residual * log_powered
            by_biomass = row.precision * residual * power / biomass
        for age in range(seen.shape[1]):
            by_log_seen[i, age] += by_biomass * seen[i, age] * weights[i, age]
