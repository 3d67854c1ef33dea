"""The fit to age and length compositions."""

from estimation_models.fitting.products import product
from estimation_models.jjm.kernel.tables import GrowthKeys, Samples
from mse.contracts.biology import fill_length_key
from mse.numerics.arrays import Floats
from mse.numerics.jit import part
from mse.numerics.vector_math import log_into


@part
def make_length_keys(growth: GrowthKeys, keys: Floats, x: Floats) -> None:
    for key in range(growth.sets.size):
        first, changed = growth.sets[key].first, False
        for i in range(4):
            changed |= growth.current[key, i] != x[first + i]
            growth.current[key, i] = x[first + i]
        if changed:
            fill_length_key(growth.current[key], growth.bins, keys[key], growth.derivatives[key])


@part
def reverse_length_keys(
    growth: GrowthKeys, lengths: Samples, seen: Floats, gradient: Floats
) -> None:
    derivatives, ratios = growth.derivatives, lengths.ratios
    for i in range(lengths.rows.size):
        row = lengths.rows[i]
        if not growth.sets[row.key].estimated:
            continue
        total = 0.0
        for age in range(seen.shape[1]):
            total += seen[row.prediction, age]
        for parameter in range(4):
            for age in range(seen.shape[1]):
                pull = 0.0
                for length in range(ratios.shape[1]):
                    pull += ratios[i, length] * derivatives[row.key, parameter, age, length]
                share = seen[row.prediction, age] / total
                gradient[growth.sets[row.key].first + parameter] -= row.size * pull * share


@part
def predict_proportions(samples: Samples, seen: Floats) -> None:
    predicted, keys, key_totals = samples.predicted, samples.keys, samples.key_totals
    ages = seen.shape[1]
    for i in range(samples.rows.size):
        prediction, key = samples.rows[i].prediction, samples.rows[i].key
        total = 0.0
        for age in range(ages):
            total += seen[prediction, age] * key_totals[key, age]
        if samples.keyed:
            product(predicted[i], False, 1 / total, seen[prediction], keys[key])
        else:
            for age in range(ages):
                predicted[i, age] = seen[prediction, age] / total


@part
def add_compositions(samples: Samples, seen: Floats, by_log_seen: Floats, terms: Floats) -> None:
    predicted, padded, ratios, logs = (
        samples.predicted,
        samples.padded,
        samples.ratios,
        samples.logs,
    )
    keys, key_totals, pulls = samples.keys, samples.key_totals, samples.pulls
    ages, bins = seen.shape[1], predicted.shape[1]
    _divide(padded.reshape(-1), predicted.reshape(-1), samples.offset, ratios.reshape(-1))
    log_into(ratios.reshape(-1), logs.reshape(-1))
    for i in range(samples.rows.size):
        row = samples.rows[i]
        prediction, key, size = row.prediction, row.key, row.size
        divergence, mean_ratio, total = 0.0, 0.0, 0.0
        for b in range(bins):
            divergence += padded[i, b] * logs[i, b]
            mean_ratio += predicted[i, b] * ratios[i, b]
        terms[row.term] += size * divergence
        if samples.keyed:
            product(pulls[i], False, 1.0, keys[key], ratios[i])
        for age in range(ages):
            total += seen[prediction, age] * key_totals[key, age]
            ratio = pulls[i, age] if samples.keyed else ratios[i, age]
            pulls[i, age] = size * (ratio - mean_ratio * key_totals[key, age])
        for age in range(ages):
            by_log_seen[prediction, age] -= pulls[i, age] * seen[prediction, age] / total


@part
def _divide(padded: Floats, predicted: Floats, offset: float, ratios: Floats) -> None:
    for i in range(ratios.size):
        ratios[i] = padded[i] / (predicted[i] + offset)
