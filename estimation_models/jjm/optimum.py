"""The minimum of a JJM fit: its standard errors, and the factor that it leaves to the next fit."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from estimation_models.fitting.chain import variances
from estimation_models.fitting.uncertainty import Optimum
from estimation_models.jjm.cut_chain import CutChain
from estimation_models.jjm.layout.elimination import Factorised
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
        return self._errors

    @functools.cached_property
    def _errors(self) -> Mapping[str, Floats]:
        cut = CutChain(self.likelihood, self.x, self.free)
        try:
            with single_threaded(), np.errstate(all="ignore"):
                return cut.by_name(np.sqrt(variances(cut.chain())))
        except (np.linalg.LinAlgError, MemoryError):  # the whole Hessian says what is to blame
            return super().standard_errors()
