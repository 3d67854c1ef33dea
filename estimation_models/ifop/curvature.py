"""The Gauss-Newton Hessian: JᵀJ, with a row of J for each standardised residual.

Derivatives of the numbers at age by every parameter are carried forward through the years.
"""

import math

import numpy as np

from estimation_models.ifop.objective import Model
from estimation_models.ifop.population import CAP, CAP_WEIGHT, log_expected_recruits
from estimation_models.ifop.selectivity import bend_rows
from estimation_models.ifop.tables import GROWTH, LOG_R0, LOG_STEEPNESS, RECRUITS
from mse.arrays import Floats
from mse.jit import kernel


@kernel
def fill_jacobian(x: Floats, model: Model, slopes: Floats, jacobian: Floats) -> int:
    """At `x`, the point last evaluated. Returns the number of rows.

    `slopes` takes the derivatives of log numbers, by stage, year, age and parameter.
    """
    used = _carry_slopes(model, slopes, jacobian)
    used = _recruitment_rows(x, model, slopes, jacobian, used)
    used = _index_rows(model, slopes, jacobian, used)
    used = bend_rows(x, model.selectivity, jacobian, used)
    return _sample_rows(model, slopes, jacobian, used)


@kernel
def _add(target: Floats, factor: float, source: Floats) -> None:
    for p in range(target.size):
        target[p] += factor * source[p]


@kernel
def _set(target: Floats, factor: float, source: Floats) -> None:
    for p in range(target.size):
        target[p] = factor * source[p]


@kernel
def _add_selectivity(target: Floats, factor: float, model: Model, block: int, age: int) -> None:
    """Add the derivatives of one log selectivity."""
    first, log_slopes = model.selectivity.blocks[block].first, model.selectivity.log_slopes
    for p in range(model.selectivity.blocks[block].count):
        target[first + p] += factor * log_slopes[block, p, age]


@kernel
def _carry_slopes(model: Model, slopes: Floats, jacobian: Floats) -> int:
    """Also writes a row for each cell above the cap."""
    state, fleets, curves = model.population, model.fleets, model.selectivity.values
    (years, ages), used = state.sought.shape, 0
    exploitable, sought = np.empty(slopes.shape[3]), np.empty((ages, slopes.shape[3]))
    slopes[0, 0].fill(0.0)
    for a in range(1, ages):
        slopes[0, 0, a, RECRUITS + years + a - 1] = 1.0
    for y in range(years):
        slopes[0, y, 0].fill(0.0)
        slopes[0, y, 0, RECRUITS + y] = 1.0
        sought.fill(0.0)
        for k in range(state.rates.shape[1]):
            block = fleets.blocks[y, k]
            exploitable.fill(0.0)
            for a in range(ages):
                share = state.numbers[0, y, a] * curves[block, a] * fleets.weights[y, k, a]
                _add(exploitable, share / state.exploitable[y, k], slopes[0, y, a])
                _add_selectivity(exploitable, share / state.exploitable[y, k], model, block, a)
            for a in range(ages):
                _add(sought[a], -state.rates[y, k] * curves[block, a], exploitable)
                _add_selectivity(sought[a], state.rates[y, k] * curves[block, a], model, block, a)
        for a in range(ages):
            _set(slopes[1, y, a], -state.cap_slopes[y, a] / (1 - state.taken[y, a]), sought[a])
            _add(slopes[1, y, a], 1.0, slopes[0, y, a])
            if state.sought[y, a] > CAP:
                _set(jacobian[used], math.sqrt(2 * CAP_WEIGHT) / state.sought[y, a], sought[a])
                used += 1
        if y + 1 < years:
            old = state.numbers[1, y, ages - 1] * model.life.half_survival[y, ages - 1] ** 2
            old /= state.numbers[0, y + 1, ages - 1]
            for a in range(ages - 1):
                _set(slopes[0, y + 1, a + 1], 1 - old if a == ages - 2 else 1.0, slopes[1, y, a])
            _add(slopes[0, y + 1, ages - 1], old, slopes[1, y, ages - 1])
    return used


@kernel
def _recruitment_rows(x: Floats, model: Model, slopes: Floats, jacobian: Floats, used: int) -> int:
    life, state = model.life, model.population
    (years, ages), stage = state.sought.shape, int(life.spawns_after_catch)
    weight = math.sqrt(life.recruitment_precision)
    for y in range(1, years):
        parent, row = max(y - life.recruitment_age, 0), jacobian[used]
        _, by_ssb, by_steepness = log_expected_recruits(x, life, state.ssb[parent])
        _set(row, weight, slopes[0, y, 0])
        for a in range(ages):
            spawning = state.numbers[stage, parent, a] * life.spawning_weights[parent, a]
            _add(row, -weight * by_ssb * spawning / state.ssb[parent], slopes[stage, parent, a])
        row[LOG_R0], row[LOG_STEEPNESS] = -weight * (1 - by_ssb), -weight * by_steepness
        used += 1
    for a in range(ages):
        _set(jacobian[used], math.sqrt(life.initial_precision), slopes[0, 0, a])
        jacobian[used, LOG_R0] = -math.sqrt(life.initial_precision)
        used += 1
    return used


