"""Factorise a Gauss-Newton Hessian of the JJM, at the point last evaluated.

It only steers the search, so weak links are left out, such as that from SSB to recruitment.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimation_models.fitting.products import product
from estimation_models.jjm.kernel.front import (
    Factor,
    Front,
    eliminate,
    fill,
    step_back,
    substitute_links,
    take_members,
)
from estimation_models.jjm.kernel.local_curvature import (
    add_block_curvature,
    add_sample_curvature,
    differentiate_curve,
    total_curvature,
)
from estimation_models.jjm.kernel.penalties import CAPPED_FROM, CAPPED_TO, cap_penalty
from estimation_models.jjm.kernel.tables import Curves, Model, Penalties, Population, Predictions
from mse.numerics.arrays import Bools, Floats, Ints, Records
from mse.numerics.jit import lean_kernel, part


class Plan(NamedTuple):
    """The order of elimination, and where the model's quantities stand in the front."""

    stages: Records
    members: Records
    block_slots: Ints  # block: the first of its slots, or -1 if it is fixed
    level_slots: Ints  # source: its log F or log q
    regime_slots: Ints  # regime: its mean recruitment, with log R0 next to it
    block_weights: Floats  # block: the precisions of its curvature, decline and change


@lean_kernel
def factorise(
    packed: Sequence[Model],
    plan: Plan,
    by_time: Ints,
    x: Floats,
    precisions: Floats,
    held: Bools,
    earliest: int,
    front: Front,
    work: Floats,
    factor: Factor,
) -> None:
    """Fill the factor from the last time back to `earliest`. The front starts as zeros.

    `by_time` lists the predictions from the last year to the first, and `precisions` are those of
    each parameter's own priors. `work` is scratch.
    """
    curves, population, predictions, ages, lengths, _, penalties, _, _ = packed[0]
    states, reach = factor.transitions.shape[1:]
    transition, mortality = front.links[:states], front.links[states:]
    for b in range(curves.blocks.size):
        differentiate_curve(curves, b)
    end = 0
    for time in range(plan.stages.size - 1, earliest - 1, -1):
        stage, start = plan.stages[time], end
        first, width = stage.first, stage.width
        fill(front.links, 2 * states, reach, 0.0)
        while end < by_time.size and predictions.rows[by_time[end]].time == time:
            if by_time[end] < predictions.fished:
                _add_fishing(predictions, curves, plan, by_time[end], mortality)
            end += 1
        _make_transition(population, plan, time, mortality, transition)
        for state in range(states):
            for slot in range(reach):
                factor.transitions[time, state, slot] = transition[state, slot]
        step_back(front, width)

        for i in by_time[start:end]:
            row = predictions.rows[i]
            power = 1.0 if i < predictions.fished else math.exp(x[row.power])
            total_curvature(predictions, i, power, work[3])
            for samples, sample in ((ages, row.age_sample), (lengths, row.length_sample)):
                if sample >= 0:
                    add_sample_curvature(samples, sample, predictions.seen[i], work[3], work)
            _add_prediction(predictions, curves, plan, i, work, front)
        _add_recruitment(penalties, population, plan, time, x, front.hessian)
        if not penalties.quadratic:
            _add_cap_penalty(population, time, front.among_links[states:])
        substitute_links(front, width)

        members = plan.members[first : first + stage.size]
        take_members(front, width, members)
        for i in range(members.size):
            b, slot = members[i].block, members[i].slot
            front.own[i, i] += precisions[members[i].parameter]
            if b >= 0:
                add_block_curvature(curves, b, plan.block_weights[b], front, i, slot, work)
        eliminate(front, width, members, held, factor, first)


@part
def _add_fishing(
    predictions: Predictions, curves: Curves, plan: Plan, i: int, mortality: Floats
) -> None:
    """To the derivatives of total mortality at age, by slot."""
    row, ages = predictions.rows[i], predictions.fishing.shape[1]
    b, first, level = row.block, row.stock * ages, plan.level_slots[row.source]
    slot = plan.block_slots[b]
    for age in range(ages):
        rate = predictions.fishing[i, age]
        mortality[first + age, level] += rate
        for p in range(curves.blocks[b].size if slot >= 0 else 0):
            mortality[first + age, slot + p] += rate * curves.derivatives[b, age, p]


