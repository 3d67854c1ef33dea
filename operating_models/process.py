"""Variation in recruitment and the environment, which every truth shares."""

from dataclasses import KW_ONLY
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.errors import InputError, unknown
from mse.numerics.arrays import Bools, Floats, Ints
from mse.settings import (
    NOT_PERCENT,
    Correlation,
    Count,
    Lag,
    Multiple,
    NonNegative,
    Positive,
    Share,
    Whole,
    settings,
)
from mse.streams import Streams, autocorrelated, lognormal

Spread = Annotated[NonNegative, Field(le=5)]


@settings
class Shift:
    """Recruitment, or a part of the biology, is multiplied by a factor for some years.

    Attributes:
        factor: Below 1 for a poor regime; near 0 for a failure.
        first_year: The first year affected.
        last_year: The last one. By default the shift is for good.
        stock: The stock's name. By default all stocks.
        recovery: Years after the last one, over which the factor returns to 1 in equal steps.
        every: Makes a cycle: it all starts again after this many years.
    """

    factor: NonNegative
    first_year: Whole
    last_year: Whole | None = None
    stock: str | None = None
    _: KW_ONLY
    recovery: Lag = 0
    every: Count | None = None

    def __post_init__(self) -> None:
        if self.last_year is None:
            if self.recovery or self.every:
                raise ValueError("a shift that recovers or recurs needs a last_year")
        elif self.last_year < self.first_year:
            raise ValueError("last_year is before first_year")
        elif self.every and self.every <= self.last_year + self.recovery - self.first_year:
            raise ValueError("every: the shift would start again before it has ended")

    def ends_before(self, year: int) -> bool:
        return not self.every and (self.last_year or year) + self.recovery < year

    def factors(self, years: Ints) -> Floats:
        since = years - self.first_year
        place = since % self.every if self.every else since
        length = np.inf if self.last_year is None else self.last_year - self.first_year
        recovered = np.where(since < 0, 1, np.clip((place - length) / (self.recovery + 1), 0, 1))
        return self.factor * (1 - recovered) + recovered


def check_shifts(
    key: str, shifts: tuple[Shift, ...], stocks: tuple[str, ...], first_year: int
) -> None:
    for shift in shifts:
        if shift.stock is not None and shift.stock not in stocks:
            raise InputError(f"{key}: {unknown('stock', shift.stock, stocks)}")
        if shift.ends_before(first_year):
            raise InputError(f"{key}: one ends before the first year, {first_year}")


@settings
class Recruitment:
    """Lognormal, autocorrelated variation around the stock-recruit curve.

    Attributes:
        sd: Of the log deviations, or `history` for that of the replicate's historical ones. By
            default the stock's own.
        autocorrelation: From one year to the next. By default that of the history's deviations.
        bias_correction: Whether the curve is the mean of recruitment, rather than its median. By
            default as in the fit that the truth is conditioned on.
        shifts: Regime shifts, failures and cycles.
        history_around: With `mean`, historical deviations are measured from mean log recruitment,
            as in SPRFMO's study, and not from the `curve`. That changes the sd and autocorrelation
            that they show, and the dynamic unfished SSB. For age-structured truths.
    """

    _: KW_ONLY
    sd: Spread | Literal["history"] | None = None
    autocorrelation: Correlation | None = None
    bias_correction: bool | None = None
    shifts: tuple[Shift, ...] = ()
    history_around: Literal["curve", "mean"] | None = None

    def curve_through(self, default: Literal["mean", "median"]) -> Literal["mean", "median"]:
        if self.bias_correction is None:
            return default
        return "mean" if self.bias_correction else "median"

    def check(self, stocks: tuple[str, ...], first_year: int) -> None:
        check_shifts("recruitment.shifts", self.shifts, stocks, first_year)

    def factors(
        self,
        streams: Streams,
        stock: str,
        years: Ints,
        own_sd: float,
        residuals: Floats,
        continued: bool,
    ) -> Floats:
        """Recruits over the curve's value. If `continued`, they go on from the last residual."""
        if self.sd == "history" and residuals.size > 1:
            own_sd = float(residuals.std(ddof=1))
        sd = own_sd if self.sd is None or self.sd == "history" else self.sd
        correlation = self.autocorrelation
        if correlation is None:
            correlation = lag_one_correlation(residuals)
        last, keep_mean = None, self.bias_correction is not False
        if continued and residuals.size and own_sd > 0:
            last = residuals[-1] / own_sd + keep_mean * own_sd / 2
        noise = streams.normals("recruitment", stock, years[0], years.size)
        factors = lognormal(autocorrelated(noise, correlation, last), sd, keep_mean)
        for shift in self.shifts:
            if shift.stock in (None, stock):
                factors *= shift.factors(years)
        return factors


def lag_one_correlation(series: Floats) -> float:
    """Kept from 0 to 0.9, and 0 for a series too short or too even to tell."""
    centred = series - series.sum() / series.size if series.size >= 5 else np.zeros(1)
    if (squares := float(centred @ centred)) < 1e-12:
        return 0.0
    return min(max(float(centred[1:] @ centred[:-1]) / squares, 0.0), 0.9)


@settings
class ElNino:
    """Warm years, which change recruitment and what the indices see. The defaults are assumptions.

    Attributes:
        probability: That any one simulated year is warm.
        years: Years that are warm for certain.
        recruitment: The factor on the recruits that are spawned in a warm year.
        catchability: The factor on every index in a warm year.
    """

    _: KW_ONLY
    probability: Share = 0.2
    years: tuple[Whole, ...] = ()
    recruitment: Multiple = 0.6
    catchability: Annotated[Positive, NOT_PERCENT] = 0.7

    def events(self, streams: Streams, years: Ints) -> Bools:
        chance = streams.get("el nino", "", years[0]).random(years.size)
        return (chance < self.probability) | np.isin(years, self.years)
