"""The curvature of single terms of the objective, kept positive semi-definite."""

from estimation_models.fitting.products import product
from estimation_models.jjm.kernel.front import Front, fill
from estimation_models.jjm.kernel.tables import (
    CATCH_OFFSET,
    FREE_AGES,
    SCALE_WEIGHT,
    Curves,
    Predictions,
    Samples,
)
from mse.numerics.arrays import Floats
from mse.numerics.jit import part


@part
def differentiate_curve(curves: Curves, b: int) -> None:
    """A logistic curve has its derivatives already; free ages need theirs only here."""
    block, values, derivatives = curves.blocks[b], curves.values, curves.derivatives
    if block.shape == FREE_AGES:
        ages, last, count = values.shape[1], block.size - 1, block.mean_to - block.mean_from
        for i in range(block.size):
            share = 0.0
            for age in range(
                max(i, block.mean_from), min(i + 1 + ages * (i == last), block.mean_to)
            ):
                share += values[b, age] / count
            for age in range(ages):
                derivatives[b, age, i] = (min(age, last) == i) - share


@part
def total_curvature(predictions: Predictions, i: int, power: float, out: Floats) -> None:
    """Of a catch or an index, by log fish seen. The row after the ages is by log q."""
    seen, weights, precision = predictions.seen, predictions.weights, predictions.rows[i].precision
    ages, scale = seen.shape[1], power / (predictions.biomass[i] + CATCH_OFFSET)
    slopes = out[ages + 1]
    for age in range(ages):
        slopes[age] = scale * seen[i, age] * weights[i, age]
    slopes[ages] = 1.0
    for age in range(ages + 1):
        pull = precision * slopes[age]
        for other in range(ages + 1):
            out[age, other] = pull * slopes[other]


@part
def add_sample_curvature(samples: Samples, i: int, seen: Floats, out: Floats, work: Floats) -> None:
    """Of a composition, by log fish seen. `work` has three matrices."""
    row, predicted, ratios, keys = samples.rows[i], samples.predicted, samples.ratios, samples.keys
    ages, bins = seen.size, predicted.shape[1]
    overlaps, weighted, shares, sums, by_bin = work[0], work[1], work[2, 0], work[2, 1], work[2, 2]
    for b in range(bins):
        by_bin[b] = row.size * ratios[i, b] / (predicted[i, b] + samples.offset)
    total = 0.0
    for age in range(ages):
        total += seen[age]
        for b in range(bins):
            weighted[b, age] = keys[row.key, age, b] * by_bin[b]
    product(overlaps[:ages, :ages], False, 1.0, keys[row.key], weighted)
    for age in range(ages):
        shares[age] = seen[age] / total
    grand_sum = 0.0
    for age in range(ages):
        share, row_sum = shares[age], 0.0
        least = 0.0 if samples.keyed else -overlaps[age, age] * share * share
        residual = max(-samples.pulls[i, age] * share, least)
        for other in range(ages):
            overlaps[age, other] *= share * shares[other]
            row_sum += overlaps[age, other]
        overlaps[age, age] += residual
        sums[age] = row_sum + residual
        grand_sum += sums[age]
    for age in range(ages):
        share, centred = shares[age], sums[age] - shares[age] * grand_sum
        for other in range(ages):
            out[age, other] += overlaps[age, other] - share * sums[other] - centred * shares[other]


@part
def add_block_curvature(
    curves: Curves, b: int, weights: Floats, front: Front, member: int, slot: int, work: Floats
) -> None:
    """Of a block's penalties, at its first member and slot. The `weights` are as in the plan."""
    block, logs, exponentials = curves.blocks[b], curves.logs, curves.exponentials
    ages, size, change = logs.shape[1], block.size, weights[2]
    by_age, half, now = work[0], work[1, :ages, :size], curves.derivatives[b]
    fill(by_age, ages, ages, 0.0)
    for age in range(ages):
        by_age[age, age] += change
        for i in range(3 if age < ages - 2 else 0):
            for j in range(3):
                by_age[age + i, age + j] += weights[0] * (1 - 3 * (i == 1)) * (1 - 3 * (j == 1))
        if max(ages // 2 - 1, 1) <= age < block.free_ages and logs[b, age - 1] > logs[b, age]:
            by_age[age - 1, age - 1] += weights[1]
            by_age[age, age] += weights[1]
            by_age[age - 1, age] -= weights[1]
            by_age[age, age - 1] -= weights[1]
    members, slots = slice(member, member + size), slice(slot, slot + size)
    own = front.own[members, members]
    product(half, False, 1.0, by_age[:, :ages], now)
    product(own, True, 1.0, now.T, half)
    if change > 0:
        before = curves.derivatives[b - 1]
        product(front.panel[members, slots], True, -change, now.T, before)
        product(front.hessian[slots, slots], True, change, before.T, before)
    if block.shape == FREE_AGES:
        values, total = exponentials[block.first :], 0.0
        for i in range(size):
            total += values[i]
        for i in range(size):
            pull = 2 * SCALE_WEIGHT * values[i] / total**2
            for j in range(size):
                own[i, j] += pull * values[j]
