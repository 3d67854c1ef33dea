"""The unfished state of a true population, whose stocks may exchange fish."""

from dataclasses import replace

import numpy as np

from mse.numerics.arrays import Bools, Floats
from mse.population.age_structure import AgeStructure
from mse.population.forecast import AgeOutlook
from mse.population.stock_recruit import expected_recruits

# Over mean recruitment. At a low steepness no R0 would be high enough. An assumption.
_HIGHEST_R0 = 5.0
_MOST_PASSES = 100_000


class MixingStocks(AgeStructure):
    """B0 allows for movement. MSY and forecasts are those of a closed stock with the same B0."""

    def outlook(self, stock: int, catches: Floats) -> AgeOutlook:
        return AgeStructure.outlook(self._as_if_closed(), stock, catches)

    def reference_points(self, first_row: int = 0) -> dict[str, Floats]:
        return AgeStructure.reference_points(self._as_if_closed(), first_row)

    def allocated_reference_points(
        self, row: int, selectivity: Floats, shares: Floats
    ) -> dict[str, Floats]:
        closed = self._as_if_closed()
        return AgeStructure.allocated_reference_points(closed, row, selectivity, shares)

    def _as_if_closed(self) -> AgeStructure:
        # The biology that set B0 is that of the history, whatever it becomes later.
        curves, first = self.curves.copy(), self.map_series(lambda series: series[:1])
        curves["r0"] = curves["b0"] / ssb_per_recruit(replace(first, movement=None)).diagonal()
        return replace(self, curves=curves)


def ssb_per_recruit(structure: AgeStructure) -> Floats:
    """Without fishing, in the last year: by the stock that spawns and the stock recruited to."""
    mortality = structure.natural_mortality[-1]
    stocks, ages = mortality.shape
    ageing = np.eye(ages)[np.minimum(np.arange(ages) + 1, ages - 1)]
    step = np.einsum("oda,oa,ab->dboa", structure.transitions(), np.exp(-mortality), ageing)
    identity = np.eye(stocks * ages)
    numbers = np.linalg.solve(identity - step.reshape(identity.shape), identity[:, ::ages])
    spawning = np.exp(-structure.spawning_time * mortality)
    spawning *= structure.weights[-1] * structure.maturity[-1]
    return np.einsum("sa,sar->sr", spawning, numbers.reshape(stocks, ages, stocks))


def fit_curves(structure: AgeStructure, steepness: float, rows: Bools, through_mean: bool) -> None:
    """Set R0 and B0 so that each curve is the mean of these years' recruitment, or its median.

    The median of lognormal variation is best estimated by the geometric mean.
    """
    curves, per_recruit = structure.curves, ssb_per_recruit(structure)
    recruits, parents = structure.numbers[rows, :, 0], structure.parents()[rows]
    curves["steepness"] = steepness
    usual = recruits.mean(axis=0)
    r0 = usual
    # What a curve gives rises with its R0, but less than in proportion, so these passes converge.
    for _ in range(_MOST_PASSES):
        curves["r0"], curves["b0"] = r0, per_recruit @ r0
        luck = recruits / [list(map(expected_recruits, curves[0], ssb)) for ssb in parents]
        luck = luck.mean(axis=0) if through_mean else np.exp(np.log(luck).mean(axis=0))
        r0 = np.minimum(r0 * luck, _HIGHEST_R0 * usual)
        if np.abs(r0 / curves["r0"][0] - 1).max() < 1e-13:
            return
