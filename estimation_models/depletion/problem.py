"""The four depletion variants as a likelihood."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from estimation_models.depletion.assemble import assemble, axis_unit
from estimation_models.depletion.grid import Grid
from estimation_models.depletion.kernel import curvature, fits, objective
from estimation_models.depletion.kernel import tables as at
from estimation_models.depletion.kernel.removals import FREELY_TAKEN
from estimation_models.depletion.parameters import Layout
from estimation_models.depletion.results import conclude_seasons
from estimation_models.fitting.uncertainty import Likelihood, Optimum
from mse.contracts.assessment import Assessment
from mse.numerics.arrays import Bools, Floats
from mse.population.cohorts import Cohorts
from mse.population.seasons import SeasonalDynamics, season_series
from mse.warnings import Doubt

_POOR_FIT, _WEIGHTS_APART = 1.5, 2.0
_LEAPS, _LONGEST_LEAP = 3, 3.0


class DepletionProblem(Likelihood):
    def __init__(self, grid: Grid) -> None:
        self.grid, self._cohorts = grid, grid.cohorts()
        self.tables = assemble(grid, self._cohorts)
        self._plain = tuple(self.tables)  # Numba types a plain tuple much faster than a named one
        self.layout = Layout(grid, self._cohorts, self.tables)
        self.parameters = self.layout.table()
        _, self.lower, self.upper = self.parameters.columns()
        self._regression = grid.options.variant == "catch-rate"
        (seasons, steps), shared = grid.shape, self.layout.shared
        self._of_cpue = slice(fits.FIRST_INDEX, fits.FIRST_INDEX + grid.cpue.shape[2])
        width = self._of_cpue.stop + self.tables.hooked.size
        self._residuals = np.zeros((seasons, at.FIRST_STEP + steps * width))
        reach = min(grid.life.lifespan + bool(grid.options.recruitment_sd), seasons)
        size = shared + reach * self.layout.own
        self._factor = np.empty((seasons, size, size)), np.empty((shared, shared))

    def warm_start(self, earlier: Optimum) -> Floats:
        assert isinstance(earlier.likelihood, DepletionProblem)
        return self.layout.warm_start(earlier.likelihood.layout, earlier.x)

    def evaluate(self, x: Floats, gradient: Floats) -> float:
        return objective.evaluate(x, gradient, self._plain, self._residuals)

    def prepare(self, x: Floats, gradient: Floats, held: Bools) -> None:
        residuals = self._residuals
        derivatives = np.zeros((*self._factor[0].shape[:2], residuals.shape[1]))
        objective.differentiate(x, held, self._plain, residuals, residuals.copy(), derivatives)
        curvature.factorise(derivatives, self.layout.own, *self._factor)

    def solve(self, vector: Floats) -> Floats:
        solved = vector.copy()
        curvature.solve(solved, self.layout.own, *self._factor)
        return solved

    def _leaps(self) -> bool:
        """Only where the residuals are small, and a leap has no other minimum to land in."""
        options, life = self.grid.options, self.grid.life
        simple = options.shape != "dome" and len(life.recruitment_steps) == life.lifespan == 1
        return simple and options.variant == "f-deviations" and options.catch_equation != "pope"

    def approach(self, start: Floats) -> Floats:
        """Whole Gauss-Newton steps from a cold start, kept only if they end lower than it.

        The valley in scale is curved. A search that must always descend creeps along it, whereas
        one whole step finds the scale and the next ones return to the valley's floor.
        """
        if not self._leaps():
            return start
        x = start.clip(self.lower, self.upper)
        gradient, fixed = np.empty(x.size), self.lower == self.upper
        first = self.evaluate(x, gradient)
        for taken in range(_LEAPS):
            self.prepare(x, gradient, fixed)
            step = self.solve(np.where(fixed, 0.0, gradient))
            x = x - step
            inside = fixed | ((self.lower < x) & (x < self.upper))
            if not (np.abs(step).max() < _LONGEST_LEAP and inside.all()):
                break
            if self.evaluate(x, gradient) < first and taken:
                return x
        return start

    def harmless_bounds(self) -> tuple[Bools, bool]:
        """A curve by age may be a knife-edge: a sharper one fits no better."""
        lower = np.zeros(self.lower.size, bool)
        lower[[at.RISE_WIDTH, at.FALL_WIDTH]] = self.grid.options.selectivity_by == "age"
        return lower, False

    def scale_sd(self, x: Floats) -> float:
        """Of the mean log recruits, from the Gauss-Newton Hessian. Infinite at their bound.

        It is widened where the CPUE scatters more than is assumed. `x` was the last evaluated.
        """
        by_season = self.layout.by_season
        if (by_season(x) >= by_season(self.upper))[:, at.RECRUITS].any():
            return math.inf
        mean = np.zeros(x.size)
        self.prepare(x, mean, (x <= self.lower) | (x >= self.upper))
        by_season(mean)[:, at.RECRUITS] = self.tables.seasons["level_share"]
        return math.sqrt(abs(mean @ self.solve(mean))) * max(self._cpue_scatter(), 1.0)

    def _by_step(self) -> Floats:
        """The residuals by step and kind."""
        return self._residuals[:, at.FIRST_STEP :].reshape(self.tables.steps.size, -1)

    def _by_kind(self) -> Floats:
        """The objective's terms of each kind of residual that a step has."""
        by_step = self._by_step()
        return np.einsum("sk,sk->k", by_step, by_step) / 2

    def _cpue_scatter(self) -> float:
        """The root mean square of its standardised residuals."""
        misses = self._by_step()[:, self._of_cpue].ravel()
        return math.sqrt(misses.dot(misses) / np.count_nonzero(self.tables.cpue["weight"]))

    def _population(self) -> tuple[Cohorts, Floats, Floats]:
        """Cohorts, numbers and effort."""
        grid, cohorts = self.grid, replace(self._cohorts, shares=self.tables.pulses["share"].copy())
        numbers, effort = self.tables.fish["numbers"].copy(), self.tables.steps["effort"].copy()
        if self._regression:  # its slope is evidence of fishing only in the months that it fits
            first, counted = int(np.argmax(grid.window)), np.tile(grid.window, (len(effort), 1))
            counted[-1, grid.steps_seen :] = False
            spared = np.cumsum(effort * ~counted, axis=1)
            spared = np.column_stack([np.zeros(len(spared)), spared])
            numbers *= np.exp(spared - spared[:, first, None])[:, :, None]
            effort *= counted
        return cohorts, numbers, effort

    def _series(self, cohorts: Cohorts, numbers: Floats) -> dict[str, Floats]:
        series = season_series(cohorts, numbers)
        if self._regression:
            series["recruitment"] = self.tables.fish["numbers"][None, :, 0, 0].copy()
        return series

    def _estimates(self, x: Floats) -> dict[str, float]:
        grid, options, found = self.grid, self.grid.options, {}
        if self._regression:
            slope = self.layout.by_season(x)[:, at.FISHING].mean()
            total = slope * grid.steps_per_year + grid.life.natural_mortality
            return {"total_mortality": float(total)}
        for name, log_q in zip(grid.data.indices, x[self.layout.indices], strict=True):
            found["catchability" + f"[{name}]" * (len(grid.data.indices) > 1)] = math.exp(log_q)
        unit, ending = axis_unit(grid), "_length" * (options.selectivity_by == "length")
        if options.shape != "flat":
            found[f"selectivity_50{ending}"] = unit * x[at.RISE]
            found[f"selectivity_95{ending}"] = unit * (x[at.RISE] + math.exp(x[at.RISE_WIDTH]))
        if options.shape == "dome":
            found[f"decline_50{ending}"] = unit * x[at.FALL]
            found[f"decline_95{ending}"] = unit * (x[at.FALL] + math.exp(x[at.FALL_WIDTH]))
        if grid.life.recruitment_shares is None and len(steps := grid.life.recruitment_steps) > 1:
            for step, share in zip(steps, self.tables.pulses["share"], strict=True):
                found[f"recruitment_share[{step}]"] = share
        if options.recruitment_sd:
            found["unfished_recruitment"] = math.exp(x[at.UNFISHED_RECRUITS])
        return {name: float(value) for name, value in found.items()}

    def outputs(self, x: Floats) -> dict[str, Floats]:
        estimates = np.array(list(self._estimates(x).values()))
        return self._series(*self._population()[:2]) | {"estimates": estimates}

    def _components(self) -> dict[str, float]:
        options, by_kind = self.grid.options, self._by_kind()
        halves = self._residuals[:, : at.FIRST_STEP] ** 2 / 2
        terms = {
            "cpue": (by_kind[self._of_cpue].sum(), True),
            "catch": (by_kind[fits.CATCH], not self._regression),
            "f_deviations": (by_kind[fits.DEVIATION], self.layout.own > at.STEP_FISHING),
            "lengths": (by_kind[self._of_cpue.stop :].sum(), options.selectivity_by == "length"),
            "stock_recruit": (halves[1:, at.LINK].sum(), options.recruitment_sd),
            "older_fish": (halves[0, at.LINK], self.grid.life.lifespan > 1),
            "seasons_without_cpue": (halves[:, at.ANCHOR].sum(), not self.grid.cpue_counts.all()),
        }
        return {name: float(value) for name, (value, used) in terms.items() if used}

    def assess(self, x: Floats) -> Assessment:
        grid, options, tables = self.grid, self.grid.options, self.tables
        (cohorts, numbers, effort), estimates = self._population(), self._estimates(x)
        selectivity, fleets = tables.cells["selectivity"][:, None], len(grid.data.fleets)
        by_length = np.tile(tables.curve["value"], (fleets, 1)) if tables.key.size else None
        modelled = ((effort > 0) | np.isnan(grid.catch)) & (not self._regression)
        caught = np.where(modelled, tables.steps["caught"], grid.catch)
        dynamics = SeasonalDynamics(
            years=grid.years,
            steps_seen=int(grid.steps_seen),
            cohorts=cohorts,
            numbers=numbers,
            effort=grid.by_fleet(effort),
            catch=grid.by_fleet(caught * grid.weights),
            mean_weights=grid.weights,
            selectivity=selectivity.repeat(fleets, axis=1),
            pulse=options.catch_equation == "pope",
            catchability=np.exp(x[self.layout.indices]),
            index_selectivity=selectivity.repeat(grid.cpue.shape[2], axis=1),
            growth=grid.life.growth,
            length_selectivity=by_length,
            steepness=grid.life.steepness,
            life_history=grid.life.as_known(cohorts.shares),
            lacking=grid.life.lacking,
            recruitment_sd=options.recruitment_sd,
            unfished_recruits=estimates.get("unfished_recruitment"),
            relative=self._regression,
            estimates=estimates,
        )
        warnings = [*grid.warnings(1 + self._regression), *self._warnings(effort)]
        series = self._series(cohorts, numbers)
        return conclude_seasons(grid, dynamics, series, self._components(), warnings)

    def _warnings(self, effort: Floats) -> Iterator[Doubt]:
        years, options, life = self.grid.years, self.grid.options, self.grid.life
        if self._regression:
            cause = "catch-rate gives no scale: abundance is in the unit of the CPUE."
            yield Doubt("undetermined-scale", cause)
            if (rising := years[(effort < 0).any(axis=1)]).size:
                cause = "the CPUE falls more slowly than natural mortality alone would make it"
                yield Doubt("poor-fit", f"F is negative in {', '.join(map(str, rising))}: {cause}.")
        if (scatter := self._cpue_scatter()) > _POOR_FIT:
            cause = f"The CPUE scatters {scatter:.1f} times as much as is assumed"
            yield Doubt("poor-fit", f"{cause}, so standard errors are too small. Raise cpue_sd.")
        if options.variant in ("depletion", "selectivity") and options.catch_equation != "pope":
            fitted = max(np.count_nonzero(self.tables.steps["catch_weight"]), 1)
            if (scatter := math.sqrt(2 * self._by_kind()[fits.CATCH] / fitted)) > _POOR_FIT:
                cause = f"The catches scatter {scatter:.1f} times as much as is assumed"
                yield Doubt("poor-fit", f"{cause}. If effort is uneven, use f-deviations.")
        if life.growth and life.growth.asymptotic_weight:
            yield from self._on_weights()
        estimated_shares = len(life.recruitment_steps) > 1 and not life.recruitment_shares
        if estimated_shares and options.shape != "flat" and options.selectivity_by == "age":
            cause = "several minima: without lengths, late recruits look like late selection"
            yield Doubt("weak-estimate", f"The fit may have {cause}. Give recruitment_shares.")
        pope = options.catch_equation == "pope"
        if pope and (capped := (effort > FREELY_TAKEN).any(axis=1)).any():
            cause = "is over 90% of the fish that could be caught"
            yield Doubt("f-cap", f"A catch in {', '.join(map(str, years[capped]))} {cause}.")

    def _on_weights(self) -> Iterator[Doubt]:
        """SSB is weighed by growth and the catch by the data, so the two must agree."""
        hooked = self.tables.fish["numbers"][:, :-1] * self.tables.cells["selectivity"]
        by_growth = (hooked * self._cohorts.weights).sum(axis=2) / (hooked.sum(axis=2) + 1e-300)
        caught = np.fmax(self.grid.catch, 0.0)
        ratio = (caught * by_growth).sum() / (caught * self.grid.weights).sum()
        if not 1 / _WEIGHTS_APART < ratio < _WEIGHTS_APART:
            cause = f"By growth, the fish caught weigh {ratio:.2g} times what the data say"
            yield Doubt("poor-fit", f"{cause}. Check asymptotic_weight and its unit.")
