"""The part of the kernel's tables that follows from the control and the years alone."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from estimation_models.fitting.parameters import Parameters
from estimation_models.jjm.control.control import Control, Prior, Steps, Stock
from estimation_models.jjm.control.horizon import move_first_year, move_last_year
from estimation_models.jjm.control.recent import LAST_WEIGHT, LOOSE_WEIGHT, first_recent_year
from estimation_models.jjm.kernel import tables
from estimation_models.jjm.layout.blocks import lay_out_blocks
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints, Records, records

_PLAIN_WEIGHT = 1.4  # 2010 report, Table 7: of the deviates, and of the fit to the curve
MAX_PARAMETERS = 50_000
LOG_LIMIT = 15.0
_LOWEST_LOG_F = -150.0  # beyond what any catch needs, yet the fish caught have proportions
_HEADLINES = (
    "log_r0",
    "log_q[",
    "log_q_power",
    "log_steepness",
    "log_recruitment_sd",
    "log_growth",
    "log_natural_mortality",
)


class Layout:
    """Positions of the parameters, and the tables that do not depend on the data's values."""

    def __init__(
        self, control: Control, names: tuple[str, ...], years: range, ages: range, quadratic: bool
    ) -> None:
        self._arguments = control, names, years, ages, quadratic
        control = move_last_year(control, years[-1])
        self.control = control = move_first_year(control, years[0], years[0] - len(ages) + ages[0])
        self.years, self.ages, self.quadratic = np.array(years), np.array(ages), quadratic
        self.lead = max(len(ages) - ages[0], 0) + 1
        self.times = self.lead + len(years)
        self.first_parent_times = self.parent_time(years[0] + np.arange(ages[0]))
        self.stock_weights = np.array([stock.weights for stock in control.stocks], float)
        self.maturity = np.array([stock.maturity for stock in control.stocks], float)
        self.parameters = Parameters()
        self.blocks = lay_out_blocks(control, names, self.years, self.ages, self.parameters)
        self.selectivity_size = self.parameters.size
        log_f = np.zeros((len(years), len(control.fleets)))
        self.log_f = self.parameters.add("log_f", log_f, True, _LOWEST_LOG_F, LOG_LIMIT)
        self._add_catchability(names[len(control.fleets) :])
        self._add_regimes()
        self.curve_years, self.free_years, self.sigma_counts = recruitment_terms(self)
        self.first_rare = first_rare = self.parameters.size
        self._add_rare_parameters()
        if self.parameters.size > MAX_PARAMETERS:
            cause = f"{self.parameters.size:,} parameters, and the limit is {MAX_PARAMETERS:,}"
            raise InputError(f"the JJM model '{control.name}' would have {cause}")
        self.start, self.lower, self.upper = self.parameters.columns()
        self.rare = first_rare + np.flatnonzero((self.lower < self.upper)[first_rare:])
        self.priors = priors = self.parameters.priors()
        self.prior_precisions: Any = np.bincount(
            priors["parameter"], priors["precision"], self.start.size
        )

    def __reduce__(self) -> tuple:
        return layout_for, self._arguments

    @functools.cached_property
    def headline_parameters(self) -> dict[str, int]:
        """Estimated logs that hold for a whole regime or index, by the name of their value."""
        return {
            name.removeprefix("log_"): position
            for position, name in enumerate(self.parameters.names())
            if name.startswith(_HEADLINES) and self.lower[position] < self.upper[position]
        }

    @functools.cached_property
    def headline_positions(self) -> Ints:
        return np.array(list(self.headline_parameters.values()), int)

    @functools.cached_property
    def first_recent_times(self) -> list[int]:
        """By stock."""
        first, last = self.years[[0, -1]].tolist()
        years = [first_recent_year(stock, first, last) for stock in self.control.stocks]
        return self.time_of(np.array(years)).tolist()

    def log_catchability(self, x: Floats) -> Floats:
        """By year and index: its level, and the steps that follow it in `x` up to that year."""
        first = self.log_q[0] if self.log_q.size else x.size
        sums, levels = x[first:].cumsum(), self.log_q - first
        return sums[levels + self.q_steps] - sums[levels] + x[self.log_q]

    def time_of(self, years: Ints) -> Ints:
        return years - self.years[0] + self.lead

    def parent_time(self, years: Ints) -> Ints:
        """Up to the first deviate's year, SSB is that of the equilibrium at time 0."""
        times = self.time_of(years - self.ages[0])
        return np.where(times <= 1, 0, times)

    def _add_logs(
        self, name: str, priors: Sequence[Prior], term: int, bounds: tuple[float, ...] = ()
    ) -> Ints:
        """The logs of values that each have a lognormal prior."""
        logs = np.log([prior.value for prior in priors])
        estimated = np.array([prior.estimated for prior in priors], bool)
        positions = self.parameters.add(name, logs, estimated, *np.log(bounds))
        precisions = [prior.cv**-2 for prior in priors if prior.estimated]
        self.parameters.add_prior(positions[estimated], logs[estimated], precisions, term)
        return positions

    def _add_steps(self, name: str, steps: Steps, term: int) -> None:
        positions = self.parameters.add(name, np.zeros(len(steps.years)), steps.phase > 0)
        if steps.phase > 0:
            self.parameters.add_prior(positions, 0.0, np.power(steps.sigmas, -2.0), term)

    def _add_catchability(self, names: tuple[str, ...]) -> None:
        self.log_q = np.zeros(len(names), int)
        self.q_steps = np.zeros((self.years.size, len(names)), int)
        for i, (name, index) in enumerate(zip(names, self.control.indices, strict=True)):
            assert index.catchability
            level, steps = index.catchability.level, index.catchability.steps
            self.log_q[i] = self._add_logs(f"log_q[{name}]", [level], tables.Q_PRIORS)[0]
            self._add_steps(f"log_q_steps[{name}]", steps, tables.Q_PRIORS)
            self.q_steps[:, i] = np.searchsorted(steps.years, self.years, side="right")

    def _add_regimes(self) -> None:
        control, add = self.control, self.parameters.add
        regimes = control.regimes
        shifts = np.array([regime.shift_year or 0 for regime in regimes])
        self.regimes = records(
            tables.REGIME,
            len(regimes),
            stock=[i for i, stock in enumerate(control.stocks) for _ in stock.regimes],
            mean=add("mean_log_recruitment", np.zeros(len(regimes))),
            r0=add("log_r0", np.zeros(len(regimes))),
            b0_time=self.parent_time(shifts) * (shifts > 0),
        )
        self.stock_years = np.zeros((self.times, len(control.stocks)), tables.STOCK_YEAR)
        shape = self.times - 1, len(control.stocks)
        deviations = add("recruitment_deviation", np.zeros(shape), True, -LOG_LIMIT, LOG_LIMIT)
        self.stock_years["deviation"][1:] = deviations
        for number, stock in enumerate(self.regimes["stock"]):
            first_time = self.time_of(shifts[number]) if shifts[number] else 0
            self.stock_years["regime"][first_time:, stock] = number

    def _add_rare_parameters(self) -> None:
        """Those that are usually fixed, and bear on every year at once."""
        control, add_logs = self.control, self._add_logs
        sets = control.recruitment_sets
        steepness = [recruitment.steepness for recruitment in sets]
        steepnesses = add_logs("log_steepness", steepness, tables.PRIORS, (0.21, 0.9999))
        sigmas = add_logs("log_recruitment_sd", [each.sigma for each in sets], tables.PRIORS)
        in_use = [regime.recruitment_set for regime in control.regimes]
        self.regimes["steepness"], self.regimes["sigma"] = steepnesses[in_use], sigmas[in_use]
        for table in (self.free_years, self.sigma_counts):
            table["sigma"] = sigmas[table["sigma"]]
        self.growth_sets = records(tables.GROWTH, len(control.growth_sets))
        for i, growth in enumerate(control.growth_sets):
            first = add_logs(f"log_growth[set {i + 1}]", growth.priors, tables.PRIORS)[0]
            self.growth_sets[i] = first, any(prior.estimated for prior in growth.priors)
        powers = [index.catchability.power for index in control.indices if index.catchability]
        self.log_power = add_logs("log_q_power", powers, tables.Q_PRIORS)
        self._add_mortality()

    def _add_mortality(self) -> None:
        control, parameters = self.control, self.parameters
        rates = [mortality.rate for mortality in control.mortality_sets]
        levels = self._add_logs("log_natural_mortality", rates, tables.PRIORS, (0.02, 4.8))
        by_age = np.repeat(levels[:, None], self.ages.size, axis=1)
        for i, mortality in enumerate(control.mortality_sets):
            name, estimated = f"log_mortality_at_age[set {i + 1}]", mortality.change_phase > 0
            changes = parameters.add(name, np.log(mortality.change_values), estimated)
            if estimated:
                rate = mortality.rate
                parameters.add_prior(changes, np.log(rate.value), rate.cv**-2, tables.PRIORS)
            for position, parameter in zip(mortality.change_positions, changes, strict=True):
                by_age[i, position:] = parameter
        self.mortality_parameters = by_age[[regime.mortality_set for regime in control.regimes]]
        for number, stock in enumerate(control.stocks):
            self._add_mortality_walk(stock, self.stock_years[:, number])

    def _add_mortality_walk(self, stock: Stock, stock_years: np.ndarray) -> None:
        """A step lasts to the end of its regime. Earlier times take the first year's M."""
        walk, first = stock.mortality_walk, self.parameters.size
        self._add_steps(f"log_mortality_steps[{stock.name}]", walk, tables.PRIORS)
        years = self.years[np.maximum(np.arange(self.times) - self.lead, 0)]
        shifts = np.array([regime.shift_year or 0 for regime in self.control.regimes])
        expired = np.searchsorted(walk.years, shifts[stock_years["regime"]])
        stock_years["first_step"] = first + expired
        stock_years["steps"] = np.searchsorted(walk.years, years, side="right") - expired


