"""The table of a model's parameters: their names, places, starts, bounds and priors."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mse.numerics.arrays import Floats, Ints, Records, record_type, records

PRIOR = record_type(parameter=int, mean=float, precision=float, term=int)


class Parameters:
    """Named groups of parameters, in the order added. A fixed parameter has equal bounds."""

    def __init__(self) -> None:
        self.groups: dict[str, slice] = {}
        self.size = 0
        self._columns: list[Floats] = []
        self._names: dict[str, Sequence[str]] = {}
        self._priors: list[Records] = []

    def add(
        self,
        name: str,
        start: ArrayLike,
        estimated: ArrayLike = True,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        names: Sequence[str] | None = None,
    ) -> Ints:
        """Append a group, and return its positions in the shape of `start`.

        Without `names` of their own, the members of a group are called `name[0]`, `name[1]`, ...
        """
        start = np.asarray(start, float)
        columns = np.empty((3, *start.shape))
        columns[0], columns[1], columns[2] = start, lower, upper
        if estimated is not True:
            np.copyto(columns, start, where=np.logical_not(estimated))
        self._columns.append(columns.reshape(3, -1))
        first, self.size = self.size, self.size + start.size
        self.groups[name] = slice(first, self.size)
        if names is not None:
            self._names[name] = names
        return np.arange(first, self.size).reshape(start.shape)

    def add_prior(
        self, positions: Ints, mean: ArrayLike, precision: ArrayLike, term: int = 0
    ) -> None:
        """A normal prior. `term` says which part of the objective it counts towards."""
        columns = {"parameter": positions, "mean": mean, "precision": precision, "term": term}
        self._priors.append(records(PRIOR, positions.size, **columns))

    def columns(self) -> Floats:
        """Three new rows: starting values, lower bounds and upper bounds."""
        return np.concatenate(self._columns, axis=1)

    def priors(self) -> Records:
        return np.concatenate([records(PRIOR, 0), *self._priors], dtype=PRIOR)

    def names(self) -> list[str]:
        names: list[str] = []
        for name, group in self.groups.items():
            size = group.stop - group.start
            numbered = (f"{name}[{i}]" for i in range(size))
            names += self._names.get(name, [name] if size == 1 else numbered)
        return names

    def carry(self, earlier: "Parameters", values: Floats, start: Floats) -> Floats:
        """`start`, but with an earlier table's `values` for the parameters that it shares.

        Groups are matched by name, and so are their members if they have names, or else in order.
        """
        x = start.copy()
        for name, group in self.groups.items():
            own, old = x[group], values[earlier.groups.get(name, slice(0))]
            if name in self._names and name in earlier._names:
                known = dict(zip(earlier._names[name], old.tolist(), strict=True))
                own[:] = list(map(known.get, self._names[name], own.tolist()))
            else:
                own[: old.size] = old[: own.size]
        return x