@kernel
def _add_seen(
    target: Floats, factor: float, model: Model, slopes: Floats, sighting: int, age: int
) -> None:
    """Add the derivatives of the log of what one sighting sees of one age."""
    row = model.sightings.rows[sighting]
    _add(target, factor, slopes[row.after_catch, row.year, age])
    _add_selectivity(target, factor, model, row.block, age)


@kernel
def _index_rows(model: Model, slopes: Floats, jacobian: Floats, used: int) -> int:
    """Whatever a run's catchability, and any λ within its bounds, can absorb is taken out."""
    indices, seen = model.indices, model.sightings.seen
    rows, mean = indices.rows, np.empty(jacobian.shape[1])
    for run in indices.runs:
        basis = np.empty(run.stop - run.start)
        for n in range(run.start, run.stop):
            weight, s = math.sqrt(rows[n].precision), rows[n].sighting
            basis[n - run.start] = weight
            jacobian[used + n].fill(0.0)
            for a in range(seen.shape[1]):
                share = seen[s, a] * indices.weights[n, a] / indices.biomass[n]
                _add_seen(
                    jacobian[used + n], weight * (1 + run.exponent) * share, model, slopes, s, a
                )
        _project_out(jacobian[used + run.start : used + run.stop], basis, mean)
        if run.exponent > 0:
            centre, total = 0.0, 0.0
            for n in range(run.start, run.stop):
                centre += rows[n].precision * indices.log_biomass[n]
                total += rows[n].precision
            for n in range(run.start, run.stop):
                basis[n - run.start] *= indices.log_biomass[n] - centre / total
            _project_out(jacobian[used + run.start : used + run.stop], basis, mean)
    return used + rows.size


@kernel
def _project_out(rows: Floats, basis: Floats, along: Floats) -> None:
    along.fill(0.0)
    norm = 1e-300
    for n in range(basis.size):
        _add(along, basis[n], rows[n])
        norm += basis[n] ** 2
    for n in range(basis.size):
        _add(rows[n], -basis[n] / norm, along)


@kernel
def _sample_rows(model: Model, slopes: Floats, jacobian: Floats, used: int) -> int:
    """Rows of √(n·p)·d ln p. Lengths take one row for each age, through `_length_root`."""
    seen, lengths = model.sightings.seen, model.lengths
    ages, mean = seen.shape[1], np.empty(jacobian.shape[1])
    shares, root = np.empty(ages), np.empty((ages + 4, ages + 4))
    for samples, by_length in ((model.age_samples, False), (model.length_samples, True)):
        for n, row in enumerate(samples.rows):
            total = 1e-300
            for a in range(ages):
                total += seen[row.sighting, a]
            mean.fill(0.0)
            for a in range(ages):
                shares[a] = seen[row.sighting, a] / total
                jacobian[used + a].fill(0.0)
                _add_seen(jacobian[used + a], 1.0, model, slopes, row.sighting, a)
                _add(mean, shares[a], jacobian[used + a])
            for a in range(ages):
                weight = 1.0 if by_length else math.sqrt(row.size * shares[a])
                for p in range(mean.size):
                    jacobian[used + a, p] = weight * (jacobian[used + a, p] - mean[p])
            count = ages + 4 if by_length and lengths.estimated else ages
            for extra in range(ages, count):
                jacobian[used + extra].fill(0.0)
                jacobian[used + extra, GROWTH + extra - ages] = 1.0
            if by_length:
                _length_root(model, n, shares, count, root)
                for a in range(count):
                    _set(jacobian[used + a], root[a, a], jacobian[used + a])
                    for later in range(a + 1, count):
                        _add(jacobian[used + a], root[later, a], jacobian[used + later])
            used += count
    return used


@kernel
def _length_root(model: Model, sample: int, shares: Floats, count: int, root: Floats) -> None:
    """The Cholesky factor of one length sample's information on log shares at age, and growth."""
    lengths, samples, ages = model.lengths, model.length_samples, shares.size
    changes = np.zeros((count, lengths.bins.size))
    for i in range(lengths.bins.size):
        weight = math.sqrt(samples.rows[sample].size / samples.expected[sample, i])
        for a in range(ages):
            changes[a, i] = weight * shares[a] * lengths.key[a, i]
            for p in range(count - ages):
                changes[ages + p, i] += weight * shares[a] * lengths.slopes[p, a, i]
    for j in range(count):
        for k in range(j + 1):
            total = 1e-9 if j == k else 0.0
            for i in range(lengths.bins.size):
                total += changes[j, i] * changes[k, i]
            for earlier in range(k):
                total -= root[j, earlier] * root[k, earlier]
            root[j, k] = math.sqrt(max(total, 1e-9)) if j == k else total / root[k, k]
