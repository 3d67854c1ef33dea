"""What all benchmarks share: their context, their result, timers, and the baseline."""

import functools
import importlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from mse.numerics.arrays import Floats


@functools.cache
def has_jax() -> bool:
    """It may be there and yet not import, as without jaxlib."""
    try:
        importlib.import_module("jax")
    except ImportError:
        return False
    return True


@dataclass(frozen=True)
class Context:
    shared: Path  # the reference data
    official: Path | None = None  # the official JJM program
    scale: float = 1.0  # shrinks the long runs

    def scaled(self, replicates: int) -> int:
        return max(round(replicates * self.scale), 2)


class Figure(NamedTuple):
    name: str
    value: float
    unit: str


def shown(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The seconds that one call takes, and what it returns."""
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def median_time(work: Callable[[], Any], repeats: int = 9) -> float:
    """In seconds, after one call to compile or load what it needs."""
    work()
    return float(np.median([timed(work)[0] for _ in range(repeats)]))


class Baseline:
    """What a Python user would write: an objective under `jax.jit`, with SciPy's L-BFGS-B."""

    def __init__(self, objective: Callable[[Any], Any], lower: Floats, upper: Floats) -> None:
        import jax

        jax.config.update("jax_enable_x64", True)
        self._compiled = jax.jit(jax.value_and_grad(objective))
        self._bounds = optimize.Bounds(lower, upper)

    def evaluate(self, x: Floats) -> tuple[float, Floats]:
        value, gradient = self._compiled(x)
        return float(value), np.asarray(gradient)

    def minimise(self, start: Floats, tolerance: float = 1e-3) -> optimize.OptimizeResult:
        """It stops on the same test as ours: the largest gradient within the bounds."""
        options = {"gtol": tolerance, "ftol": 0, "maxcor": 20, "maxiter": 10**5, "maxfun": 10**5}
        return optimize.minimize(
            self.evaluate, start, jac=True, method="L-BFGS-B", bounds=self._bounds, options=options
        )
