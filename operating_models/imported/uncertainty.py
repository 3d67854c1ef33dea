"""Replicates of an imported history, which differ by the errors that its source reports."""

import functools
import math
from dataclasses import replace

import numpy as np

from mse.contracts.assessment import Assessment
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from operating_models.age_structured.histories import Histories, Spread
from operating_models.age_structured.population import Population
from operating_models.imported.structure import ImportedStructure

_CALIBRATIONS, _MOST = 2, 1.3  # how often, and the largest factor each time


class _WithGains(Histories):
    def _replay(self, changes: Floats, into: Population) -> AgeStructure:
        history = super()._replay(changes, into)
        if isinstance(history, ImportedStructure) and history.gains is not None:
            Population(history.with_gains()).complete_all()
        return replace(history, earlier_ssb=history.ssb[:1].repeat(history.ages[0], axis=0))


class ImportedHistories(_WithGains):
    """The curve keeps its B0 for each recruit, and is higher in a history with more recruits."""

    @functools.cached_property
    def _calibrated(self) -> Spread:
        """Keeping to the catches damps the errors in SSB, so they start that much larger."""
        wanted = spread = self._spreads[0]
        for _ in range(_CALIBRATIONS):
            reached = (
                _WithGains(self._best, [spread]).standard_errors()["ssb"][0] / self._best.ssb[0]
            )
            spread = spread._replace(
                ssb=spread.ssb * np.clip(wanted.ssb / reached, 1 / _MOST, _MOST)
            )
        return spread

    @functools.cached_property
    def _responses(self) -> tuple[Floats, Floats]:
        return _WithGains(self._best, [self._calibrated])._responses

    @functools.cached_property
    def _sd_of_mean_recruits(self) -> float:
        return float(np.linalg.norm(self._responses[0][: self._best.years.size].mean(axis=0)))

    def draw(self, random: np.random.Generator) -> Assessment:
        drawn, best = super().draw(random), self._history
        assert isinstance(drawn.dynamics, AgeStructure)
        sd, explained = self._spreads[0].unfished, self._sd_of_mean_recruits
        error = np.log(drawn.dynamics.numbers[:, 0, 0] / best.numbers[:, 0, 0]).mean()
        error *= min(sd / explained, 1.0)
        error += math.sqrt(max(sd**2 - explained**2, 0.0)) * random.standard_normal()
        curves, ahead = best.curves.copy(), best.future["curves"].copy()
        for each in (curves, ahead):
            each["r0"] *= math.exp(error)
            each["b0"] *= math.exp(error)
        dynamics = replace(drawn.dynamics, curves=curves, future=best.future | {"curves": ahead})
        return replace(drawn, dynamics=dynamics)
