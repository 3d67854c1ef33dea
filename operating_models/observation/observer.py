"""Turn expected values into noisy observations, and release them when they are due."""

import operator
from dataclasses import replace

import numpy as np

from mse.contracts.observations import SAMPLE_KINDS, Compositions, Observations
from mse.numerics.arrays import Bools, Floats
from mse.streams import Streams, autocorrelated, log_sd, lognormal
from mse.warnings import Doubt
from operating_models.observation.cpue import guesses_that_mattered
from operating_models.observation.design import Design, without_samples
from operating_models.observation.index_errors import IndexErrors, mixing
from operating_models.observation.sampling import Sampling


class Observer:
    """One replicate's data. All errors of totals are drawn at the start, whatever then happens."""

    def __init__(
        self,
        design: Design,
        sampling: Sampling,
        streams: Streams,
        past: int,
        with_samples: bool,
        shown: IndexErrors | None = None,
    ) -> None:
        self._design, self._sampling, self._streams, self._past = design, sampling, streams, past
        data = design.reported
        if not with_samples:
            data = without_samples(data)
        self.data, self.with_samples = data.map_series(np.ndarray.copy), with_samples
        self._read_only = self.data.map_series(_read_only)
        self._indices = [sampling.of_index(name) for name in data.indices]
        self._samples = {name: sampling.of_samples(name) for name in data.fleets + data.indices}
        self._any_late = any(each.lag for each in (*self._indices, *self._samples.values()))
        noise, keep_mean = (
            self._noise("catch", data.fleets, design.catch_cv),
            sampling.bias_correction,
        )
        self._catch_factors = self._factors(noise, log_sd(design.catch_cv), keep_mean is not False)
        self.index_factors = self._factors(*self._index_errors(shown), bool(keep_mean))
        self._change_rows = [self._change_row(index.change_year) for index in self._indices]
        for i, index in enumerate(self._indices):
            if index.drift:
                since = np.maximum(np.arange(data.years.size) - self._change_rows[i] + 1, 0)
                self.index_factors[:, i] *= (1 + index.drift) ** since
        self._powers = [(i, each.power) for i, each in enumerate(self._indices) if each.power]
        self._reference_biomass = np.ones(len(data.indices))
        self._fished = np.ones(data.catch.shape, bool)
        self._sample_sizes = {kind: sizes.copy() for kind, sizes in design.sample_sizes.items()}

    def _change_row(self, year: int | None) -> int:
        row = self._past if year is None else year - int(self.data.years[0])
        return max(row, self._design.first, 1)

    def _noise(self, process: str, names: tuple[str, ...], cv: Floats) -> Floats:
        """Standard normal, by year and series; zero for a series that is not simulated."""
        years, noise = self.data.years, np.zeros(cv.shape)
        for i in (cv[self._design.first :] > 0).sum(axis=0).nonzero()[0].tolist():
            noise[:, i] = self._streams.normals(process, names[i], years[0], years.size)
        return noise

    def _factors(self, noise: Floats, sd: Floats, keep_mean: bool) -> Floats:
        return lognormal(noise, sd * self._sampling.noise, keep_mean)

    def _index_errors(self, shown: IndexErrors | None) -> tuple[Floats, Floats]:
        """Series of unit variance, and the sd of each value. `shown` is what residuals show."""
        names, cv, sampling = self.data.indices, self._design.index_cv, self._sampling
        noise, sd, carried = self._noise("index", names, cv), log_sd(cv), np.zeros(len(names))
        for i, index in enumerate(self._indices):
            usual = shown.autocorrelation[i] if shown else 0.0
            carried[i] = usual if index.autocorrelation is None else index.autocorrelation
            if shown and index.cv is None and shown.sd[i] > 0:
                sd[~np.isnan(sd[:, i]), i] = shown.sd[i] * sampling.cv_scale
        live = np.flatnonzero(noise.any(axis=0))
        if (shown or sampling.index_correlations) and live.size:
            wanted = sampling.correlations(
                names, shown.correlations if shown else np.eye(len(names))
            )
            noise[:, live] = noise[:, live] @ mixing(wanted[np.ix_(live, live)], carried[live]).T
        for i in live.tolist():
            start, last = 0, None
            if shown and self._design.first and (own_sd := np.nanmax(sd[self._past :, i])) > 0:
                for row in np.flatnonzero(~np.isnan(shown.residuals[:, i]))[-1:].tolist():
                    start, last = row + 1, shown.residuals[row, i] / own_sd
            noise[start:, i] = autocorrelated(noise[start:, i], carried[i], last)
        return noise, sd

    def timing(self, usual: Floats) -> Floats:
        chosen = [index.timing for index in self._indices]
        return np.array(
            [old if new is None else new for old, new in zip(usual, chosen, strict=True)]
        )

    def record_fishing(self, rows: slice, fished: Bools) -> None:
        """Cancel the CPUE and samples of idle fleets. It comes before those rows are recorded."""
        if np.count_nonzero(fished) == fished.size:
            return
        data, self._fished[rows] = self.data, fished
        lost = np.zeros((len(fished), len(data.indices)), bool)
        for i, source in enumerate(self._design.sources):
            lost[:, i] = ~source.exists(fished)
        if data.index_cv is not None:
            self.index_factors[rows][lost] = data.index_cv[rows][lost] = np.nan
        for kind in SAMPLE_KINDS:
            if (samples := getattr(data, kind)) is not None:
                none = ~fished if kind.startswith("catch") else lost
                samples.sample_size[rows][none] = self._sample_sizes[kind][rows][none] = 0.0

    def warnings(self) -> list[tuple[int, Doubt]]:
        """By simulated year."""
        design, rows = self._design, slice(self._past, None)
        due = ~np.isnan(design.index_cv[rows])
        return list(guesses_that_mattered(design.sources, self.data, due, self._fished[rows]))

    def record_catches(self, rows: slice, catches: Floats) -> None:
        self.data.catch[rows] = catches * self._catch_factors[rows]

    def record_indices(
        self, rows: slice, biomass: Floats, catchability: Floats, power: Floats
    ) -> None:
        """`biomass` has one more row than `rows` where there is a year before them."""
        assert self.data.index is not None
        lead = len(biomass) - (rows.stop - rows.start)
        # A collapsed stock still gives a value, whose logarithm an estimator can take.
        biomass = np.maximum(biomass, 1e-30)
        values = catchability * biomass[lead:] ** power
        for i, changed in self._powers:
            change = self._change_rows[i] - rows.start
            if 0 <= change + lead - 1 < len(biomass):
                self._reference_biomass[i] = biomass[change + lead - 1, i]
            relative = biomass[lead:, i][max(change, 0) :] / self._reference_biomass[i]
            values[max(change, 0) :, i] *= relative ** (changed - power[i])
        self.data.index[rows] = values * self.index_factors[rows]

    def wanted_samples(self, kind: str, rows: slice) -> Bools | None:
        """By row and source, or None if there are none."""
        if getattr(self.data, kind) is None:
            return None
        wanted = self._sample_sizes[kind][rows] > 0
        return wanted if np.count_nonzero(wanted) else None

    def record_sample(self, kind: str, row: int, source: int, expected: Floats) -> None:
        samples, total = getattr(self.data, kind), expected.sum()
        if not total > 1e-290:  # nothing was caught, so nothing was sampled
            samples.sample_size[row, source] = 0.0
            return
        proportions = expected / total
        if self._sampling.noise:
            name = (self.data.fleets if kind.startswith("catch") else self.data.indices)[source]
            random = self._streams.get(kind, name, self.data.years[row])
            size = max(round(self._sample_sizes[kind].item(row, source)), 1)
            proportions = draw_sample(random, proportions, size, self._samples[name].concentration)
        samples.proportions[row, source] = proportions

    def drop_mean_weights(self) -> None:
        self.data = replace(self.data, mean_weights=None)
        self._read_only = replace(self._read_only, mean_weights=None)

    def release(self, count: int) -> Observations:
        """The first `count` rows, read-only, less what arrives late."""
        data = self._read_only.map_series(operator.itemgetter(slice(max(count, 0))))
        if not self._any_late:
            return data
        late = {i: index.lag for i, index in enumerate(self._indices) if index.lag}
        changes: dict = {}
        if late:
            changes = {
                name: _withhold(getattr(data, name), late, np.nan) for name in ("index", "index_cv")
            }
        for kind in SAMPLE_KINDS:
            names, own = (data.fleets, {}) if kind.startswith("catch") else (data.indices, late)
            lags = {i: max(self._samples[n].lag or 0, own.get(i) or 0) for i, n in enumerate(names)}
            if (samples := getattr(data, kind)) is not None and any(lags.values()):
                parts = samples.proportions, samples.sample_size
                changes[kind] = Compositions(*(_withhold(part, lags, 0.0) for part in parts))
        return replace(data, **changes) if changes else data


def draw_sample(
    random: np.random.Generator, proportions: Floats, size: int, concentration: float | None
) -> Floats:
    """Multinomial or, with a concentration, Dirichlet-multinomial proportions."""
    if concentration is not None:
        present = proportions > 0
        proportions = proportions.copy()
        proportions[present] = random.dirichlet(concentration * proportions[present])
    return random.multinomial(size, proportions / proportions.sum()) / size


def _read_only(series: np.ndarray) -> np.ndarray:
    view = series.view()
    view.setflags(write=False)
    return view


def _withhold(series: Floats, lags: dict, blank: float) -> Floats:
    series = series.copy()
    for source, lag in lags.items():
        series[max(len(series) - lag, 0) :, source] = blank
    return series


def shortcut_factors(sampling: Sampling, streams: Streams, stock: str, years: np.ndarray) -> Floats:
    error = sampling.shortcut
    noise = autocorrelated(
        streams.normals("shortcut", stock, years[0], years.size), error.autocorrelation
    )
    return (1 + error.bias) * lognormal(noise, error.sd)
