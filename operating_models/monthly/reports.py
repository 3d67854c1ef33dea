"""What the fleets report each month: landings, their mean weight, CPUE and lengths."""

from dataclasses import replace

import numpy as np

from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats
from mse.population.seasons import SeasonalDynamics
from mse.streams import Streams
from mse.warnings import Doubt
from operating_models.monthly.design import rows_of
from operating_models.monthly.effort import MONTHS
from operating_models.monthly.settings import MonthlySettings
from operating_models.observation.cpue import token_level
from operating_models.observation.observer import Observer


class Reports:
    """CPUE and lengths are of all fish hooked, and exist only for months with fishing."""

    def __init__(
        self, model: MonthlySettings, truth: SeasonalDynamics, streams: Streams, with_samples: bool
    ) -> None:
        history, past = model.history, model.fishery.history_years
        design, sampling = model.design(truth.years.size - past), model.sampling_in_months
        self._model, self._truth, self._past = model, truth, MONTHS * past
        self._observer = Observer(design, sampling, streams, self._past, with_samples)
        self._first, self._recorded = int(rows_of(history)[0]), design.first
        self._first_simulated = design.first // MONTHS
        self._timing = self._observer.timing(np.full(len(history.indices), truth.index_timing))
        self._indices = [model.sampling.of_index(name) for name in history.indices]
        self._token_effort = token_level(truth.usual_effort)
        self._hooked = None
        if self._observer.data.catch_lengths is not None:
            self._hooked = truth.hooked_lengths(history.require("length_bins", "a length sample"))

    def scale_future_indices(self, by_season: Floats) -> None:
        self._observer.index_factors[self._past :] *= by_season.repeat(MONTHS)[:, None]

    def through(self, months: int) -> Observations:
        """The data that have arrived, of this many months since the start of the first season."""
        self._record_through(months)
        data = self._observer.release(max(months, self._first + 1))
        data = replace(data, years=data.years // MONTHS)
        return data.map_series(lambda series: series[self._first :]) if self._first else data

    def complete(self, months: int) -> Observations:
        """Every month from the start of the first season, however late its data would arrive."""
        self._record_through(months)
        return replace(self._observer.data, years=self._observer.data.years // MONTHS)

    def warnings(self) -> list[tuple[int, Doubt]]:
        """By simulated season."""
        return list(
            dict.fromkeys((row // MONTHS, doubt) for row, doubt in self._observer.warnings())
        )

    def _record_through(self, months: int) -> None:
        if months > self._recorded:
            self._record(slice(self._recorded, months))
            self._recorded = months

    def _record(self, rows: slice) -> None:
        truth, observer, data = self._truth, self._observer, self._observer.data
        seasons, steps = np.divmod(np.arange(rows.start, rows.stop), MONTHS)
        hidden = self._model.implementation.unreported * (MONTHS * seasons >= self._past)
        observer.record_catches(rows, truth.catch[seasons, steps] / (1 + hidden[:, None]))
        if data.mean_weights is not None:
            data.mean_weights[rows] = truth.mean_weights[seasons, steps]
        observer.record_fishing(rows, truth.effort[seasons, steps] > self._token_effort)
        seen = self._seen(seasons, steps)
        observer.record_indices(rows, seen, truth.catchability, np.ones(len(self._indices)))
        assert data.index is not None
        data.index[rows] *= seen > 0
        wanted = observer.wanted_samples("catch_lengths", rows)
        if wanted is not None and self._hooked is not None:
            for row, fleet in np.argwhere(wanted).tolist():
                numbers = truth.numbers[seasons[row], steps[row]]
                expected = numbers @ self._hooked[steps[row], fleet]
                observer.record_sample("catch_lengths", rows.start + row, fleet, expected)

    def _seen(self, seasons: np.ndarray, steps: np.ndarray) -> Floats:
        """Under a power, the index is unchanged at the mean abundance of the season before."""
        truth = self._truth
        seen = truth.vulnerable(seasons, steps, self._timing)
        for i, index in enumerate(self._indices):
            if index.power is None:
                continue
            year = index.change_year or self._model.fishery.first_year
            change = max(year - int(truth.years[0]), self._first_simulated)
            if (changed := seasons >= change).any():
                before = np.full(MONTHS, max(change - 1, 0)), np.arange(MONTHS)
                reference = max(truth.vulnerable(*before, self._timing)[:, i].mean(), 1e-30)
                seen[changed, i] = reference * (seen[changed, i] / reference) ** index.power
        return seen
