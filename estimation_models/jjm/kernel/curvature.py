"""Factorise a Gauss-Newton Hessian of the JJM, at the point last evaluated.

It only steers the search, so weak links are left out, such as that from SSB to recruitment.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation_models.jjm.kernel.front import Factor, Plan, add_products, eliminate, transfer
from estimation_models.jjm.kernel.local_curvature import (
    add_sample_curvature,
    block_curvature,
    project,
    total_curvature,
)
from estimation_models.jjm.kernel.penalties import CAPPED_FROM, CAPPED_TO, cap_penalty
from estimation_models.jjm.kernel.tables import Curves, Model, Penalties, Population, Predictions
from mse.numerics.arrays import Bools, Floats, Ints
from mse.numerics.jit import kernel


class Slots(NamedTuple):
    """Where the model's quantities stand in the front."""

    of_block: Ints  # the first of its slots, or -1 if it is fixed
    of_level: Ints  # source: its log F or log q
    of_regime: Ints  # regime: its mean recruitment, with log R0 next to it
    block_weights: Floats  # block: the precisions of its curvature, decline and change


class Year(NamedTuple):
    """One year's Hessian while total mortality still stands apart from the F that makes it."""

    front: Floats
    cross: Floats  # mortality at age, slot
    mortality: Floats  # mortality at age, mortality at age
    derivatives: Floats  # mortality at age by slot


@kernel
def factorise(
    model: Model, plan: Plan, slots: Slots, by_time: Ints, x: Floats, held: Bools, factor: Factor
) -> None:
    """`by_time` lists the predictions from the last year to the first."""
    curves, population, predictions, age_samples, length_samples, _, penalties, _, _ = model
    size, states, ages = factor.couplings.shape[1], plan.states, plan.ages
    front, largest = np.zeros((size, size)), factor.triangles.shape[1]
    year = Year(
        front, np.zeros((states, size)), np.zeros((states, states)), np.zeros((states, size))
    )
    side = max(ages + 3, largest + 1, length_samples.predicted.shape[1])
    work, own = np.zeros((3, side, side)), np.zeros((3, largest + 1, largest + 1))
    panel = np.zeros((largest, size))
    precisions = _prior_precisions(penalties, x)
    upcoming = 0
    for time in range(plan.widths.size - 1, -1, -1):
        width = plan.widths[time]
        _age_backwards(population, time, year, width, factor.plus_shares)
        while upcoming < by_time.size and predictions.rows[by_time[upcoming]].time == time:
            i, upcoming = by_time[upcoming], upcoming + 1
            row, seen = predictions.rows[i], predictions.seen[i]
            power = 1.0 if i < predictions.fished else math.exp(x[row.power])
            biomass = predictions.biomass[i]
            total_curvature(seen, predictions.weights[i], biomass, power, row.precision, work[0])
            if row.age_sample >= 0:
                add_sample_curvature(age_samples, row.age_sample, seen, work[0], work[1])
            if row.length_sample >= 0:
                add_sample_curvature(length_samples, row.length_sample, seen, work[0], work[1])
            _add_prediction(predictions, curves, slots, i, work, year)
        _add_penalties(penalties, population, slots, time, x, year)
        _substitute_fishing(plan, time, year, factor)
        if time == 0:
            _join_origins(plan, time, front)
        for number in range(plan.groups_end[time + 1], plan.groups_end[time]):
            group = plan.groups[number]
            rows = slice(group.first, group.first + group.size)
            members = plan.members[rows]
            own[:] = 0.0
            if group.block >= 0:
                block_curvature(curves, group.block, slots.block_weights[group.block], own, work)
            for i in range(group.size):
                own[0, i, i] += precisions[members[i].parameter]
            stored = factor.couplings[rows], factor.triangles[rows]
            eliminate(front, width, members, held, own, panel, *stored)
        _join_origins(plan, time, front)


@kernel
def _prior_precisions(penalties: Penalties, x: Floats) -> Floats:
    precisions = np.full(x.size, 1e-3)  # keeps a parameter that no data bear on in its place
    for prior in penalties.priors:
        precisions[prior.parameter] += prior.precision
    for year in penalties.free_years:
        precisions[year.deviation] += math.exp(-2 * x[year.sigma])
    return precisions


@kernel
def _join_origins(plan: Plan, time: int, front: Floats) -> None:
    for slot in range(plan.states):
        if plan.origins[time, slot] >= 0:
            transfer(front, plan.widths[time], slot, plan.origins[time, slot], 1.0)


