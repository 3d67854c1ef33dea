"""Other histories that could have given the same catches, for a stock that has no likelihood."""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from mse.contracts.amending import amended
from mse.contracts.assessment import SERIES, Assessment
from mse.numerics.arrays import Floats, Ints
from mse.population.age_structure import AgeStructure
from operating_models.age_structured.population import Population
from operating_models.age_structured.unfished import ssb_per_recruit

# How closely a history keeps to the catches, to the best F, and to its drawn SSB (in SSB's sds).
_CATCH_SD, _FISHING_SD, _SSB_SLACK = 0.003, 1.0, 0.3
_STEP, _CORRECTIONS = 1e-6, 2


class Spread(NamedTuple):
    """Standard deviations of one stock's logs."""

    recruits: Floats  # by year; the first year's holds for all its ages
    ssb: Floats  # by year
    ssb_correlation: float  # from one year to the next
    unfished: float


class Errors(NamedTuple):
    """A `Spread` that is given for a few years only."""

    recruits: tuple[float, ...]
    ssb: tuple[float, ...]
    ssb_correlation: float
    unfished: float

    def spread(self, given_for: tuple[int, ...], years: Ints) -> Spread:
        recruits, ssb = (np.interp(years, given_for, values) for values in self[:2])
        return Spread(recruits, ssb, self.ssb_correlation, self.unfished)


def _log_catches(history: AgeStructure) -> Floats:
    return np.log(np.maximum(history.catches(), 1e-300)).ravel()


class Histories:
    """A draw gives errors to the cohorts and to SSB, and finds the history nearest to both.

    That history is replayed under its own F, because under fixed catches a stock that is a little
    too small collapses. Its changes are in the logs of each cohort, and of each fleet's yearly F.
    """

    def __init__(self, best: Assessment, spreads: list[Spread]) -> None:
        assert isinstance(best.dynamics, AgeStructure)
        self._best, self._history, self._spreads = best, best.dynamics, spreads
        self._cohorts = best.years.size + best.dynamics.ages.size - 1
        self._log_catches = _log_catches(best.dynamics)
        self._per_recruit = ssb_per_recruit(best.dynamics)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_responses"}

    def _blank(self) -> Population:
        best, ssb = self._history, np.empty(self._history.ssb.shape)
        numbers, fishing = np.empty(best.numbers.shape), np.empty(best.fishing.shape)
        return Population(
            amended(best, numbers=numbers, fishing=fishing, ssb=ssb, earlier_ssb=ssb[:1])
        )

    def _replay(self, changes: Floats, into: Population) -> AgeStructure:
        best, history, years = self._history, into.structure, self._history.years.size
        factors, stocks = np.exp(changes), len(self._spreads)
        cohorts = factors[: stocks * self._cohorts].reshape(stocks, -1)
        history.numbers[:, :, 0] = best.numbers[:, :, 0] * cohorts[:, :years].T
        history.numbers[0, :, 1:] = best.numbers[0, :, 1:] * cohorts[:, years:]
        np.multiply(best.fishing, factors[cohorts.size :].reshape(years, -1, 1), history.fishing)
        into.complete_all()
        return history

    @functools.cached_property
    def _responses(self) -> tuple[Floats, Floats]:
        """The changes that follow from standard normal noise, and from misses in log catches."""
        years, spreads, blank = np.arange(self._history.years.size), self._spreads, self._blank()

        def logs(changes: Floats) -> Floats:
            history = self._replay(changes, blank)
            return np.append(np.log(history.ssb.T), _log_catches(history))

        cohort_sd = [
            np.pad(s.recruits, (0, self._cohorts - years.size), constant_values=s.recruits[0])
            for s in spreads
        ]
        own_sd = np.append(cohort_sd, np.full(self._log_catches.size, _FISHING_SD))
        derivatives = np.array([logs(_STEP * axis) for axis in np.eye(own_sd.size)]) - logs(
            0 * own_sd
        )
        of_ssb, of_catches = np.split(derivatives / _STEP, [len(spreads) * years.size], axis=1)
        of_ssb = of_ssb / (_SSB_SLACK * np.concatenate([s.ssb for s in spreads]))
        of_catches = of_catches / _CATCH_SD
        normal = linalg.cho_factor(
            np.diag(own_sd**-2) + of_ssb @ of_ssb.T + of_catches @ of_catches.T
        )
        by_cohort = np.split(np.diag(1 / own_sd), self._cohorts * np.arange(1, len(spreads) + 1), 1)
        pulls = []
        for stock, by_ssb in enumerate(np.split(of_ssb, len(spreads), axis=1)):
            correlations = spreads[stock].ssb_correlation ** np.abs(years[:, None] - years)
            pulls += [
                by_cohort[stock],
                by_ssb @ linalg.cholesky(correlations, lower=True) / _SSB_SLACK,
            ]
        return linalg.cho_solve(normal, np.hstack(pulls)), linalg.cho_solve(
            normal, of_catches / _CATCH_SD
        )

    def draw(self, random: np.random.Generator) -> Assessment:
        # A row for each stock, so that the first has the same draws under every stock structure.
        noise = random.standard_normal(
            (len(self._spreads), 1 + self._cohorts + self._best.years.size)
        )
        by_noise, by_misses = self._responses
        changes, blank = by_noise @ noise[:, 1:].ravel(), self._blank()
        history = self._replay(changes, blank)
        for _ in range(_CORRECTIONS):  # the response is not quite linear
            changes += by_misses @ (self._log_catches - _log_catches(history))
            history = self._replay(changes, blank)
        # As in a fit, the curve is far less certain than the recruits that it goes through.
        curves = history.curves.copy()
        curves["r0"] *= np.exp(noise[:, 0] * [spread.unfished for spread in self._spreads])
        curves["b0"] = self._per_recruit @ curves["r0"][-1]
        history = amended(history, curves=curves)
        return amended(self._best, dynamics=history, **history.series())

    def standard_errors(self) -> dict[str, Floats]:
        best = self._replay(np.zeros(len(self._responses[0])), self._blank()).series()
        moved = [
            self._replay(_STEP * axis, self._blank()).series() for axis in self._responses[0].T
        ]
        return {
            name: linalg.norm([each[name] - best[name] for each in moved], axis=0) / _STEP
            for name in SERIES
        }
