"""Find the size and the luck with which a bigeye history takes the catches and follows CPUE."""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import linalg, optimize

from mse.contracts.assessment import SERIES, Assessment
from mse.contracts.observations import Observations
from mse.errors import InputError
from mse.io.catch_table import NO_CONTRAST, UNKNOWN_SCALE
from mse.numerics.arrays import Floats
from mse.streams import log_sd
from operating_models.stocks.bigeye.figures import RECRUITMENT_SD
from operating_models.stocks.bigeye.histories import History, Replay

_FIRST_SIZE, _LARGEST_SIZE = 20.0, 1e4  # unfished biomass over the largest catch
# The penalty on a high F keeps the search away from the cap, where catches fall short.
_HIGH_F, _HIGH_F_SD, _CATCH_SD = 2.0, 0.3, 0.01
_STEP, _TINY = 1e-6, 1e-300


class Luck(NamedTuple):
    """How past recruitment lies around the curve."""

    varies: bool
    curve_through: Literal["mean", "median"]


class Conditioning:
    """Least squares. Parameters are the log of that size, then any log recruitment deviations."""

    def __init__(self, history: History, data: Observations, luck: Luck) -> None:
        assert data.index is not None and data.index_cv is not None
        self._history, self._data, self._curve_through = history, data, luck.curve_through
        self._catch, self._measured = data.catch.sum(axis=1), data.index > 0
        self._logs = np.log(np.where(self._measured, data.index, 1.0))
        self._weights = np.where(self._measured, 1 / log_sd(data.index_cv), 0.0)
        found = optimize.least_squares(self._residuals, [math.log(_FIRST_SIZE)], max_nfev=100)
        if luck.varies:
            start = np.append(min(found.x[0], math.log(_FIRST_SIZE)), np.zeros(data.years.size))
            found = optimize.least_squares(self._residuals, start, max_nfev=100)
        self._x, self._objective = found.x, float(found.cost)
        self._best = self._replay(found.x)
        ridge = 1e-9 * np.eye(found.x.size)
        self._spread = linalg.inv(linalg.cholesky(found.jac.T @ found.jac + ridge))
        self._check(found.success)

    def _check(self, converged: bool) -> None:
        if self._x[0] > math.log(_LARGEST_SIZE) or linalg.norm(self._spread[0]) > UNKNOWN_SCALE:
            raise InputError(NO_CONTRAST)
        short = self._best.catches.sum(axis=1) < (1 - 1e-6) * self._catch
        if short.any():
            year = self._data.years[short.argmax()]
            raise InputError(f"a stock that follows this CPUE cannot yield the catch of {year}")
        if not converged:
            raise InputError("the truth's fit to the catch and CPUE did not converge")

    def _replay(self, x: Floats, fishing: Floats | None = None) -> Replay:
        luck = np.exp(x[1:]) if x.size > 1 else np.ones(self._catch.size)
        if x.size > 1 and self._curve_through == "mean":
            # By this history's own spread: a smoothed one has far less than a drawn one.
            luck *= math.exp(x[1:].mean()) / luck.mean()
        unfished = float(self._catch.max()) * math.exp(min(x[0], 100))
        return self._history.replay(unfished, luck, fishing)

    def _misses(self, replay: Replay) -> tuple[Floats, Floats]:
        """The indices' log residuals, and the log catchabilities that centre them."""
        misses, precision = self._logs - np.log(np.maximum(replay.seen, _TINY)), self._weights**2
        log_q = (precision * misses).sum(axis=0) / precision.sum(axis=0)
        return misses - log_q, log_q

    def _residuals(self, x: Floats) -> Floats:
        replay = self._replay(x)
        of_indices = (self._misses(replay)[0] * self._weights)[self._measured]
        short = np.log((self._catch + _TINY) / (replay.catches.sum(axis=1) + _TINY))
        short[short < 1e-9] = 0.0
        high = np.maximum(replay.peak_fishing - _HIGH_F, 0.0) / _HIGH_F_SD
        return np.concatenate([of_indices, x[1:] / RECRUITMENT_SD, high, short / _CATCH_SD])

    def _assess(self, replay: Replay) -> Assessment:
        catchability = np.exp(self._misses(replay)[1])
        dynamics = self._history.with_catchability(replay.dynamics, catchability)
        assessment = dynamics.as_assessment(
            model="bigeye", observations=self._data, curve_through=self._curve_through
        )
        names = (f"q[{name}]" for name in self._data.indices)
        estimates = assessment.estimates or dict(zip(names, catchability.tolist(), strict=True))
        return replace(assessment, estimates=estimates)

    def best(self) -> Assessment:
        return replace(self._assess(self._best), objective=self._objective, uncertainty=self)

    def standard_errors(self) -> dict[str, Floats]:
        best = self._best.dynamics.series()
        moved = [self._replay(self._x + _STEP * axis).dynamics.series() for axis in self._spread.T]
        return {
            name: linalg.norm([each[name] - best[name] for each in moved], axis=0) / _STEP
            for name in SERIES
        }

    def draw(self, random: np.random.Generator) -> Assessment:
        """From the normal approximation, with log F as part of it.

        Under fixed catches, a stock that is a little too small collapses and one a little too
        large grows away from its CPUE. Under F it does neither, and yields nearly the same catches.
        """
        step, fishing = self._spread @ random.standard_normal(self._x.size), self._best.fishing
        nearby = self._replay(self._x + _STEP * step).fishing
        ratios = np.divide(nearby, fishing, out=np.ones_like(fishing), where=fishing > 0)
        x, fishing = self._x + step, fishing * ratios ** (1 / _STEP)
        x[0] += math.log(self._catch.sum() / self._replay(x, fishing).catches.sum())
        return self._assess(self._replay(x, fishing))
