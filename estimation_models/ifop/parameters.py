"""The parameters' names, starting values, bounds and priors."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from estimation_models.data.stock_data import StockData
from estimation_models.ifop.blocks import Block
from estimation_models.ifop.design import Design
from estimation_models.ifop.kernel.tables import (
    BLOCK,
    FLAT,
    GROWTH,
    LOG_STEEPNESS,
    LOGISTIC,
    NORMAL,
    PLATEAU,
    RECRUITS,
    Life,
)
from estimation_models.ifop.settings import IFOPSettings
from mse.contracts.biology import Growth
from mse.numerics.arrays import Floats, Records

_SHAPES = {"normal": NORMAL, "logistic": LOGISTIC, "plateau": PLATEAU}
_WIDTHS = math.log(0.3), math.log(10.0)
_FIRST_EXPLOITATION = 0.1  # of the highest landings: a start well clear of the cap
_RANGE = 15.0  # of log numbers around their start


class Curves(NamedTuple):
    """The parameters of selectivity."""

    names: list[str]
    columns: Floats  # starts, lower bounds, upper bounds and the priors' precisions
    blocks: Records  # the kernels' table


def leading_names(design: Design) -> list[str]:
    """Of all but selectivity, in the order of `tables`."""
    recruits = [f"recruits_{year}" for year in design.years]
    first = [f"first_numbers_{age}" for age in design.ages[1:]]
    return [f"log_{name}" for name in ("r0", "steepness", *Growth._fields, *recruits, *first)]


def parameter_columns(
    options: IFOPSettings, data: StockData, life: Life, weights: Floats, curves: Curves
) -> Floats:
    """Starts, lower bounds, upper bounds, and the precisions of priors around the starts."""
    stock, years = data.biology[0], data.years.size
    per_recruit = weights.dot(np.exp(life.log_survivorship)).sum() / years
    log_r0 = math.log(data.catch.sum(axis=1).max() / _FIRST_EXPLOITATION / per_recruit)
    highest = 5.0 if options.curve == "ricker" else 0.9999
    steepness = math.log(min(stock.steepness, highest))
    first_curve = RECRUITS + years + life.log_survivorship.size - 1
    columns = np.zeros((4, first_curve + len(curves.names)))
    columns[:3] = [[log_r0], [log_r0 - _RANGE], [log_r0 + _RANGE]]
    columns[:3, RECRUITS + years : first_curve] += life.log_survivorship[1:]
    columns[:3, LOG_STEEPNESS] = steepness
    if options.estimate_steepness:
        columns[1:3, LOG_STEEPNESS] = math.log(0.21), math.log(highest)
    columns[:3, GROWTH:RECRUITS] = np.log(stock.growth or (2, 1, 1, 1))
    if options.growth_cv:
        columns[1:, GROWTH:RECRUITS] += [[-2.0], [2.0], [options.growth_cv**-2]]
    columns[:, first_curve:] = curves.columns
    if not options.selectivity_priors:
        columns[3, first_curve:] = 0.0
    return columns


def curve_parameters(blocks: list[Block], ages: tuple[int, ...], first: int) -> Curves:
    """They follow `first` others. Positions reach two years past the plus group."""
    span, last = float(ages[-1] - ages[0]), float(ages[-1]) + 2
    # Each is a start, two bounds and the prior's precision.
    young = ages[0] + span / 4, 0.0, last, (span / 2) ** -2
    length = span / 4, *young[1:]
    width = min(max(math.log(span / 4), _WIDTHS[0]), _WIDTHS[1]), *_WIDTHS, 1.0
    falling = {"plateau_length": length, "log_falling_width": width}
    of_shape = {
        "normal": {"peak_age": young, "log_width": width},
        "logistic": {"age_50": young, "log_width": width},
        "plateau": {"peak_age": young, "log_rising_width": width, **falling},
    }
    own = [of_shape.get(block.shape, {}) for block in blocks]
    names = [f"{name}_{b.name}" for b, each in zip(blocks, own, strict=True) for name in each]
    rows = [row for each in own for row in each.values()]
    counts, shapes = list(map(len, own)), [_SHAPES.get(block.shape, FLAT) for block in blocks]
    firsts = list(itertools.accumulate(counts[:-1], initial=first))
    table = np.array(list(zip(shapes, firsts, counts, strict=True)), BLOCK)
    return Curves(names, np.reshape(rows, (-1, 4)).T, table)
