"""Factorise a Gauss-Newton Hessian of the JJM, at the point last evaluated.

It only steers the search, so weak links are left out, such as that from SSB to recruitment.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from estimation_models.fitting.blas import PLAIN, TRANSPOSED, multiply
from estimation_models.jjm.kernel.front import (
    Factor,
    Front,
    eliminate,
    fill,
    step_back,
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
from mse.numerics.jit import kernel, part


class Plan(NamedTuple):
    """The order of elimination, and where the model's quantities stand in the front."""

    stages: Records
    members: Records
    block_slots: Ints  # block: the first of its slots, or -1 if it is fixed
    level_slots: Ints  # source: its log F or log q
    regime_slots: Ints  # regime: its mean recruitment, with log R0 next to it
    block_weights: Floats  # block: the precisions of its curvature, decline and change


@kernel
def factorise(
    packed: Sequence[Model],
    plan: Plan,
    by_time: Ints,
    x: Floats,
    precisions: Floats,
    held: Bools,
    earliest: int,
    front: Front,
    by_slot: Floats,
    work: Floats,
    factor: Factor,
) -> None:
    """Fill the factor from the last time back to `earliest`. The front starts as zeros.

    `by_time` lists the predictions from the last year to the first, and `precisions` are those of
    each parameter's own priors. `by_slot` and `work` are scratch.
    """
    curves, population, predictions, ages, lengths, _, penalties, _, _ = packed[0]
    mortality, transition = by_slot[0], by_slot[1]
    states, reach = transition.shape
    for b in range(curves.blocks.size):
        differentiate_curve(curves, b)
    end = 0
    for time in range(plan.stages.size - 1, earliest - 1, -1):
        stage, start = plan.stages[time], end
        first, width = stage.first, stage.width
        fill(mortality, states, reach, 0.0)
        while end < by_time.size and predictions.rows[by_time[end]].time == time:
            if by_time[end] < predictions.fished:
                _add_fishing(predictions, curves, plan, by_time[end], mortality)
            end += 1
        _make_transition(population, plan, time, mortality, transition)
        for state in range(states):
            for slot in range(reach):
                factor.transitions[time, state, slot] = transition[state, slot]
        step_back(front, width, transition)

        for i in by_time[start:end]:
            row = predictions.rows[i]
            power = 1.0 if i < predictions.fished else math.exp(x[row.power])
            total_curvature(predictions, i, power, work[3])
            for samples, sample in ((ages, row.age_sample), (lengths, row.length_sample)):
                if sample >= 0:
                    add_sample_curvature(samples, sample, predictions.seen[i], work[3], work)
            _add_prediction(predictions, curves, plan, i, work[3], mortality, front)
        _add_recruitment(penalties, population, plan, time, x, front.hessian)
        if not penalties.quadratic:
            _add_cap_penalty(population, time, mortality, front)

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
            mortality[first + age, slot + p] += rate * curves.derivatives[b, p, age]


@part
def _make_transition(
    population: Population, plan: Plan, time: int, mortality: Floats, transition: Floats
) -> None:
    """The derivatives of next year's log numbers by slot, before recruits deviate."""
    numbers, survival = population.numbers, population.survival
    times, stocks, ages = numbers.shape
    fill(transition, stocks * ages, transition.shape[1], 0.0)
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
    predictions: Predictions,
    curves: Curves,
    plan: Plan,
    i: int,
    curvature: Floats,
    mortality: Floats,
    front: Front,
) -> None:
    """Spread the curvature by log fish seen and log q over the slots that these depend on."""
    row, links, ages = predictions.rows[i], front.left, predictions.seen.shape[1]
    b, first, level = row.block, row.stock * ages, plan.level_slots[row.source]
    slot = plan.block_slots[b]
    size = curves.blocks[b].size if slot >= 0 else 0
    reach = max(mortality.shape[1], level + 1, slot + size)
    fill(links, ages + 1, reach, 0.0)
    for age in range(ages):
        slope = predictions.total_slope[i, age]
        for other in range(mortality.shape[1]):
            links[age, other] = slope * mortality[first + age, other]
        links[age, first + age] = 1.0
        links[age, level] += i < predictions.fished
        for p in range(size):
            links[age, slot + p] += curves.derivatives[b, p, age]
    links[ages, level] = i >= predictions.fished  # log q scales the total, but not the fish seen
    weighted = front.right[: ages + 1, :reach]
    multiply(weighted, 0.0, 1.0, curvature[:, : ages + 1], PLAIN, links, PLAIN)
    multiply(front.hessian[:reach, :reach], 1.0, 1.0, weighted, TRANSPOSED, links, PLAIN)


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
def _add_cap_penalty(population: Population, time: int, mortality: Floats, front: Front) -> None:
    stocks, ages = population.numbers.shape[1:]
    last, reach, slopes = min(CAPPED_TO, ages), mortality.shape[1], front.left[:1]
    for stock in range(stocks):
        fill(slopes, 1, reach, 0.0)
        fishing = 0.0
        for age in range(CAPPED_FROM, last):
            fishing += population.total[time, stock, age] - population.natural[time, stock, age]
            for slot in range(reach):
                slopes[0, slot] += mortality[stock * ages + age, slot]
        bend = cap_penalty(fishing / (last - CAPPED_FROM))[2] / (last - CAPPED_FROM) ** 2
        multiply(front.hessian[:reach, :reach], 1.0, bend, slopes, TRANSPOSED, slopes, PLAIN)
