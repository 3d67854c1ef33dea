"""The settings of the depletion models, and which variant each applies to."""

import dataclasses
from dataclasses import KW_ONLY
from typing import Annotated, Literal

from pydantic import Field

from mse.fisheries.cohorts import Lifespan, SeasonalGrowth
from mse.procedure import Month
from mse.settings import Count, NonNegative, Positive, Steepness, settings

Variant = Literal["catch-rate", "depletion", "selectivity", "f-deviations", "leslie", "delury"]
REGRESSIONS = "leslie", "delury"
CPUE_MONTHS = 10, 11, 12, 1, 2, 3, 4
STEPS_PER_YEAR = {"month": 12, "week": 365 / 7, "day": 365}

_WITH_CATCH = "depletion", "selectivity", "f-deviations"
_APPLIES_TO = {
    "cpue_sd": ("catch-rate", *_WITH_CATCH),
    "deviation_sd": ("f-deviations",),
    "steepness": (*_WITH_CATCH, *REGRESSIONS),
    **dict.fromkeys(("selectivity", "selectivity_by"), ("selectivity", "f-deviations")),
    **dict.fromkeys(("catch_sd", "catch_equation", "lifespan", "growth"), _WITH_CATCH),
    **dict.fromkeys(("recruitment_steps", "recruitment_shares", "recruitment_sd"), _WITH_CATCH),
}


@settings
class DepletionOptions:
    """What a depletion model assumes.

    Attributes:
        variant: `catch-rate`, `depletion`, `selectivity` or `f-deviations`, or the regression of
            `leslie` or `delury`.
        natural_mortality: Per year. By default 1, an assumption, and 0 in the two regressions.
        season_start: The calendar month in which a table's seasons start. By default July.
        cpue_months: The calendar months whose CPUE is fitted. By default October to April.
        step: What a table's rows are. By default its columns say.
        cpue_sd: Of log CPUE. By default from the cv that the data give, or else 0.2.
        catch_sd: Of log catch. By default 0.2; for `f-deviations`, from the data's cv or else 0.05.
        deviation_sd: Of the monthly deviations in log F. The default is an assumption.
        selectivity: Its shape.
        selectivity_by: `age`, or `length`, which needs `growth` and fits length samples.
        catch_equation: With `pope`, each catch is removed exactly, in the middle of its step.
        recruitment_steps: The steps in which recruits arrive; the season's first is 1.
        recruitment_shares: Their shares of the season's recruits. By default they are estimated.
        lifespan: The seasons that a fish can live.
        recruitment_sd: Ties recruits to the last season's spawners, with this spread of their log
            around a Beverton-Holt curve. By default each season's recruits are free.
        steepness: Of that curve, also for reference points and forecasts. It is an assumption.
        growth: For selectivity by length, and for the weights of cohorts of different ages.
        tolerance: The largest gradient at which a fit has converged.
        max_iterations: Of the optimiser.
    """

    variant: Variant = "f-deviations"
    _: KW_ONLY
    natural_mortality: Annotated[NonNegative, Field(le=50)] | None = None
    season_start: Month | None = None
    cpue_months: Annotated[tuple[Month, ...], Field(min_length=1)] | None = None
    step: Literal["month", "week", "day"] | None = None
    cpue_sd: Positive | None = None
    catch_sd: Positive | None = None
    deviation_sd: Positive = 1.0
    selectivity: Literal["logistic", "dome", "flat"] = "logistic"
    selectivity_by: Literal["age", "length"] = "age"
    catch_equation: Literal["baranov", "pope"] = "baranov"
    recruitment_steps: Annotated[tuple[Count, ...], Field(min_length=1, max_length=12)] = (1,)
    recruitment_shares: tuple[Positive, ...] | None = None
    lifespan: Lifespan = 1
    recruitment_sd: Positive | None = None
    steepness: Steepness = 0.95
    growth: SeasonalGrowth | None = None
    tolerance: Positive = 1e-3
    max_iterations: Count = 1000

    def __post_init__(self) -> None:
        fields = dataclasses.fields(self)
        changed = [field.name for field in fields if getattr(self, field.name) != field.default]
        for name in changed:
            if self.variant not in _APPLIES_TO.get(name, (self.variant,)):
                raise ValueError(f"{name} does not apply to the variant '{self.variant}'")
            if name in ("catch_sd", "deviation_sd") and self.catch_equation == "pope":
                raise ValueError(
                    f"{name} does not apply to Pope's step, which takes catch as exact"
                )
        if self.selectivity_by == "length" and self.growth is None:
            raise ValueError("selectivity by length needs 'growth'")
        steps, shares = self.recruitment_steps, self.recruitment_shares
        if steps[0] != 1 or list(steps) != sorted(set(steps)):
            raise ValueError("recruitment_steps should start at 1, and rise")
        if shares is not None and (len(shares) != len(steps) or abs(sum(shares) - 1) > 0.005):
            cause = (
                f"should be {len(steps)} shares that sum to 1, one for each of recruitment_steps"
            )
            raise ValueError(f"recruitment_shares {cause}")

    @property
    def mortality(self) -> float:
        if self.natural_mortality is None:
            return 0.0 if self.variant in REGRESSIONS else 1.0
        return self.natural_mortality

    @property
    def shape(self) -> str:
        return self.selectivity if self.variant in ("selectivity", "f-deviations") else "flat"
