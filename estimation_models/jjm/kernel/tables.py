"""The plain arrays that the kernels read and write.

`time` counts years from the unfished equilibrium that precedes the first recruitment deviate.
Fields that name a parameter hold its position in the parameter vector. Kernels copy a record's
fields before a loop that writes, since the compiler would otherwise read them again at each turn.
"""

from typing import NamedTuple

from mse.numerics.arrays import Floats, Ints, Records, record_type

TERMS = (
    "catch",
    "fleet_ages",
    "fleet_lengths",
    "fleet_selectivity",
    "index",
    "index_ages",
    "index_lengths",
    "index_selectivity",
    "recruitment",
    "f_penalty",
    "q_priors",
    "priors",
    "scale",
)
CATCH, FLEET_AGES, FLEET_LENGTHS, FLEET_SELECTIVITY = range(4)
INDEX, INDEX_AGES, INDEX_LENGTHS, INDEX_SELECTIVITY = range(4, 8)
RECRUITMENT, F_PENALTY, Q_PRIORS, PRIORS, SCALE = range(8, 13)

FREE_AGES, ONE_LOGISTIC, FLEET_DOME, INDEX_DOME = range(4)

CATCH_OFFSET = 1e-4
SCALE_WEIGHT = 20.0

BLOCK = record_type(
    shape=int, first=int, size=int, free_ages=int, mean_from=int, mean_to=int, estimated=int
)
SMOOTHING = record_type(block=int, curvature=float, decline=float, free_ages=int, term=int)
CHANGE = record_type(before=int, after=int, precision=float, term=int)
STOCK_YEAR = record_type(regime=int, deviation=int, first_step=int, steps=int)
REGIME = record_type(stock=int, mean=int, r0=int, steepness=int, sigma=int, b0_time=int)
CURVE_YEAR = record_type(time=int, parent_time=int, regime=int, weight=float)
FREE_YEAR = record_type(deviation=int, sigma=int)
SIGMA_COUNT = record_type(sigma=int, count=float)
PREDICTION = record_type(
    time=int,
    stock=int,
    source=int,
    block=int,
    level=int,  # log F of a fleet, or log q of an index with its steps after it
    steps=int,
    power=int,
    timing=float,
    log_observed=float,
    precision=float,  # zero where there is only a composition
    age_sample=int,  # -1 where there is none
    length_sample=int,
)
SAMPLE = record_type(prediction=int, key=int, size=float, term=int)
GROWTH = record_type(first=int, estimated=int)


class Curves(NamedTuple):
    """Selectivity, a row for each block."""

    blocks: Records
    smoothing: Records
    changes: Records
    first_age: int
    exponentials: Floats  # of the selectivity parameters, which come first in the vector
    values: Floats
    logs: Floats
    derivatives: Floats  # block, age, parameter: of the log curve
    by_logs: Floats


class Population(NamedTuple):
    """Arrays by time, stock and age.

    Each `made_` array is normally the very array that it is named after. `jjm/cut_chain.py` parts
    them, to vary numbers and SSB apart from what makes them.
    """

    lead: int  # the time of the first year with data
    spawning_time: float
    stock_years: Records
    regimes: Records
    mortality_parameters: Ints  # regime, age
    spawning_weights: Floats
    initial_fishing: Floats  # stock, age; between time 0 and the first year with data
    natural: Floats
    total: Floats
    survival: Floats
    spawners: Floats  # biomass at spawning
    numbers: Floats
    ssb: Floats
    made_numbers: Floats
    made_ssb: Floats
    by_total: Floats
    by_natural: Floats
    by_log_numbers: Floats
    by_log_ssb: Floats
    by_log_made_numbers: Floats
    by_log_made_ssb: Floats


class Predictions(NamedTuple):
    """The fish seen by a fleet or an index in a year, by age. Fleets' rows come first."""

    rows: Records
    fished: int  # the number of fleets' rows
    weights: Floats
    fishing: Floats
    seen: Floats
    total_slope: Floats  # of log seen by total mortality
    biomass: Floats
    by_log_seen: Floats
    by_log_fishing: Floats


class Samples(NamedTuple):
    """Compositions of one kind. A key turns true ages into the bins that are recorded."""

    rows: Records
    keyed: bool  # false where the bins are the true ages
    offset: float  # added to proportions before their logs are taken
    keys: Floats  # key, age, bin
    key_totals: Floats  # key, age: what a fish adds to the total that proportions are taken of
    padded: Floats  # observed proportions plus the offset
    predicted: Floats
    ratios: Floats
    logs: Floats
    pulls: Floats  # sample, age: how much the fit gains from a larger share of that age


class GrowthKeys(NamedTuple):
    sets: Records
    bins: Floats
    current: Floats  # the parameters that the keys were last made from
    derivatives: Floats


class Penalties(NamedTuple):
    curve_shape: int
    quadratic: bool
    idle_cells: int  # fleet, year and age cells in which F is zero
    r0_precision: float  # of the gap between log R0 and mean log recruitment
    priors: Records
    curve_years: Records
    free_years: Records
    sigma_counts: Records


class Model(NamedTuple):
    curves: Curves
    population: Population
    predictions: Predictions
    ages: Samples
    lengths: Samples
    growth: GrowthKeys
    penalties: Penalties
    terms: Floats
    adjoints: Floats  # the one buffer that holds every `by_` array
