"""The settings of IFOP's model."""

from dataclasses import KW_ONLY, field
from typing import Annotated, Any, ClassVar, Literal

import pydantic
from pydantic import BeforeValidator, Field
from pydantic_core import ArgsKwargs

from estimation_models.data.settings import DataSelection, Names
from estimation_models.ifop.presets import PRESETS, overlay
from estimation_models.ifop.sources import Source
from mse.settings import Count, Positive, Whole, settings

Sigma = Annotated[Positive, Field(ge=1e-4, le=100)]


@settings
class IFOPSettings(DataSelection):
    """All that laying out the model needs.

    Attributes:
        preset: `2009` starts from the baseline of that year's assessment, for SPRFMO's files.
            `2009-paper` also takes its last year and its landings.
        indices: The names of those to fit. By default all that belong with the chosen fleets.
        sources: Settings for single fleets and indices, by name.
        initial_numbers: Around an unfished `equilibrium`, or `free`.
        initial_sd: Of the log first numbers around the equilibrium. By default `recruitment_sd`.
        curve: `beverton-holt` or `ricker`.
        estimate_steepness: Whether both α and β of the curve are estimated.
        recruitment_sd: Of log recruits around the curve. By default that of the data's biology.
        growth: The asymptotic length, the rate, the length at `first_age` and the cv of length.
            By default the data's.
        growth_cv: Estimates those four, under lognormal priors with this spread.
        selectivity_priors: Whether weak priors hold what the samples leave undetermined.
        restarts: Further, scattered starts of a fit from scratch, of which the best is kept. By
            default 20 under a contraction or if no fleet is logistic, and otherwise none.
        tolerance: The largest gradient of a converged fit.
        max_iterations: When to give up.
    """

    needs: ClassVar = frozenset({"compositions"})

    _: KW_ONLY
    preset: Annotated[Literal["2009", "2009-paper"], BeforeValidator(str)] | None = None
    indices: Names | None = None
    sources: dict[str, Source] = field(default_factory=dict)
    initial_numbers: Literal["equilibrium", "free"] = "equilibrium"
    initial_sd: Sigma | None = None
    curve: Literal["beverton-holt", "ricker"] = "beverton-holt"
    estimate_steepness: bool = False
    recruitment_sd: Sigma | None = None
    growth: tuple[Positive, Positive, Positive, Positive] | None = None
    growth_cv: Sigma | None = None
    selectivity_priors: bool = True
    restarts: Annotated[Whole, Field(ge=0, le=1000)] | None = None
    tolerance: Positive = 1e-3
    max_iterations: Count = 1000

    @pydantic.model_validator(mode="before")
    @classmethod
    def _start_from_preset(cls, given: Any) -> Any:
        keywords = (given.kwargs or {}) if isinstance(given, ArgsKwargs) else {}
        if preset := PRESETS.get(str(keywords.get("preset"))):
            return ArgsKwargs(given.args, overlay(preset, keywords))
        return given

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.initial_sd is not None and self.initial_numbers == "free":
            raise ValueError('initial_sd applies only with initial_numbers = "equilibrium"')
