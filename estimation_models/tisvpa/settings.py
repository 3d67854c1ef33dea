"""The settings of TISVPA, and what they mean for one set of data."""

from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from estimation_models.data.settings import DataSelection, Names
from estimation_models.data.stock_data import StockData
from estimation_models.tisvpa.problem import Loss
from estimation_models.tisvpa.stock import ASSUMED_STEEPNESS, TabledStock
from mse.settings import Lag, Number, Whole, settings
from mse.warnings import Doubt

_FEWEST_YEARS_IN_PERIOD = 3
_USUAL_SPLIT, _USUAL_COHORT_AGES = 1991, (3, 10)  # those of jack mackerel
Usual = Literal["usual"]
Fraction = Annotated[Number, Field(ge=1e-6, le=1)]
# TOML has no null.
OrFalse = BeforeValidator(lambda value: None if value is False else value)


@settings
class TISVPASettings(DataSelection):
    """The form of the analysis, and its search.

    Attributes:
        loss: Of the residuals in log catch: their sum of `squares`, or their absolute `median`
            deviation.
        split_year: The first year of a second selection pattern, or false for one pattern. It is
            dropped unless it leaves three years on each side. The `usual` one is jack mackerel's,
            1991.
        cohort_ages: The first and last age at which cohort factors apply, or false for none.
            They never apply at the oldest true age. The `usual` ones are jack mackerel's, 3 and 10.
        search_range: The least and most that is caught in the last year, as a fraction of the
            fish and a mean over the true ages.
        profile_points: How many values in that range are tried, before the best are refined.
        stock_weights: The `stock`'s own weights at age, or those of the `catch`, averaged by the
            fleets' shares of it.
        indices: The names of the indices to tune to, or `all`. They then set the last year's
            factor in place of the `loss`. By default there are none, as in the 2010 report.
        tuning_file: The Lowestoft file that holds them, beside Lowestoft files or tables. By
            default the one that the index lists, or one named like `survey.dat`.
        by_age: Splits an index in biomass by its age samples, and fits each age. That needs large
            samples. Indices in numbers at age are always fitted so.
        biomass_of: What an index in biomass measures if it has no fleet and no age samples: the
            `spawners`, which is assumed, or the whole `stock`.
        oldest_selection: The selection of the oldest true age over that of the age before. It sets
            the scale of every cohort. By default it is 1 without indices, and estimated with them.
        refits: How many refits with added noise widen a tuned fit's interval for the last SSB.
            With 0 it is several times faster, but the interval is too narrow.
    """

    _: KW_ONLY
    loss: Loss = "squares"
    split_year: Annotated[Whole | Usual | None, OrFalse] = "usual"
    cohort_ages: Annotated[tuple[Lag, Lag] | Usual | None, OrFalse] = "usual"
    search_range: tuple[Fraction, Fraction] = (0.005, 0.8)
    profile_points: Annotated[Whole, Field(ge=3, le=2000)] = 61
    stock_weights: Literal["stock", "catch"] = "stock"
    indices: Names = ()
    tuning_file: str | None = None
    by_age: bool = False
    biomass_of: Literal["spawners", "stock"] | None = None
    oldest_selection: Annotated[Number, Field(ge=0.1, le=10)] | None = None
    refits: Annotated[Whole, Field(ge=0, le=1000)] = 16

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("cohort_ages", "search_range"):
            if isinstance(pair := getattr(self, name), tuple) and pair[0] >= pair[1]:
                raise ValueError(f"{name}: the second value should be above the first")
        if self.stock_weights == "catch" and self.weights_of is not None:
            raise ValueError('give either weights_of or stock_weights = "catch", not both')
        for name in ("tuning_file", "by_age", "biomass_of"):
            if getattr(self, name) and not self.indices:
                raise ValueError(f'{name}: has no effect without indices, such as indices = "all"')
        if self.indices and self.loss != "squares":
            raise ValueError("loss: has no effect with indices, which take its place")

    def _split_row(self, data: StockData) -> int:
        if self.split_year is None:
            return 0
        year = _USUAL_SPLIT if self.split_year == "usual" else self.split_year
        fished, late = np.any(data.catch, axis=1), data.years >= year
        enough = min(fished[late].sum(), fished[~late].sum()) >= _FEWEST_YEARS_IN_PERIOD
        return int(late.argmax()) if enough else 0

    def _window(self, data: StockData) -> range:
        """The positions of the ages at which cohort factors apply."""
        ages = _USUAL_COHORT_AGES if self.cohort_ages == "usual" else self.cohort_ages
        (youngest, oldest), first = ages or (0, -1), int(data.require("ages", "TISVPA")[0])
        return range(youngest - first, oldest - first + 1)

    def _assumed(self, data: StockData, split: int) -> Iterator[Doubt]:
        """What a user's own tables cannot say, and no setting has said."""
        if not isinstance(data, TabledStock):
            return
        steepness = self.steepness is None and data.biology[0].steepness == ASSUMED_STEEPNESS
        assumed = {
            f"split_year = {_USUAL_SPLIT}": split and self.split_year == "usual",
            f"cohort_ages = {list(_USUAL_COHORT_AGES)}": self.cohort_ages == "usual",
            f"steepness = {ASSUMED_STEEPNESS:g}": steepness,
        }
        if listed := "; ".join(text for text, used in assumed.items() if used):
            yield Doubt("assumed-value", f"Assumed: {listed}. Set each to suit your stock.")
