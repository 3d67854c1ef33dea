"""The fish at the start of each season, and what ties one season's recruits to the others."""

import math
from typing import Any

from estimation_models.depletion.kernel.tables import (
    ANCHOR,
    LINK,
    OLDER_FISH,
    RECRUITS,
    UNFISHED_RECRUITS,
)
from mse.numerics.arrays import Floats, Records
from mse.numerics.jit import kernel, ordered_kernel

EARLIER_F = 1.0  # the prior mean of a season's F before the first one; its spread is 1


@ordered_kernel
def split(x: Floats, form: Any, pulses: Records) -> None:
    first, total = form.shared - pulses.size, 0.0
    for k in range(pulses.size):
        pulses[k].share, pulses[k].by_share = math.exp(x[first + k]), 0.0
        total += pulses[k].share
    for k in range(pulses.size):
        pulses[k].share /= total


@kernel
def split_back(gradient: Floats, form: Any, pulses: Records) -> None:
    first, mean = form.shared - pulses.size, 0.0
    for k in range(pulses.size):
        mean += pulses[k].share * pulses[k].by_share
    for k in range(pulses.size):
        gradient[first + k] += pulses[k].share * (pulses[k].by_share - mean)


@kernel
def renew(
    x: Floats, form: Any, season: int, pulses: Records, cells: Records, fish: Records
) -> None:
    log_recruits, steps = x[form.shared + season * form.own + RECRUITS], cells.shape[0]
    for cohort in range(cells.shape[1]):
        age = cohort // pulses.size
        if season and age:
            numbers = fish[season - 1, steps, cohort - pulses.size].numbers
        else:
            numbers = pulses[cohort - age * pulses.size].share * cells[0, cohort].unfished_start
            numbers *= math.exp(log_recruits - age * x[OLDER_FISH])
        fish[season, 0, cohort].numbers = numbers


@kernel
def renew_back(gradient: Floats, form: Any, season: int, pulses: Records, fish: Records) -> None:
    for cohort in range(fish.shape[2]):
        age, start = cohort // pulses.size, fish[season, 0, cohort]
        if season and age:
            fish[season - 1, fish.shape[1] - 1, cohort - pulses.size].by_numbers += start.by_numbers
        else:
            by_log, pulse = start.by_numbers * start.numbers, pulses[cohort - age * pulses.size]
            gradient[form.shared + season * form.own + RECRUITS] += by_log
            gradient[OLDER_FISH] -= age * by_log
            pulse.by_share += by_log / pulse.share


@kernel
def _curve_terms(
    x: Floats, form: Any, season: int, pulses: Records, cells: Records, fish: Records
) -> tuple[float, float, float]:
    """The parents' SSB, and the two terms below the line of the Beverton-Holt curve."""
    steps, ssb, per_recruit = cells.shape[0], 0.0, 0.0
    for cohort in range(cells.shape[1]):
        ssb += fish[season - 1, steps, cohort].numbers * cells[steps - 1, cohort].weight
    for k in range(pulses.size):
        per_recruit += pulses[k].share * pulses[k].unfished_ssb
    scale = math.exp(x[UNFISHED_RECRUITS]) * (1 - form.steepness)
    return ssb, scale, scale * per_recruit + (5 * form.steepness - 1) * ssb


@kernel
def tie(
    x: Floats,
    form: Any,
    seasons: Records,
    pulses: Records,
    cells: Records,
    fish: Records,
    residuals: Floats,
) -> None:
    residuals[0, LINK] = x[OLDER_FISH] - EARLIER_F
    for season in range(seasons.size):
        log_recruits = x[form.shared + season * form.own + RECRUITS]
        residuals[season, ANCHOR] = seasons[season].anchor_weight * (log_recruits - form.level)
        if season and form.link_weight:
            ssb, _, below = _curve_terms(x, form, season, pulses, cells, fish)
            median = x[UNFISHED_RECRUITS] + math.log(4 * form.steepness * ssb / below)
            median -= 0.5 / form.link_weight**2
            residuals[season, LINK] = form.link_weight * (log_recruits - median)


@ordered_kernel
def tie_back(
    x: Floats,
    gradient: Floats,
    form: Any,
    seasons: Records,
    pulses: Records,
    cells: Records,
    fish: Records,
    residuals: Floats,
) -> None:
    gradient[OLDER_FISH] += residuals[0, LINK]
    steps, by_level = cells.shape[0], 0.0
    for season in range(seasons.size):
        by_level -= seasons[season].anchor_weight * residuals[season, ANCHOR]
    for season in range(seasons.size):
        place, own = form.shared + season * form.own + RECRUITS, seasons[season]
        gradient[place] += own.anchor_weight * residuals[season, ANCHOR]
        gradient[place] += own.level_share * by_level
        if season and form.link_weight:
            ssb, scale, below = _curve_terms(x, form, season, pulses, cells, fish)
            pull = form.link_weight * residuals[season, LINK]
            saturation = (5 * form.steepness - 1) * ssb / below
            gradient[place] += pull
            gradient[UNFISHED_RECRUITS] -= pull * saturation
            for k in range(pulses.size):
                pulses[k].by_share += pull * scale * pulses[k].unfished_ssb / below
            for cohort in range(cells.shape[1]):
                by_ssb = -pull * (1 - saturation) / ssb
                fish[season - 1, steps, cohort].by_numbers += by_ssb * cells[-1, cohort].weight