@functools.lru_cache(maxsize=128)
def layout_for(
    control: Control, names: tuple[str, ...], years: range, ages: range, quadratic: bool
) -> Layout:
    """Every replicate meets the same layouts, one for each year."""
    return Layout(control, names, years, ages, quadratic)


def recruitment_terms(layout: Layout) -> tuple[Records, Records, Records]:
    """The years on the curve, the years off it, and how often each log sigma counts.

    Sigmas are noted by their set here, and become positions once they have been added.
    """
    free_years, counts = list[tuple[int, int]](), list[tuple[int, float]]()
    control, add_prior = layout.control, layout.parameters.add_prior
    on_curve = _curve_years(layout)
    for number, stock in enumerate(control.stocks):
        end, recounted = layout.times, 0.0
        if control.loose_recruitment:
            end = layout.first_recent_times[number]
            on_curve, recounted = _loosen(layout, on_curve, number, end)
        deviations = layout.stock_years["deviation"][:end, number]
        if control.plain_sums:
            add_prior(deviations[1:], 0.0, 2 * _PLAIN_WEIGHT, tables.RECRUITMENT)
            continue
        counts += [(regime.recruitment_set, len(regime.curve_years)) for regime in stock.regimes]
        for recruitment_set, run in _unlisted_runs(layout, stock):
            if times_in_run := [time for time in run if time < end]:
                free_years += [(deviations[time], recruitment_set) for time in times_in_run]
                counts.append((recruitment_set, len(times_in_run) - 1))
        counts.append((stock.regimes[-1].recruitment_set, control.projection_years + recounted))
        listed = np.array([year for r in stock.regimes for year in r.curve_years], int)
        first_listed = layout.time_of(listed).min(initial=layout.times)
        add_prior(deviations[first_listed:], 0.0, 2.0, tables.RECRUITMENT)
    return on_curve, np.array(free_years, tables.FREE_YEAR), np.array(counts, tables.SIGMA_COUNT)


