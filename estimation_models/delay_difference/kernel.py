"""The delay-difference model's residuals, with their derivatives carried forward beside them.

Biomass, numbers and recruits are relative to the unfished biomass. A year depends only on the
parameters up to its own recruitment deviation, so every loop over parameters stops there.
"""

import math

import numpy as np

from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel
from mse.population.stock_recruit import BEVERTON_HOLT, relative_recruits

# Parameters. The recruitment deviations follow these, and then the further indices' log q.
LOG_B0, LOG_Q, LOG_RECRUIT_Q, RHO, LOG_STEEPNESS, DEVIATIONS = range(6)
# Rows of `data`. Effort is NaN where the catch is taken as observed. Each further index adds a
# row of logs and one of weights.
CATCH, EFFORT, LOG_INDEX, INDEX_WEIGHT, LOG_RECRUIT_INDEX, RECRUIT_WEIGHT = range(6)
DEVIATION_MEAN, DATA_ROWS = 6, 7
# Places in `fixed`.
NATURAL_MORTALITY, RECRUITMENT_AGE, RECRUITMENT_SD, MOST_TAKEN, BY_EFFORT, YEARS = range(6)
INITIAL_BIOMASS, INITIAL_SURVIVAL = 6, 7  # of the equilibrium before the first year
# Rows of `path`, by year, and of the current year's `derivatives`, by parameter.
BIOMASS, NUMBERS, RECRUITS, FISHING = range(4)
# Parts of the objective.
INDEX, RECRUITMENT, RECRUIT_INDEX, EXCESS_CATCH = range(4)

EXCESS_SD = 0.05  # of the log of a catch over the most that can be taken
_SLIGHT_F = 1e-4


@kernel
def project(
    x: Floats,
    data: Floats,
    fixed: Floats,
    path: Floats,
    parts: Floats,
    jacobian: Floats,
    gradient: Floats,
) -> int:
    """Fill the last four arguments. Returns how many rows of `jacobian` belong to residuals.

    The recruitment deviations are residuals too, but their rows are left out.
    """
    years, natural, rows = data.shape[1], math.exp(-fixed[NATURAL_MORTALITY]), 0
    # Parents' derivatives are kept for every year, after a row of zeros for the time before.
    of_biomass, derivatives = np.zeros((years + 1, x.size)), np.zeros((4, x.size))
    derivatives[NUMBERS, RHO] = -fixed[INITIAL_BIOMASS] * fixed[INITIAL_SURVIVAL]
    _start_objective(x, data[DEVIATION_MEAN], fixed[RECRUITMENT_SD], parts, gradient)
    for year in range(years):
        reach, born = DEVIATIONS + year + 1, max(year - int(fixed[RECRUITMENT_AGE]), -1)
        parents = path[BIOMASS, born] if born >= 0 else fixed[INITIAL_BIOMASS]
        recruits = _recruit(x, year, natural, parents, of_biomass[born + 1], derivatives[RECRUITS])
        biomass = _grow(x[RHO], year, fixed, natural, recruits, path, derivatives)
        _fill(of_biomass[year + 1], 1.0, derivatives[BIOMASS], reach)
        excess = _fish(x, data, year, fixed[MOST_TAKEN], path, derivatives)
        if excess > 0:
            row = jacobian[rows]
            _fill(row, -1 / (EXCESS_SD * biomass), derivatives[BIOMASS], reach)
            row[LOG_B0] -= 1 / EXCESS_SD
            parts[EXCESS_CATCH] += _count(excess / EXCESS_SD, row, reach, gradient)
            rows += 1
        seen, by_fishing = exposed(path[FISHING, year]) if fixed[BY_EFFORT] else (1.0, 0.0)
        for further in range(-1, x.size - DEVIATIONS - years):
            logs = LOG_INDEX if further < 0 else DATA_ROWS + 2 * further
            log_q = LOG_Q if further < 0 else DEVIATIONS + years + further
            if data[logs + 1, year] > 0:
                row, weight = jacobian[rows], data[logs + 1, year]
                _fill(row, weight / biomass, derivatives[BIOMASS], reach)
                for i in range(reach):
                    row[i] += weight * by_fishing * derivatives[FISHING, i]
                row[LOG_B0] += weight
                miss = x[log_q] + x[LOG_B0] + math.log(seen * biomass) - data[logs, year]
                parts[INDEX] += _count(weight * miss, row, reach, gradient)
                row[log_q] += weight
                gradient[log_q] += weight * weight * miss
                rows += 1
        if data[RECRUIT_WEIGHT, year] > 0:
            row, weight = jacobian[rows], data[RECRUIT_WEIGHT, year]
            _fill(row, weight, derivatives[RECRUITS], reach)
            row[LOG_B0] += weight
            row[LOG_RECRUIT_Q] += weight
            miss = x[LOG_RECRUIT_Q] + x[LOG_B0] + math.log(recruits) - data[LOG_RECRUIT_INDEX, year]
            parts[RECRUIT_INDEX] += _count(weight * miss, row, reach, gradient)
            rows += 1
    return rows


