"""The tables that the kernels read and write."""

from mse.numerics.arrays import record_type

BARANOV, POPE, LOG_LINEAR = range(3)
FLAT, LOGISTIC, DOME = range(3)

# The parameters that all seasons share come first. Those of each index and pulse follow these.
RISE, RISE_WIDTH, FALL, FALL_WIDTH, OLDER_FISH, UNFISHED_RECRUITS, CATCHABILITY = range(7)
# Then come each season's own. In place of a step's deviation stands the log of its F, as the mean
# over cohorts: the catch pins that down whatever the selectivity, so the valley is straight.
RECRUITS, FISHING, STEP_FISHING = range(3)
# A season's residuals start with these. Those of each step follow.
LINK, ANCHOR, FIRST_STEP = range(3)

FORM = record_type(
    removal=int,
    shape=int,
    by_length=bool,
    shared=int,  # the number of shared parameters
    own=int,  # and of each season's
    deviation_weight=float,  # a weight is one over a standard deviation, and 0 for no term
    link_weight=float,
    steepness=float,
    level=float,  # the mean log recruits of the seasons that have CPUE
)
SEASON = record_type(anchor_weight=float, level_share=float)
PULSE = record_type(unfished_ssb=float, share=float, by_share=float)
STEP = record_type(
    fished=float,  # from 0 without a catch, through token catches, to 1
    catch=float,  # in numbers
    log_catch=float,
    catch_weight=float,
    sample_size=float,
    deviation=float,
    effort=float,
    by_effort=float,
    caught=float,
    by_caught=float,
)
CPUE = record_type(log_value=float, weight=float, vulnerable=float)  # season, step, index
MEAN = record_type(log_selectivity=float, by_log_selectivity=float)  # step; over cohorts
POINT = record_type(position=float, rise=float, fall=float, value=float, by_value=float)
CELL = record_type(  # step, cohort
    present=bool,
    natural=float,
    half_survival=float,
    weight=float,
    unfished_start=float,
    selectivity=float,
    by_selectivity=float,
)
FISH = record_type(numbers=float, by_numbers=float, survival=float)  # season, step, cohort