def _loosen(layout: Layout, on_curve: Records, stock: int, first: int) -> tuple[Records, float]:
    """The years on the curve, with those from the time `first` on at a low weight.

    Also the change in how often log sigma counts. Without it, an estimated sigma would shrink.
    """
    regime, years = layout.stock_years["regime"][-1, stock], layout.years[first - layout.lead :]
    times = {"time": layout.time_of(years), "parent_time": layout.parent_time(years)}
    loose = records(tables.CURVE_YEAR, years.size, regime=regime, weight=LOOSE_WEIGHT, **times)
    loose["weight"][-1] = LAST_WEIGHT
    replaced = (on_curve["regime"] == regime) & (on_curve["time"] >= first)
    table = np.concatenate([on_curve[~replaced], loose], dtype=tables.CURVE_YEAR)
    return table, loose["weight"].sum() - replaced.sum()


def _curve_years(layout: Layout) -> Records:
    control, parts = layout.control, []
    for number, regime in enumerate(control.regimes):
        years = np.array(regime.curve_years, int)
        times = {"time": layout.time_of(years), "parent_time": layout.parent_time(years)}
        weight = 1 + 1 / (2 * max(years.size, 1))
        if control.plain_sums:  # the kernel divides by twice the variance
            sigma = control.recruitment_sets[regime.recruitment_set].sigma.value
            weight = 2 * _PLAIN_WEIGHT * sigma**2
        parts.append(records(tables.CURVE_YEAR, years.size, regime=number, weight=weight, **times))
    return np.concatenate(parts, dtype=tables.CURVE_YEAR)


def _unlisted_runs(layout: Layout, stock: Stock) -> list[tuple[int, list[int]]]:
    """Each run of times that no regime lists, with the recruitment set that governs it."""
    listed_by = {
        int(time): regime.recruitment_set
        for regime in stock.regimes
        for time in layout.time_of(np.array(regime.curve_years, int))
    }
    runs = []
    for is_listed, group in itertools.groupby(range(1, layout.times), listed_by.__contains__):
        if not is_listed:
            times = list(group)
            governing = listed_by.get(times[0] - 1, stock.regimes[0].recruitment_set)
            if layout.control.older_layout:
                times += [time for time in (times[0] - 1, times[-1] + 1) if time in listed_by]
            runs.append((governing, times))
    return runs
