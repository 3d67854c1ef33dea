"""Observations as tables by season and step, checked for what a depletion fit needs."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from estimation_models.depletion.life import life_of, life_warnings
from estimation_models.depletion.settings import STEPS_PER_YEAR, DepletionOptions
from estimation_models.depletion.tokens import known_mean, presences
from mse.contracts.observations import Observations
from mse.errors import InputError, MissingInputError
from mse.numerics.arrays import Bools, Floats
from mse.population.cohorts import Cohorts
from mse.streams import log_sd
from mse.warnings import Doubt

_MOST_CELLS = 10_000
_USUAL_CPUE_SD = 0.2
_SHAPE_PARAMETERS = {"flat": 0, "logistic": 2, "dome": 4}


class Grid:
    """What was not observed is NaN. Catches are in numbers, and of all fleets together."""

    def __init__(self, data: Observations, options: DepletionOptions) -> None:
        self.life = life_of(options, data)
        _check_suited(data, options)
        assert data.steps is not None and data.index is not None
        self.options, self.steps_per_year = options, data.steps_per_year
        self.years = np.arange(data.years[0], data.years[-1] + 1)
        self.shape = self.years.size, len(data.season_months) or int(data.steps.max()) + 1
        if self.shape[0] * self.shape[1] > _MOST_CELLS:
            raise InputError(f"the series spans more than {_MOST_CELLS:,} steps")
        self._rows, self.steps_seen = (data.years - data.years[0], data.steps), data.steps[-1] + 1
        self.window: Bools = np.ones(self.shape[1], bool)
        if months := data.season_months:
            self.window[:] = [month in self.life.cpue_months for month in months]
        self.weights, self.usual_weights = self._fill_weights(data.mean_weights)
        self.fleet_catch = self.spread(data.catch, np.nan if months else 0.0)
        self.catch = self.fleet_catch.sum(axis=2) / self.weights
        self.reported_cpue = np.where(self.window[:, None], self.spread(data.index), np.nan)
        self.fished, self.cpue_presence = presences(self.catch, self.reported_cpue)
        self.catch[-1, self.steps_seen :] = self.fished[-1, self.steps_seen :] = 0.0
        self.cpue = np.where(self.cpue_presence > 0, self.reported_cpue, np.nan)
        self.cpue_counts = (self.cpue > 0).any(axis=2).sum(axis=1)
        self.data = _with_cpue_errors(data, options)
        self._check_informative()

    def spread(self, series: Floats, blank: float = np.nan) -> Floats:
        shape = *self.shape, *series.shape[1:]
        if len(series) == shape[0] * shape[1]:  # the rows are in order, and none is missing
            return series.astype(float).reshape(shape)
        table = np.full(shape, blank)
        table[self._rows] = series
        return table

    def _fill_weights(self, observed: Floats | None) -> tuple[Floats, Floats]:
        """A blank takes the mean of the same step in other seasons, or else of its neighbours."""
        if observed is None:
            return np.ones(self.shape), np.ones(self.shape[1])
        table = self.spread(observed)
        known = table > 0
        counts, steps = known.sum(axis=0), np.arange(self.shape[1])
        if not counts.any():
            raise InputError("no mean weight is known")
        means = np.where(known, table, 0.0).sum(axis=0)[counts > 0] / counts[counts > 0]
        usual = np.interp(steps, steps[counts > 0], means)
        return np.where(known, table, usual), usual

    def _check_informative(self) -> None:
        options, longest, total = self.options, self.cpue_counts.max(), self.cpue_counts.sum()
        needed = 4 + _SHAPE_PARAMETERS[options.shape]
        if longest < 3 or total < needed:
            where = " in cpue_months" * (not self.window.all())
            cause = f"it takes {needed} CPUE values{where}, with 3 in one season"
            raise InputError(f"too few rows: {cause}, but there are {total}, and {longest} at most")
        lowest, highest = (extreme.reduce(self.cpue, axis=1) for extreme in (np.fmin, np.fmax))
        if not (highest > lowest * (1 + 1e-6)).any():
            raise InputError("no contrast: the CPUE does not change within any season")
        depleted = (self.catch * self.fished > 0)[:, self.window].any()
        if not depleted and options.variant != "catch-rate":
            raise InputError("no contrast: there is no catch in the steps whose CPUE is fitted")
        if self.life.recruitment_steps[-1] > self.shape[1]:
            raise InputError(f"recruitment_steps: a season has only {self.shape[1]} steps")
        if options.recruitment_sd and self.years.size < 3:
            raise InputError("too few rows: a stock-recruit link takes at least 3 seasons")

    def bridged_catch(self) -> Floats:
        """For models that remove each catch. Those before the first row count as zero.

        A gap is filled from the steps on either side, in the pattern of the other seasons.
        """
        catch, steps = self.catch.copy(), np.arange(self.shape[1])
        catch[0, : self._rows[1][0]] = 0.0
        for season in np.flatnonzero(np.isnan(catch).any(axis=1)):
            own, others = self.catch[season], np.delete(self.catch, season, axis=0)
            gaps, pattern = np.isnan(catch[season]), known_mean(others, 0)
            if not (~np.isnan(others)).any(axis=0)[gaps].all():
                pattern = np.ones(steps.size)
            known = ~np.isnan(own) & (pattern > 0.01 * pattern.mean())
            known &= (steps < self.steps_seen) | (season < len(catch) - 1)
            ratios = own[known] / pattern[known]
            levels = np.interp(steps, steps[known], ratios) if known.any() else 1.0
            catch[season, gaps] = (levels * pattern)[gaps]
        return catch

    def cohorts(self) -> Cohorts:
        life = self.life
        shares = np.array(life.recruitment_shares or [1.0] * len(life.recruitment_steps))
        return Cohorts.lay_out(
            tuple(step - 1 for step in life.recruitment_steps),
            shares / shares.sum(),
            life.lifespan,
            life.natural_mortality,
            self.steps_per_year,
            self.usual_weights,
            life.growth,
        )

    @functools.cached_property
    def fleet_shares(self) -> Floats:
        """Of each step's catch or, where there is none, of the whole series."""
        if len(self.data.fleets) == 1:
            return np.ones(self.fleet_catch.shape)
        overall = np.fmax(self.fleet_catch, 1e-300).sum(axis=(0, 1))
        shares = np.where(self.catch[:, :, None] > 0, self.fleet_catch, overall)
        return shares / shares.sum(axis=2, keepdims=True)

    def by_fleet(self, totals: Floats) -> Floats:
        return totals[:, :, None] * self.fleet_shares

    def warnings(self, least_cpue: int) -> Iterator[Doubt]:
        monthly = bool(self.data.season_months)
        yield from life_warnings(self.life, self.options, monthly)
        yield from self._on_gaps(monthly)
        if (lacking := self.years[self.cpue_counts < least_cpue]).size:
            cause = f"Too little CPUE in {', '.join(map(str, lacking))}"
            yield Doubt("weak-estimate", f"{cause}: the estimates follow the other seasons.")
        zeros = np.count_nonzero(self.cpue_presence == 0)
        if zeros and (monthly or self.options.variant != "leslie"):
            yield Doubt("unused-data", f"CPUE values at or near zero are left out ({zeros}).")
        if self.data.mean_weights is None and monthly:
            cause = "There are no mean weights, so catches are taken to be in numbers"
            yield Doubt("assumed-value", f"{cause}. If they are not, add a column 'weight'.")
        if self.data.catch_lengths is not None and self.options.selectivity_by != "length":
            cause = "Length samples are fitted only with selectivity_by = 'length'."
            yield Doubt("unused-data", cause)

    def _on_gaps(self, monthly: bool) -> Iterator[Doubt]:
        if self.options.variant == "catch-rate":
            return
        unit = "month" if monthly else "day" if self.steps_per_year > 300 else "week"
        if not monthly and (absent := self.catch.size - self.data.years.size):
            cause = f"No fishing is assumed in the {unit}s that have no row ({absent})"
            yield Doubt("missing-catch", f"{cause}. If there was some, add rows with blank catch.")
        if (unknown := np.isnan(self.catch)).any():
            season, step = np.argwhere(unknown)[0]
            first = f"{unit} {self.data.season_months[step] if monthly else step + 1}"
            first += f" of the season {self.years[season]}" * monthly
            cause = f"The catch is not known in {unknown.sum()} of the {unit}s, first in {first}"
            yield Doubt("missing-catch", f"{cause}. The fit bridges them; write 0 for no fishing.")


