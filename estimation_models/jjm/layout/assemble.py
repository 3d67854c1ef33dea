"""Put a layout and observations together as the kernel's model."""

import functools
import math
from typing import Any

import numpy as np

from estimation_models.jjm.kernel import tables
from estimation_models.jjm.layout.layout import Layout
from estimation_models.jjm.layout.pattern import Pattern, Sampled, pattern_for
from mse.contracts.observations import Compositions, Observations
from mse.numerics.arrays import Bools, Floats, Ints, Records

_LENGTH_WEIGHT = 7.778994e-6, 3.089248476
LEAST_CATCH = 1e-30  # a smaller one is fitted as this
_SMALL_CATCH = 10 * tables.CATCH_OFFSET


def _proportion_offset(layout: Layout) -> float:
    """The 2010 form has none, but the log of an empty bin must still exist."""
    return 1e-12 if layout.control.plain_sums else 1e-3


def assemble(layout: Layout, data: Observations, by_source: Floats) -> tuple[tables.Model, Pattern]:
    """`data` has every field that the JJM reads. `by_source` are its `source_weights`."""
    control, ages = layout.control, layout.ages.size
    assert data.index is not None
    totals = np.concatenate([data.catch, data.index], axis=1, dtype=np.float64)
    aged: Any = data.catch_ages, data.index_ages
    sized: Any = data.catch_lengths, data.index_lengths
    pattern = pattern_for(layout, totals > 0, _sampled(*aged), _sampled(*sized))
    rows, fished_rows, blocks = (
        _prediction_rows(pattern, data, totals),
        pattern.fished,
        layout.blocks.table,
    )
    cube = layout.times, len(control.stocks), ages
    adjoints, (by_logs, by_log_seen, by_log_fishing, *by_population) = carve(
        (blocks.size, ages), (rows.size, ages), (fished_rows, ages), cube, cube, cube, cube[:2]
    )
    curves = tables.Curves(
        blocks,
        layout.blocks.smoothing,
        layout.blocks.changes,
        int(layout.ages[0]),
        np.empty(layout.selectivity_size),
        np.empty((blocks.size, ages)),
        np.empty((blocks.size, ages)),
        np.zeros((blocks.size, ages, blocks["size"].max())),
        by_logs,
    )
    states = [np.empty(cube), np.empty(cube[:2])]
    population = tables.Population(
        layout.lead,
        float(data.spawning_time),
        layout.stock_years,
        layout.regimes,
        layout.mortality_parameters,
        layout.stock_weights * layout.maturity,
        np.array([stock.initial_fishing or (0.0,) * ages for stock in control.stocks]),
        *np.empty((4, *cube)),
        *states * 2,
        *by_population,
        *by_population[2:],
    )
    weights = _rows_of(by_source, pattern.cells)
    _magnify_small_catches(totals.take(pattern.cells[:fished_rows]), rows, weights)
    predictions = tables.Predictions(
        rows,
        fished_rows,
        weights,
        np.empty((fished_rows, ages)),
        np.empty((rows.size, ages)),
        np.empty((rows.size, ages)),
        np.empty(rows.size),
        by_log_seen,
        by_log_fishing,
    )
    bins, sets = np.array(data.require("length_bins", "the JJM"), float), layout.growth_sets
    derivatives = np.zeros((sets.size, 4, ages, bins.size))
    growth = tables.GrowthKeys(sets, bins, np.full((sets.size, 4), math.nan), derivatives)
    keys = np.zeros((sets.size, ages, bins.size))
    samples = (
        _samples(layout, pattern.ages, aged, *_age_keys(layout, data)),
        _samples(layout, pattern.lengths, sized, True, keys, np.ones(keys.shape[:2])),
    )
    penalties = _penalties(layout, fished_rows)
    terms = np.zeros(len(tables.TERMS))
    parts = curves, population, predictions, *samples, growth, penalties, terms, adjoints
    return tables.Model(*parts), pattern


def source_weights(layout: Layout, data: Observations) -> Floats:
    """Weights by year, source and age."""
    control = layout.control
    if control.weights_from_growth:
        lengths = control.growth_sets[0].values.lengths(layout.ages.size)
        weights = _LENGTH_WEIGHT[0] * lengths ** _LENGTH_WEIGHT[1]
        return np.tile(weights, (layout.years.size, len(control.sources), 1))
    parts = [data.require(name, "the JJM") for name in ("catch_weights", "index_weights")]
    return np.concatenate(parts, axis=1, dtype=float)


