"""Selectivity: a curve over ages or lengths, and its mean for each cohort in each step."""

import math
from typing import Any

from estimation_models.depletion.kernel.tables import (
    DOME,
    FALL,
    FALL_WIDTH,
    FLAT,
    RISE,
    RISE_WIDTH,
)
from mse.numerics.arrays import Floats, Records
from mse.numerics.jit import kernel

_LOG_19, _LEAST_SELECTED = math.log(19), 1e-300


@kernel
def select(x: Floats, form: Any, curve: Records, key: Floats, cells: Records) -> None:
    up, down = _LOG_19 * math.exp(-x[RISE_WIDTH]), _LOG_19 * math.exp(-x[FALL_WIDTH])
    for i in range(curve.size):
        point = curve[i]
        point.rise = point.fall = 1.0
        if form.shape != FLAT:
            point.rise = 1 / (1 + math.exp(-up * (point.position - x[RISE])))
        if form.shape == DOME:
            point.fall = 1 / (1 + math.exp(down * (point.position - x[FALL])))
        point.value, point.by_value = point.rise * point.fall, 0.0
    steps, cohorts = cells.shape
    for step in range(steps):
        for cohort in range(cohorts):
            cell = cells[step, cohort]
            cell.selectivity = cell.by_selectivity = 0.0
            if cell.present and not form.by_length:
                cell.selectivity = curve[step * cohorts + cohort].value
            elif cell.present:
                for i in range(curve.size):
                    cell.selectivity += key[step, cohort, i] * curve[i].value


@kernel
def average(cells: Records, means: Records) -> None:
    steps, cohorts = cells.shape
    for step in range(steps):
        total = _LEAST_SELECTED
        for cohort in range(cohorts):
            total += cells[step, cohort].selectivity
        means[step].log_selectivity = math.log(total / cohorts)
        means[step].by_log_selectivity = 0.0


@kernel
def average_back(cells: Records, means: Records) -> None:
    steps, cohorts = cells.shape
    for step in range(steps):
        pull = means[step].by_log_selectivity * math.exp(-means[step].log_selectivity) / cohorts
        for cohort in range(cohorts):
            cells[step, cohort].by_selectivity += pull


@kernel
def select_back(
    x: Floats, gradient: Floats, form: Any, curve: Records, key: Floats, cells: Records
) -> None:
    steps, cohorts = cells.shape
    for step in range(steps):
        for cohort in range(cohorts):
            cell = cells[step, cohort]
            if cell.present and not form.by_length:
                curve[step * cohorts + cohort].by_value += cell.by_selectivity
            elif cell.present:
                for i in range(curve.size):
                    curve[i].by_value += key[step, cohort, i] * cell.by_selectivity
    up, down = _LOG_19 * math.exp(-x[RISE_WIDTH]), _LOG_19 * math.exp(-x[FALL_WIDTH])
    for i in range(curve.size):
        point = curve[i]
        by_rise = point.by_value * point.value * (1 - point.rise) * up
        gradient[RISE] -= by_rise
        gradient[RISE_WIDTH] -= by_rise * (point.position - x[RISE])
        by_fall = point.by_value * point.value * (1 - point.fall) * down
        gradient[FALL] += by_fall
        gradient[FALL_WIDTH] += by_fall * (point.position - x[FALL])
