"""The settings of TISVPA, and what they mean for one set of data."""

from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from estimation_models.data.settings import DataSelection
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
    """

    _: KW_ONLY
    loss: Loss = "squares"
    split_year: Annotated[Whole | Usual | None, OrFalse] = "usual"
    cohort_ages: Annotated[tuple[Lag, Lag] | Usual | None, OrFalse] = "usual"
    search_range: tuple[Fraction, Fraction] = (0.005, 0.8)
    profile_points: Annotated[Whole, Field(ge=3, le=2000)] = 61
    stock_weights: Literal["stock", "catch"] = "stock"

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("cohort_ages", "search_range"):
            if isinstance(pair := getattr(self, name), tuple) and pair[0] >= pair[1]:
                raise ValueError(f"{name}: the second value should be above the first")
        if self.stock_weights == "catch" and self.weights_of is not None:
            raise ValueError('give either weights_of or stock_weights = "catch", not both')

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
