"""Cohorts and separable factors, each found from the other until they agree.

Tables are by true age and year, so that the long loops run along the years.
"""

from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Bools, Floats, Ints
from mse.numerics.jit import kernel

TOLERANCE, MAX_SWEEPS = 1e-10, 5000
_TINY = 1e-300
MOST_IN_GAP = 0.95  # of a cohort, that an unknown catch is taken to remove
_SWEEPS_BETWEEN_LEAPS, _LAST_LEAP = 8, 400


class Cells(NamedTuple):
    catches: Floats  # times exp(M/2): as numbers at the start of the year
    inverse_survival: Floats
    starts: Ints  # age and year of each cohort's last positive catch
    known: Floats  # 1 through that catch; 0 after it, where the fraction taken is unknown
    split: int  # the first year of the second selection pattern; 0 if there is only one
    window: tuple[int, int]  # the first age with cohort factors, and the first after those
    estimated: Bools  # cohort, from the one that is oldest in the first year
    gaps: Ints  # age and year of unknown catches before a cohort's last one, from the oldest age
    blank_years: Ints  # each year without a known catch, and the fished years before and after


class Factors(NamedTuple):
    joined: Floats  # the next three are views of it
    year: Floats
    selection: Floats  # period, age
    cohort: Floats
    separable: Floats  # their product, in each known cell
    taken: Floats  # the fraction that the cohorts imply
    numbers: Floats  # with one more age and year, which stay zero


@kernel
def settle(cells: Cells, factors: Factors, rise: float) -> int:
    """Sweep with the last year's factor held. Returns the sweeps taken, or 0 if it fails.

    `rise` is the selection of the oldest true age over that of the one before.
    """
    catches, inverse_survival, starts, known, split, window, estimated, gaps, blank_years = cells
    joined, by_year, selection, by_cohort, separable, taken, numbers = factors
    seeds, in_cell = catches.copy(), known.copy()  # the cohort factor of each cell
    sums, trail = np.empty((2, by_cohort.size)), np.empty((2, joined.size))
    for sweep in range(MAX_SWEEPS + 1):
        _spread(by_cohort, window, known, in_cell)
        moved = _multiply(by_year, selection, in_cell, split, separable)
        _run_cohorts(catches, inverse_survival, starts, gaps, separable, seeds, numbers, taken)
        turn = sweep % _SWEEPS_BETWEEN_LEAPS
        if not moved and turn:
            return sweep
        _fit_years(taken, selection, in_cell, split, sums, by_year)
        _bridge_years(blank_years, by_year)
        _fit_selection(taken, by_year, in_cell, split, rise, selection)
        _fit_cohorts(taken, by_year, selection, split, window, estimated, sums, by_cohort)
        if turn == _SWEEPS_BETWEEN_LEAPS - 1 and sweep < _LAST_LEAP:
            _leap(trail, joined)
        for i in range(joined.size):
            trail[0, i], trail[1, i] = trail[1, i], joined[i]
    return 0


@kernel
def _spread(by_cohort: Floats, window: tuple[int, int], known: Floats, in_cell: Floats) -> None:
    ages, years = in_cell.shape
    for a in range(max(window[0], 0), window[1]):
        first = max(ages - 1 - a, 0)  # known to be positive, so that the loop vectorises
        for y in range(years):
            in_cell[a, y] = by_cohort[first + y] * known[a, y]


@kernel
def _multiply(
    by_year: Floats, selection: Floats, in_cell: Floats, split: int, separable: Floats
) -> int:
    """Renew the separable fractions, and count those that moved or are not numbers."""
    moved = 0
    for a in range(separable.shape[0]):
        early, late = selection[0, a], selection[1, a]
        for y in range(by_year.size):
            value = by_year[y] * (early if y < split else late) * in_cell[a, y]
            moved += not abs(value - separable[a, y]) <= TOLERANCE * value
            separable[a, y] = value
    return moved


