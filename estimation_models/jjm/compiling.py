"""Divide the compiling of a JJM fit into halves, one for each of two processes.

The calls are made only for that, on a problem that has not been evaluated. They mean nothing.
"""

import functools
from typing import Any

import numpy as np

from estimation_models.fitting.uncertainty import conclude
from estimation_models.jjm.kernel.objective import evaluate
from mse.numerics.arrays import Floats
from mse.numerics.second_core import compile_together


def compile_all(problem: Any) -> None:
    if not evaluate.signatures:  # type: ignore[attr-defined]
        steps = (functools.partial(step, problem) for step in (_objective, _msy, _search))
        compile_together(evaluate, *steps)


def _objective(problem: Any) -> None:
    problem.evaluate(problem.layout.start, np.empty_like(problem.layout.start))


@np.errstate(all="ignore")
def _msy(problem: Any) -> None:
    problem.assess(problem.layout.start).reference_points()


@np.errstate(all="ignore")
def _search(copy: Any) -> None:
    def made_up(x: Floats, gradient: Floats) -> float:
        gradient[:] = 1.0
        return 0.0

    x, copy.evaluate = copy.layout.start, made_up
    copy.assess(x).dynamics.unfished_replay()  # first, since `_msy` would compile it too
    copy.outputs(x)
    copy.log_ssb_errors(x)
    copy.solve = np.copy  # so that there is a step to take
    conclude(copy, copy.minimise(x, 0.0, 1))
