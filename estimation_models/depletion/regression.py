"""Leslie's and DeLury's regressions, with half of each step's own catch or effort counted."""

import math

import numpy as np

from estimation_models.depletion.grid import Grid
from estimation_models.depletion.results import conclude_seasons
from estimation_models.fitting.curvature import DenseCurvature
from estimation_models.fitting.parameters import Parameters
from estimation_models.fitting.uncertainty import Optimum
from mse.contracts.assessment import Assessment
from mse.errors import InputError, MissingInputError
from mse.numerics.arrays import Floats
from mse.population.seasons import SeasonalDynamics, season_series
from mse.warnings import Doubt

_FEWEST_LEFT = 0.01  # of a step's fish, where the line implies fewer than were caught


class Regression(DenseCurvature):
    """Seasons share one slope. Parameters are the logs of q and of each season's recruits.

    The error's variance is fixed at the residuals' own, so standard errors are the classical ones.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, self._leslie = grid, grid.options.variant == "leslie"
        self._name = "Leslie's regression" if self._leslie else "DeLury's regression"
        self._cohorts, self._catch = grid.cohorts(), grid.bridged_catch()
        natural = grid.life.natural_mortality / grid.steps_per_year
        # Dividing by natural survival to mid-step gives the figures of a closed population.
        survival = np.exp(-natural * (np.arange(grid.shape[1]) + 0.5))
        self._removed, cpue = self._catch / survival, self._cpue()
        self._seasons, steps = np.nonzero(~np.isnan(cpue))
        if self._leslie:
            self._earlier, spent, response = np.zeros(grid.shape[0]), self._removed, cpue / survival
        else:
            (self._earlier, spent), response = self._effort(cpue), np.log(cpue / survival)
        self._spent = (np.cumsum(spent, axis=1) - spent / 2)[self._seasons, steps]
        self._response = response[self._seasons, steps]
        start, self._variance = self._least_squares()
        names = ["log_catchability", *(f"log_recruitment[{year}]" for year in grid.years.tolist())]
        self.parameters, free = Parameters(), np.append(True, grid.cpue_counts > 0)
        self.parameters.add("line", start, free, start - 20, start + 20, names)
        _, self.lower, self.upper = self.parameters.columns()

    def _cpue(self) -> Floats:
        """A CPUE of zero counts only for Leslie, and only where it cannot be a closed month."""
        grid = self.grid
        used = np.flatnonzero((grid.cpue > 0).any(axis=(0, 1)))
        if used.size > 1:
            cause = f"takes one CPUE series, but there are {used.size}; choose it with 'index'"
            raise MissingInputError(f"{self._name} {cause}")
        with_zeros = self._leslie and not grid.data.season_months
        return (grid.reported_cpue if with_zeros else grid.cpue)[:, :, used[0]]

    def _effort(self, cpue: Floats) -> tuple[Floats, Floats]:
        """The removals before each season's first CPUE, and from there on the effort."""
        steps, effort = np.arange(cpue.shape[1]), np.zeros(cpue.shape)
        earlier = np.zeros(len(cpue))
        for season in np.flatnonzero(self.grid.cpue_counts):
            known = np.flatnonzero(cpue[season] > 0)
            rates = np.exp(np.interp(steps, known, np.log(cpue[season, known])))
            effort[season, known[0] :] = (self._catch[season] / rates)[known[0] :]
            earlier[season] = self._removed[season, : known[0]].sum()
        return earlier, effort

    def _least_squares(self) -> tuple[Floats, float]:
        seasons, informed = self._seasons, self.grid.cpue_counts > 0
        counts = np.maximum(np.bincount(seasons, minlength=informed.size), 1)
        spent, response = (
            np.bincount(seasons, values, informed.size) / counts
            for values in (self._spent, self._response)
        )
        across, up = self._spent - spent[seasons], self._response - response[seasons]
        if not across @ up < 0:
            cause = "the CPUE does not fall as catches mount"
            raise InputError(f"no contrast: {cause}, so {self._name} gives no abundance")
        q = -(across @ up) / (across @ across)
        intercepts = response + q * spent
        left = (intercepts if self._leslie else np.exp(intercepts)) / q
        recruits = left + self._earlier
        usual = np.exp(np.log(recruits[informed]).mean())
        recruits = np.where(informed, recruits, np.maximum(usual, 2 * self._removed.sum(axis=1)))
        misses, spare = up + q * across, max(seasons.size - informed.sum() - 1, 1)
        variance = max(misses @ misses / spare, 1e-8 * (up @ up) / up.size)
        return np.log(np.append(q, recruits)), float(variance)

    def warm_start(self, earlier: Optimum) -> Floats:
        return self.cold_start()  # which is the answer

    def evaluate(self, x: Floats, gradient: Floats) -> float:
        q, recruits = math.exp(x[0]), np.exp(x[1:])[self._seasons]
        if self._leslie:
            expected = by_q = q * (recruits - self._spent)
            by_recruits = q * recruits
        else:
            left = np.maximum(recruits - self._earlier[self._seasons], 1e-9 * recruits)
            expected = np.log(q * left) - q * self._spent
            by_q, by_recruits = 1 - q * self._spent, recruits / left
        pulls = (expected - self._response) / self._variance
        gradient[0] = pulls @ by_q
        gradient[1:] = np.bincount(self._seasons, pulls * by_recruits, x.size - 1)
        return float(pulls @ pulls * self._variance / 2)

    def scale_sd(self, x: Floats) -> float:
        gradient, free = np.empty(x.size), self.lower < self.upper
        self.evaluate(x, gradient)
        self.prepare(x, gradient, ~free)
        mean = np.append(0.0, free[1:] / free[1:].sum())
        return math.sqrt(mean @ self.solve(mean))

    def _population(self, x: Floats) -> tuple[Floats, Floats]:
        """Numbers, and the share that each step's catch takes."""
        left, taken = np.empty((x.size - 1, self.grid.shape[1] + 1)), np.empty(self.grid.shape)
        left[:, 0] = np.exp(x[1:])
        for step, removed in enumerate(self._removed.T):
            share = removed / np.maximum(left[:, step], 1e-300)
            taken[:, step] = np.minimum(share, 1 - _FEWEST_LEFT)
            left[:, step + 1] = left[:, step] * (1 - taken[:, step])
        return left[:, :, None] * self._cohorts.unfished_survival(), taken

    def outputs(self, x: Floats) -> dict[str, Floats]:
        return season_series(self._cohorts, self._population(x)[0]) | {"estimates": np.exp(x[:1])}

    def assess(self, x: Floats) -> Assessment:
        grid, (numbers, taken) = self.grid, self._population(x)
        steps, fleets, indices = grid.shape[1], len(grid.data.fleets), len(grid.data.indices)
        caught = taken * numbers[:, :-1, 0] * np.exp(-self._cohorts.natural[:, 0] / 2)
        dynamics = SeasonalDynamics(
            years=grid.years,
            steps_seen=int(grid.steps_seen),
            cohorts=self._cohorts,
            numbers=numbers,
            effort=grid.by_fleet(taken),
            catch=grid.by_fleet(caught * grid.weights),
            mean_weights=grid.weights,
            selectivity=np.ones((steps, fleets, 1)),
            pulse=True,
            catchability=np.full(indices, math.exp(x[0])),
            index_selectivity=np.ones((steps, indices, 1)),
            index_timing=0.5,
            steepness=grid.life.steepness,
            life_history=grid.life.as_known(self._cohorts.shares),
            lacking=grid.life.lacking,
            estimates={"catchability": math.exp(x[0])},
        )
        warnings = list(grid.warnings(1))
        if (short := grid.years[(taken >= 1 - _FEWEST_LEFT).any(axis=1)]).size:
            cause = "the line implies fewer fish than were caught"
            warnings.append(Doubt("poor-fit", f"In {', '.join(map(str, short))} {cause}."))
        components = {"cpue": self.evaluate(x, np.empty(x.size))}
        return conclude_seasons(grid, dynamics, dynamics.series(), components, warnings)
