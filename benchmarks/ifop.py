"""IFOP's assessment of 2009, beside the same objective under JAX with SciPy."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.harness import Baseline, Context, Figure, median_time
from benchmarks.ifop_jax import objective_of
from estimation_models import IFOP


def measure(context: Context) -> Iterator[Figure]:
    estimator = IFOP(preset="2009-paper")
    data = estimator.read(context.shared / "jjm/2012/mod6a.ctl")
    fit, previous = estimator.fit(data), estimator.fit(data.through(2007))
    problem = estimator.likelihood(data)
    cold, warm = problem.cold_start(), problem.warm_start(previous.uncertainty)
    baseline, gradient = Baseline(objective_of(problem), problem.lower, problem.upper), cold.copy()
    np.testing.assert_allclose(baseline.evaluate(warm)[0], problem.evaluate(warm, gradient))

    one_gradient = median_time(lambda: problem.evaluate(warm, gradient), 99)
    yield Figure("objective and gradient", 1e6 * one_gradient, "µs")
    for job, start, earlier, goal in (
        ("fit from default values", cold, None, None),
        ("refit with one more year", warm, previous, 5),
    ):
        ours = median_time(partial(estimator.fit, data, earlier), 31)
        theirs = median_time(partial(baseline.minimise, start), 3)
        yield Figure(job, 1e3 * ours, "ms", at_most=goal)
        yield Figure(f"{job}: JAX and SciPy", 1e3 * theirs, "ms")
        yield Figure(f"{job}: speed-up", theirs / ours, "×", at_least=20)
        gap = baseline.minimise(start).fun - fit.objective
        yield Figure(f"{job}: their objective above ours", round(gap, 3), "")
    with_errors = median_time(lambda: estimator.fit(data).standard_errors())
    yield Figure("fit with standard errors", 1e3 * with_errors, "ms")
