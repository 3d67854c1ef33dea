"""The kernel's tables that follow from where there are data, whatever their values."""

import functools
from typing import NamedTuple

import numpy as np

from estimation_models.jjm.kernel import tables
from estimation_models.jjm.kernel.curvature import Plan
from estimation_models.jjm.layout.layout import Layout
from estimation_models.jjm.layout.plan import plan_for
from mse.numerics.arrays import Bools, Ints, Records, records


class Sampled(NamedTuple):
    """The samples of ages, or of lengths."""

    table: Records
    cells: tuple[Ints, Ints]  # among the fleets' own cells, and among the indices'


class Pattern(NamedTuple):
    """A cell is a year and a source, counted along the sources first."""

    predictions: Records
    cells: Ints  # of the predictions
    measured: Ints  # the predictions that have a catch or an index value
    fished: int
    ages: Sampled
    lengths: Sampled
    by_time: Ints  # the predictions, from the last year to the first
    plan: Plan


def pattern_for(layout: Layout, measured: Bools, aged: Bools, sized: Bools) -> Pattern:
    """From the cells with a total, an age sample and a length sample. Replicates mostly agree."""
    return _make_pattern(layout, np.array([measured, aged, sized]).tobytes())


@functools.lru_cache(maxsize=128)
def _make_pattern(layout: Layout, marks: bytes) -> Pattern:
    measured, aged, sized = np.frombuffer(marks, bool).reshape(3, layout.years.size, -1)
    fleets = len(layout.control.fleets)
    fleet_years, fleet = np.nonzero(measured[:, :fleets])
    index_years, index = np.nonzero((measured | aged | sized)[:, fleets:])
    years, sources = np.append(fleet_years, index_years), np.append(fleet, fleets + index)
    rows = records(
        tables.PREDICTION,
        years.size,
        time=years + layout.lead,
        stock=np.array([source.stock for source in layout.control.sources])[sources],
        source=sources,
        block=layout.blocks.in_year[years, sources],
        level=np.append(layout.log_f[fleet_years, fleet], layout.log_q[index]),
    )
    rows["power"][fleet.size :] = layout.log_power[index]
    rows["steps"][fleet.size :] = layout.q_steps[index_years, index]
    of_index, regimes = sources >= fleets, layout.stock_years["regime"][rows["time"], rows["stock"]]
    growth_sets = np.array([regime.growth_set for regime in layout.control.regimes])[regimes]
    age_terms = np.where(of_index, tables.INDEX_AGES, tables.FLEET_AGES)
    length_terms = np.where(of_index, tables.INDEX_LENGTHS, tables.FLEET_LENGTHS)
    ages = _samples(rows["age_sample"], aged[years, sources], of_index, age_terms)
    lengths = _samples(rows["length_sample"], sized[years, sources], growth_sets, length_terms)
    fished = measured | (np.arange(measured.shape[1]) >= fleets)  # or else there is no prediction
    return Pattern(
        rows,
        years * measured.shape[1] + sources,
        np.flatnonzero(measured[years, sources]),
        fleet.size,
        Sampled(ages, _own_cells(aged & fished, fleets)),
        Sampled(lengths, _own_cells(sized & fished, fleets)),
        np.argsort(-years, kind="stable"),
        plan_for(layout, rows),
    )


def _own_cells(sampled: Bools, fleets: int) -> tuple[Ints, Ints]:
    return np.flatnonzero(sampled[:, :fleets]), np.flatnonzero(sampled[:, fleets:])


def _samples(links: Ints, sampled: Bools, keys: np.ndarray, terms: Ints) -> Records:
    """The samples of one kind. Each prediction's link is set to its own, or else to -1."""
    links[:] = np.where(sampled, sampled.cumsum() - 1, -1)
    own = np.flatnonzero(sampled)
    return records(tables.SAMPLE, own.size, prediction=own, key=keys[own], term=terms[own])
