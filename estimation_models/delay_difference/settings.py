"""The settings of the delay-difference model."""

from dataclasses import KW_ONLY
from typing import Annotated, Literal, get_args

from pydantic import Field

from estimation_models.data.catch_and_index import Names, ObservationSd
from mse.io.catch_table import RECRUITMENT_INDEX_SD
from mse.settings import Count, NonNegative, Positive, Steepness, settings

SdName = Literal["observation_sd", "recruitment_sd", "recruitment_index_sd", "mean_weight_sd"]
SD_NAMES: tuple[str, ...] = get_args(SdName)
PriorSd = Annotated[Positive, Field(ge=0.001, le=10)]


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
        objective: `integrated` integrates the recruitment deviations out. `penalised` fits them,
            which puts biomass too low. `concentrated` also estimates the sds below, as the paper
            does; they then only choose among several solutions.
        observation_sd: Of each log index, or `reported` for each value's own cv. By default
            0.15, or `reported` for an imported stock.
        recruitment_sd: Of the log deviations from the curve. By default inherited, or else 0.4.
        catch: The columns of a table that add up to the catch. By default their headers tell.
        index: The indices of biomass: a name or a list. The first gives the effort. By default
            all, or for a stock with ages, `cpue` or else the one with the most values.
        recruitment_index: An index of recruits. By default `recruitment_index`, if there is one.
        recruitment_index_sd: Of its log.
        sd_priors: The sds that `integrated` estimates, each with the sd of a lognormal prior
            whose median is its setting: `{recruitment_sd = 0.3}`.
        catchability_priors: For `integrated`, by index, the median of a lognormal prior and the
            sd of its log: `{survey = [0.4, 0.3]}`.
        mean_weight: The column with the mean weight of a fish in the catch, which `integrated`
            fits. By default its header tells. With false, none is fitted.
        mean_weight_sd: Of its log.
        recruit_weight: In the unit of the mean weights. By default it is estimated.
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
    objective: Literal["penalised", "concentrated", "integrated"] = "penalised"
    observation_sd: ObservationSd | None = None
    recruitment_sd: Positive | None = None
    catch: Names | None = None
    index: Names | None = None
    recruitment_index: str | None = None
    recruitment_index_sd: Positive = RECRUITMENT_INDEX_SD
    sd_priors: dict[SdName, PriorSd] | None = None
    catchability_priors: dict[str, tuple[Positive, PriorSd]] | None = None
    mean_weight: bool | str = True
    mean_weight_sd: Positive = 0.2
    recruit_weight: Positive | None = None
    tolerance: Positive = 1e-3
    max_iterations: Count = 500

    def __post_init__(self) -> None:
        if self.objective == "concentrated" and self.observation_sd == "reported":
            raise ValueError("the concentrated objective estimates observation_sd itself")
        for name in ("sd_priors", "catchability_priors", "mean_weight", "recruit_weight"):
            value = getattr(self, name)
            if value and value is not True and self.objective != "integrated":
                raise ValueError(f"{name}: needs objective = 'integrated'")
