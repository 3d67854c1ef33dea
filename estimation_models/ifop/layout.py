"""Where each parameter, prediction and observation stands in the kernels' tables."""

import functools
from typing import NamedTuple

import numpy as np

from estimation_models.ifop.blocks import Blocks, plan_blocks
from estimation_models.ifop.design import AGES, LENGTHS, VALUES, Design
from estimation_models.ifop.kernel import tables
from estimation_models.ifop.parameters import Curves, curve_parameters, leading_names
from mse.numerics.arrays import Floats, Ints, Records, records

_FEWEST_FOR_EXPONENT = 3  # η and λ would fit two values exactly


class Run(NamedTuple):
    index_number: int
    rows: Ints  # of the years with a value
    contracted: bool


class Cells(NamedTuple):
    """Some years and sources, with their rows for the kernels."""

    year: Ints
    source: Ints
    rows: Records


class Layout(NamedTuple):
    """Fits share it, so they copy any table that they fill."""

    blocks: Blocks
    names: tuple[str, ...]  # of the parameters
    curves: Curves
    predictions: Cells
    timing: Floats  # prediction, 1
    of_spawners: Ints  # the predictions that see mature fish
    samples: tuple[Cells, Cells]  # of ages, and of lengths
    values: Cells  # their sources count the indices alone
    runs: list[Run]
    spans: Records  # of each run among the values


@functools.lru_cache(maxsize=128)  # a closed loop has a design for each year and procedure
def lay_out(design: Design) -> Layout:
    blocks, observed, fleets = plan_blocks(design), design.observed(), len(design.fleets)
    wanted = observed.any(axis=0)
    (year, source), prediction_at = np.nonzero(wanted), np.cumsum(wanted).reshape(wanted.shape) - 1
    timing = np.append(np.full(fleets, 0.5), design.index_timing)[source]
    block = blocks.in_year[year, source]
    rows = records(tables.PREDICTION, year.size, year=year, block=block, after_catch=timing > 0.5)
    runs, names = _runs(design), leading_names(design)
    curves = curve_parameters(blocks.blocks, design.ages, len(names))
    return Layout(
        blocks,
        (*names, *curves.names),
        curves,
        Cells(year, source, rows),
        timing[:, None],
        np.flatnonzero(np.array([b.shape == "maturity" for b in blocks.blocks])[block]),
        (_samples(design, AGES, prediction_at), _samples(design, LENGTHS, prediction_at)),
        _values(runs, prediction_at[:, fleets:]),
        runs,
        _spans(runs),
    )


def _samples(design: Design, kind: int, prediction_at: Ints) -> Cells:
    year, source = np.nonzero(design.observed()[kind])
    component = kind + np.where(source < len(design.fleets), tables.FLEET_AGES, tables.INDEX_AGES)
    seen = prediction_at[year, source]
    rows = records(tables.SAMPLE, year.size, prediction=seen, component=component)
    return Cells(year, source, rows)


def _runs(design: Design) -> list[Run]:
    fleets, years, runs = len(design.fleets), np.array(design.years), []
    for i, choice in enumerate(design.choices[fleets:]):
        rows = np.flatnonzero(design.observed()[VALUES, :, fleets + i])
        late = years[rows] >= (choice.contracts_from or np.inf)
        runs += [Run(i, rows[~late], False), Run(i, rows[late], True)]
    return [run for run in runs if run.rows.size]


def _values(runs: list[Run], prediction_at: Ints) -> Cells:
    year = np.concatenate([np.zeros(0, np.int64), *(run.rows for run in runs)])
    index = np.array([run.index_number for run in runs for _ in run.rows], np.int64)
    rows = records(tables.VALUE, year.size, prediction=prediction_at[year, index])
    return Cells(year, index, rows)


def _spans(runs: list[Run]) -> Records:
    sizes = np.array([run.rows.size for run in runs], np.int64)
    contracting = [run.contracted and run.rows.size >= _FEWEST_FOR_EXPONENT for run in runs]
    stops = np.cumsum(sizes)
    return records(tables.RUN, len(runs), start=stops - sizes, stop=stops, contracting=contracting)
