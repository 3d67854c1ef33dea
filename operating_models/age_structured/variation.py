"""What varies or moves in an age-structured truth, beyond recruitment."""

from dataclasses import KW_ONLY

import numpy as np
import pydantic

from mse.errors import InputError, unknown
from mse.numerics.arrays import Floats
from mse.settings import Correlation, Count, Share, settings
from mse.streams import Streams, autocorrelated
from operating_models.process import Spread

_YEARS_FOR_SPREAD = 10


@settings
class SelectivityVariation:
    """Each fleet's log selectivity keeps varying around its recent mean.

    Attributes:
        sd: Of the log deviations. By default each fleet's own over the last ten years.
        autocorrelation: From one year to the next. The default is an assumption.
        age_correlation: From one age to the next. The default is an assumption.
        recent_years: How many of the last historical years make the mean.
    """

    _: KW_ONLY
    sd: Spread | None = None
    autocorrelation: Correlation = 0.7
    age_correlation: Correlation = 0.7
    recent_years: Count = 5

    def project(
        self,
        streams: Streams,
        fleet: str,
        history: Floats,
        first_year: int,
        years: int,
        usual: Floats | None = None,
    ) -> Floats:
        """Selectivity by year and age, at the same mean over ages as in recent years or `usual`."""
        logs = np.log(np.maximum(history, 1e-300))
        recent = history[-self.recent_years :] if usual is None else usual[None]
        typical = np.exp(np.log(np.maximum(recent, 1e-300)).mean(axis=0)) * recent.any(axis=0)
        if not typical.any():
            return np.zeros((years, typical.size))
        sd = self.sd
        if sd is None:  # ages that are hardly caught vary widely, but matter little
            sd = min(np.average(logs[-_YEARS_FOR_SPREAD:].std(axis=0), weights=typical), 1.0)
        noise = streams.normals("selectivity", fleet, first_year, years, typical.size)
        noise = autocorrelated(
            autocorrelated(noise.T, self.age_correlation).T, self.autocorrelation
        )
        curves = typical * np.exp(sd * noise)
        return curves * recent.mean() / curves.mean(axis=1, keepdims=True)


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
