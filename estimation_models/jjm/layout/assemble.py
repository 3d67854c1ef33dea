"""Put a layout and observations together as the kernel's model."""

import math

import numpy as np

from estimation_models.jjm.kernel import tables
from estimation_models.jjm.layout.layout import Layout
from mse.contracts.observations import Observations
from mse.numerics.arrays import Bools, Floats, Records, records

_LENGTH_WEIGHT = 7.778994e-6, 3.089248476
LEAST_CATCH = 1e-30  # a smaller one is fitted as this
_SMALL_CATCH = 10 * tables.CATCH_OFFSET


def _proportion_offset(layout: Layout) -> float:
    """The 2010 form has none, but the log of an empty bin must still exist."""
    return 1e-12 if layout.control.plain_sums else 1e-3


def assemble(layout: Layout, data: Observations) -> tables.Model:
    """`data` has every field that the JJM reads."""
    control, ages = layout.control, layout.ages.size
    fished = data.catch > 0
    rows = _prediction_rows(layout, data, fished)
    fished_rows, blocks = int(fished.sum()), layout.blocks.table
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
    states = np.empty(cube), np.empty(cube[:2])
    population = tables.Population(
        layout.lead,
        float(data.spawning_time),
        layout.stock_years,
        layout.regimes,
        layout.mortality_parameters,
        np.array([np.multiply(stock.weights, stock.maturity) for stock in control.stocks], float),
        *np.empty((4, *cube)),
        *states * 2,
        *by_population,
        *by_population[2:],
    )
    weights = source_weights(layout, data)[rows["time"] - layout.lead, rows["source"]]
    _magnify_small_catches(data.catch[fished], rows, weights)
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
    samples = _age_samples(layout, data, rows), _length_samples(layout, data, rows)
    penalties = _penalties(layout, fished)
    terms = np.zeros(len(tables.TERMS))
    return tables.Model(
        curves, population, predictions, *samples, growth, penalties, terms, adjoints
    )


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


def _prediction_rows(layout: Layout, data: Observations, fished: Bools) -> Records:
    assert data.catch_cv is not None and data.index is not None and data.index_cv is not None
    assert data.index_ages and data.index_lengths and data.index_timing is not None
    sampled = (data.index_ages.sample_size > 0) | (data.index_lengths.sample_size > 0)
    measured = data.index > 0
    fleet_years, fleets = np.nonzero(fished)
    index_years, indices = np.nonzero(measured | sampled)
    years = np.append(fleet_years, index_years)
    sources = np.append(fleets, fished.shape[1] + indices)
    rows = records(
        tables.PREDICTION,
        years.size,
        time=years + layout.lead,
        stock=np.array([source.stock for source in layout.control.sources])[sources],
        source=sources,
        block=layout.blocks.in_year[years, sources],
        age_sample=-1,
        length_sample=-1,
    )
    of_fleets, of_indices = rows[: fleets.size], rows[fleets.size :]
    of_fleets["level"] = layout.log_f[fished]
    of_fleets["log_observed"] = np.log(data.catch[fished] + tables.CATCH_OFFSET)
    of_fleets["precision"] = 1 / np.log1p(data.catch_cv[fished] ** 2)
    of_indices["level"], of_indices["power"] = layout.log_q[indices], layout.log_power[indices]
    of_indices["steps"] = layout.q_steps[index_years, indices]
    of_indices["timing"] = data.index_timing[indices]
    has_value = measured[index_years, indices]
    of_indices["log_observed"][has_value] = np.log(data.index[measured])
    of_indices["precision"][has_value] = 1 / np.log1p(data.index_cv[measured] ** 2)
    return rows


def _age_samples(layout: Layout, data: Observations, rows: Records) -> tables.Samples:
    """Key 0 serves fleets and key 1 indices: only fleets' misread ages are rescaled."""
    misread, fleets = layout.control.ageing_error, len(data.fleets)
    matrix = data.require("ageing_error", "AgeError") if misread else np.eye(layout.ages.size)
    keys = np.ascontiguousarray([matrix.T, matrix.T], float)
    totals = np.array([matrix.sum(axis=0), np.ones(layout.ages.size)])
    of_index = rows["source"] >= fleets
    terms = np.where(of_index, tables.INDEX_AGES, tables.FLEET_AGES)
    table, padded = _collect(layout, rows, data, "age")
    table["key"], table["term"] = of_index[table["prediction"]], terms[table["prediction"]]
    return _samples(layout, table, misread, keys, totals, padded)


def _length_samples(layout: Layout, data: Observations, rows: Records) -> tables.Samples:
    table, padded = _collect(layout, rows, data, "length")
    sampled = rows[table["prediction"]]
    regimes = layout.stock_years["regime"][sampled["time"], sampled["stock"]]
    table["key"] = np.array([regime.growth_set for regime in layout.control.regimes])[regimes]
    of_index = sampled["source"] >= len(data.fleets)
    table["term"] = np.where(of_index, tables.INDEX_LENGTHS, tables.FLEET_LENGTHS)
    keys = np.zeros((layout.growth_sets.size, layout.ages.size, padded.shape[1]))
    return _samples(layout, table, True, keys, np.ones(keys.shape[:2]), padded)


def _collect(layout: Layout, rows: Records, data: Observations, by: str) -> tuple[Records, Floats]:
    """The samples by `age` or `length` that belong to a prediction, which is linked to them."""
    of_fleets, of_indices = getattr(data, f"catch_{by}s"), getattr(data, f"index_{by}s")
    years, sources = rows["time"] - layout.lead, rows["source"]
    sizes = np.concatenate([of_fleets.sample_size, of_indices.sample_size], axis=1)[years, sources]
    sampled = np.flatnonzero(sizes > 0)
    rows[f"{by}_sample"][sampled] = np.arange(sampled.size)
    proportions = np.concatenate([of_fleets.proportions, of_indices.proportions], axis=1)
    padded = proportions[years[sampled], sources[sampled]] + _proportion_offset(layout)
    return records(tables.SAMPLE, sampled.size, prediction=sampled, size=sizes[sampled]), padded


def _samples(
    layout: Layout, table: Records, keyed: bool, keys: Floats, totals: Floats, padded: Floats
) -> tables.Samples:
    predicted, ratios, logs = np.empty((3, *padded.shape))
    pulls = np.empty((table.size, keys.shape[1]))
    work = predicted, ratios, logs, pulls
    return tables.Samples(table, keyed, _proportion_offset(layout), keys, totals, padded, *work)


def _penalties(layout: Layout, fished: Bools) -> tables.Penalties:
    return tables.Penalties(
        layout.control.curve_shape,
        layout.quadratic,
        int((~fished).sum()) * layout.ages.size,
        0.0 if layout.control.plain_sums else 1.0,
        layout.priors,
        layout.curve_years,
        layout.free_years,
        layout.sigma_counts,
    )
