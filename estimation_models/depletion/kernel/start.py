"""Starting values from the data alone, as if each season's recruits were one cohort."""

import math
from typing import Any

import numpy as np

from estimation_models.depletion.kernel.selectivity import average, select
from estimation_models.depletion.kernel.tables import CATCHABILITY, FISHING, RECRUITS, STEP_FISHING
from mse.numerics.arrays import Floats, Records
from mse.numerics.jit import kernel

_OLDER_FISH = 0.1  # for each recruit, where there are any


@kernel
def _seen_per_recruit(cells: Records, shares: Floats, step: int) -> float:
    """Without fishing, and apart from natural deaths."""
    seen = _OLDER_FISH if cells.shape[1] > shares.size else 1e-9
    for k in range(shares.size):
        seen += cells[step, k].selectivity * shares[k]
    return seen


@kernel
def _fill_gaps(x: Floats, form: Any, offset: int) -> None:
    """Seasons without a value take the mean of the others."""
    total, count = 0.0, 0
    for place in range(form.shared + offset, x.size, form.own):
        if not math.isnan(x[place]):
            total, count = total + x[place], count + 1
    for place in range(form.shared + offset, x.size, form.own):
        if math.isnan(x[place]):
            x[place] = total / count


@kernel
def start_seasons(
    x: Floats, tables: tuple, shares: Floats, survival: Floats, before: Floats, guess_scale: bool
) -> None:
    """Each season's own parameters, to suit the shared ones.

    `before` is the recruits caught before each step and in all. To guess the scale is to set
    catchability first, as if half of the recruits were caught.
    """
    forms, _, _, steps, cpue, curve, means, cells, _, key, _, _ = tables
    form, (seasons, count, indices) = forms[0], cpue.shape
    select(x, form, curve, key, cells)
    average(cells, means)
    seen = np.empty(count)
    for step in range(count):
        seen[step] = _seen_per_recruit(cells, shares, step)
    for i in range(indices if guess_scale else 0):
        total, values = 0.0, 0
        for season in range(seasons):
            for step in range(count):
                left = (2 * before[season, count] - before[season, step]) * survival[step]
                if cpue[season, step, i].weight and left > 0:
                    total += cpue[season, step, i].log_value - math.log(left * seen[step])
                    values += 1
        x[CATCHABILITY + i] = total / max(values, 1)
    _start_recruits(x, form, cpue, seen, survival, before)
    _start_fishing(x, form, steps, means, seen, before)


@kernel
def _start_recruits(
    x: Floats, form: Any, cpue: Records, seen: Floats, survival: Floats, before: Floats
) -> None:
    for season in range(cpue.shape[0]):
        total, values = 0.0, 0
        for step in range(cpue.shape[1]):
            for i in range(cpue.shape[2]):
                if cpue[season, step, i].weight:
                    present = math.exp(cpue[season, step, i].log_value - x[CATCHABILITY + i])
                    total += math.log(
                        present / (seen[step] * survival[step]) + before[season, step]
                    )
                    values += 1
        x[form.shared + season * form.own + RECRUITS] = total / values if values else math.nan
    _fill_gaps(x, form, RECRUITS)


@kernel
def _start_fishing(
    x: Floats, form: Any, steps: Records, means: Records, seen: Floats, before: Floats
) -> None:
    seasons, count = steps.shape
    logs = np.empty((seasons, count))
    for season in range(seasons):
        own, total, values = form.shared + season * form.own, 0.0, 0
        recruits = max(math.exp(x[own + RECRUITS]), 1.1 * before[season, count])
        for step in range(count):
            start, end = before[season, step], before[season, step + 1]
            rate = (end - start) / (recruits - (start + end) / 2) / seen[step]
            logs[season, step] = math.log(rate) if rate > 0 else math.nan
            if steps[season, step].catch_weight and rate > 0:
                total, values = total + logs[season, step], values + 1
        x[own + RECRUITS] = math.log(recruits)
        x[own + FISHING] = total / values if values else math.nan
    _fill_gaps(x, form, FISHING)
    for season in range(seasons):
        own = form.shared + season * form.own
        for step in range(form.own - STEP_FISHING):
            effort = x[own + FISHING] if math.isnan(logs[season, step]) else logs[season, step]
            x[own + STEP_FISHING + step] = effort + means[step].log_selectivity
