"""Process and implementation error, which every truth shares."""

from dataclasses import KW_ONLY
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.errors import InputError, unknown
from mse.numerics.arrays import Bools, Floats, Ints
from mse.settings import (
    NOT_PERCENT,
    Correlation,
    Multiple,
    NonNegative,
    Positive,
    Share,
    Whole,
    settings,
)
from mse.streams import Streams, autocorrelated, log_sd, lognormal

_USUAL_CAP, _HIGHEST_CAP = 3.0, 30.0
Spread = Annotated[NonNegative, Field(le=5)]


@settings
class Shift:
    """Recruitment is multiplied by a factor for some years.

    Attributes:
        factor: Below 1 for a poor regime; near 0 for a failure.
        first_year: The first year affected.
        last_year: The last one. By default the shift is for good.
        stock: The stock's name. By default all stocks.
    """

    factor: NonNegative
    first_year: Whole
    last_year: Whole | None = None
    stock: str | None = None

    def __post_init__(self) -> None:
        if self.last_year is not None and self.last_year < self.first_year:
            raise ValueError("last_year is before first_year")


@settings
class Recruitment:
    """Lognormal, autocorrelated variation around the stock-recruit curve.

    Attributes:
        sd: Of the log deviations. By default the stock's own.
        autocorrelation: From one year to the next. By default that of the history's deviations.
        bias_correction: Whether the curve is the mean of recruitment, rather than its median. By
            default as in the fit that the truth is conditioned on.
        shifts: Regime shifts and failures.
    """

    _: KW_ONLY
    sd: Spread | None = None
    autocorrelation: Correlation | None = None
    bias_correction: bool | None = None
    shifts: tuple[Shift, ...] = ()

    def curve_through(self, default: Literal["mean", "median"]) -> Literal["mean", "median"]:
        if self.bias_correction is None:
            return default
        return "mean" if self.bias_correction else "median"

    def check(self, stocks: tuple[str, ...], first_year: int) -> None:
        for shift in self.shifts:
            if shift.stock is not None and shift.stock not in stocks:
                raise InputError(f"recruitment.shifts: {unknown('stock', shift.stock, stocks)}")
            if shift.last_year is not None and shift.last_year < first_year:
                raise InputError(
                    f"recruitment.shifts: one ends before the first year, {first_year}"
                )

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
        sd = own_sd if self.sd is None else self.sd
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
                last_year = years[-1] if shift.last_year is None else shift.last_year
                factors[(years >= shift.first_year) & (years <= last_year)] *= shift.factor
        return factors


def lag_one_correlation(series: Floats) -> float:
    """Kept from 0 to 0.9, and 0 for a series too short or too even to tell."""
    centred = series - series.mean() if series.size >= 5 else np.zeros(1)
    if centred @ centred < 1e-12:
        return 0.0
    return float(np.clip(centred[1:] @ centred[:-1] / (centred @ centred), 0, 0.9))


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


@settings
class Implementation:
    """How the catch departs from the TAC.

    Attributes:
        cv: Of each fleet's lognormal error in each year.
        bias: The mean of the reported catch over the TAC.
        unreported: A further catch, as a share of the reported one, that no data show.
        max_fishing_mortality: The most that F can be at any age, for all fleets together. By
            default 3, or twice the highest of the last five historical years if that is more.
    """

    _: KW_ONLY
    cv: Spread = 0.0
    bias: Annotated[Positive, NOT_PERCENT] = 1.0
    unreported: Multiple = 0.0
    max_fishing_mortality: Annotated[Positive, Field(le=_HIGHEST_CAP)] | None = None

    def cap(self, recent_peak: float) -> float:
        """A cap near what the fleets already do would protect the stock where no rule does."""
        default = min(max(_USUAL_CAP, round(2 * recent_peak, 1)), _HIGHEST_CAP)
        return self.max_fishing_mortality or default

    def factors(self, streams: Streams, fleets: tuple[str, ...], years: Ints) -> Floats:
        """The true catch sought over the TAC, by year and fleet."""
        factors = np.full((years.size, len(fleets)), self.bias * (1 + self.unreported))
        for k, fleet in enumerate(fleets if self.cv else ()):
            noise = streams.normals("implementation", fleet, years[0], years.size)
            factors[:, k] *= lognormal(noise, log_sd(self.cv))
        return factors
