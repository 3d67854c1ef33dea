"""One season's deaths: by Baranov's equation with an estimated F, or by Pope's step."""

import math
from typing import Any

from estimation_models.depletion.kernel.tables import FISHING, LOG_LINEAR, STEP_FISHING
from mse.numerics.arrays import Floats, Records
from mse.numerics.jit import kernel, ordered_kernel

FREELY_TAKEN, _ROOM = 0.9, 0.09  # Pope's share bends from the first towards their sum


@kernel
def _exposure(total: float, survival: float) -> tuple[float, float]:
    """The mean survival over the step, and its derivative by total mortality."""
    if abs(total) < 1e-3:
        return 1 - total * (1 / 2 - total * (1 / 6 - total / 24)), total * (1 / 3 - total / 8) - 0.5
    mean = (1 - survival) / total
    return mean, (survival - mean) / total


@kernel
def exert(x: Floats, form: Any, means: Records, steps: Records) -> None:
    """Effort is the F on fully selected fish."""
    for season in range(steps.shape[0]):
        own = form.shared + season * form.own
        usual = x[own + FISHING] if form.removal == LOG_LINEAR else math.exp(x[own + FISHING])
        for step in range(steps.shape[1]):
            row = steps[season, step]
            row.effort = usual * row.fished
            if form.deviation_weight and row.fished:
                log_effort = x[own + STEP_FISHING + step] - means[step].log_selectivity
                row.effort = math.exp(log_effort)
                row.deviation = row.fished * (log_effort - x[own + FISHING])


@kernel
def exert_back(gradient: Floats, form: Any, means: Records, steps: Records) -> None:
    for season in range(steps.shape[0]):
        own = form.shared + season * form.own
        for step in range(steps.shape[1]):
            row = steps[season, step]
            if form.removal == LOG_LINEAR:
                gradient[own + FISHING] += row.by_effort * row.fished
            elif form.deviation_weight:
                by_deviation = form.deviation_weight**2 * row.fished * row.deviation
                by_log_effort = row.by_effort * row.effort + by_deviation
                gradient[own + FISHING] -= by_deviation
                gradient[own + STEP_FISHING + step] += by_log_effort
                means[step].by_log_selectivity -= by_log_effort
            else:
                gradient[own + FISHING] += row.by_effort * row.effort


@kernel
def baranov(season: int, steps: Records, cells: Records, fish: Records) -> None:
    for step in range(cells.shape[0]):
        row = steps[season, step]
        row.caught = 0.0
        for cohort in range(cells.shape[1]):
            cell, now = cells[step, cohort], fish[season, step, cohort]
            fishing = row.effort * cell.selectivity
            now.survival = math.exp(-fishing - cell.natural)
            row.caught += now.numbers * fishing * _exposure(fishing + cell.natural, now.survival)[0]
            fish[season, step + 1, cohort].numbers = now.numbers * now.survival


@kernel
def baranov_back(season: int, steps: Records, cells: Records, fish: Records) -> None:
    for step in range(cells.shape[0] - 1, -1, -1):
        row = steps[season, step]
        row.by_effort = 0.0
        for cohort in range(cells.shape[1]):
            cell, now = cells[step, cohort], fish[season, step, cohort]
            fishing = row.effort * cell.selectivity
            mean, slope = _exposure(fishing + cell.natural, now.survival)
            carried = fish[season, step + 1, cohort].by_numbers * now.survival
            now.by_numbers += carried + row.by_caught * fishing * mean
            by_fishing = now.numbers * (row.by_caught * (mean + fishing * slope) - carried)
            row.by_effort += by_fishing * cell.selectivity
            cell.by_selectivity += by_fishing * row.effort


@kernel
def _share_taken(wanted: float) -> tuple[float, float]:
    """And its derivative."""
    if wanted <= FREELY_TAKEN:
        return wanted, 1.0
    slope = math.exp((FREELY_TAKEN - wanted) / _ROOM)
    return FREELY_TAKEN + _ROOM * (1 - slope), slope


@ordered_kernel
def pope(season: int, steps: Records, cells: Records, fish: Records) -> None:
    for step in range(cells.shape[0]):
        row, vulnerable = steps[season, step], 0.0
        for cohort in range(cells.shape[1]):
            cell = cells[step, cohort]
            vulnerable += fish[season, step, cohort].numbers * cell.half_survival * cell.selectivity
        row.effort = _share_taken(row.catch / vulnerable)[0] if row.fished else 0.0
        row.caught = row.effort * vulnerable
        for cohort in range(cells.shape[1]):
            cell, now = cells[step, cohort], fish[season, step, cohort]
            now.survival = cell.half_survival**2 * (1 - row.effort * cell.selectivity)
            fish[season, step + 1, cohort].numbers = now.numbers * now.survival


@ordered_kernel
def pope_back(season: int, steps: Records, cells: Records, fish: Records) -> None:
    for step in range(cells.shape[0] - 1, -1, -1):
        row, by_effort = steps[season, step], 0.0
        for cohort in range(cells.shape[1]):
            cell, now = cells[step, cohort], fish[season, step, cohort]
            by_next = fish[season, step + 1, cohort].by_numbers
            now.by_numbers += by_next * now.survival
            by_taken = -by_next * now.numbers * cell.half_survival**2
            by_effort += by_taken * cell.selectivity
            cell.by_selectivity += by_taken * row.effort
        if not row.fished:
            continue
        vulnerable = row.caught / row.effort
        wanted, by_effort = row.catch / vulnerable, by_effort + row.by_caught * vulnerable
        by_vulnerable = row.by_caught * row.effort
        by_vulnerable -= by_effort * _share_taken(wanted)[1] * wanted / vulnerable
        for cohort in range(cells.shape[1]):
            cell, now = cells[step, cohort], fish[season, step, cohort]
            now.by_numbers += by_vulnerable * cell.half_survival * cell.selectivity
            cell.by_selectivity += by_vulnerable * cell.half_survival * now.numbers