def _magnify_small_catches(catches: Floats, rows: Records, weights: Floats) -> None:
    """Fit them in a smaller unit. The offset would hide them, and leave their F undetermined."""
    if catches.min(initial=1.0) < _SMALL_CATCH:
        small = np.flatnonzero(catches < _SMALL_CATCH)
        weights[small] *= _SMALL_CATCH / np.maximum(catches[small, None], LEAST_CATCH)
        rows["log_observed"][small] = math.log(_SMALL_CATCH + tables.CATCH_OFFSET)


def carve(*shapes: tuple[int, ...]) -> tuple[Floats, list[Floats]]:
    """Arrays of zeros in one buffer. Each starts on a cache line, where vectors load fastest."""
    sizes = [math.prod(shape) for shape in shapes]
    buffer, parts = np.zeros(sum(sizes) + 8 * len(sizes)), []
    start = -buffer.ctypes.data // 8 % 8
    for shape, size in zip(shapes, sizes, strict=True):
        parts.append(buffer[start : start + size].reshape(shape))
        start += size + -size % 8
    return buffer, parts


def _sampled(of_fleets: Compositions, of_indices: Compositions) -> Bools:
    return np.concatenate([of_fleets.sample_size, of_indices.sample_size], axis=1) > 0


def _prediction_rows(pattern: Pattern, data: Observations, totals: Floats) -> Records:
    assert data.catch_cv is not None and data.index_cv is not None and data.index_timing is not None
    rows, cells = _copy(pattern.predictions), pattern.cells[pattern.measured]
    observed = totals.take(cells)
    observed[: pattern.fished] += tables.CATCH_OFFSET
    cvs = np.concatenate([data.catch_cv, data.index_cv], axis=1).take(cells)
    rows["log_observed"][pattern.measured] = np.log(observed)
    rows["precision"][pattern.measured] = 1 / np.log1p(cvs**2)
    indices = rows["source"][pattern.fished :] - len(data.fleets)
    rows["timing"][pattern.fished :] = data.index_timing[indices]
    return rows


def _copy(table: Records) -> Records:
    """NumPy would copy it field by field."""
    return table.view(np.uint8).copy().view(table.dtype)


def _age_keys(layout: Layout, data: Observations) -> tuple[bool, Floats, Floats]:
    """Key 0 serves fleets and key 1 indices: only fleets' misread ages are rescaled."""
    if not layout.control.ageing_error:
        return False, *_exact_keys(layout.ages.size)
    matrix = data.require("ageing_error", "AgeError")
    totals = np.array([matrix.sum(axis=0), np.ones(layout.ages.size)])
    return True, np.ascontiguousarray([matrix.T, matrix.T], float), totals


@functools.cache
def _exact_keys(ages: int) -> tuple[Floats, Floats]:
    return np.array([np.eye(ages)] * 2), np.ones((2, ages))


def _samples(
    layout: Layout,
    sampled: Sampled,
    parts: tuple[Compositions, Compositions],
    keyed: bool,
    keys: Floats,
    totals: Floats,
) -> tables.Samples:
    table, offset = _copy(sampled.table), _proportion_offset(layout)
    own = list(zip(parts, sampled.cells, strict=True))
    table["size"] = np.concatenate([part.sample_size.take(cells) for part, cells in own])
    padded = np.concatenate([_rows_of(part.proportions, cells) for part, cells in own], dtype=float)
    padded += offset
    work = *np.empty((3, *padded.shape)), np.empty((table.size, keys.shape[1]))
    return tables.Samples(table, keyed, offset, keys, totals, padded, *work)


def _rows_of(values: Floats, cells: Ints) -> Floats:
    years, sources, bins = values.shape
    return values.reshape(years * sources, bins).take(cells, axis=0)


def _penalties(layout: Layout, fished: int) -> tables.Penalties:
    return tables.Penalties(
        layout.control.curve_shape,
        layout.quadratic,
        (layout.log_f.size - fished) * layout.ages.size,
        0.0 if layout.control.plain_sums else 1.0,
        layout.priors,
        layout.curve_years,
        layout.free_years,
        layout.sigma_counts,
    )
