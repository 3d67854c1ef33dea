"""Priors, the recruitment terms and the penalties on F."""

import math

from estimation_models.jjm.kernel.tables import (
    F_PENALTY,
    RECRUITMENT,
    SCALE,
    Penalties,
    Population,
    Predictions,
)
from mse.numerics.arrays import Floats
from mse.numerics.jit import part
from mse.population.stock_recruit import CONSTANT, relative_recruits

CAPPED_FROM, CAPPED_TO = 1, 5  # the age positions whose mean F is capped


@part
def add_priors(penalties: Penalties, x: Floats, terms: Floats, gradient: Floats) -> None:
    for prior in penalties.priors:
        residual = x[prior.parameter] - prior.mean
        terms[prior.term] += prior.precision * residual**2 / 2
        gradient[prior.parameter] += prior.precision * residual


@part
def add_recruitment(
    penalties: Penalties, population: Population, x: Floats, terms: Floats, gradient: Floats
) -> None:
    _add_stock_recruit_fit(penalties, population, x, terms, gradient)
    for year in penalties.free_years:
        pull = x[year.deviation] * math.exp(-2 * x[year.sigma])
        terms[RECRUITMENT] += pull * x[year.deviation] / 2
        gradient[year.deviation] += pull
        gradient[year.sigma] -= pull * x[year.deviation]
    for row in penalties.sigma_counts:
        terms[RECRUITMENT] += row.count * x[row.sigma]
        gradient[row.sigma] += row.count
    for regime in population.regimes:
        gap = x[regime.r0] - x[regime.mean]
        terms[SCALE] += penalties.r0_precision * gap**2 / 2
        gradient[regime.r0] += penalties.r0_precision * gap
        gradient[regime.mean] -= penalties.r0_precision * gap


@part
def _add_stock_recruit_fit(
    penalties: Penalties, population: Population, x: Floats, terms: Floats, gradient: Floats
) -> None:
    ssb, by_log_ssb, shape = population.ssb, population.by_log_ssb, penalties.curve_shape
    for year in penalties.curve_years:
        regime = population.regimes[year.regime]
        stock = regime.stock
        level = regime.mean if shape == CONSTANT else regime.r0
        depletion = ssb[year.parent_time, stock] / ssb[regime.b0_time, stock]
        relative, by_depletion, by_steepness = relative_recruits(
            shape, math.exp(x[regime.steepness]), depletion
        )
        residual = math.log(population.numbers[year.time, stock, 0] / relative) - x[level]
        pull = year.weight * residual * math.exp(-2 * x[regime.sigma])
        terms[RECRUITMENT] += pull * residual / 2
        population.by_log_numbers[year.time, stock, 0] += pull
        by_log_ssb[year.parent_time, stock] -= pull * by_depletion
        by_log_ssb[regime.b0_time, stock] += pull * by_depletion
        gradient[level] -= pull
        gradient[regime.steepness] -= pull * by_steepness
        gradient[regime.sigma] -= pull * residual


@part
def cap_penalty(mean_f: float) -> tuple[float, float, float]:
    """The penalty on a mean F above 3, with its first and second derivatives."""
    root = math.sqrt((mean_f - 3) ** 2 + 0.05**2)
    excess = (mean_f - 3 + root) / 2
    slope = excess / root
    return 10 * excess**2, 20 * excess * slope, 20 * (slope**2 + excess * 0.05**2 / (2 * root**3))


@part
def add_cap_penalty(population: Population, terms: Floats) -> None:
    total, natural = population.total, population.natural
    times, stocks, ages = total.shape
    last = min(CAPPED_TO, ages)
    for time in range(population.lead, times):
        for stock in range(stocks):
            fishing = 0.0
            for age in range(CAPPED_FROM, last):
                fishing += total[time, stock, age] - natural[time, stock, age]
            value, slope, _ = cap_penalty(fishing / (last - CAPPED_FROM))
            terms[F_PENALTY] += value
            for age in range(CAPPED_FROM, last):
                population.by_total[time, stock, age] += slope / (last - CAPPED_FROM)
                population.by_natural[time, stock, age] -= slope / (last - CAPPED_FROM)


@part
def add_quadratic_penalty(predictions: Predictions, idle_cells: int, terms: Floats) -> None:
    fishing, by_log_fishing = (
        predictions.fishing.reshape(-1),
        predictions.by_log_fishing.reshape(-1),
    )
    total = idle_cells * 0.2**2
    for i in range(fishing.size):
        total += (fishing[i] - 0.2) ** 2
        by_log_fishing[i] += 2e-4 * (fishing[i] - 0.2) * fishing[i]
    terms[F_PENALTY] += 1e-4 * total
