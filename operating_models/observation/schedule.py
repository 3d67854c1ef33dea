"""The years in which a series of data is collected."""

from dataclasses import KW_ONLY

import numpy as np

from mse.numerics.arrays import Bools, Ints
from mse.settings import Count, Lag, Whole, settings
from operating_models.observation.rhythm import rhythm_of


@settings
class Schedule:
    """When a series is collected.

    Attributes:
        continues: Whether it goes on after the history. By default it does, unless it has missed
            its last three years and its last two turns.
        every: Years from one value to the next. By default as at the end of the history. A series
            that was not yearly keeps its phase.
        first_year: The first simulated year with a value, for a series that is taken up again.
            It is then yearly, unless `every` is set. For yearly truths.
        last_year: The last year with a value, for a survey that is lost.
        missing_years: Years without a value.
        lag: Years that it arrives later than the other data.
    """

    _: KW_ONLY
    continues: bool | None = None
    every: Count | None = None
    first_year: Whole | None = None
    last_year: Whole | None = None
    missing_years: tuple[Whole, ...] | None = None
    lag: Lag | None = None

    def collected(
        self, years: Ints, in_history: Bools, first_simulated: int, possible: Bools | None = None
    ) -> Bools:
        """For each year, whether there is a value. `first_simulated` is a position in `years`.

        `possible` marks the historical years in which there could have been one.
        """
        rhythm = rhythm_of(in_history, possible)
        continues = not rhythm.ended if self.continues is None else self.continues
        kept = (rhythm.due(years.size) | (self.every is not None)) & continues
        if self.first_year is not None:
            kept[:] = self.continues is not False
        kept[: in_history.size] = in_history
        return kept & self.allowed(years, in_history, first_simulated)

    def allowed(self, years: Ints, in_history: Bools, first_simulated: int) -> Bools:
        """The years that these settings do not rule out."""
        wanted = years <= (years[-1] if self.last_year is None else self.last_year)
        wanted &= ~np.isin(years, self.missing_years or ())
        if self.first_year is not None:
            since = years[in_history.size :] - self.first_year
            wanted[in_history.size :] &= (since >= 0) & (since % (self.every or 1) == 0)
        elif self.every is not None:
            rhythm, past = rhythm_of(in_history), in_history.size
            start = past if rhythm.gaps == (1,) else rhythm.last
            changed = past if rhythm.gaps == (self.every,) else 0
            wanted[changed:] &= (np.arange(changed, years.size) - start) % self.every == 0
        wanted[:first_simulated] = True
        return wanted
