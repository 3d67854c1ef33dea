"""The minimum of a JJM fit: its standard errors, and the factor that it leaves to the next fit."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from estimation_models.fitting.chain import Joined, join
from estimation_models.fitting.uncertainty import Optimum
from estimation_models.jjm.cut_chain import CutChain
from estimation_models.jjm.layout.elimination import Factorised
from mse.contracts.assessment import Assessment
from mse.numerics.arrays import Floats
from mse.numerics.threads import single_threaded


class JJMOptimum(Optimum):
    def __init__(self, likelihood: Any, x: Floats, factorised: Factorised | None) -> None:
        super().__init__(likelihood, x)
        self.factorised = factorised

    def __getstate__(self) -> dict[str, Any]:
        # A refit from a copy must take the very same steps.
        return super().__getstate__() | {"factorised": self.factorised}

    def standard_errors(self) -> Mapping[str, Floats]:
        return self._joined[0] if self._joined else super().standard_errors()

    def draw(self, random: np.random.Generator) -> Assessment:
        """From the whole Hessian, so that a seed gives a truth the same history as ever."""
        return next(super().draw_many(random, 1))

    def draw_many(self, random: np.random.Generator, count: int) -> Iterator[Assessment]:
        if not self._joined:
            return super().draw_many(random, count)
        points = self._scattered(random, count, self._joined[1].moves)
        return (self.given(x, random) for x in points)

    @functools.cached_property
    def _joined(self) -> tuple[Mapping[str, Floats], Joined] | None:
        cut = CutChain(self.likelihood, self.x, self.free)
        try:
            with single_threaded(), np.errstate(all="ignore"):
                joined = join(cut.chain())
                return cut.by_name(np.sqrt(joined.variances)), joined
        except (np.linalg.LinAlgError, MemoryError):  # the whole Hessian says what is to blame
            return None
