"""The search for the integrated objective's minimum.

The full determinant vanishes where two modes of the deviations merge, and jumps where a catch
passes the most that can be taken. The coarse one leads a search past either, and stands in if
there is no minimum beyond.
"""

from estimation_models.delay_difference.integrated.marginal import MarginalLikelihood
from estimation_models.fitting.optimiser import Minimum, minimise
from mse.numerics.arrays import Floats

_MOST_EVALUATIONS = 80  # a smooth search takes about 10


class _StuckError(Exception):
    pass


class _Rationed:
    """A problem that ends a search which has long stopped making its way."""

    def __init__(self, problem: MarginalLikelihood) -> None:
        self.lower, self.upper, self._left = problem.lower, problem.upper, _MOST_EVALUATIONS
        self.prepare, self.solve, self._evaluate = problem.prepare, problem.solve, problem.evaluate

    def evaluate(self, x: Floats, gradient: Floats) -> float:
        self._left -= 1
        if self._left < 0:
            raise _StuckError
        return self._evaluate(x, gradient)


def search(problem: MarginalLikelihood, start: Floats, tolerance: float, limit: int) -> Minimum:
    def in_full(x: Floats) -> Minimum | None:
        problem.restart(anchor, coarse=False)
        try:
            return minimise(_Rationed(problem), x, tolerance, limit)
        except _StuckError:
            return None

    anchor = problem.anchor
    if (full := in_full(start)) and (full.converged or full.iterations == limit):
        return full
    problem.restart(anchor, coarse=True)
    coarse, anchor = minimise(problem, start, tolerance, limit), problem.anchor
    if (full := in_full(coarse.x)) and full.converged:
        return full
    problem.restart(anchor, coarse=True)
    problem.evaluate(coarse.x, coarse.x.copy())
    return coarse
