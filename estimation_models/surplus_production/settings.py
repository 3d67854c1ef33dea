"""The settings of the surplus-production model."""

from dataclasses import KW_ONLY
from typing import Annotated

from pydantic import Field

from estimation_models.data.catch_and_index import Names, ObservationSd
from mse.settings import Count, NonNegative, Number, Positive, settings


@settings
class ProductionSettings:
    """What the model assumes, and which data it fits.

    Attributes:
        shape: Pella and Tomlinson's `p`: 1 is Schaefer's model, and near 0 is Fox's. IOTC's
            is -0.16.
        observation_sd: Of each log index, or `reported` for each value's own cv. By default
            0.15, or `reported` for an imported stock.
        process_sd: The median of the prior on the sd of the yearly error in log biomass.
            IOTC's is 0.15.
        process_prior_sd: Of that prior, in logs. 0 fixes `process_sd`. IOTC's is 0.2.
        msy_prior: The median of the prior on MSY. By default 0.8 times the mean of the five
            largest catches.
        msy_prior_sd: Of that prior, in logs. 0 fixes MSY. IOTC's is 0.25.
        capacity_range: The soft limits of carrying capacity, as multiples of `msy_prior`. IOTC's
            are 5 and 40.
        first_depletion: The median of the first year's biomass over carrying capacity. IOTC's is 1.
        first_depletion_sd: Of its log. IOTC's is 0.05.
        catch: The columns of a table that add up to the catch. By default their headers tell.
        index: The indices of biomass: a name or a list. By default all, or for a stock with ages,
            `cpue` or else the one with the most values.
        tolerance: The largest gradient of a converged fit.
        max_iterations: When to give up.
    """

    _: KW_ONLY
    shape: Annotated[Number, Field(gt=-1, le=10)] | None = None
    observation_sd: ObservationSd | None = None
    process_sd: Positive | None = None
    process_prior_sd: NonNegative | None = None
    msy_prior: Positive | None = None
    msy_prior_sd: NonNegative | None = None
    capacity_range: tuple[Positive, Positive] | None = None
    first_depletion: Positive | None = None
    first_depletion_sd: Positive | None = None
    catch: Names | None = None
    index: Names | None = None
    tolerance: Positive = 1e-3
    max_iterations: Count = 200

    def __post_init__(self) -> None:
        if self.shape is not None and abs(self.shape) < 1e-4:
            raise ValueError("shape: the formula divides by it; use 0.0001 for Fox's model")
        if self.capacity_range and self.capacity_range[0] > self.capacity_range[1]:
            raise ValueError("capacity_range: the lower limit should come first")
