"""IFOP's assessment of 2009, beside the same objective under JAX with SciPy.

The baseline only minimises: it is given our arrays, and is compiled before it is timed. A whole
fit of ours also selects the data and builds the assessment, so both speed-ups are given.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.harness import Baseline, Context, Figure, median_time
from benchmarks.ifop_jax import objective_of
from estimation_models import IFOP
from estimation_models.fitting.optimiser import minimise


def measure(context: Context) -> Iterator[Figure]:
    estimator = IFOP(preset="2009-paper")
    data = estimator.read(context.shared / "jjm/2012/mod6a.ctl")
    fit, previous = estimator.fit(data), estimator.fit(data.through(2007))
    problem = estimator.likelihood(data)
    cold, warm = problem.cold_start(), problem.warm_start(previous.uncertainty)
    baseline, gradient = Baseline(objective_of(problem), problem.lower, problem.upper), cold.copy()
    np.testing.assert_allclose(baseline.evaluate(warm)[0], problem.evaluate(warm, gradient))

    one_gradient = median_time(lambda: problem.evaluate(warm, gradient), 999)
    yield Figure("objective and gradient", 1e6 * one_gradient, "µs")
    for job, descend, start, earlier, goal in (
        ("fit from default values", estimator.descend, cold, None, None),
        ("refit with one more year", minimise, warm, previous, 5),
    ):
        whole = median_time(partial(estimator.fit, data, earlier), 99)
        alone = median_time(partial(descend, problem, start), 99)
        theirs = median_time(partial(baseline.minimise, start))
        np.testing.assert_allclose(baseline.minimise(start).fun, fit.objective, atol=0.01)
        yield Figure(job, 1e3 * whole, "ms", at_most=goal)
        yield Figure(f"{job}: JAX and SciPy", 1e3 * theirs, "ms")
        yield Figure(f"{job}: speed-up in minimising", theirs / alone, "×", at_least=20)
        yield Figure(f"{job}: speed-up with our set-up", theirs / whole, "×", at_least=20)
    with_errors = median_time(lambda: estimator.fit(data).standard_errors())
    yield Figure("fit with standard errors", 1e3 * with_errors, "ms")
