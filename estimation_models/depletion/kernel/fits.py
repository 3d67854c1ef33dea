"""Residuals of the data. Each step has those of its catch, F deviation, indices and lengths."""

import math
from typing import Any

from estimation_models.depletion.kernel.tables import CATCHABILITY, FIRST_STEP
from mse.numerics.arrays import Floats, Records
from mse.numerics.jit import kernel, ordered_kernel

CATCH, DEVIATION, FIRST_INDEX = range(3)
_FLOOR = 1e-4  # added to every proportion, so that a stray fish does not rule the fit


@ordered_kernel
def fit_totals(
    x: Floats,
    form: Any,
    steps: Records,
    cpue: Records,
    cells: Records,
    fish: Records,
    residuals: Floats,
) -> None:
    width = (residuals.shape[1] - FIRST_STEP) // steps.shape[1]
    for season in range(steps.shape[0]):
        for step in range(steps.shape[1]):
            row, place = steps[season, step], FIRST_STEP + step * width
            if row.catch_weight:
                miss = math.log(row.caught) - row.log_catch
                residuals[season, place + CATCH] = row.catch_weight * miss
            residuals[season, place + DEVIATION] = form.deviation_weight * row.deviation
            for i in range(cpue.shape[2]):
                index = cpue[season, step, i]
                if index.weight:
                    index.vulnerable = 0.0
                    for cohort in range(cells.shape[1]):
                        numbers = fish[season, step, cohort].numbers
                        index.vulnerable += numbers * cells[step, cohort].selectivity
                    miss = x[CATCHABILITY + i] + math.log(index.vulnerable) - index.log_value
                    residuals[season, place + FIRST_INDEX + i] = index.weight * miss


@ordered_kernel
def fit_totals_back(
    gradient: Floats,
    steps: Records,
    cpue: Records,
    cells: Records,
    fish: Records,
    residuals: Floats,
) -> None:
    width = (residuals.shape[1] - FIRST_STEP) // steps.shape[1]
    for season in range(steps.shape[0]):
        for step in range(steps.shape[1]):
            row, place = steps[season, step], FIRST_STEP + step * width
            row.by_caught = 0.0
            if row.catch_weight:
                row.by_caught = row.catch_weight * residuals[season, place + CATCH] / row.caught
            for i in range(cpue.shape[2]):
                index = cpue[season, step, i]
                if index.weight:
                    pull = index.weight * residuals[season, place + FIRST_INDEX + i]
                    gradient[CATCHABILITY + i] += pull
                    for cohort in range(cells.shape[1]):
                        cell, now = cells[step, cohort], fish[season, step, cohort]
                        now.by_numbers += pull * cell.selectivity / index.vulnerable
                        cell.by_selectivity += pull * now.numbers / index.vulnerable


@ordered_kernel
def _hook(
    season: int,
    step: int,
    curve: Records,
    key: Floats,
    fish: Records,
    hooked: Floats,
) -> float:
    """Fill the selected numbers by length, and return their sum."""
    total = 0.0
    for i in range(curve.size):
        hooked[i] = 0.0
        for cohort in range(key.shape[1]):
            hooked[i] += fish[season, step, cohort].numbers * key[step, cohort, i] * curve[i].value
        total += hooked[i]
    return total


@kernel
def fit_lengths(
    steps: Records,
    samples: Floats,
    curve: Records,
    key: Floats,
    fish: Records,
    hooked: Floats,
    residuals: Floats,
) -> None:
    """Deviance residuals, half of whose squares add up to the multinomial term."""
    width = (residuals.shape[1] - FIRST_STEP) // steps.shape[1]
    for season in range(steps.shape[0]):
        for step in range(steps.shape[1]):
            size = steps[season, step].sample_size
            if size > 0:
                total = _hook(season, step, curve, key, fish, hooked)
                place = FIRST_STEP + (step + 1) * width - curve.size
                for i in range(curve.size):
                    seen = samples[season, step, i] + _FLOOR
                    excess = (hooked[i] / total + _FLOOR - seen) / seen
                    deviance = 2 * size * seen * abs(excess - math.log1p(excess))
                    residuals[season, place + i] = math.copysign(math.sqrt(deviance), excess)


@kernel
def fit_lengths_back(
    steps: Records, samples: Floats, curve: Records, key: Floats, fish: Records, hooked: Floats
) -> None:
    for season in range(steps.shape[0]):
        for step in range(steps.shape[1]):
            size = steps[season, step].sample_size
            if size > 0:
                total, mean = _hook(season, step, curve, key, fish, hooked), 0.0
                for i in range(curve.size):
                    share = hooked[i] / total
                    hooked[i] = -size * (samples[season, step, i] + _FLOOR) / (share + _FLOOR)
                    mean += hooked[i] * share
                for i in range(curve.size):
                    for cohort in range(key.shape[1]):
                        now = fish[season, step, cohort]
                        pull = (hooked[i] - mean) / total * key[step, cohort, i]
                        now.by_numbers += pull * curve[i].value
                        curve[i].by_value += pull * now.numbers
