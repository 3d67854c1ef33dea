"""What fleets and surveys see of the population, and how well that fits the data."""

import math

from estimation_models.ifop.kernel.tables import (
    Indices,
    Lengths,
    Population,
    Predictions,
    Samples,
    Selectivity,
)
from mse.numerics.arrays import Floats
from mse.numerics.jit import part
from mse.numerics.vector_math import log_into

FLOOR = 1e-10  # added to expected proportions, so that a stray fish has a finite cost
HIGHEST_EXPONENT = 9.0


@part
def sight(predictions: Predictions, curves: Floats, numbers: Floats) -> None:
    seen, visible, adjoint = predictions.seen, predictions.visible, predictions.adjoint
    for s, row in enumerate(predictions.rows):
        stage, year, block = row.after_catch, row.year, row.block
        for a in range(seen.shape[1]):
            seen[s, a] = numbers[stage, year, a] * curves[block, a] * visible[s, a]
            adjoint[s, a] = 0.0


@part
def reverse_sight(predictions: Predictions, selectivity: Selectivity, state: Population) -> None:
    curves, by_curves = selectivity.values, selectivity.adjoint
    numbers, by_numbers = state.numbers, state.adjoint
    for s, row in enumerate(predictions.rows):
        stage, year, block = row.after_catch, row.year, row.block
        for a in range(curves.shape[1]):
            by_product = predictions.adjoint[s, a] * predictions.visible[s, a]
            by_numbers[stage, year, a] += by_product * curves[block, a]
            by_curves[block, a] += by_product * numbers[stage, year, a]


@part
def fit_samples(
    samples: Samples,
    predictions: Predictions,
    lengths: Lengths,
    by_length: bool,
    components: Floats,
) -> None:
    """The multinomial terms, with their derivatives by what is seen and by the length key."""
    seen, expected, counts, key = predictions.seen, samples.expected, samples.counts, lengths.key
    ages, bins = seen.shape[1], expected.shape[1]
    scales, by_expected = samples.scales, samples.by_expected
    for n, row in enumerate(samples.rows):
        s, total = row.prediction, 1e-300
        for a in range(ages):
            total += seen[s, a]
        scales[n] = scale = 1 / total
        for i in range(bins):
            expected[n, i] = FLOOR if by_length else FLOOR + seen[s, i] * scale
        for a in range(ages if by_length else 0):
            share = seen[s, a] * scale
            for i in range(bins):
                expected[n, i] += share * key[a, i]
        for i in range(bins):
            samples.ratios[n, i] = samples.observed[n, i] / expected[n, i]
    log_into(samples.ratios.reshape(-1), samples.logs.reshape(-1))
    for n, row in enumerate(samples.rows):
        s, scale, misfit, by_total = row.prediction, scales[n], 0.0, 0.0
        for i in range(bins):
            misfit += counts[n, i] * samples.logs[n, i]
            by_expected[i] = -counts[n, i] / expected[n, i]
            by_total -= by_expected[i] * (expected[n, i] - FLOOR)
        components[row.component] += misfit
        for a in range(ages):
            by_share = 0.0 if by_length else by_expected[a]
            for i in range(bins if by_length else 0):
                by_share += by_expected[i] * key[a, i]
            predictions.adjoint[s, a] += (by_share + by_total) * scale
            for i in range(bins if by_length and lengths.estimated else 0):
                lengths.adjoint[a, i] += by_expected[i] * seen[s, a] * scale


@part
def fit_indices(indices: Indices, predictions: Predictions) -> float:
    """The lognormal terms. Catchability is at its optimum, so its own change adds no slope."""
    rows, weights, biomass = indices.rows, indices.weights, indices.biomass
    for n, row in enumerate(rows):
        total = 1e-300
        for a in range(weights.shape[1]):
            total += predictions.seen[row.prediction, a] * weights[n, a]
        biomass[n] = total
    log_into(biomass, indices.log_biomass)
    misfit = 0.0
    for run in indices.runs:
        run.log_q, run.exponent = _regress(indices, run.start, run.stop, run.contracting)
        for n in range(run.start, run.stop):
            residual = rows[n].log_value - run.log_q - (1 + run.exponent) * indices.log_biomass[n]
            indices.residuals[n] = residual * math.sqrt(rows[n].precision)
            misfit += rows[n].precision * residual**2 / 2
            by_biomass = -rows[n].precision * residual * (1 + run.exponent) / biomass[n]
            for a in range(weights.shape[1]):
                predictions.adjoint[rows[n].prediction, a] += by_biomass * weights[n, a]
    return misfit


@part
def _regress(indices: Indices, start: int, stop: int, contracting: int) -> tuple[float, float]:
    """ln η and λ in ln(I/B) = ln η + λ·ln B, with λ = 0 unless the stock is contracting."""
    rows, logs = indices.rows, indices.log_biomass
    weight, mean_biomass, mean_ratio, spread, covariance = 0.0, 0.0, 0.0, 1e-12, 0.0
    for n in range(start, stop):
        weight += rows[n].precision
        mean_biomass += rows[n].precision * logs[n]
        mean_ratio += rows[n].precision * (rows[n].log_value - logs[n])
    mean_biomass, mean_ratio = mean_biomass / weight, mean_ratio / weight
    for n in range(start, stop if contracting else start):
        centred = logs[n] - mean_biomass
        spread += rows[n].precision * centred**2
        covariance += rows[n].precision * centred * (rows[n].log_value - logs[n] - mean_ratio)
    exponent = min(max(covariance / spread, 0.0), HIGHEST_EXPONENT)
    return mean_ratio - exponent * mean_biomass, exponent
