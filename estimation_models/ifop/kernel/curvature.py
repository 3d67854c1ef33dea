"""The Gauss-Newton Hessian, in one pass from the last year to the first.

Each residual depends on one moment's numbers at age and on a few parameters. So its square joins
a quadratic form in those numbers, which the dynamics then carry back to the year before. No
Jacobian is formed, and a year costs a few passes over a table of ages by parameters.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimation_models.ifop.kernel.information import (
    add_ages,
    add_indices,
    add_lengths,
    add_recruitment,
)
from estimation_models.ifop.kernel.objective import Model
from estimation_models.ifop.kernel.population import CAP, CAP_WEIGHT
from estimation_models.ifop.kernel.quadratic import (
    Term,
    add_square,
    equate,
    fold,
    make_younger,
    substitute,
)
from estimation_models.ifop.kernel.selectivity import add_bends
from estimation_models.ifop.kernel.tables import LOG_R0, RECRUITS
from mse.numerics.arrays import Floats, Ints, Records
from mse.numerics.jit import kernel, part


class Catch(NamedTuple):
    """Room for one year's catch. Fleets that share a selectivity block count as one."""

    blocks: Ints
    shares: Floats  # block, age: the rate, split by each age's share of the exploitable biomass
    sought_by_curve: Floats  # parameter of the blocks, age
    # The slopes of log survivors, by age: with those parameters, then as each block's rate falls.
    left: Floats
    sums: Floats  # slope, column of the form
    inner: Floats  # slope, slope


@kernel
def fill_hessian(x: Floats, packed: Sequence[Model], hessian: Floats, by_ssb: Floats) -> None:
    """At `x`, the point last evaluated. `by_ssb` takes the gradient of the last log SSB."""
    model = packed[0]
    life, state, views = model.life, model.population, model.predictions.rows
    (years, ages), fleets = state.sought.shape, state.rates.shape[1]
    # After the parameters stand each run's ln q and λ, then a variable that multiplies log SSB.
    closed = 2 * model.indices.runs.size
    probe = ages + x.size + closed
    width, most = (probe // 16 + 1) * 16, 5 * fleets + 4  # the width is of whole vectors
    form, room = _aligned_zeros(width, width), np.empty((2, most, ages))
    term = Term(np.empty(ages), np.empty(most, np.int64), np.empty(most))
    blocks, sums = np.empty(fleets, np.int64), _aligned_zeros(most, width)
    catch = Catch(blocks, room[0], room[1], np.empty((ages, most)), sums, np.empty((most, most)))
    sample, length = model.age_samples.rows.size, model.length_samples.rows.size
    stops = np.empty(model.indices.runs.size, np.int64)
    for r in range(stops.size):
        stops[r] = model.indices.runs[r].stop
    for y in range(years - 1, -1, -1):
        later_sample, later_length = sample, length
        sample = _first_of_year(model.age_samples.rows, views, y, sample)
        length = _first_of_year(model.length_samples.rows, views, y, length)
        for stage in range(1, -1, -1):
            add_ages(form, term, model, sample, later_sample, stage)
            add_lengths(form, term, model, length, later_length, stage)
            add_indices(form, term, model, stops, y, stage)
            if stage == life.spawns_after_catch:
                add_recruitment(form, term, model, x, y)
                for a in range(ages if y == years - 1 else 0):
                    spawning = state.numbers[stage, y, a] * life.spawning_weights[y, a]
                    form[a, probe] = spawning / state.ssb[y]
            if stage:
                _undo_catch(form, term, catch, model, y)
        if y:
            equate(form, ages, 0, ages + RECRUITS + y)
            old = state.numbers[1, y - 1, ages - 1] * life.half_survival[y - 1, ages - 1] ** 2
            make_younger(form, ages, old / state.numbers[0, y, ages - 1])
    for a in range(ages):
        place = ages + RECRUITS + (years + a - 1 if a else 0)
        equate(form, ages, a, place)
        form[place, place] += life.initial_precision / 2
        form[place, ages + LOG_R0] -= life.initial_precision
        form[ages + LOG_R0, ages + LOG_R0] += life.initial_precision / 2
    fold(form, ages, hessian, closed)
    add_bends(x, model.selectivity, hessian)
    for p in range(x.size):
        hessian[p, p] += model.priors.precisions[p]
        by_ssb[p] = form[ages + p, probe]


@kernel
def _aligned_zeros(rows: int, columns: int) -> Floats:
    """It starts on a cache line, so that no vector straddles two."""
    room = np.zeros(rows * columns + 8)
    first = -np.int64(room.ctypes.data) // 8 % 8
    return room[first : first + rows * columns].reshape(rows, columns)


@part
def _first_of_year(samples: Records, views: Records, year: int, stop: int) -> int:
    while stop and views[samples[stop - 1].prediction].year == year:
        stop -= 1
    return stop


@part
def _pool_fleets(catch: Catch, model: Model, y: int) -> int:
    """Fill the blocks and their shares, and return how many there are."""
    state, fleets, curves = model.population, model.fleets, model.selectivity.values
    count = 0
    for k in range(state.rates.shape[1]):
        block, slot = fleets.blocks[y, k], 0
        while slot < count and catch.blocks[slot] != block:
            slot += 1
        if slot == count:
            catch.blocks[slot], count = block, count + 1
            for a in range(curves.shape[1]):
                catch.shares[slot, a] = 0.0
        scale = state.rates[y, k] / state.exploitable[y, k]
        for a in range(curves.shape[1]):
            exploitable = state.numbers[0, y, a] * curves[block, a] * fleets.weights[y, k, a]
            catch.shares[slot, a] += scale * exploitable
    return count


@part
def _undo_catch(form: Floats, term: Term, catch: Catch, model: Model, y: int) -> None:
    """From the numbers after the catch to those before. Each age above the cap adds a square."""
    by_age, places, slopes = term
    blocks, shares, sought_by_curve, left, sums, inner = catch
    state, (table, _, curves, derivatives, _) = model.population, model.selectivity
    ages, pooled, count = by_age.size, _pool_fleets(catch, model, y), 0
    for a in range(ages):
        by_age[a] = state.cap_derivatives[y, a] / (1 - state.taken[y, a])
    for slot in range(pooled):
        block = blocks[slot]
        for j in range(table[block].count):
            rate, mean = 0.0, 0.0
            for a in range(ages):
                rate += shares[slot, a]
                mean += shares[slot, a] * derivatives[block, j, a]
            for a in range(ages):
                slope = curves[block, a] * (rate * derivatives[block, j, a] - mean)
                sought_by_curve[count, a], left[a, count] = slope, -by_age[a] * slope
            places[count] = ages + table[block].first + j
            count += 1
    for slot in range(pooled):
        for a in range(ages):
            left[a, count + slot] = by_age[a] * curves[blocks[slot], a]
    substitute(form, left, places[:count], shares[:pooled], sums, inner)
    for capped in range(ages):
        if state.sought[y, capped] > CAP:
            for a in range(ages):
                by_age[a] = 0.0
                for slot in range(pooled):
                    by_age[a] -= curves[blocks[slot], capped] * shares[slot, a]
            for j in range(count):
                slopes[j] = sought_by_curve[j, capped]
            weight = 2 * CAP_WEIGHT / state.sought[y, capped] ** 2
            add_square(form, weight, by_age, places, slopes, count)
