"""The depletion estimator beside the same objective under JAX with SciPy, and the dorado loop."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Baseline, Context, Figure, has_jax, median_time, timed
from estimation_models import Depletion
from estimation_models.depletion.kernel import tables as at
from estimation_models.depletion.problem import DepletionProblem
from hcr import Escapement
from mse import Observations, Procedure, Streams
from mse.loop import run_replicate
from operating_models import dorado

_DATA_SETS = 5


def measure(context: Context) -> Iterator[Figure]:
    truth, estimator = dorado(), Depletion(lifespan=1, recruitment_steps=(1,))
    series = [
        truth.start(Streams(1, replicate), 0, estimator.needs).observe(0)
        for replicate in range(_DATA_SETS)
    ]
    times = np.median([_times(estimator, data) for data in series], axis=0)
    jobs = "one cohort over ten seasons, from a cold start", "refit after one more season"
    for job, (ours, *baselines) in zip(jobs, times, strict=True):
        yield Figure(job, 1e3 * ours, "ms")
        for theirs in baselines:
            yield Figure("the same under JAX with SciPy", 1e3 * theirs, "ms")
            yield Figure("its speed-up", theirs / ours, "×")
    with_errors = median_time(lambda: estimator.fit(series[0]).standard_errors())
    yield Figure("cold fit with standard errors", 1e3 * with_errors, "ms")
    for variant in ("catch-rate", "depletion", "selectivity"):
        seconds = median_time(functools.partial(Depletion(variant).fit, series[0]))
        yield Figure(f"{variant}, from a cold start", 1e3 * seconds, "ms")
    seconds = median_time(functools.partial(Depletion().fit, series[0]))
    yield Figure("f-deviations with dorado's nine cohorts, from a cold start", 1e3 * seconds, "ms")
    procedure = Procedure(Depletion(), Escapement(), review_months=(12, 1, 2, 3, 4))
    seconds = median_time(lambda: run_replicate(truth, procedure, Streams(1, 0), 20), 3)
    yield Figure("one replicate of 20 seasons, with six fits in each", seconds, "s")


def _times(estimator: Depletion, data: Observations) -> list[list[float]]:
    """Our whole fit, with laying out the data and reporting, and the baseline's if there is one."""
    found = []
    for previous in (None, estimator.fit(data.through(data.years[-1] - 1))):
        whole = median_time(functools.partial(estimator.fit, data, previous), 21)
        found.append([whole, _baseline_time(estimator, data, previous)] if has_jax() else [whole])
    return found


def _baseline_time(estimator: Depletion, data: Observations, previous: Any) -> float:
    problem = estimator.likelihood(data)
    assert isinstance(problem, DepletionProblem)
    baseline = Baseline(jax_objective(problem), problem.lower, problem.upper)
    start = problem.warm_start(previous.uncertainty) if previous else problem.cold_start()
    value, gradient = baseline.evaluate(start)
    ours, free = np.empty(start.size), problem.lower < problem.upper
    np.testing.assert_allclose(problem.evaluate(start, ours), value, rtol=1e-9)
    np.testing.assert_allclose(ours[free], gradient[free], rtol=1e-6, atol=1e-6)
    seconds, result = timed(functools.partial(baseline.minimise, start, estimator.tolerance))
    np.testing.assert_allclose(result.fun, estimator.fit(data, previous).objective, atol=0.01)
    return seconds


def jax_objective(problem: DepletionProblem) -> Callable[[Any], Any]:
    """`f-deviations` with one cohort and one CPUE, in the estimator's own parameters."""
    import jax.numpy as jnp

    steps, cpue = problem.tables.steps, problem.tables.cpue[:, :, 0]
    log_catch, catch_weight = steps["log_catch"].copy(), steps["catch_weight"].copy()
    log_cpue, cpue_weight = np.nan_to_num(cpue["log_value"]), cpue["weight"].copy()
    natural, ages = problem.grid.options.mortality / 12, np.arange(1, 13)

    def objective(x: Any) -> Any:
        own = problem.layout.by_season(x)
        distance = math.log(19) * (ages - x[at.RISE]) / jnp.exp(x[at.RISE_WIDTH])
        log_selectivity, log_f = -jnp.logaddexp(0, -distance), own[:, at.STEP_FISHING :]
        total = jnp.exp(log_f) + natural
        log_numbers = own[:, at.RECRUITS, None] - jnp.cumsum(total, axis=1) + total
        caught = log_numbers + log_f + jnp.log(-jnp.expm1(-total) / total)
        seen = x[at.CATCHABILITY] + log_selectivity + log_numbers
        residuals = (
            catch_weight * (caught - log_catch),
            cpue_weight * (seen - log_cpue),
            log_f - log_selectivity - own[:, at.FISHING, None],
        )
        return sum((each**2).sum() for each in residuals) / 2

    return objective
