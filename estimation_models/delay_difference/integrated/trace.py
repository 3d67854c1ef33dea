"""The model of `kernel.project` on a tape, which gives the higher derivatives that it lacks."""

import math
from typing import Any

import numpy as np

from estimation_models.delay_difference.integrated.tape import (
    Tape,
    apply,
    begin,
    exp,
    line,
    log,
    over,
    plus,
    times,
)
from estimation_models.delay_difference.kernel import (
    BY_EFFORT,
    CATCH,
    EFFORT,
    INITIAL_BIOMASS,
    LOG_B0,
    LOG_Q,
    LOG_STEEPNESS,
    MOST_TAKEN,
    NATURAL_MORTALITY,
    RECRUITMENT_AGE,
    RHO,
    exposed,
    initial_survival,
    take_catch,
)
from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel

# Parts of the objective. Those before `SDS` have an sd that can be estimated.
INDEX, RECRUITMENT, RECRUIT_INDEX, MEAN_WEIGHT, EXCESS_CATCH, CATCHABILITY = range(6)
SDS = EXCESS_CATCH
# A residual is `weight * (the part's log quantity in that year + parameter - target)`.
# The trace fills in its `node`, which is the sum of the first two.
Terms = Any  # an array of TERM
TERM = np.dtype(
    [(name, np.int64) for name in ("part", "year", "parameter", "node")]
    + [(name, float) for name in ("target", "weight")]
)
_BIOMASS, _NUMBERS, _RECRUITS, _LOG_BIOMASS, _LOG_SEEN = range(5)
_SERIES_UP_TO = 0.02  # an F below which closed forms are lost to rounding
_FIRST_NODES, _NODES_A_YEAR, _NODES_A_TERM = 29, 19, 4


def blank_size(parameters: int, years: int, terms: int) -> int:
    """The most nodes that a trace takes."""
    return parameters + _FIRST_NODES + _NODES_A_YEAR * years + _NODES_A_TERM * terms


@kernel
def trace(point: Floats, data: Floats, fixed: Floats, terms: Terms, tape: Tape) -> None:
    """`point` has the model's parameters, and last the deviations."""
    years, natural = data.shape[1], math.exp(-fixed[NATURAL_MORTALITY])
    nodes = np.empty((5, years), np.int64)
    # Literal places would each compile the tape's functions again.
    log_b0, rho = int(LOG_B0), int(RHO)
    begin(tape, point)
    depletion = fixed[INITIAL_BIOMASS]
    surviving, _, by_steepness = initial_survival(point, fixed)
    initial, survival = line(tape, log_b0, depletion, 0.0), line(tape, log_b0, surviving, 0.0)
    biomass, numbers = initial, line(tape, rho, depletion, -depletion * surviving)
    young = line(tape, rho, 1.0, -natural)
    steepness = exp(tape, int(LOG_STEEPNESS), 1.0)
    top = times(tape, young, line(tape, steepness, 0.0, 4 * (1 - natural)))
    base, rise = line(tape, steepness, 1.0, -1.0), line(tape, steepness, -1.0, 5.0)
    if by_steepness != 0:  # otherwise the survival is at a limit
        needed = over(tape, top, plus(tape, base, line(tape, rise, 0.0, depletion)))
        survival = _survival(tape, rho, needed)
        numbers = line(tape, times(tape, rho, survival), depletion, -depletion)
    for year in range(years):
        born = year - int(fixed[RECRUITMENT_AGE])
        parents = nodes[_BIOMASS, born] if born >= 0 else initial
        curve = over(tape, times(tape, top, parents), plus(tape, base, times(tape, rise, parents)))
        recruits = times(tape, curve, exp(tape, point.size - years + year, 1.0))
        grown = times(tape, survival, plus(tape, times(tape, rho, biomass), numbers))
        biomass = plus(tape, grown, recruits)
        numbers = plus(tape, times(tape, survival, numbers), recruits)
        seen = size = plus(tape, log(tape, biomass), log_b0)
        fishing = _fish(tape, size, data[CATCH, year], data[EFFORT, year], fixed[MOST_TAKEN])
        left = natural * math.exp(-tape[fishing].value)
        survival = apply(tape, fishing, left, -left, left, -left)
        if fixed[BY_EFFORT]:
            seen = plus(tape, size, _log_exposed(tape, fishing))
        nodes[_BIOMASS, year], nodes[_NUMBERS, year] = biomass, numbers
        nodes[_RECRUITS, year], nodes[_LOG_BIOMASS, year] = recruits, size
        nodes[_LOG_SEEN, year] = seen
    for term in terms:
        year = term.year
        if term.part == INDEX:
            quantity = nodes[_LOG_SEEN, year]
        elif term.part == RECRUIT_INDEX:
            quantity = plus(tape, log(tape, nodes[_RECRUITS, year]), log_b0)
        elif term.part == MEAN_WEIGHT:
            quantity = log(tape, over(tape, nodes[_BIOMASS, year], nodes[_NUMBERS, year]))
        else:
            term.node = nodes[_LOG_BIOMASS, year] if term.part == EXCESS_CATCH else term.parameter
            continue
        term.node = plus(tape, quantity, term.parameter)


@kernel
def _survival(tape: Tape, rho: int, needed: int) -> int:
    """The smaller root of (1 - s)(1 - rho s) = needed."""
    rising = times(tape, rho, plus(tape, rho, line(tape, needed, -2.0, 4.0)))
    square = line(tape, rising, 1.0, 1.0)
    value = math.sqrt(tape[square].value)
    root = apply(tape, square, value, 0.5 / value, -0.25 / value**3, 0.375 / value**5)
    return over(tape, line(tape, needed, 2.0, -2.0), plus(tape, line(tape, rho, 1.0, 1.0), root))


@kernel
def _fish(tape: Tape, log_biomass: int, catch: float, effort: float, most: float) -> int:
    if not math.isnan(effort):
        return exp(tape, int(LOG_Q), effort)
    harvest = catch * math.exp(-tape[log_biomass].value)
    fishing, slope = take_catch(harvest, most)
    signed = slope if harvest <= most else -slope
    second = slope * (1 + signed)
    return apply(tape, log_biomass, fishing, -slope, second, -second * (1 + 2 * signed))


@kernel
def _log_exposed(tape: Tape, node: int) -> int:
    fishing = tape[node].value
    share, slope = exposed(fishing)
    second, third = 1 / 12 - fishing**2 / 240, fishing**3 / 1512 - fishing / 120
    if fishing > _SERIES_UP_TO:
        odds = 1 / math.expm1(fishing)
        second = 1 / fishing**2 - odds * (1 + odds)
        third = odds * (1 + odds) * (1 + 2 * odds) - 2 / fishing**3
    return apply(tape, node, math.log(share), slope, second, third)
