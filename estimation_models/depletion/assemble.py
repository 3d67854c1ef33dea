"""Lay out the data and the settings as the kernels' tables."""

from typing import NamedTuple

import numpy as np

from estimation_models.depletion.grid import Grid, catch_weights, cpue_weights
from estimation_models.depletion.kernel import tables
from mse.errors import InputError
from mse.numerics.arrays import Floats, Records, records
from mse.population.cohorts import Cohorts

AXIS = 12  # a season, or the asymptotic length, spans this much of the selectivity curve's axis
_SHAPES = {"flat": tables.FLAT, "logistic": tables.LOGISTIC, "dome": tables.DOME}


class Tables(NamedTuple):
    form: Records
    seasons: Records
    pulses: Records
    steps: Records
    cpue: Records
    curve: Records
    means: Records
    cells: Records
    fish: Records
    key: Floats  # step, cohort, length bin
    samples: Floats  # season, step, length bin
    hooked: Floats  # length bin


def axis_unit(grid: Grid) -> float:
    """The steps of age, or the length, in one unit of the selectivity curve's axis."""
    growth, by_length = grid.life.growth, grid.options.selectivity_by == "length"
    return (growth.asymptotic_length if growth and by_length else grid.shape[1]) / AXIS


def assemble(grid: Grid, cohorts: Cohorts) -> Tables:
    (seasons, steps), count = grid.shape, cohorts.ages.shape[1]
    positions, key, samples, sizes = _lengths(grid, cohorts)
    informed = grid.cpue_counts > 0
    unlinked = np.arange(seasons) == 0 if grid.options.recruitment_sd else True
    season_survival = np.exp(-cohorts.natural.sum(axis=0))
    cells = _table(
        tables.CELL,
        (steps, count),
        present=cohorts.present,
        natural=cohorts.natural,
        half_survival=np.exp(-cohorts.natural / 2),
        weight=cohorts.weights,
        unfished_start=cohorts.unfished_ends() / season_survival,
    )
    return Tables(
        _form(grid, cohorts),
        records(
            tables.SEASON,
            seasons,
            anchor_weight=~informed & unlinked,
            level_share=informed / informed.sum(),
        ),
        records(tables.PULSE, cohorts.shares.size, unfished_ssb=cohorts.unfished_ssb_by_pulse()),
        _steps(grid, sizes),
        _table(
            tables.CPUE, grid.cpue.shape, log_value=np.log(grid.cpue), weight=cpue_weights(grid)
        ),
        records(tables.POINT, positions.size, position=positions / axis_unit(grid)),
        np.zeros(steps, tables.MEAN),
        cells,
        np.zeros((seasons, steps + 1, count), tables.FISH),
        key,
        samples,
        np.zeros(key.shape[2]),
    )


def _table(dtype: np.dtype, shape: tuple[int, ...], **columns: object) -> Records:
    table = np.zeros(shape, dtype)
    for name, column in columns.items():
        table[name] = column
    return table


def _form(grid: Grid, cohorts: Cohorts) -> Records:
    options = grid.options
    removal = tables.POPE if options.catch_equation == "pope" else tables.BARANOV
    deviations = options.variant == "f-deviations" and removal == tables.BARANOV
    return records(
        tables.FORM,
        1,
        removal=tables.LOG_LINEAR if options.variant == "catch-rate" else removal,
        shape=_SHAPES[options.shape],
        by_length=options.selectivity_by == "length",
        shared=tables.CATCHABILITY + grid.cpue.shape[2] + cohorts.shares.size,
        own=tables.STEP_FISHING + deviations * grid.shape[1],
        deviation_weight=deviations / options.deviation_sd,
        link_weight=1 / options.recruitment_sd if options.recruitment_sd else 0.0,
        steepness=grid.life.steepness,
    )


def _steps(grid: Grid, sample_sizes: Floats | float) -> Records:
    pope = grid.options.catch_equation == "pope"
    catch = grid.bridged_catch() if pope else grid.catch
    return _table(
        tables.STEP,
        grid.shape,
        fished=1.0 if grid.options.variant == "catch-rate" else grid.fished * (catch != 0),
        catch=catch,
        log_catch=np.log(np.where(catch > 0, catch, 1.0)),
        catch_weight=catch_weights(grid),
        sample_size=sample_sizes,
    )


def _lengths(grid: Grid, cohorts: Cohorts) -> tuple[Floats, Floats, Floats, Floats | float]:
    """The points of the selectivity curve, the length key, and all fleets' samples together."""
    growth, samples = grid.life.growth, grid.data.catch_lengths
    if grid.options.selectivity_by == "age":
        return cohorts.ages.ravel() + 1, np.zeros((0, 0, 0)), np.zeros((0, 0, 0)), 0.0
    assert growth is not None and samples is not None
    bins = grid.data.require("length_bins", "selectivity by length")
    counts = grid.spread(np.einsum("rf,rfb->rb", samples.sample_size, samples.proportions), 0.0)
    if counts.shape[2] != bins.size:
        raise InputError(f"there are {bins.size} length bins, but samples have {counts.shape[2]}")
    sizes = counts.sum(axis=2)
    key = np.ascontiguousarray(cohorts.length_key(growth, bins) * cohorts.present[:, :, None])
    return bins, key, counts / np.maximum(sizes, 1e-300)[:, :, None], sizes