def _check_suited(data: Observations, options: DepletionOptions) -> None:
    if data.steps is None:
        cause = "needs data by month, week or day, but the observations are yearly"
        raise MissingInputError(f"the depletion model {cause}")
    data.require("index", "the depletion model")
    if options.step and STEPS_PER_YEAR[options.step] != data.steps_per_year:
        raise MissingInputError(f"step is '{options.step}', but the rows are not {options.step}s")
    if not data.season_months:
        for name in ("season_start", "cpue_months", "recruitment_sd"):
            if getattr(options, name) is not None:
                raise MissingInputError(f"{name} needs monthly data")
        if (options.lifespan or 1) > 1:
            raise MissingInputError("lifespan needs monthly data")
    elif options.season_start not in (None, data.season_start):
        cause = f"is {options.season_start}, but the seasons start in month {data.season_start}"
        raise MissingInputError(f"season_start {cause}")
    if options.selectivity_by == "length":
        data.require("catch_lengths", "selectivity by length")
    if not data.years.size:
        raise InputError("too few rows: there are none")
    order = data.years * _MOST_CELLS + data.steps
    outside = data.steps.min() < 0 or (data.season_months and data.steps.max() >= 12)
    if outside or (np.diff(order) <= 0).any():
        raise InputError("the rows should be in order of season and step, without repeats")
    if (data.catch < 0).any():
        raise InputError("a catch is negative")


