"""The parameter vector: where each parameter stands, its bounds and its prior."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from estimation_models.jjm.control.control import Prior, Steps
from estimation_models.jjm.kernel.tables import PRIOR
from mse.numerics.arrays import Floats, Ints, Records, records


class Parameters:
    """Named groups of parameters, in the order added. A fixed parameter has equal bounds."""

    def __init__(self) -> None:
        self.groups: dict[str, slice] = {}
        self.size = 0
        self._columns: list[Floats] = []
        self._priors: list[Records] = [records(PRIOR, 0)]

    def add(
        self,
        name: str,
        start: ArrayLike,
        estimated: ArrayLike = True,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
    ) -> Ints:
        """Append a group, and return its positions in the shape of `start`."""
        start = np.asarray(start, float)
        bounds = np.where(estimated, lower, start), np.where(estimated, upper, start)
        self._columns.append(np.stack([start, *bounds]).reshape(3, -1))
        first, self.size = self.size, self.size + start.size
        self.groups[name] = slice(first, self.size)
        return np.arange(first, self.size).reshape(start.shape)

    def add_prior(self, positions: Ints, mean: ArrayLike, precision: ArrayLike, term: int) -> None:
        columns = {"parameter": positions, "mean": mean, "precision": precision, "term": term}
        self._priors.append(records(PRIOR, positions.size, **columns))

    def add_logs(
        self,
        name: str,
        priors: Sequence[Prior],
        term: int,
        bounds: tuple[float, float] | None = None,
    ) -> Ints:
        """Append the logs of values that each have a lognormal prior."""
        logs = np.log([prior.value for prior in priors])
        estimated = np.array([prior.estimated for prior in priors], bool)
        positions = self.add(name, logs, estimated, *(np.log(bounds) if bounds else ()))
        precisions = [prior.cv**-2 for prior in priors if prior.estimated]
        self.add_prior(positions[estimated], logs[estimated], precisions, term)
        return positions

    def add_steps(self, name: str, steps: Steps, term: int) -> Ints:
        positions = self.add(name, np.zeros(len(steps.years)), steps.phase > 0)
        if steps.phase > 0:
            self.add_prior(positions, 0.0, np.power(steps.sigmas, -2.0), term)
        return positions

    def columns(self) -> Floats:
        """Three rows: starting values, lower bounds and upper bounds."""
        return np.concatenate(self._columns, axis=1)

    def priors(self) -> Records:
        return np.concatenate(self._priors, dtype=PRIOR)

    def names(self) -> list[str]:
        return [
            name if group.stop - group.start == 1 else f"{name}[{i}]"
            for name, group in self.groups.items()
            for i in range(group.stop - group.start)
        ]
