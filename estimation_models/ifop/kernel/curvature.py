"""The Gauss-Newton Hessian: JᵀJ, with a row of J for each standardised residual."""

import math
from collections.abc import Sequence

import numpy as np

from estimation_models.ifop.kernel.derivatives import (
    add,
    add_selectivity,
    assign,
    carry_derivatives,
)
from estimation_models.ifop.kernel.objective import Model
from estimation_models.ifop.kernel.population import log_expected_recruits
from estimation_models.ifop.kernel.selectivity import bend_rows
from estimation_models.ifop.kernel.tables import GROWTH, LOG_R0, LOG_STEEPNESS, Lengths, Samples
from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel


@kernel
def fill_jacobian(x: Floats, packed: Sequence[Model], derivatives: Floats, jacobian: Floats) -> int:
    """At `x`, the point last evaluated. Returns the number of rows.

    `derivatives` takes the derivatives of log numbers, by stage, year, age and parameter.
    """
    model = packed[0]
    used = carry_derivatives(
        model.life, model.fleets, model.selectivity, model.population, derivatives, jacobian
    )
    used = _recruitment_rows(x, model, derivatives, jacobian, used)
    used = _index_rows(model, derivatives, jacobian, used)
    used = bend_rows(x, model.selectivity, jacobian, used)
    return _sample_rows(model, derivatives, jacobian, used)


@kernel
def _recruitment_rows(
    x: Floats, model: Model, derivatives: Floats, jacobian: Floats, used: int
) -> int:
    life, state = model.life, model.population
    (years, ages), stage = state.sought.shape, int(life.spawns_after_catch)
    weight = math.sqrt(life.recruitment_precision)
    for y in range(1, years):
        parent, row = max(y - life.recruitment_age, 0), jacobian[used]
        _, by_ssb, by_steepness = log_expected_recruits(x, life, state.ssb[parent])
        assign(row, weight, derivatives[0, y, 0])
        for a in range(ages):
            spawning = state.numbers[stage, parent, a] * life.spawning_weights[parent, a]
            add(row, -weight * by_ssb * spawning / state.ssb[parent], derivatives[stage, parent, a])
        row[LOG_R0], row[LOG_STEEPNESS] = -weight * (1 - by_ssb), -weight * by_steepness
        used += 1
    for a in range(ages):
        assign(jacobian[used], math.sqrt(life.initial_precision), derivatives[0, 0, a])
        jacobian[used, LOG_R0] = -math.sqrt(life.initial_precision)
        used += 1
    return used


@kernel
def _index_rows(model: Model, derivatives: Floats, jacobian: Floats, used: int) -> int:
    """Whatever a run's catchability, and any λ within its bounds, can absorb is taken out."""
    indices, seen = model.indices, model.predictions.seen
    rows, mean = indices.rows, np.empty(jacobian.shape[1])
    blocks, log_derivatives = model.selectivity.blocks, model.selectivity.log_derivatives
    for run in indices.runs:
        basis = np.empty(run.stop - run.start)
        for n in range(run.start, run.stop):
            weight, s = math.sqrt(rows[n].precision), rows[n].prediction
            basis[n - run.start], view = weight, model.predictions.rows[s]
            jacobian[used + n].fill(0.0)
            for a in range(seen.shape[1]):
                share = seen[s, a] * indices.weights[n, a] / indices.biomass[n]
                share *= weight * (1 + run.exponent)
                add(jacobian[used + n], share, derivatives[view.after_catch, view.year, a])
                add_selectivity(jacobian[used + n], share, blocks, log_derivatives, view.block, a)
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
        add(along, basis[n], rows[n])
        norm += basis[n] ** 2
    for n in range(basis.size):
        add(rows[n], -basis[n] / norm, along)


@kernel
def _sample_rows(model: Model, derivatives: Floats, jacobian: Floats, used: int) -> int:
    """Rows of √(n·p)·d ln p. Lengths take one row for each age, through `_length_root`."""
    seen, lengths = model.predictions.seen, model.lengths
    ages, mean = seen.shape[1], np.empty(jacobian.shape[1])
    shares, root = np.empty(ages), np.empty((ages + 4, ages + 4))
    blocks, log_derivatives = model.selectivity.blocks, model.selectivity.log_derivatives
    for samples, by_length in ((model.age_samples, False), (model.length_samples, True)):
        for n, row in enumerate(samples.rows):
            view, total = model.predictions.rows[row.prediction], 1e-300
            for a in range(ages):
                total += seen[row.prediction, a]
            mean.fill(0.0)
            for a in range(ages):
                shares[a] = seen[row.prediction, a] / total
                assign(jacobian[used + a], 1.0, derivatives[view.after_catch, view.year, a])
                add_selectivity(jacobian[used + a], 1.0, blocks, log_derivatives, view.block, a)
                add(mean, shares[a], jacobian[used + a])
            for a in range(ages):
                weight = 1.0 if by_length else math.sqrt(row.size * shares[a])
                centred = jacobian[used + a]
                for p in range(mean.size):
                    centred[p] = weight * (centred[p] - mean[p])
            count = ages + 4 if by_length and lengths.estimated else ages
            for extra in range(ages, count):
                jacobian[used + extra].fill(0.0)
                jacobian[used + extra, GROWTH + extra - ages] = 1.0
            if by_length:
                _length_root(lengths, samples, n, shares, count, root)
                for a in range(count):
                    assign(jacobian[used + a], root[a, a], jacobian[used + a])
                    for later in range(a + 1, count):
                        add(jacobian[used + a], root[later, a], jacobian[used + later])
            used += count
    return used


@kernel
def _length_root(
    lengths: Lengths, samples: Samples, sample: int, shares: Floats, count: int, root: Floats
) -> None:
    """The Cholesky factor of one length sample's information on log shares at age, and growth."""
    ages = shares.size
    changes = np.zeros((count, lengths.bins.size))
    for i in range(lengths.bins.size):
        weight = math.sqrt(samples.rows[sample].size / samples.expected[sample, i])
        for a in range(ages):
            changes[a, i] = weight * shares[a] * lengths.key[a, i]
            for p in range(count - ages):
                changes[ages + p, i] += weight * shares[a] * lengths.derivatives[p, a, i]
    for j in range(count):
        for k in range(j + 1):
            total = 1e-9 if j == k else 0.0
            for i in range(lengths.bins.size):
                total += changes[j, i] * changes[k, i]
            for earlier in range(k):
                total -= root[j, earlier] * root[k, earlier]
            root[j, k] = math.sqrt(max(total, 1e-9)) if j == k else total / root[k, k]