def _with_cpue_errors(data: Observations, options: DepletionOptions) -> Observations:
    """Where the data state no error, they get the assumed one, for diagnostics and truths."""
    assert data.index is not None
    usual = np.sqrt(np.expm1((options.cpue_sd or _USUAL_CPUE_SD) ** 2))
    stated = np.zeros_like(data.index) if data.index_cv is None else data.index_cv
    return replace(data, index_cv=np.where(stated > 0, stated, usual))


def cpue_weights(grid: Grid) -> Floats:
    """One over the standard deviation of each log CPUE, and 0 where none is fitted."""
    assert grid.data.index_cv is not None
    sd = grid.options.cpue_sd or log_sd(grid.spread(grid.data.index_cv))
    return np.where(grid.cpue > 0, grid.cpue_presence / sd, 0.0)


def catch_weights(grid: Grid) -> Floats:
    """The same for the catches."""
    options, fitted = grid.options, grid.catch * grid.fished > 0
    sd: Floats | float
    if options.variant == "catch-rate":
        return np.zeros(grid.shape)
    if options.catch_equation == "pope":
        sd = 0.01  # this only acts where the stock cannot supply the catch
    elif options.variant != "f-deviations":
        return (fitted & grid.window) * grid.fished / (options.catch_sd or 0.2)
    elif options.catch_sd or grid.data.catch_cv is None:
        sd = options.catch_sd or 0.05
    else:
        cv = np.sqrt(((grid.fleet_shares * grid.spread(grid.data.catch_cv)) ** 2).sum(axis=2))
        sd = np.where(cv > 0, log_sd(cv), 0.05)
    return np.where(fitted, 1 / sd, 0.0)
