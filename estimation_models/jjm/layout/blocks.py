"""Lay out selectivity as blocks: one curve for each run of years without a change."""

import math
from typing import NamedTuple

import numpy as np

from estimation_models.fitting.parameters import Parameters
from estimation_models.jjm.control.control import BY_AGE, LOGISTIC, Control, Source
from estimation_models.jjm.kernel import tables
from mse.numerics.arrays import Floats, Ints, Records, records


class Blocks(NamedTuple):
    table: Records
    in_year: Ints  # year, source: the block in use
    owner: Ints  # block: its source
    first_year: Ints  # block: counted from the first year
    smoothing: Records
    changes: Records


def lay_out_blocks(
    control: Control, names: tuple[str, ...], years: Ints, ages: Ints, parameters: Parameters
) -> Blocks:
    table, owners, first_years = [], list[int](), []
    own_blocks = np.zeros((years.size, len(names)), int)
    for number, source in enumerate(control.sources):
        if source.owner == number:
            starts = np.array([years[0], *source.selectivity.changes.years])
            own_blocks[:, number] = len(owners) + np.searchsorted(starts, years, side="right") - 1
            table.append(_own_blocks(source, names[number], starts.size, ages, parameters))
            owners += [number] * starts.size
            first_years += list(starts - years[0])
    in_year = own_blocks[:, [source.owner for source in control.sources]]
    smoothing, changes = [records(tables.SMOOTHING, 0)], [records(tables.CHANGE, 0)]
    for number, source in enumerate(control.sources):
        if source.selectivity.phase > 0:
            _add_penalties(source, in_year[:, number], int(years[0]), smoothing, changes)
    return Blocks(
        np.concatenate(table, dtype=tables.BLOCK),
        in_year,
        np.array(owners),
        np.array(first_years),
        np.concatenate(smoothing, dtype=tables.SMOOTHING),
        np.concatenate(changes, dtype=tables.CHANGE),
    )


def _own_blocks(
    source: Source, name: str, count: int, ages: Ints, parameters: Parameters
) -> Records:
    selectivity, catchability = source.selectivity, source.catchability
    estimated = selectivity.phase > 0
    shape, start = _shape_and_start(source)
    lower, upper = np.full(start.size, -math.inf), np.full(start.size, math.inf)
    if shape == tables.ONE_LOGISTIC and catchability:
        lower[1], upper[1] = 0, ages.size
    kind = "index" if catchability else "fleet"
    group = f"selectivity[{kind} {name}]"
    positions = parameters.add(group, np.tile(start, (count, 1)), estimated, lower, upper)
    if shape == tables.FLEET_DOME and estimated:
        weights = np.array([(0.5, 0.1, 1.0)] + [(0.1, 0.1, 5.0)] * (count - 1))
        parameters.add_prior(positions.ravel(), 0.0, 2 * weights.ravel(), tables.FLEET_SELECTIVITY)
    return records(
        tables.BLOCK,
        count,
        shape=shape,
        first=positions[:, 0],
        size=start.size,
        free_ages=selectivity.free_ages,
        mean_from=catchability.first_age - ages[0] if catchability else 0,
        mean_to=catchability.last_age - ages[0] + 1 if catchability else ages.size,
        estimated=estimated,
    )


def _shape_and_start(source: Source) -> tuple[int, Floats]:
    selectivity = source.selectivity
    given = np.array(selectivity.start)
    if selectivity.option == BY_AGE:
        padded = given[: selectivity.free_ages] + 1e-7
        logs = np.log(padded / padded.mean())
        return tables.FREE_AGES, np.zeros_like(logs) if selectivity.phase > 0 else logs
    if selectivity.option == LOGISTIC:
        return tables.ONE_LOGISTIC, np.array([math.log(given[0]), given[1]])
    if source.catchability:
        return tables.INDEX_DOME, np.array([math.log(given[0]), given[1], math.log(given[2])])
    return tables.FLEET_DOME, np.log(given)


def _add_penalties(
    source: Source, in_year: Ints, first_year: int, smoothing: list, changes: list
) -> None:
    """Penalties follow the source's own settings, but read the curve that it uses."""
    selectivity, is_index = source.selectivity, source.catchability is not None
    term = tables.INDEX_SELECTIVITY if is_index else tables.FLEET_SELECTIVITY
    rows = np.array(selectivity.changes.years, int) - first_year
    if selectivity.option == BY_AGE:
        smoothing.append(
            records(
                tables.SMOOTHING,
                rows.size + 1,
                block=in_year[np.append(0, rows)],
                curvature=selectivity.curvature**-2,
                decline=selectivity.decline**-2,
                free_ages=selectivity.free_ages,
                term=term,
            )
        )
    if selectivity.option == BY_AGE or (selectivity.option == LOGISTIC) == is_index:
        precisions = np.power(selectivity.changes.sigmas, -2.0)
        pairs = {"before": in_year[rows - 1], "after": in_year[rows]}
        changes.append(records(tables.CHANGE, rows.size, precision=precisions, term=term, **pairs))
