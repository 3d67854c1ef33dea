"""What varies or moves in an age-structured truth, beyond recruitment."""

from dataclasses import KW_ONLY
from typing import Literal

import numpy as np
import pydantic

from mse.errors import InputError, unknown
from mse.numerics.arrays import Floats, Ints
from mse.settings import Correlation, Count, Share, Whole, settings
from mse.streams import Streams, autocorrelated
from operating_models.age_structured.kernel import fill_log_moments
from operating_models.process import Spread

_YEARS_FOR_SPREAD = 10


def rows_of(span: tuple[int, int], years: Ints, key: str = "years") -> slice:
    """Where a first and a last year lie in the history."""
    if not years[0] <= span[0] <= span[1] <= years[-1]:
        history = f"the history, {years[0]} to {years[-1]}"
        raise InputError(f"{key}: {span[0]} to {span[1]} is not a span within {history}")
    return slice(span[0] - int(years[0]), span[1] - int(years[0]) + 1)


def _log_moments(history: Floats) -> tuple[Floats, Floats]:
    """Each age's mean and sd of logs. Zeros are left out: one would outweigh all other years."""
    means, sds = np.zeros((2, history.shape[1]))
    fill_log_moments(np.array(history, float, order="C"), means, sds)
    return means, sds


@settings
class SelectivityVariation:
    """Each fleet's log selectivity keeps varying around a mean of historical years.

    Attributes:
        sd: Of the log deviations. By default each fleet's own over the last ten years.
        autocorrelation: From one year to the next. The default is an assumption.
        age_correlation: From one age to the next. The default is an assumption.
        recent_years: How many of the last historical years make the mean.
        years: The first and last year of the mean, in place of the recent ones.
        mean: By default `geometric`, which leaves zeros out. For an `arithmetic` one, each year's
            curve is first scaled to a maximum of 1.
    """

    _: KW_ONLY
    sd: Spread | None = None
    autocorrelation: Correlation = 0.7
    age_correlation: Correlation = 0.7
    recent_years: Count = 5
    years: tuple[Whole, Whole] | None = None
    mean: Literal["geometric", "arithmetic"] | None = None

    def _chosen(self, history: Floats, first_year: int, usual: Floats | None) -> Floats:
        if not self.years:
            return history[-self.recent_years :] if usual is None else usual[None]
        return history[rows_of(self.years, np.arange(first_year - len(history), first_year))]

    def typical(self, history: Floats, first_year: int, usual: Floats | None = None) -> Floats:
        """By age, on any scale. `history` is by year and age, and ends before `first_year`.

        A `usual` curve takes the place of the recent years.
        """
        chosen = self._chosen(history, first_year, usual)
        if self.mean == "arithmetic":
            return (chosen / np.maximum(chosen.max(axis=1, keepdims=True), 1e-300)).mean(axis=0)
        return np.exp(_log_moments(chosen)[0])

    def project(
        self,
        streams: Streams,
        fleet: str,
        history: Floats,
        first_year: int,
        years: int,
        usual: Floats | None = None,
    ) -> Floats:
        """Selectivity by year and age, at the same mean over ages as in the chosen years."""
        typical, sd = self.typical(history, first_year, usual), self.sd
        if not np.count_nonzero(typical):
            return np.zeros((years, typical.size))
        if sd is None:  # ages that are hardly caught vary widely, but matter little
            sds = _log_moments(history[-_YEARS_FOR_SPREAD:])[1]
            sd = min(sds @ typical / typical.sum(), 1.0)
        noise = np.zeros((years, typical.size))
        if sd:
            noise = streams.normals("selectivity", fleet, first_year, years, typical.size)
            noise = autocorrelated(noise.T, self.age_correlation).T
        curves = np.exp(sd * autocorrelated(noise, self.autocorrelation))
        chosen = self._chosen(history, first_year, usual)
        return curves * typical * (chosen.sum() / len(chosen) / (curves @ typical))[:, None]


@settings
class Movement:
    """Fish that leave one stock for another at the end of each year, and then spawn there.

    Attributes:
        origin: The stock that they leave.
        destination: The stock that they join.
        rate: The share that moves: one value, or one for each age.
    """

    origin: str
    destination: str
    rate: tuple[Share, ...]

    @pydantic.field_validator("rate", mode="before")
    @classmethod
    def _allow_one_value(cls, rate: object) -> object:
        return (rate,) if isinstance(rate, int | float) else rate


def transition_table(movements: tuple[Movement, ...], stocks: tuple[str, ...], ages: int) -> Floats:
    """Shares by origin, destination and age."""
    table = np.zeros((len(stocks), len(stocks), ages))
    for movement in movements:
        for name in (movement.origin, movement.destination):
            if name not in stocks:
                raise InputError(f"movement: {unknown('stock', name, stocks)}")
        if movement.origin == movement.destination:
            raise InputError(f"movement: '{movement.origin}' is both origin and destination")
        if len(movement.rate) not in (1, ages):
            raise InputError(f"movement: rate has {len(movement.rate)} values, for {ages} ages")
        table[stocks.index(movement.origin), stocks.index(movement.destination)] += movement.rate
    staying = 1 - table.sum(axis=1)
    if (staying < -1e-12).any():
        raise InputError("movement: the shares that leave a stock sum to more than 1")
    table[np.diag_indices(len(stocks))] = np.maximum(staying, 0)
    return table
