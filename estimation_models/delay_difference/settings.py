"""The settings of the delay-difference model."""

from dataclasses import KW_ONLY
from typing import Annotated, Literal

from pydantic import Field

from estimation_models.data.catch_and_index import Names, ObservationSd
from mse.io.catch_table import RECRUITMENT_INDEX_SD
from mse.settings import Count, NonNegative, Positive, Steepness, settings


@settings
class DelayDifferenceSettings:
    """What the model assumes, and which data it fits.

    Attributes:
        natural_mortality: Per year. Bigeye's is 0.51.
        rho: Ford's growth coefficient, `exp(-K)`. Bigeye's is 0.731.
        steepness: Of the Beverton-Holt curve. Bigeye's is 0.8.
        estimate_rho: Whether `rho` is only a starting value.
        estimate_steepness: Whether `steepness` is only a starting value. The fit then warns.
        recruitment_age: Years from spawning to recruitment. Bigeye's is 1.
        conditioning: `effort` predicts the catch from catch over CPUE; `catch` takes it as given.
            By default inherited, or else `effort`.
        objective: `penalised` takes the sds below as known. `concentrated` estimates them, as the
            paper does; they then only choose among several solutions.
        observation_sd: Of each log index, or `reported` for each value's own cv. By default
            0.15, or `reported` for an imported stock.
        recruitment_sd: Of the log deviations from the curve. By default inherited, or else 0.4.
        catch: The columns of a table that add up to the catch. By default their headers tell.
        index: The indices of biomass: a name or a list. The first gives the effort. By default
            all, or for a stock with ages, `cpue` or else the one with the most values.
        recruitment_index: An index of recruits. By default `recruitment_index`, if there is one.
        recruitment_index_sd: Of its log.
        tolerance: The largest gradient of a converged fit.
        max_iterations: When to give up.
    """

    _: KW_ONLY
    natural_mortality: Annotated[Positive, Field(ge=0.001, le=10)] | None = None
    rho: Annotated[NonNegative, Field(le=1)] | None = None
    steepness: Steepness | None = None
    estimate_rho: bool = False
    estimate_steepness: bool = False
    recruitment_age: Annotated[Count, Field(le=100)] | None = None
    conditioning: Literal["effort", "catch"] | None = None
    objective: Literal["penalised", "concentrated"] = "penalised"
    observation_sd: ObservationSd | None = None
    recruitment_sd: Positive | None = None
    catch: Names | None = None
    index: Names | None = None
    recruitment_index: str | None = None
    recruitment_index_sd: Positive = RECRUITMENT_INDEX_SD
    tolerance: Positive = 1e-3
    max_iterations: Count = 500

    def __post_init__(self) -> None:
        if self.objective == "concentrated" and self.observation_sd == "reported":
            raise ValueError("the concentrated objective estimates observation_sd itself")
