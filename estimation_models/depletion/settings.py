"""The settings of the depletion models, and which variant each applies to."""

import dataclasses
from dataclasses import KW_ONLY
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from mse.management.procedure import Month
from mse.population.cohorts import Lifespan, SeasonalGrowth
from mse.settings import Count, NonNegative, Positive, Steepness, settings

Variant = Literal["catch-rate", "depletion", "selectivity", "f-deviations", "leslie", "delury"]
Columns = Annotated[
    tuple[str, ...],
    Field(min_length=1),
    BeforeValidator(lambda value: (value,) if isinstance(value, str) else value),
]
Steps = Annotated[tuple[Count, ...], Field(min_length=1, max_length=12)]
REGRESSIONS = "leslie", "delury"
WITH_COHORTS = "depletion", "selectivity", "f-deviations"
STEPS_PER_YEAR = {"month": 12, "week": 365 / 7, "day": 365}

# What a variant without these settings assumes, and so can be told.
_IMPLIED = {"lifespan": 1, "recruitment_steps": (1,), "steepness": 0.95}
_APPLIES_TO = {
    "cpue_sd": ("catch-rate", *WITH_COHORTS),
    "deviation_sd": ("f-deviations",),
    "steepness": (*WITH_COHORTS, *REGRESSIONS),
    **dict.fromkeys(("selectivity", "selectivity_by"), ("selectivity", "f-deviations")),
    **dict.fromkeys(("catch_sd", "catch_equation", "lifespan", "growth"), WITH_COHORTS),
    **dict.fromkeys(("recruitment_steps", "recruitment_shares", "recruitment_sd"), WITH_COHORTS),
}


@settings
class DepletionOptions:
    """What a depletion model assumes.

    Biology that is not set is taken from the data's `life_history`, which simulated data have.
    Failing that it is assumed, with a warning.

    Attributes:
        variant: `catch-rate`, `depletion`, `selectivity` or `f-deviations`, or the regression of
            `leslie` or `delury`.
        natural_mortality: Per year. Assumed to be 1, or 0 in the two regressions.
        season_start: The calendar month in which a table's seasons start. Assumed to be July.
        cpue_months: The calendar months whose CPUE is fitted. Assumed to be October to April.
        step: What a table's rows are. By default its columns say.
        catch: The table's columns of catch, which are summed. By default those named as catches.
        index: Its columns of CPUE, which are fitted together. By default those named as indices.
        cpue_sd: Of log CPUE. By default from the cv that the data give, or else 0.2.
        catch_sd: Of log catch. By default 0.2; for `f-deviations`, from the data's cv or else 0.05.
        deviation_sd: Of the monthly deviations in log F. The default is an assumption.
        selectivity: Its shape.
        selectivity_by: `age`, or `length`, which needs `growth` and fits length samples.
        catch_equation: With `pope`, each catch is removed exactly, in the middle of its step.
        recruitment_steps: The steps in which recruits arrive; the season's first is 1, which
            is assumed to be the only one.
        recruitment_shares: Their shares of the season's recruits. If `recruitment_steps` is set
            and these are not, they are estimated.
        lifespan: The seasons that a fish can live. If it is not known, the fit follows each
            season's recruits alone, and gives no reference points.
        recruitment_sd: Ties recruits to the last season's spawners, with this spread of their log
            around a Beverton-Holt curve. By default each season's recruits are free.
        steepness: Of that curve, also for reference points and forecasts. Assumed to be 0.95.
        growth: For selectivity by length, and for the weights of cohorts of different ages, which
            reference points need if `lifespan` is above 1.
        tolerance: The largest gradient at which a fit has converged.
        max_iterations: Of the optimiser.
    """

    variant: Variant = "f-deviations"
    _: KW_ONLY
    natural_mortality: Annotated[NonNegative, Field(le=50)] | None = None
    season_start: Month | None = None
    cpue_months: Annotated[tuple[Month, ...], Field(min_length=1)] | None = None
    step: Literal["month", "week", "day"] | None = None
    catch: Columns | None = None
    index: Columns | None = None
    cpue_sd: Positive | None = None
    catch_sd: Positive | None = None
    deviation_sd: Positive = 1.0
    selectivity: Literal["logistic", "dome", "flat"] = "logistic"
    selectivity_by: Literal["age", "length"] = "age"
    catch_equation: Literal["baranov", "pope"] = "baranov"
    recruitment_steps: Steps | None = None
    recruitment_shares: tuple[Positive, ...] | None = None
    lifespan: Lifespan | None = None
    recruitment_sd: Positive | None = None
    steepness: Steepness | None = None
    growth: SeasonalGrowth | None = None
    tolerance: Positive = 1e-3
    max_iterations: Count = 1000

    def __post_init__(self) -> None:
        fields = dataclasses.fields(self)
        changed = [field.name for field in fields if getattr(self, field.name) != field.default]
        for name in changed:
            applies = self.variant in _APPLIES_TO.get(name, (self.variant,))
            if not applies and getattr(self, name) != _IMPLIED.get(name):
                raise ValueError(f"{name} does not apply to the variant '{self.variant}'")
            if name in ("catch_sd", "deviation_sd") and self.catch_equation == "pope":
                cause = "does not apply to Pope's step, which takes catch as exact"
                raise ValueError(f"{name} {cause}")
        steps, shares = self.recruitment_steps, self.recruitment_shares
        if steps and (steps[0] != 1 or list(steps) != sorted(set(steps))):
            raise ValueError("recruitment_steps should start at 1, and rise")
        if shares is None:
            return
        if len(shares) != len(steps or shares) or abs(sum(shares) - 1) > 0.005:
            cause = "should sum to 1, with one for each of recruitment_steps"
            raise ValueError(f"recruitment_shares {cause}")

    @property
    def mortality(self) -> float:
        """For data that do not say what it is."""
        if self.natural_mortality is None:
            return 0.0 if self.variant in REGRESSIONS else 1.0
        return self.natural_mortality

    @property
    def shape(self) -> str:
        return self.selectivity if self.variant in ("selectivity", "f-deviations") else "flat"
