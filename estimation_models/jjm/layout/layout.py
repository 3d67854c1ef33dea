"""The part of the kernel's tables that follows from the control and the years alone."""

import functools

import numpy as np

from estimation_models.jjm.control.control import Control, Stock
from estimation_models.jjm.control.horizon import move_first_year, move_last_year
from estimation_models.jjm.kernel import tables
from estimation_models.jjm.layout.blocks import lay_out_blocks
from estimation_models.jjm.layout.parameters import Parameters
from estimation_models.jjm.layout.recruitment_terms import recruitment_terms
from mse.errors import InputError
from mse.numerics.arrays import Ints, records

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
        control = move_last_year(control, years[-1])
        self.control = control = move_first_year(control, years[0], years[0] - len(ages) + ages[0])
        self.years, self.ages = np.array(years), np.array(ages)
        self.lead = max(len(ages) - ages[0], 0) + 1
        self.times = self.lead + len(years)
        self.parameters = Parameters()
        self.blocks = lay_out_blocks(control, names, self.years, self.ages, self.parameters)
        self.selectivity_size = self.parameters.size
        self._add_fishing(quadratic)
        self._add_catchability(names[len(control.fleets) :])
        self._add_regimes()
        self.curve_years, self.free_years, self.sigma_counts = recruitment_terms(self)
        first_rare = self.parameters.size
        self._add_rare_parameters()
        if self.parameters.size > MAX_PARAMETERS:
            cause = f"{self.parameters.size:,} parameters, and the limit is {MAX_PARAMETERS:,}"
            raise InputError(f"the JJM model '{control.name}' would have {cause}")
        self.start, self.lower, self.upper = self.parameters.columns()
        self.rare = first_rare + np.flatnonzero((self.lower < self.upper)[first_rare:])
        self.priors = self.parameters.priors()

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

    def time_of(self, years: Ints) -> Ints:
        return years - self.years[0] + self.lead

    def parent_time(self, years: Ints) -> Ints:
        """Up to the first deviate's year, SSB is that of the equilibrium at time 0."""
        times = self.time_of(years - self.ages[0])
        return np.where(times <= 1, 0, times)

    def _add_fishing(self, quadratic: bool) -> None:
        shape = self.years.size, len(self.control.fleets)
        self.log_f = self.parameters.add("log_f", np.zeros(shape), True, _LOWEST_LOG_F, LOG_LIMIT)
        self.quadratic = quadratic

    def _add_catchability(self, names: tuple[str, ...]) -> None:
        self.log_q = np.zeros(len(names), int)
        self.q_steps = np.zeros((self.years.size, len(names)), int)
        for i, (name, index) in enumerate(zip(names, self.control.indices, strict=True)):
            assert index.catchability
            level, steps = index.catchability.level, index.catchability.steps
            self.log_q[i] = self.parameters.add_logs(f"log_q[{name}]", [level], tables.Q_PRIORS)[0]
            self.parameters.add_steps(f"log_q_steps[{name}]", steps, tables.Q_PRIORS)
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
        control, add_logs = self.control, self.parameters.add_logs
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
        levels = parameters.add_logs("log_natural_mortality", rates, tables.PRIORS, (0.02, 4.8))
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
        self.parameters.add_steps(f"log_mortality_steps[{stock.name}]", walk, tables.PRIORS)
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