@kernel
def _start_objective(
    x: Floats, means: Floats, recruitment_sd: float, parts: Floats, gradient: Floats
) -> None:
    """Begin with the recruitment deviations alone."""
    for part in range(parts.size):
        parts[part] = 0.0
    for i in range(x.size):
        miss = x[i] - means[i - DEVIATIONS] if 0 <= i - DEVIATIONS < means.size else 0.0
        gradient[i] = miss / recruitment_sd**2
        parts[RECRUITMENT] += gradient[i] * miss / 2


@kernel
def _recruit(
    x: Floats, year: int, natural: float, parents: float, of_parents: Floats, of_log: Floats
) -> float:
    """The year's recruits. `of_log` receives the derivatives of their logarithm."""
    steepness, young = math.exp(x[LOG_STEEPNESS]), 1 - x[RHO] * natural
    relative, by_parents, by_steepness = relative_recruits(BEVERTON_HOLT, steepness, parents)
    for i in range(DEVIATIONS + year):
        of_log[i] = by_parents / parents * of_parents[i]
    of_log[RHO] -= natural / young
    of_log[LOG_STEEPNESS] += by_steepness
    of_log[DEVIATIONS + year] = 1.0
    return (1 - natural) * young * relative * math.exp(x[DEVIATIONS + year])


@kernel
def _grow(
    rho: float,
    year: int,
    fixed: Floats,
    natural: float,
    recruits: float,
    path: Floats,
    derivatives: Floats,
) -> float:
    """The biomass, from last year's survivors and this year's recruits."""
    biomass, survival = fixed[INITIAL_BIOMASS], fixed[INITIAL_SURVIVAL]
    numbers = biomass * (1 - rho * survival)
    if year > 0:
        biomass, numbers = path[BIOMASS, year - 1], path[NUMBERS, year - 1]
        survival = natural * math.exp(-path[FISHING, year - 1])
    grown, alive = survival * (rho * biomass + numbers), survival * numbers
    for i in range(DEVIATIONS + year + 1):
        fresh, of_fishing = recruits * derivatives[RECRUITS, i], derivatives[FISHING, i]
        carried = survival * (rho * derivatives[BIOMASS, i] + derivatives[NUMBERS, i])
        derivatives[BIOMASS, i] = carried - grown * of_fishing + fresh
        derivatives[NUMBERS, i] = survival * derivatives[NUMBERS, i] - alive * of_fishing + fresh
    derivatives[BIOMASS, RHO] += survival * biomass
    path[BIOMASS, year], path[NUMBERS, year] = grown + recruits, alive + recruits
    path[RECRUITS, year] = recruits
    return grown + recruits


@kernel
def _fish(
    x: Floats, data: Floats, year: int, max_harvest: float, path: Floats, derivatives: Floats
) -> float:
    """Set the year's F. Returns the log of the catch over the most that can be taken, if more."""
    biomass, reach = path[BIOMASS, year], DEVIATIONS + year + 1
    if math.isnan(data[EFFORT, year]):
        harvest = data[CATCH, year] / (math.exp(x[LOG_B0]) * biomass)
        path[FISHING, year], by_log_harvest = take_catch(harvest, max_harvest)
        _fill(derivatives[FISHING], -by_log_harvest / biomass, derivatives[BIOMASS], reach)
        derivatives[FISHING, LOG_B0] -= by_log_harvest
        return math.log(harvest / max_harvest) if harvest > max_harvest else 0.0
    path[FISHING, year] = math.exp(x[LOG_Q]) * data[EFFORT, year]
    _fill(derivatives[FISHING], 0.0, derivatives[BIOMASS], reach)
    derivatives[FISHING, LOG_Q] = path[FISHING, year]
    return 0.0


@kernel
def exposed(fishing: float) -> tuple[float, float]:
    """The mean share of the biomass that is left during fishing, and the slope of its log by F."""
    if fishing < _SLIGHT_F:
        return 1 - fishing / 2 + fishing**2 / 6, fishing / 12 - 0.5
    taken = -math.expm1(-fishing)
    return taken / fishing, (1 - taken) / taken - 1 / fishing


@kernel
def take_catch(harvest: float, most: float) -> tuple[float, float]:
    """F, and its slope by log harvest. Above `most`, survivors shrink smoothly but never vanish."""
    if harvest <= most:
        return -math.log1p(-harvest), harvest / (1 - harvest)
    stretched = 1 - 2 * most + harvest
    return math.log(stretched / (1 - most) ** 2), harvest / stretched


@kernel
def _fill(target: Floats, factor: float, source: Floats, reach: int) -> None:
    for i in range(reach):
        target[i] = factor * source[i]
    for i in range(reach, target.size):
        target[i] = 0.0


@kernel
def _count(residual: float, derivatives: Floats, reach: int, gradient: Floats) -> float:
    """Add a residual to the gradient, and return its part of the objective."""
    for i in range(reach):
        gradient[i] += residual * derivatives[i]
    return residual * residual / 2
