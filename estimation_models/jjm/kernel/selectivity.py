"""Selectivity curves and their penalties."""

import math

import numpy as np

from estimation_models.jjm.kernel.tables import (
    FLEET_DOME,
    FREE_AGES,
    ONE_LOGISTIC,
    SCALE,
    SCALE_WEIGHT,
    Curves,
)
from mse.numerics.arrays import Floats
from mse.numerics.jit import part
from mse.numerics.vector_math import exp_in_place

_LN19 = math.log(19)


@part
def _at(first: int, last: int, age: int) -> np.uint64:
    """The parameter of an age. It is unsigned, which spares the test for a negative index."""
    return np.uint64(first + min(age, last))


@part
def make_curves(curves: Curves, x: Floats) -> None:
    blocks, exponentials, values, logs = (
        curves.blocks,
        curves.exponentials,
        curves.values,
        curves.logs,
    )
    ages = values.shape[1]
    for i in range(exponentials.size):
        exponentials[i] = x[i]
    exp_in_place(exponentials)
    for b in range(blocks.size):
        block = blocks[b]
        if block.shape != FREE_AGES:
            _make_logistic_curve(curves, x, b)
            continue
        first, last, total = block.first, block.size - 1, 0.0
        for age in range(block.mean_from, block.mean_to):
            total += exponentials[_at(first, last, age)]
        scale = (block.mean_to - block.mean_from) / total
        log_scale = math.log(scale)
        for age in range(ages):
            parameter = _at(first, last, age)
            values[b, age] = exponentials[parameter] * scale
            logs[b, age] = x[parameter] + log_scale


@part
def reverse_curves(curves: Curves, gradient: Floats) -> None:
    blocks, values, by_logs, derivatives = (
        curves.blocks,
        curves.values,
        curves.by_logs,
        curves.derivatives,
    )
    ages = values.shape[1]
    for b in range(blocks.size):
        block = blocks[b]
        if block.shape != FREE_AGES:
            for i in range(block.size):
                for age in range(ages):
                    gradient[block.first + i] += by_logs[b, age] * derivatives[b, age, i]
            continue
        first, last, by_scale = block.first, block.size - 1, 0.0
        for age in range(ages):
            by_scale += by_logs[b, age]
            gradient[_at(first, last, age)] += by_logs[b, age]
        by_scale /= block.mean_to - block.mean_from
        for age in range(block.mean_from, block.mean_to):
            gradient[_at(first, last, age)] -= by_scale * values[b, age]


@part
def _log_logistic(z: float) -> tuple[float, float]:
    """The log of the logistic function, and its derivative."""
    tail = math.exp(-abs(z))
    return min(z, 0.0) - math.log1p(tail), (tail if z > 0 else 1.0) / (1 + tail)


@part
def _make_logistic_curve(curves: Curves, x: Floats, b: int) -> None:
    """A single or double logistic curve, with its derivatives for the reverse step."""
    block, exponentials, derivatives = curves.blocks[b], curves.exponentials, curves.derivatives
    first = block.first
    for position in range(curves.values.shape[1]):
        age = curves.first_age + min(position, block.free_ages - 1)
        if block.shape == ONE_LOGISTIC:
            z = exponentials[first] * (age - x[first + 1])
            log_value, rising = _log_logistic(z)
            derivatives[b, position, 0] = rising * z
            derivatives[b, position, 1] = -rising * exponentials[first]
        else:
            of_fleet = block.shape == FLEET_DOME
            p1, p3 = exponentials[first], exponentials[first + 2]
            p2 = exponentials[first + 1] if of_fleet else x[first + 1]
            up, start = (p2, p1) if of_fleet else (p1, p1 + p2)
            z_up, z_down = _LN19 * (age - start) / up, _LN19 * (start + up + p3 - age) / p3
            log_up, rising = _log_logistic(z_up)
            log_down, falling = _log_logistic(z_down)
            log_value = log_up + log_down - 2 * math.log(0.95)
            by_start = _LN19 * (falling / p3 - rising / up)
            by_up = falling * _LN19 / p3 - rising * z_up / up
            derivatives[b, position, 0] = p1 * (by_start if of_fleet else by_start + by_up)
            derivatives[b, position, 1] = p2 * by_up if of_fleet else by_start
            derivatives[b, position, 2] = falling * (_LN19 - z_down)
        curves.logs[b, position] = log_value
        curves.values[b, position] = math.exp(log_value)


@part
def add_selectivity_penalties(curves: Curves, terms: Floats, gradient: Floats) -> None:
    logs, by_logs = curves.logs, curves.by_logs
    ages = logs.shape[1]
    for row in curves.smoothing:
        b, curvature, decline = row.block, row.curvature, row.decline
        total, pull, previous = 0.0, 0.0, 0.0
        for age in range(ages - 2):
            bend = logs[b, age] - 2 * logs[b, age + 1] + logs[b, age + 2]
            earlier, previous, pull = previous, pull, curvature * bend
            total += pull * bend
            by_logs[b, age] += pull - 2 * previous + earlier
        by_logs[b, ages - 2] += previous - 2 * pull
        by_logs[b, ages - 1] += pull
        for age in range(max(ages // 2 - 1, 1), row.free_ages):
            drop = logs[b, age - 1] - logs[b, age]
            if drop > 0:
                total += decline * drop * drop
                by_logs[b, age - 1] += decline * drop
                by_logs[b, age] -= decline * drop
        terms[row.term] += total / 2
    for change in curves.changes:
        before, after, precision, total = change.before, change.after, change.precision, 0.0
        for age in range(ages):
            step = logs[after, age] - logs[before, age]
            total += step * step
            by_logs[after, age] += precision * step
            by_logs[before, age] -= precision * step
        terms[change.term] += precision * total / 2
    _add_scale_penalties(curves, terms, gradient)


@part
def _add_scale_penalties(curves: Curves, terms: Floats, gradient: Floats) -> None:
    exponentials = curves.exponentials
    for block in curves.blocks:
        if block.shape == FREE_AGES and block.estimated:
            first, total = block.first, 0.0
            for i in range(block.size):
                total += exponentials[np.uint64(first + i)]
            log_mean = math.log(total / block.size)
            terms[SCALE] += SCALE_WEIGHT * log_mean**2
            pull = 2 * SCALE_WEIGHT * log_mean / total
            for i in range(block.size):
                gradient[np.uint64(first + i)] += pull * exponentials[np.uint64(first + i)]
