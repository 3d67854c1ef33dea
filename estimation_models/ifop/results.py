"""Read the fitted population and its parameters out of the kernels' arrays."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from estimation_models.ifop.assemble import Assembled
from estimation_models.ifop.kernel import tables
from estimation_models.ifop.kernel.fits import HIGHEST_EXPONENT
from estimation_models.ifop.kernel.population import CAP
from estimation_models.ifop.kernel.readout import read_population
from estimation_models.ifop.layout import Run
from estimation_models.ifop.outputs import Outputs
from mse.contracts.assessment import SERIES, Assessment
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from mse.population.stock_recruit import RICKER


def assess(problem: Assembled, x: Floats) -> Assessment:
    model, data, (yearly, fishing) = problem.model, problem.data, _read(problem)
    structure = _age_structure(problem, x, fishing)
    components = dict(zip(tables.COMPONENTS, model.components.tolist(), strict=True))
    closed = sum(1 + contracting for contracting in model.indices.runs["contracting"].tolist())
    free = int(np.count_nonzero(problem.lower < problem.upper)) + closed
    capped = model.population.sought > CAP
    return Assessment(
        years=data.years,
        stocks=structure.stocks,
        dynamics=structure,
        **yearly,
        model="ifop",
        curve_through="median",  # log recruits are fitted to the log of the curve
        stock_fleets=(tuple(problem.fleet_numbers),),
        observations=data,
        components=components,
        estimates=estimates(problem, x),
        details=Outputs(structure, data, components, free, capped),
    )


def series(problem: Assembled) -> dict[str, Floats]:
    return _read(problem)[0]


def _read(problem: Assembled) -> tuple[dict[str, Any], Floats]:
    rows, fishing = read_population(problem.packed, problem.weights)
    return dict(zip(SERIES, rows, strict=True)), fishing


def estimates(problem: Assembled, x: Floats) -> dict[str, float]:
    life = problem.model.life
    r0, steepness = np.exp(x[: tables.GROWTH]).tolist()
    b0 = r0 * life.ssb_per_recruit
    if life.curve_shape == RICKER:  # R = α·SSB·exp(−β·SSB)
        exponent = 1.25 * math.log(5 * steepness)
        alpha, beta = math.exp(exponent) * r0 / b0, exponent / b0
    else:  # R = α·SSB/(β + SSB)
        alpha = 4 * steepness * r0 / (5 * steepness - 1)
        beta = b0 * (1 - steepness) / (5 * steepness - 1)
    found = {"r0": r0, "b0": b0, "alpha": alpha, "beta": beta}
    names, values, estimated = problem.layout.names, x.tolist(), problem.estimated.tolist()
    for number in (*range(1, tables.RECRUITS), *range(problem.first_selectivity, x.size)):
        if estimated[number]:
            name, value = names[number], values[number]
            logged = name.startswith("log_")
            found[name.removeprefix("log_")] = math.exp(value) if logged else value
    for run, log_q, power in _fitted_runs(problem):
        level, exponent_name = _run_names(problem, run)
        found[level] = log_q if run.contracted else math.exp(log_q)
        if run.contracted:
            found[exponent_name] = power
    return found


def _fitted_runs(problem: Assembled) -> Iterator[tuple[Run, float, float]]:
    """Each with its ln q and its exponent."""
    fitted = problem.model.indices.runs
    return zip(problem.runs, fitted["log_q"].tolist(), fitted["exponent"].tolist(), strict=True)


def _run_names(problem: Assembled, run: Run) -> tuple[str, str]:
    name = problem.data.indices[run.index_number]
    return f"{'log_eta' if run.contracted else 'catchability'}_{name}", f"lambda_{name}"


def catchability_variances(problem: Assembled) -> dict[str, float]:
    """Those of each regression, were the biomass known."""
    indices, variances = problem.model.indices, {}
    for run, fitted in zip(problem.runs, indices.runs, strict=True):
        rows = slice(fitted["start"], fitted["stop"])
        precision, logs = indices.rows["precision"][rows], indices.log_biomass[rows]
        level, exponent = _run_names(problem, run)
        variances[level] = (1 if run.contracted else np.exp(2 * fitted["log_q"])) / precision.sum()
        if 0 < fitted["exponent"] < HIGHEST_EXPONENT:
            centre = np.average(logs, weights=precision)
            variances[exponent] = 1 / (precision @ (logs - centre) ** 2)
            variances[level] += centre**2 * variances[exponent]
    return variances


def _age_structure(problem: Assembled, x: Floats, fishing: Floats) -> AgeStructure:
    model, data, blocks = problem.model, problem.data, problem.blocks
    state, life, fleets = model.population, model.life, len(data.fleets)
    selectivity = model.selectivity.values.take(blocks.in_year, 0)
    for block in blocks.blocks:
        if block.shape == "maturity":
            selectivity[:, block.owner] = data.yearly("maturity")
    structure = data.population(
        state.numbers[0],
        state.ssb,
        recruitment_sd=np.array([life.recruitment_precision**-0.5]),
        fishing=fishing,
        selectivity=selectivity[:, :fleets],
        index_selectivity=selectivity[:, fleets:],
        index_weights=data.index_weights,
        length_keys=model.lengths.key[None].copy(),
    )
    r0, steepness = math.exp(x[tables.LOG_R0]), math.exp(x[tables.LOG_STEEPNESS])
    structure.curves[:] = life.curve_shape, r0, r0 * life.ssb_per_recruit, steepness
    _fill_catchability(problem, structure)
    return structure


def _fill_catchability(problem: Assembled, structure: AgeStructure) -> None:
    """An index has one power, so before a contraction its catchability undoes that power."""
    data = problem.data
    for run, log_q, exponent in _fitted_runs(problem):
        i, first = run.index_number, run.rows[0] if run.contracted else 0
        if run.contracted:
            assert data.index_timing is not None
            alive = structure.survivors(slice(first), np.zeros(1, int), data.index_timing[[i]])
            seen = (structure.index_selectivity * structure.index_weights)[:first, i]
            structure.catchability[:first, i] /= (alive[:, 0] * seen).sum(1) ** exponent
            structure.index_power[i] += exponent
        structure.catchability[first:, i] = math.exp(log_q)
