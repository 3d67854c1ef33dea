"""The fleets of one replicate: how hard they fish under their limits, and what they put back."""

import functools

import numpy as np

from mse.contracts.measures import Limits
from mse.numerics.arrays import Bools, Floats
from mse.population.age_structure import AgeStructure
from operating_models.age_structured.discards import (
    Fates,
    fates_under,
    lengths_at_age,
    share_long_enough,
)
from operating_models.age_structured.population import Population
from operating_models.age_structured.settings import AgeStructuredSettings
from operating_models.replicate import NEXT_TO_NO_FISH
from operating_models.yearly import usual_effort


class Fleets:
    """Where fish are put back, the truth's F and selectivity become those of the fish that die,
    and its catch weights what is landed for each of them. So its catch and its MSY are landings.
    """

    def __init__(
        self, model: AgeStructuredSettings, population: Population, history: AgeStructure
    ) -> None:
        self._model, self._population, self._history = model, population, history
        self._truth = truth = population.structure
        self._stock_limits, self._fleet_limits = model.effort_limits(history)
        self._caps = np.minimum(self._stock_limits, model.cap)
        self._fates_by_sizes: dict[tuple[float, ...], Fates] = {}
        self.idle_sizes: list[float] = []  # minimum sizes that have no effect
        # By year and fleet: the highest F at any age over the effort, and the weight put back.
        self._deadliness = np.ones(truth.fishing.shape[:2])
        self.discards = np.zeros(truth.fishing.shape[:2])
        # By age too: the share that is landed, of the fish that die.
        self.landed = np.ones(truth.fishing.shape) if model.discard_mortality else None

    @functools.cached_property
    def _usual(self) -> Floats:
        return usual_effort(self._history.fishing.max(axis=2))

    def take(self, row: int, luck: Floats, catches: Floats) -> None:
        """A year under a TAC alone, with nothing put back. `luck` is that of its recruits."""
        self._population.live(row, luck, catches, self._caps, self._fleet_limits)

    def fish(self, row: int, luck: Floats, limits: Limits) -> None:
        truth, effort = self._truth, self._fleet_limits.copy()
        held = limits.effort < np.inf
        effort[held] = np.minimum(effort[held], limits.effort[held] * self._usual[held])
        if self.landed is None:
            self._population.live(row, luck, limits.catch, self._caps, effort)
            return
        fates, selectivity = self._fates(tuple(limits.minimum_size)), truth.selectivity[row]
        peaks, weights = selectivity.max(axis=1), truth.catch_weights[row].copy()
        selectivity *= fates.killed
        truth.catch_weights[row] *= fates.landed_weight
        np.divide(selectivity.max(axis=1), peaks, out=self._deadliness[row], where=peaks > 0)
        # Fish that survive do not count towards the cap, so it is put on each fleet's effort too.
        highest = np.minimum(effort, self._model.cap) * self._deadliness[row]
        self._population.live(row, luck, limits.catch, self._caps, highest)
        dead = truth.catch_numbers(slice(row, row + 1))[0]
        self.landed[row] = fates.landed
        self.discards[row] = (dead * weights * fates.discarded_weight).sum(axis=1)

    def _fates(self, sizes: tuple[float, ...]) -> Fates:
        if sizes not in self._fates_by_sizes:
            model, shares = self._model, np.ones((2, *self._model.retained.shape))
            for fleet in np.flatnonzero(sizes).tolist():
                lengths = lengths_at_age(self._history, model.history, fleet)
                assert lengths is not None
                shares[:, fleet] = share_long_enough(*lengths, sizes[fleet])
                if shares[0, fleet].min() > 1 - NEXT_TO_NO_FISH:
                    self.idle_sizes.append(sizes[fleet])
            self._fates_by_sizes[sizes] = fates_under(model.retained, model.dying, shares)
        return self._fates_by_sizes[sizes]

    def _peaks(self, rows: slice) -> tuple[Floats, Floats]:
        """By year: each stock's highest F at any age, and each fleet's effort."""
        effort = self._truth.fishing[rows].max(axis=2) / self._deadliness[rows]
        return self._truth.total_fishing(rows).max(axis=2), effort

    def at_cap(self, rows: slice) -> Bools:
        return np.hstack(self._peaks(rows)).max(axis=1) > 0.999 * self._model.cap

    def at_effort_cap(self, rows: slice) -> Bools:
        limits = np.append(self._stock_limits, self._fleet_limits)
        return (np.hstack(self._peaks(rows)) - (1 - 1e-6) * limits).max(axis=1) > 0
