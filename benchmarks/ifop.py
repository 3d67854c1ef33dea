"""IFOP's assessment of 2009, beside the same objective under JAX with SciPy.

The baseline only minimises: it is given our arrays, and is compiled before it is timed. A whole
fit of ours also selects the data and builds the assessment, so both speed-ups are given.
Each is the median over rounds in which the two sides take turns, in processor time. Run it on
one core (`taskset -c 0`): on several, JAX loses time in passing each call between its threads.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.harness import Baseline, Context, Figure, has_jax, median_time
from estimation_models import IFOP
from estimation_models.fitting.optimiser import minimise
from estimation_models.ifop.layout import lay_out


def measure(context: Context) -> Iterator[Figure]:
    estimator = IFOP(preset="2009-paper")
    data = estimator.read(context.shared / "jjm/2012/mod6a.ctl")
    fit, previous = estimator.fit(data), estimator.fit(data.through(2007))
    problem = estimator.likelihood(data)
    cold, warm = problem.cold_start(), problem.warm_start(previous.uncertainty)
    baseline, gradient = None, cold.copy()
    if has_jax():
        from benchmarks.ifop_jax import objective_of

        baseline = Baseline(objective_of(problem), problem.lower, problem.upper)
        np.testing.assert_allclose(baseline.evaluate(warm)[0], problem.evaluate(warm, gradient))

    one_gradient = median_time(lambda: problem.evaluate(warm, gradient), 999)
    yield Figure("objective and gradient", 1e6 * one_gradient, "µs")
    for job, descend, start, earlier in (
        ("fit from default values", estimator.descend, cold, None),
        ("refit with one more year", minimise, warm, previous),
    ):
        jobs: list[Callable[[], Any]] = [
            partial(estimator.fit, data, earlier),
            partial(descend, problem, start),
        ]
        if baseline:
            np.testing.assert_allclose(baseline.minimise(start).fun, fit.objective, atol=0.01)
            jobs.append(partial(baseline.minimise, start))
        rounds = [list(map(_processor_time, jobs)) for _ in range(15)]
        whole, alone, *baselines = np.transpose(rounds)
        yield Figure(job, 1e3 * np.median(whole), "ms")
        yield Figure(f"{job}: the search alone", 1e3 * np.median(alone), "ms")
        for theirs in baselines:
            yield Figure(f"{job}: JAX and SciPy", 1e3 * np.median(theirs), "ms")
            for what, ours in (("in minimising", alone), ("with our set-up", whole)):
                yield Figure(f"{job}: speed-up {what}", np.median(theirs / ours), "×")

    def first_fit() -> None:
        lay_out.cache_clear()
        estimator.fit(data)

    yield Figure("fit with a new layout", 1e3 * _processor_time(first_fit), "ms")
    with_errors = median_time(lambda: estimator.fit(data).standard_errors())
    yield Figure("fit with standard errors", 1e3 * with_errors, "ms")


def _processor_time(work: Callable[[], Any]) -> float:
    """The mean seconds of a call, over at least a tenth of a second."""
    started, calls = time.process_time(), 0
    while (spent := time.process_time() - started) < 0.1:
        work()
        calls += 1
    return spent / calls
