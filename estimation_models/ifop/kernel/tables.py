"""The arrays that the kernels read and fill."""

from typing import NamedTuple

from mse.numerics.arrays import Floats, Ints, Records, record_type

# Where the parameters stand: these, then log recruits, log first numbers and selectivity.
LOG_R0, LOG_STEEPNESS, GROWTH, RECRUITS = 0, 1, 2, 6
FLAT, NORMAL, LOGISTIC, PLATEAU = range(4)
COMPONENTS = (
    "fleet_ages",
    "fleet_lengths",
    "index_ages",
    "index_lengths",
    "index",
    "recruitment",
    "initial_numbers",
    "priors",
    "exploitation_cap",
)
FLEET_AGES, FLEET_LENGTHS, INDEX_AGES, INDEX_LENGTHS = range(4)
INDEX, RECRUITMENT, INITIAL_NUMBERS, PRIORS, CAP_PENALTY = range(4, 9)

BLOCK = record_type(shape=int, first=int, count=int)
# A prediction is one source's view of the population in one year.
PREDICTION = record_type(year=int, block=int, after_catch=int)
SAMPLE = record_type(prediction=int, component=int, size=float)
VALUE = record_type(prediction=int, log_value=float, precision=float)
# A run of index values with one catchability, or with one η and λ.
RUN = record_type(start=int, stop=int, contracting=int, log_q=float, exponent=float)


class Life(NamedTuple):
    """Arrays are by year and age."""

    half_survival: Floats
    spawning_weights: Floats  # of a fish at the start of the year, after natural deaths
    spawns_after_catch: bool
    curve_shape: int
    recruitment_age: int
    ssb_per_recruit: float
    recruitment_precision: float
    initial_precision: float  # zero where the first numbers are free
    log_survivorship: Floats  # age


class Fleets(NamedTuple):
    landings: Floats  # year, fleet
    weights: Floats  # year, fleet, age: of a fish at the start of the year, at mid-year
    blocks: Ints  # year, fleet


class Selectivity(NamedTuple):
    blocks: Records
    ages: Floats
    values: Floats  # block, age
    log_derivatives: Floats  # block, parameter, age
    adjoint: Floats


class Population(NamedTuple):
    numbers: Floats  # stage, year, age: at the start of the year, and less the share caught
    exploitable: Floats  # year, fleet
    rates: Floats  # year, fleet
    sought: Floats  # year, age: the share that the landings call for
    taken: Floats  # year, age: that share, capped
    cap_derivatives: Floats
    ssb: Floats
    adjoint: Floats  # of numbers
    ssb_adjoint: Floats
    by_sought: Floats  # age: room for one year


class Predictions(NamedTuple):
    rows: Records
    visible: Floats  # prediction, age: what natural deaths leave, times any maturity
    seen: Floats
    adjoint: Floats


class Samples(NamedTuple):
    rows: Records
    counts: Floats  # sample, bin
    observed: Floats  # proportions, as are the expected
    expected: Floats
    ratios: Floats  # of the two: unlike each one's own, their logs stay exact in huge samples
    logs: Floats
    scales: Floats  # sample: one over all that is seen
    by_expected: Floats  # bin: room for one sample


class Lengths(NamedTuple):
    estimated: bool
    bins: Floats
    key: Floats  # age, bin
    derivatives: Floats
    adjoint: Floats


class Indices(NamedTuple):
    rows: Records
    runs: Records
    weights: Floats  # value, age
    biomass: Floats
    log_biomass: Floats
    residuals: Floats  # over their sd


class Priors(NamedTuple):
    means: Floats
    precisions: Floats
