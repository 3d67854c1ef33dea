"""The order of the steps, forwards and back."""

from estimation_models.depletion.kernel.fits import (
    fit_lengths,
    fit_lengths_back,
    fit_totals,
    fit_totals_back,
)
from estimation_models.depletion.kernel.recruitment import (
    renew,
    renew_back,
    split,
    split_back,
    tie,
    tie_back,
)
from estimation_models.depletion.kernel.removals import (
    baranov,
    baranov_back,
    exert,
    exert_back,
    pope,
    pope_back,
)
from estimation_models.depletion.kernel.selectivity import (
    average,
    average_back,
    select,
    select_back,
)
from estimation_models.depletion.kernel.tables import POPE, RECRUITS
from mse.numerics.arrays import Bools, Floats
from mse.numerics.jit import kernel

_NUDGE = 1e-6


@kernel
def _forward(x: Floats, tables: tuple, residuals: Floats) -> None:
    forms, seasons, pulses, steps, cpue, curve, means, cells, fish, key, samples, hooked = tables
    form = forms[0]
    select(x, form, curve, key, cells)
    average(cells, means)
    exert(x, form, means, steps)
    split(x, form, pulses)
    for season in range(seasons.size):
        renew(x, form, season, pulses, cells, fish)
        if form.removal == POPE:
            pope(season, steps, cells, fish)
        else:
            baranov(season, steps, cells, fish)
    tie(x, form, seasons, pulses, cells, fish, residuals)
    fit_totals(x, form, steps, cpue, cells, fish, residuals)
    if form.by_length:
        fit_lengths(steps, samples, curve, key, fish, hooked, residuals)


@kernel
def _back(x: Floats, gradient: Floats, tables: tuple, residuals: Floats) -> None:
    forms, seasons, pulses, steps, cpue, curve, means, cells, fish, key, samples, hooked = tables
    form = forms[0]
    for i in range(x.size):
        gradient[i] = 0.0
    for season in range(fish.shape[0]):
        for step in range(fish.shape[1]):
            for cohort in range(fish.shape[2]):
                fish[season, step, cohort].by_numbers = 0.0
    if form.by_length:
        fit_lengths_back(steps, samples, curve, key, fish, hooked)
    fit_totals_back(gradient, steps, cpue, cells, fish, residuals)
    tie_back(x, gradient, form, seasons, pulses, cells, fish, residuals)
    for season in range(seasons.size - 1, -1, -1):
        if form.removal == POPE:
            pope_back(season, steps, cells, fish)
        else:
            baranov_back(season, steps, cells, fish)
        renew_back(gradient, form, season, pulses, fish)
    split_back(gradient, form, pulses)
    exert_back(gradient, form, means, steps)
    average_back(cells, means)
    select_back(x, gradient, form, curve, key, cells)


@kernel
def evaluate(x: Floats, gradient: Floats, tables: tuple, residuals: Floats) -> float:
    form, seasons = tables[0][0], tables[1]
    form.level = 0.0
    for season in range(seasons.size):
        form.level += seasons[season].level_share * x[form.shared + season * form.own + RECRUITS]
    _forward(x, tables, residuals)
    _back(x, gradient, tables, residuals)
    total = 0.0
    for season in range(residuals.shape[0]):
        for i in range(residuals.shape[1]):
            total += residuals[season, i] ** 2
    return total / 2


@kernel
def differentiate(
    x: Floats, held: Bools, tables: tuple, residuals: Floats, moved: Floats, derivatives: Floats
) -> None:
    """Fill `derivatives[season, row of its block, residual]`, which start at zero.

    Seasons further apart than a block reaches hardly affect each other, so they share a pass.
    """
    form, nudged, seasons = tables[0][0], x.copy(), derivatives.shape[0]
    local = derivatives.shape[1] - form.shared
    stride = local // form.own
    for column in range(local + form.shared):
        if column < local:
            first, own = divmod(column, form.own)
            places = range(form.shared + first * form.own + own, x.size, local)
        else:
            first, own, places = 0, 0, range(column - local, column - local + 1)
        wanted = False
        for place in places:
            nudged[place] += 0.0 if held[place] else _NUDGE
            wanted |= not held[place]
        if not wanted:
            continue
        _forward(nudged, tables, moved)
        for season in range(first, seasons):
            lag = (season - first) % stride
            if column < local and held[form.shared + (season - lag) * form.own + own]:
                continue
            row = lag * form.own + own if column < local else column
            for i in range(derivatives.shape[2]):
                derivatives[season, row, i] = (moved[season, i] - residuals[season, i]) / _NUDGE
        for place in places:
            nudged[place] = x[place]
