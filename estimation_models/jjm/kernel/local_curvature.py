"""The curvature of single terms of the objective, kept positive semi-definite."""

from estimation_models.jjm.kernel.tables import (
    CATCH_OFFSET,
    FREE_AGES,
    SCALE_WEIGHT,
    Curves,
    Samples,
)
from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel


@kernel
def project(curves: Curves, b: int, by_age: Floats, rows: int, by_parameter: Floats) -> None:
    """Turn `by_age[row, age]`, on a block's log curve, into `by_parameter[parameter, row]`.

    One more parameter follows the block's own: a level that is added at every age.
    """
    block, values, derivatives = curves.blocks[b], curves.values, curves.derivatives
    ages, size = values.shape[1], block.size
    for row in range(rows):
        total = 0.0
        for age in range(ages):
            total += by_age[row, age]
        by_parameter[size, row] = total
        for i in range(size):
            by_parameter[i, row] = 0.0
        if block.shape == FREE_AGES:
            total /= block.mean_to - block.mean_from
            for age in range(ages):
                scaling = total * values[b, age] if block.mean_from <= age < block.mean_to else 0.0
                by_parameter[min(age, size - 1), row] += by_age[row, age] - scaling
        else:
            for i in range(size):
                for age in range(ages):
                    by_parameter[i, row] += by_age[row, age] * derivatives[b, i, age]


@kernel
def total_curvature(
    seen: Floats, weights: Floats, biomass: float, power: float, precision: float, out: Floats
) -> None:
    """Of a catch or an index, by log fish seen. The row after the ages is by log q."""
    ages = seen.size
    scale = power / (biomass + CATCH_OFFSET)
    for age in range(ages):
        out[ages, age] = precision * scale * seen[age] * weights[age]
    for age in range(ages):
        slope = scale * seen[age] * weights[age]
        for other in range(ages):
            out[age, other] = slope * out[ages, other]


@kernel
def add_sample_curvature(samples: Samples, i: int, seen: Floats, out: Floats, work: Floats) -> None:
    """Of a composition, by log fish seen. `work` has three more rows than there are ages."""
    row, predicted, ratios, keys = samples.rows[i], samples.predicted, samples.ratios, samples.keys
    ages, bins = seen.size, predicted.shape[1]
    shares, sums, by_bin = work[ages], work[ages + 1], work[ages + 2]
    total = 0.0
    for age in range(ages):
        total += seen[age]
    for b in range(bins):
        by_bin[b] = row.size * ratios[i, b] / (predicted[i, b] + samples.offset)
    for age in range(ages):
        share = shares[age] = seen[age] / total
        residual = -samples.pulls[i, age] * share
        if samples.keyed:
            for other in range(age + 1):
                overlap = 0.0
                for b in range(bins):
                    overlap += keys[row.key, age, b] * keys[row.key, other, b] * by_bin[b]
                work[age, other] = work[other, age] = overlap * share * shares[other]
            work[age, age] += max(residual, 0.0)
        else:
            for other in range(ages):
                work[age, other] = 0.0
            work[age, age] = max(by_bin[age] * share * share + residual, 0.0)
    grand_sum = 0.0
    for age in range(ages):
        sums[age] = 0.0
        for other in range(ages):
            sums[age] += work[age, other]
        grand_sum += sums[age]
    for age in range(ages):
        share, centred = shares[age], sums[age] - shares[age] * grand_sum
        for other in range(ages):
            out[age, other] += work[age, other] - share * sums[other] - centred * shares[other]


@kernel
def block_curvature(curves: Curves, b: int, weights: Floats, own: Floats, work: Floats) -> None:
    """Of a block's penalties, as `eliminate` takes it. `weights`: curvature, decline, change."""
    block, logs, exponentials = curves.blocks[b], curves.logs, curves.exponentials
    ages, size = logs.shape[1], block.size
    by_age, half = work[0], work[1]
    for age in range(ages):
        for other in range(ages):
            by_age[age, other] = weights[2] * (age == other)
    if weights[2] > 0:
        project(curves, b - 1, by_age, ages, half)
        project(curves, b - 1, half, size, own[2])
        project(curves, b, half, size, own[1])
        for i in range(size):
            for j in range(size):
                own[1, i, j] *= -1
    for age in range(ages - 2):
        for i in range(3):
            for j in range(3):
                by_age[age + i, age + j] += weights[0] * (1 - 3 * (i == 1)) * (1 - 3 * (j == 1))
    for age in range(max(ages // 2 - 1, 1), block.free_ages):
        if logs[b, age - 1] > logs[b, age]:
            by_age[age - 1, age - 1] += weights[1]
            by_age[age, age] += weights[1]
            by_age[age - 1, age] -= weights[1]
            by_age[age, age - 1] -= weights[1]
    project(curves, b, by_age, ages, half)
    project(curves, b, half, size, own[0])
    if block.shape == FREE_AGES:
        total = 0.0
        for i in range(size):
            total += exponentials[block.first + i]
        for i in range(size):
            pull = 2 * SCALE_WEIGHT * exponentials[block.first + i] / total**2
            for j in range(size):
                own[0, i, j] += pull * exponentials[block.first + j]