@kernel
def _run_cohorts(
    catches: Floats,
    inverse_survival: Floats,
    starts: Ints,
    gaps: Ints,
    separable: Floats,
    seeds: Floats,
    numbers: Floats,
    taken: Floats,
) -> None:
    """Pope's equation, backwards from each cohort's last positive catch.

    An unknown catch takes its separable fraction, so it pulls no factor either way.
    """
    (ages, years), gap = catches.shape, 0
    for start in range(starts.shape[0]):
        age, year = starts[start, 0], starts[start, 1]
        seeds[age, year] = catches[age, year] / min(separable[age, year], 1.0)
    for younger in range(ages):
        a = max(ages - 1 - younger, 0)
        for y in range(years):
            numbers[a, y] = numbers[a + 1, y + 1] * inverse_survival[a, y] + seeds[a, y]
        for y in range(years):
            taken[a, y] = catches[a, y] / (numbers[a, y] + _TINY)
        while gap < gaps.shape[0] and gaps[gap, 0] == a:
            y, gap = gaps[gap, 1], gap + 1
            taken[a, y] = min(separable[a, y], MOST_IN_GAP)
            numbers[a, y] /= 1 - taken[a, y]


@kernel
def _bridge_years(blank_years: Ints, by_year: Floats) -> None:
    for row in range(blank_years.shape[0]):
        year, before, after = blank_years[row, 0], blank_years[row, 1], blank_years[row, 2]
        along = (year - before) / max(after - before, 1)
        by_year[year] = by_year[before] + along * (by_year[after] - by_year[before])


@kernel
def _fit_years(
    taken: Floats, selection: Floats, in_cell: Floats, split: int, sums: Floats, by_year: Floats
) -> None:
    sums.fill(0.0)
    for a in range(taken.shape[0]):
        early, late = selection[0, a], selection[1, a]
        for y in range(by_year.size):
            sums[0, y] += taken[a, y]
            sums[1, y] += (early if y < split else late) * in_cell[a, y]
    for y in range(by_year.size - 1):
        by_year[y] = sums[0, y] / (sums[1, y] + _TINY)


@kernel
def _fit_selection(
    taken: Floats, by_year: Floats, in_cell: Floats, split: int, rise: float, selection: Floats
) -> None:
    ages, years = taken.shape
    for period in range(0 if split else 1, 2):
        total, others, scale = 0.0, 0.0, 0.0
        for a in range(ages):
            if a < ages - 1:  # the oldest is pooled with the one before it
                total, others = 0.0, _TINY
            for y in range(max(split, 0) if period else 0, years if period else split):
                total += taken[a, y]
                others += by_year[y] * in_cell[a, y] * (rise if a == ages - 1 else 1.0)
            selection[period, a] = total / others
        selection[period, ages - 2] = selection[period, ages - 1]
        selection[period, ages - 1] *= rise
        for a in range(ages):
            scale += selection[period, a]
        for a in range(ages):
            selection[period, a] /= scale


@kernel
def _fit_cohorts(
    taken: Floats,
    by_year: Floats,
    selection: Floats,
    split: int,
    window: tuple[int, int],
    estimated: Bools,
    sums: Floats,
    by_cohort: Floats,
) -> None:
    sums.fill(0.0)
    for a in range(max(window[0], 0), window[1]):
        first, early, late = max(taken.shape[0] - 1 - a, 0), selection[0, a], selection[1, a]
        for y in range(by_year.size):
            sums[0, first + y] += taken[a, y]
            sums[1, first + y] += by_year[y] * (early if y < split else late)
    count, scale = 0, _TINY
    for c in range(by_cohort.size):
        if estimated[c]:
            by_cohort[c] = sums[0, c] / (sums[1, c] + _TINY)
            count, scale = count + 1, scale + by_cohort[c]
    for c in range(by_cohort.size):
        if estimated[c]:
            by_cohort[c] *= count / scale


@kernel
def _leap(trail: Floats, joined: Floats) -> None:
    """Aitken's step: where the last two moves shrink in one direction, go to where they lead."""
    along, before, room = 0.0, _TINY, np.inf
    for i in range(joined.size):
        move, earlier = joined[i] - trail[1, i], trail[1, i] - trail[0, i]
        along, before = along + move * earlier, before + earlier * earlier
        room = min(room, 0.5 * joined[i] / abs(move)) if move else room
    if 0 < along < before:
        length = min(along / (before - along), room)
        for i in range(joined.size):
            joined[i] += length * (joined[i] - trail[1, i])
