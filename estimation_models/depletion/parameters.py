"""Fill the table of parameters, and find starting values in the data."""

import functools
import math

import numpy as np

from estimation_models.depletion.assemble import AXIS, Tables
from estimation_models.depletion.grid import Grid
from estimation_models.depletion.kernel import tables as at
from estimation_models.depletion.kernel.recruitment import EARLIER_F
from estimation_models.depletion.kernel.start import start_seasons
from estimation_models.fitting.parameters import Parameters
from mse.numerics.arrays import Bools, Floats
from mse.population.cohorts import Cohorts

MOST_OVER_CATCH = 1000  # the bound on recruits, as a multiple of the largest season's catch
_WIDTHS = math.log(0.25), math.log(AXIS)
_SHARED_NAMES = (
    "selectivity_50",
    "log_selectivity_width",
    "decline_50",
    "log_decline_width",
    "earlier_fishing_mortality",
    "log_unfished_recruitment",
)


class Layout:
    """Shared parameters, then each season's own. They start as if half the recruits were caught."""

    def __init__(self, grid: Grid, cohorts: Cohorts, tables: Tables) -> None:
        self._grid, self._cohorts, self._tables = grid, cohorts, tables
        self.shared, self.own = int(tables.form["shared"][0]), int(tables.form["own"][0])
        self.indices = slice(at.CATCHABILITY, self.shared - cohorts.shares.size)
        self._regression = grid.options.variant == "catch-rate"
        self._natural = grid.life.natural_mortality / grid.steps_per_year
        self._survival = np.exp(-self._natural * np.arange(grid.shape[1]))
        # Catches count as the recruits that they stand for.
        recruits_per_fish = math.exp(self._natural / 2) / self._survival
        removed = np.fmax(grid.catch * (grid.fished > 0), 0.0) * recruits_per_fish
        self._before = np.zeros((grid.shape[0], grid.shape[1] + 1))
        removed.cumsum(axis=1, out=self._before[:, 1:])
        self.start = self._regression_start() if self._regression else self._cold_start()

    def by_season(self, x: np.ndarray) -> np.ndarray:
        return x[self.shared :].reshape(-1, self.own)

    def table(self) -> Parameters:
        grid, table = self._grid, Parameters()
        names = (
            *_SHARED_NAMES,
            *(f"log_catchability[{name}]" for name in grid.data.indices),
            *(f"log_recruitment_share[{step}]" for step in grid.life.recruitment_steps),
            *_own_names(tuple(grid.years.tolist()), self.own, self._regression),
        )
        table.add("all", self.start, self._free(), *self._bounds(), names)
        return table

    def _blank(self) -> Floats:
        x = np.zeros(self.shared + self.own * self._grid.shape[0])
        rise = 6.0 if self._grid.options.selectivity_by == "length" else 4.0
        x[: at.UNFISHED_RECRUITS] = rise, math.log(3), AXIS, math.log(3), EARLIER_F
        x[self.indices.stop : self.shared] = np.log(self._cohorts.shares)
        return x

    def _regression_start(self) -> Floats:
        """Seasons too short for a slope of their own keep the one that all seasons give."""
        x, logs = self._blank(), np.log(self._grid.cpue)
        steps = np.arange(logs.shape[1])[:, None] + 0 * logs
        centred = steps - _mean(steps, 1)[:, None]
        total = -np.nansum(centred * logs) / np.nansum(centred**2)
        intercepts = logs + total * steps
        levels = _mean(intercepts, (0, 1))
        x[self.indices] = np.nan_to_num(levels - levels[self._first_index()])
        own = self.by_season(x)
        own[:, at.RECRUITS] = _filled(_mean(intercepts - x[self.indices], (1, 2)))
        own[:, at.FISHING] = total - self._natural
        return x

    def _first_index(self) -> int:
        return int(np.argmax((self._grid.cpue > 0).any(axis=(0, 1))))

    def _cold_start(self) -> Floats:
        x = self._blank()
        self._start_seasons(x, guess_scale=True)
        x[at.UNFISHED_RECRUITS] = self.by_season(x)[:, at.RECRUITS].mean()
        return x

    def _start_seasons(self, x: Floats, guess_scale: bool) -> None:
        removals = self._survival, self._before
        start_seasons(x, tuple(self._tables), self._cohorts.shares, *removals, guess_scale)

    def warm_start(self, earlier: "Layout", optimum: Floats) -> Floats:
        """An earlier fit's values, with fresh ones for the seasons that have gained data."""
        old, new = earlier._grid, self._grid
        same = (earlier.shared, earlier.own, old.years[0]) == (self.shared, self.own, new.years[0])
        if self._regression or not same or old.options != new.options:
            return self.start
        x = self.start.copy()
        x[: self.shared] = optimum[: self.shared]
        self._start_seasons(x, guess_scale=False)
        kept = min(old.shape[0] - (old.steps_seen < old.shape[1]), new.shape[0])
        self.by_season(x)[:kept] = earlier.by_season(optimum)[:kept]
        return x

    def _bounds(self) -> tuple[Floats, Floats]:
        lower, upper = self.start - 60, self.start + 60
        last_age = AXIS * (self._cohorts.lifespan + 1)
        lower[: at.UNFISHED_RECRUITS] = -AXIS / 2, _WIDTHS[0], 2, _WIDTHS[0], 0
        upper[: at.UNFISHED_RECRUITS] = AXIS, _WIDTHS[1], last_age, _WIDTHS[1], 10
        lower[self.indices.stop : self.shared], upper[self.indices.stop : self.shared] = -12, 12
        if not self._regression:
            self.by_season(upper)[:, at.RECRUITS] = math.log(MOST_OVER_CATCH * self._before.max())
            self.by_season(upper)[:, at.FISHING :] = 4.0
        return lower, upper

    def _free(self) -> Bools:
        grid, options, steps = self._grid, self._grid.options, self._tables.steps
        free = np.ones(self.start.size, bool)
        free[at.RISE : at.FALL] = options.shape != "flat"
        free[at.FALL : at.OLDER_FISH] = options.shape == "dome"
        free[at.OLDER_FISH] = grid.life.lifespan > 1
        free[at.UNFISHED_RECRUITS] = options.recruitment_sd is not None
        free[self.indices] = (grid.cpue > 0).any(axis=(0, 1))
        free[at.CATCHABILITY + self._first_index()] = not self._regression
        free[self.indices.stop : self.shared] = grid.life.recruitment_shares is None
        free[self.indices.stop] = False
        own, sloped = self.by_season(free), (grid.cpue_counts > 1) & steps["fished"].any(axis=1)
        own[:, at.FISHING] = sloped | (steps["catch_weight"] > 0).any(axis=1)
        own[:, at.FISHING] &= options.catch_equation != "pope"
        if self.own > at.STEP_FISHING:
            own[:, at.STEP_FISHING :] = steps["fished"] > 0
        return free


@functools.lru_cache(maxsize=128)
def _own_names(years: tuple[int, ...], count: int, regression: bool) -> tuple[str, ...]:
    own = ["log_recruitment[{}]", "f[{}]" if regression else "log_f[{}]"]
    own += [f"log_step_f[{{}}, {step + 1}]" for step in range(count - at.STEP_FISHING)]
    return tuple(name.format(year) for year in years for name in own)


def _mean(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    """Of those that are not NaN; NaN if all are."""
    known = values == values
    counts = known.sum(axis=axis)
    return np.where(known, values, 0.0).sum(axis=axis) / np.where(counts, counts, np.nan)


def _filled(values: Floats) -> Floats:
    return np.where(np.isnan(values), _mean(values, 0), values)
