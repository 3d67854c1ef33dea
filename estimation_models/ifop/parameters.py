"""The parameters' names, starting values, bounds and priors."""

import math
from typing import NamedTuple

import numpy as np

from estimation_models.data.stock_data import StockData
from estimation_models.ifop.blocks import Block
from estimation_models.ifop.kernel.tables import Life
from estimation_models.ifop.settings import IFOPSettings
from mse.contracts.biology import Growth

_WIDTHS = math.log(0.3), math.log(10.0)
_FIRST_EXPLOITATION = 0.1  # of the highest landings: a start well clear of the cap
_RANGE = 15.0  # of log numbers around their start


class Parameter(NamedTuple):
    name: str
    start: float  # also the mean of any prior
    lower: float
    upper: float
    prior_sd: float = math.inf


def _fixed(name: str, value: float) -> Parameter:
    return Parameter(name, value, value, value)


def population_parameters(options: IFOPSettings, data: StockData, life: Life) -> list[Parameter]:
    """All but selectivity, in the order of `tables`."""
    assert data.ages is not None
    stock = data.biology[0]
    per_recruit = np.exp(life.log_survivorship) @ data.yearly("weights").mean(axis=0)
    log_r0 = math.log(data.catch.sum(axis=1).max() / _FIRST_EXPLOITATION / per_recruit)
    highest = 5.0 if options.curve == "ricker" else 0.9999
    steepness = _fixed("log_steepness", math.log(min(stock.steepness, highest)))
    if options.estimate_steepness:
        steepness = steepness._replace(lower=math.log(0.21), upper=math.log(highest))
    growth = [
        Parameter(f"log_{name}", value, value - 2, value + 2, options.growth_cv)
        if options.growth_cv
        else _fixed(f"log_{name}", value)
        for name, value in zip(Growth._fields, np.log(stock.growth or (2, 1, 1, 1)), strict=True)
    ]
    starts = [("log_r0", log_r0)]
    starts += [(f"log_recruits_{year}", log_r0) for year in data.years.tolist()]
    starts += [
        (f"log_first_numbers_{age}", log_r0 + survivors)
        for age, survivors in zip(
            data.ages[1:].tolist(), life.log_survivorship[1:].tolist(), strict=True
        )
    ]
    r0, *numbers = [Parameter(name, x, x - _RANGE, x + _RANGE) for name, x in starts]
    return [r0, steepness, *growth, *numbers]


def selectivity_parameters(block: Block, ages: np.ndarray, with_priors: bool) -> list[Parameter]:
    """Positions may lie from 0 to two years past the plus group."""
    span, last = float(ages[-1] - ages[0]), float(ages[-1]) + 2
    position_sd, width_sd = (span / 2, 1.0) if with_priors else (math.inf, math.inf)
    log_width = min(max(math.log(span / 4), _WIDTHS[0]), _WIDTHS[1])

    def position(name: str, start: float) -> Parameter:
        return Parameter(f"{name}_{block.name}", start, 0.0, last, position_sd)

    def width(name: str) -> Parameter:
        return Parameter(f"log_{name}_{block.name}", log_width, *_WIDTHS, width_sd)

    young = float(ages[0]) + span / 4
    if block.shape == "plateau":
        falling = position("plateau_length", span / 4), width("falling_width")
        return [position("peak_age", young), width("rising_width"), *falling]
    centre = {"normal": "peak_age", "logistic": "age_50"}.get(block.shape)
    return [position(centre, young), width("width")] if centre else []
