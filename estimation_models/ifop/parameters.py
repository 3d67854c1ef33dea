"""The parameters' names, starting values, bounds and priors."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from estimation_models.data.stock_data import StockData
from estimation_models.fitting.parameters import Parameters
from estimation_models.ifop.blocks import Block
from estimation_models.ifop.design import Design
from estimation_models.ifop.kernel.tables import BLOCK, FLAT, LOGISTIC, NORMAL, PLATEAU, Life
from estimation_models.ifop.settings import IFOPSettings
from mse.contracts.biology import Growth
from mse.numerics.arrays import Floats, Records

_SHAPES = {"normal": NORMAL, "logistic": LOGISTIC, "plateau": PLATEAU}
_OF_GROWTH = [f"log_{name}" for name in Growth._fields]
_WIDTHS = math.log(0.3), math.log(10.0)
_FIRST_EXPLOITATION = 0.1  # of the highest landings: a start well clear of the cap
_RANGE = 15.0  # of log numbers around their start


class Curves(NamedTuple):
    """The parameters of selectivity."""

    names: list[str]
    columns: Floats  # starts, lower bounds, upper bounds and the priors' precisions
    blocks: Records  # the kernels' table


def number_names(design: Design) -> list[str]:
    recruits = [f"log_recruits_{year}" for year in design.years]
    return recruits + [f"log_first_numbers_{age}" for age in design.ages[1:]]


def parameter_table(
    options: IFOPSettings, data: StockData, life: Life, numbers: list[str], curves: Curves
) -> Parameters:
    """In the order of `tables`."""
    table = Parameters()
    stock = data.biology[0]
    per_recruit = data.yearly("weights").dot(np.exp(life.log_survivorship)).sum() / data.years.size
    log_r0 = math.log(data.catch.sum(axis=1).max() / _FIRST_EXPLOITATION / per_recruit)
    highest = 5.0 if options.curve == "ricker" else 0.9999
    steepness = math.log(min(stock.steepness, highest))
    table.add("log_r0", log_r0, True, log_r0 - _RANGE, log_r0 + _RANGE)
    bounds = math.log(0.21), math.log(highest)
    table.add("log_steepness", steepness, options.estimate_steepness, *bounds)
    logs = np.log(stock.growth or (2, 1, 1, 1))
    growth = table.add("growth", logs, bool(options.growth_cv), logs - 2, logs + 2, _OF_GROWTH)
    if options.growth_cv:
        table.add_prior(growth, logs, options.growth_cv**-2)
    logs = np.full(len(numbers), log_r0)
    logs[data.years.size :] += life.log_survivorship[1:]
    table.add("numbers", logs, True, logs - _RANGE, logs + _RANGE, numbers)
    start, lower, upper, precision = curves.columns
    positions = table.add("selectivity", start, True, lower, upper, curves.names)
    if options.selectivity_priors:
        table.add_prior(positions, start, precision)
    return table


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