@kernel
def _age_backwards(
    population: Population, time: int, year: Year, width: int, plus_shares: Floats
) -> None:
    """Express next year's numbers by this year's numbers and mortality."""
    front, cross, mortality, derivatives = year
    numbers, survival = population.numbers, population.survival
    stocks, ages = numbers.shape[1:]
    for stock in range(stocks):
        entering = numbers[time, stock, ages - 2] * survival[time, stock, ages - 2]
        staying = numbers[time, stock, ages - 1] * survival[time, stock, ages - 1]
        plus_shares[time, stock] = entering / (entering + staying)
        for age in range(ages - 1):
            share = 1.0 if age < ages - 2 else plus_shares[time, stock]
            transfer(front, width, stock * ages + age + 1, stock * ages + age, share)
    for state in range(stocks * ages):
        for slot in range(width):
            cross[state, slot] = -front[state, slot]
            derivatives[state, slot] = 0.0
        for other in range(stocks * ages):
            mortality[state, other] = front[state, other]


@kernel
def _add_prediction(
    predictions: Predictions, curves: Curves, slots: Slots, i: int, work: Floats, year: Year
) -> None:
    """Spread `work[0]`, the curvature by log fish seen, over what those fish depend on."""
    front, cross, mortality, derivatives = year
    row, by_total = predictions.rows[i], predictions.total_slope[i]
    weights, mixed, own = work[0], work[1], work[2]
    ages, is_fleet = by_total.size, i < predictions.fished
    first, level = row.stock * ages, slots.of_level[row.source]
    first_slot, size = slots.of_block[row.block], curves.blocks[row.block].size
    for age in range(ages):
        for other in range(ages):
            weight = weights[age, other]
            front[first + age, first + other] += weight
            cross[first + age, first + other] += by_total[age] * weight
            mortality[first + age, first + other] += by_total[age] * weight * by_total[other]

    project(curves, row.block, weights, ages + 1, mixed)
    project(curves, row.block, mixed, size + 1, own)
    if not is_fleet:  # log q scales the total, but not the fish seen
        for age in range(ages):
            mixed[size, age] = weights[ages, age]
        for p in range(size):
            own[p, size] = own[size, p] = mixed[p, ages]
        own[size, size] = row.precision
    start = 0 if first_slot >= 0 else size
    for p in range(start, size + 1):
        slot = first_slot + p if p < size else level
        for age in range(ages):
            front[slot, first + age] += mixed[p, age]
            front[first + age, slot] += mixed[p, age]
            cross[first + age, slot] += by_total[age] * mixed[p, age]
        for q in range(start, size + 1):
            front[slot, first_slot + q if q < size else level] += own[p, q]

    if is_fleet:
        for age in range(ages):
            for other in range(ages):
                weights[age, other] = predictions.fishing[i, age] * (age == other)
        project(curves, row.block, weights, ages, mixed)
        for p in range(start, size + 1):
            for age in range(ages):
                derivatives[first + age, first_slot + p if p < size else level] += mixed[p, age]


@kernel
def _add_gap(front: Floats, slot: int, other: int, precision: float) -> None:
    front[slot, slot] += precision
    front[other, other] += precision
    front[slot, other] -= precision
    front[other, slot] -= precision


@kernel
def _add_penalties(
    penalties: Penalties, population: Population, slots: Slots, time: int, x: Floats, year: Year
) -> None:
    stocks, ages = population.numbers.shape[1:]
    for listed in penalties.curve_years:
        if listed.time == time:
            regime = population.regimes[listed.regime]
            precision = listed.weight * math.exp(-2 * x[regime.sigma])
            _add_gap(year.front, regime.stock * ages, slots.of_regime[listed.regime] + 1, precision)
    if time == 0:
        for slot in slots.of_regime:
            _add_gap(year.front, slot, slot + 1, penalties.r0_precision)
    last = min(CAPPED_TO, ages)
    for stock in range(0 if penalties.quadratic else stocks):
        fishing = 0.0
        for age in range(CAPPED_FROM, last):
            fishing += population.total[time, stock, age] - population.natural[time, stock, age]
        bend = cap_penalty(fishing / (last - CAPPED_FROM))[2] / (last - CAPPED_FROM) ** 2
        for age in range(CAPPED_FROM, last):
            for other in range(CAPPED_FROM, last):
                year.mortality[stock * ages + age, stock * ages + other] += bend


@kernel
def _substitute_fishing(plan: Plan, time: int, year: Year, factor: Factor) -> None:
    """Replace total mortality by the slots that it is made of."""
    front, cross, mortality, derivatives = year
    states, width = plan.states, plan.widths[time]
    end = states + plan.fishing_slots
    for state in range(states):
        for i in range(plan.fishing_slots):
            factor.mortality_derivatives[time, state, i] = derivatives[state, states + i]
    add_products(cross, mortality, derivatives, states, range(states), end, 0.5)
    add_products(front, derivatives, cross, states, range(states, end), width, 1.0)
    add_products(front, cross, derivatives, states, range(width), end, 1.0)