@part
def _make_transition(
    population: Population, plan: Plan, time: int, mortality: Floats, transition: Floats
) -> None:
    """The derivatives of next year's log numbers by slot, before recruits deviate."""
    numbers, survival = population.numbers, population.survival
    times, stocks, ages = numbers.shape
    for stock in range(stocks):
        first, coming = stock * ages, population.stock_years[min(time + 1, times - 1), stock].regime
        transition[first, plan.regime_slots[coming]] = 1.0
        unfished = plan.regime_slots[population.stock_years[0, stock].regime] + 1
        entering = numbers[time, stock, ages - 2] * survival[time, stock, ages - 2]
        staying = numbers[time, stock, ages - 1] * survival[time, stock, ages - 1]
        for age in range(ages):
            share = 1.0
            if age >= ages - 2:
                share = (entering if age == ages - 2 else staying) / (entering + staying)
            older = first + min(age + 1, ages - 1)
            transition[older, first + age if time else unfished] += share
            for slot in range(transition.shape[1]):
                transition[older, slot] -= share * mortality[first + age, slot]


@part
def _add_prediction(
    predictions: Predictions, curves: Curves, plan: Plan, i: int, work: Floats, front: Front
) -> None:
    """Spread `work[3]`, the curvature by log fish seen and log q, over what these depend on."""
    row, slopes, ages = predictions.rows[i], predictions.total_slope[i], predictions.seen.shape[1]
    b, first, level = row.block, row.stock * ages, plan.level_slots[row.source]
    slot, states = plan.block_slots[b], front.among_links.shape[1]
    size = curves.blocks[b].size if slot >= 0 else 0
    # The source's own parameters are its curve's, and then its level. Log F scales the fish seen.
    own, mixed, among, curvature = work[0], work[1, : ages + 1, : size + 1], work[2], work[3]
    for age in range(ages + 1):
        for p in range(size):
            own[age, p] = curves.derivatives[b, age, p] if age < ages else 0.0
        own[age, size] = (i < predictions.fished) == (age < ages)
    product(mixed, False, 1.0, curvature[:, : ages + 1], own)
    product(among[: size + 1, : size + 1], False, 1.0, mixed.T, own)
    for age in range(ages):
        numbers, mortality = front.hessian[first + age], front.cross[states + first + age]
        for other in range(ages):
            state, weight = np.uint64(first + other), curvature[age, other]
            numbers[state] += weight
            mortality[state] += slopes[age] * weight
            front.among_links[states + first + age, state] += slopes[age] * weight * slopes[other]
        for p in range(size + 1):
            column = np.uint64(slot + p if p < size else level)
            numbers[column] += mixed[age, p]
            mortality[column] += slopes[age] * mixed[age, p]
    for p in range(size + 1):
        parameter = front.hessian[slot + p if p < size else level]
        for q in range(size + 1):
            parameter[np.uint64(slot + q if q < size else level)] += among[p, q]


@part
def _add_gap(hessian: Floats, slot: int, other: int, precision: float) -> None:
    hessian[slot, slot] += precision
    hessian[other, other] += precision
    hessian[slot, other] -= precision
    hessian[other, slot] -= precision


@part
def _add_recruitment(
    penalties: Penalties, population: Population, plan: Plan, time: int, x: Floats, hessian: Floats
) -> None:
    """The terms that tie recruits to R0. Those on a deviation alone are among the `precisions`."""
    if time == 0:
        for slot in plan.regime_slots:
            _add_gap(hessian, slot, slot + 1, penalties.r0_precision)
        return
    for listed in penalties.curve_years:
        if listed.time == time:
            regime = population.regimes[listed.regime]
            precision = listed.weight * math.exp(-2 * x[regime.sigma])
            recruits = regime.stock * population.numbers.shape[2]
            _add_gap(hessian, recruits, plan.regime_slots[listed.regime] + 1, precision)


@part
def _add_cap_penalty(population: Population, time: int, among_mortalities: Floats) -> None:
    stocks, ages = population.numbers.shape[1:]
    last = min(CAPPED_TO, ages)
    for stock in range(stocks):
        fishing = 0.0
        for age in range(CAPPED_FROM, last):
            fishing += population.total[time, stock, age] - population.natural[time, stock, age]
        bend = cap_penalty(fishing / (last - CAPPED_FROM))[2] / (last - CAPPED_FROM) ** 2
        for age in range(CAPPED_FROM, last):
            for other in range(CAPPED_FROM, last):
                among_mortalities[stock * ages + age, stock * ages + other] += bend
