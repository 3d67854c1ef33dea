"""Changes in the true biology of simulated years, of which estimators are not told."""

from dataclasses import KW_ONLY
from typing import Annotated

import numpy as np
from pydantic import Field

from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints
from mse.settings import Correlation, Lag, Number, settings
from mse.streams import Streams, autocorrelated, lognormal
from mse.warnings import Doubt
from operating_models.process import Shift, Spread, check_shifts

NOT_VIABLE = Doubt(
    "reference-points",
    "Under this year's future_biology the stock could not replace itself even without fishing, "
    "so its unfished SSB and MSY are zero, and ratios to them mean nothing.",
)


@settings
class Change:
    """A trend, shifts and noise, which together multiply a quantity in simulated years.

    Attributes:
        trend: The yearly change from the first simulated year on, such as 0.01 for 1% a year.
        shifts: Steps, spells and cycles.
        sd: Of the log of each year's noise, which has a mean of 1 and is drawn for each stock.
        autocorrelation: Of that noise, from one year to the next.
        ages: The first and last age that change. By default all.
    """

    _: KW_ONLY
    trend: Annotated[Number, Field(gt=-0.5, lt=0.5)] = 0.0
    shifts: tuple[Shift, ...] = ()
    sd: Spread = 0.0
    autocorrelation: Correlation = 0.0
    ages: tuple[Lag, Lag] | None = None

    def __post_init__(self) -> None:
        for shift in self.shifts:
            if not 0 < shift.factor < 20:
                raise ValueError(
                    f"shifts: a factor should be above 0 and below 20: {shift.factor:g}"
                )
        if self.autocorrelation and not self.sd:
            raise ValueError("autocorrelation has no effect without an sd")

    def factors(self, streams: Streams, quantity: str, stock: str, years: Ints) -> Floats:
        factors = (1 + self.trend) ** np.arange(1.0, years.size + 1)
        if self.sd:
            noise = streams.normals(quantity, stock, years[0], years.size)
            factors *= lognormal(autocorrelated(noise, self.autocorrelation), self.sd)
        for shift in self.shifts:
            if shift.stock in (None, stock):
                factors *= shift.factors(years)
        return factors


@settings
class FutureBiology:
    """Estimators are not told. Recruits stay the same function of SSB, so B0 and MSY move.

    Attributes:
        natural_mortality: For age-structured and delay-difference truths.
        weights: At age, in the stock, its catches and its indices. For age-structured truths.
        maturity: The share mature at age, up to 1. For age-structured truths.
    """

    _: KW_ONLY
    natural_mortality: Change | None = None
    weights: Change | None = None
    maturity: Change | None = None

    def changes(self) -> dict[str, Change]:
        return {name: change for name, change in vars(self).items() if change is not None}

    def check(self, stocks: tuple[str, ...], ages: tuple[int, ...], first_year: int) -> None:
        for name, change in self.changes().items():
            key, span = f"future_biology.{name}", change.ages
            check_shifts(f"{key}.shifts", change.shifts, stocks, first_year)
            if span and not ages:
                raise InputError(f"{key}.ages: this kind of truth has no ages")
            if span and not ages[0] <= span[0] <= span[1] <= ages[-1]:
                cause = f"is not a span within the ages, {ages[0]} to {ages[-1]}"
                raise InputError(f"{key}.ages: {span[0]} to {span[1]} {cause}")
