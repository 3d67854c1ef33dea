"""The delay-difference model's residuals, with their derivatives carried forward beside them.

Biomass, numbers and recruits are relative to the unfished biomass. A year depends only on the
parameters up to its own recruitment deviation, so every loop over parameters stops there.

Under `TRACKED`, each year's parameter is its log biomass, and the deviation follows from that.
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
INITIAL_BIOMASS, TRACKED = 6, 7  # the first is of the equilibrium before the first year
# Rows of `path`, by year, and of the current year's `derivatives`, by parameter.
BIOMASS, NUMBERS, RECRUITS, FISHING = range(4)
# Parts of the objective.
INDEX, RECRUITMENT, RECRUIT_INDEX, EXCESS_CATCH = range(4)

EXCESS_SD = 0.05  # of the log of a catch over the most that can be taken
FEW_RECRUITS = 0.01  # over the survivors. Below it, tracked recruits fade but never vanish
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

    The recruitment deviations are residuals too, but their rows are left out. Under `TRACKED` they
    are the first.
    """
    years, natural, rows = data.shape[1], math.exp(-fixed[NATURAL_MORTALITY]), 0
    # Parents' derivatives are kept for every year, after a row of zeros for the time before.
    of_biomass, derivatives = np.zeros((years + 1, x.size)), np.zeros((4, x.size))
    before, by_rho, by_steepness = initial_survival(x, fixed)
    derivatives[FISHING, RHO] = -by_rho / before
    derivatives[FISHING, LOG_STEEPNESS] = -by_steepness / before
    derivatives[NUMBERS, RHO] = -fixed[INITIAL_BIOMASS] * (before + x[RHO] * by_rho)
    derivatives[NUMBERS, LOG_STEEPNESS] = -fixed[INITIAL_BIOMASS] * x[RHO] * by_steepness
    tracked, sd = fixed[TRACKED] > 0, fixed[RECRUITMENT_SD]
    _start_objective(x, data[DEVIATION_MEAN], math.inf if tracked else sd, parts, gradient)
    rows += years * tracked
    for year in range(years):
        reach, born = DEVIATIONS + year + 1, max(year - int(fixed[RECRUITMENT_AGE]), -1)
        parents = path[BIOMASS, born] if born >= 0 else fixed[INITIAL_BIOMASS]
        recruits = _recruit(x, year, natural, parents, of_biomass[born + 1], derivatives[RECRUITS])
        biomass = _grow(x[RHO], year, fixed, natural, before, recruits, path, derivatives)
        if tracked:
            miss = _track(x, year, sd, path, derivatives, jacobian[year])
            miss -= data[DEVIATION_MEAN, year]
            parts[RECRUITMENT] += _count(miss / sd, jacobian[year], reach, gradient)
            biomass, recruits = path[BIOMASS, year], path[RECRUITS, year]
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
def initial_survival(x: Floats, fixed: Floats) -> tuple[float, float, float]:
    """`Life.survival_at` the initial biomass, and its slopes by rho and by log steepness."""
    natural, biomass = math.exp(-fixed[NATURAL_MORTALITY]), fixed[INITIAL_BIOMASS]
    if biomass >= 1:
        return natural, 0.0, 0.0
    rho, least = x[RHO], natural * (1 - fixed[MOST_TAKEN])
    relative, _, by_steepness = relative_recruits(
        BEVERTON_HOLT, math.exp(x[LOG_STEEPNESS]), biomass
    )
    # Recruits per biomass, which at equilibrium are (1 - survival)(1 - rho survival).
    needed = (1 - natural) * (1 - rho * natural) * relative / biomass
    root = math.sqrt((1 - rho) ** 2 + 4 * rho * needed)
    survival = 2 * (1 - needed) / (1 + rho + root)
    if survival <= least:
        return least, 0.0, 0.0
    by_rho = needed * natural / (1 - rho * natural) - survival * (1 - survival)
    return survival, by_rho / root, -needed * by_steepness / root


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
    before: float,
    recruits: float,
    path: Floats,
    derivatives: Floats,
) -> float:
    """The biomass, from last year's survivors and this year's recruits."""
    biomass, survival = fixed[INITIAL_BIOMASS], before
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
def _track(
    x: Floats, year: int, sd: float, path: Floats, derivatives: Floats, row: Floats
) -> float:
    """Replace the year's recruits by those that give the biomass in `x`.

    Returns their deviation, and fills `row` with its derivatives over `sd`.
    """
    own, old = DEVIATIONS + year, path[RECRUITS, year]
    grown = path[BIOMASS, year] - old
    gain = math.exp(x[own]) / grown - 1
    share = max(gain, FEW_RECRUITS)
    recruits = grown * share * math.exp((gain - share) / FEW_RECRUITS)
    for i in range(own + 1, row.size):
        row[i] = 0.0
    for i in range(own + 1):
        of_old = derivatives[RECRUITS, i]
        of_grown = (derivatives[BIOMASS, i] - old * of_old) / grown
        of_new = of_grown + (1 + gain) / share * ((i == own) - of_grown)
        row[i] = (of_new - of_old + (i == own)) / sd
        derivatives[RECRUITS, i] = of_new
        derivatives[BIOMASS, i] += recruits * of_new - old * of_old
        derivatives[NUMBERS, i] += recruits * of_new - old * of_old
    path[BIOMASS, year], path[RECRUITS, year] = grown + recruits, recruits
    path[NUMBERS, year] += recruits - old
    return math.log(recruits / old) + x[own]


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
