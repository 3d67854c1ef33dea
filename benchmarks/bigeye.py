"""The two bigeye estimators on IOTC's data, each beside the same objective under JAX with SciPy."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.harness import Baseline, Context, Figure, has_jax, median_time
from estimation_models import DelayDifference, SurplusProduction
from mse.contracts.observations import Observations

_TURNS = 9


def measure(context: Context) -> Iterator[Figure]:
    data = DelayDifference().read(context.shared / "data/bigeye/iotc_1979_2021.csv")
    estimators = {"delay-difference": DelayDifference(), "surplus production": SurplusProduction()}
    for name, estimator in estimators.items():
        yield from _fits(name, estimator, data)
    yield from _integrated(data)


def _integrated(data: Observations) -> Iterator[Figure]:
    estimator = DelayDifference(objective="integrated")
    priors = replace(estimator, sd_priors={"observation_sd": 0.3, "recruitment_sd": 0.3})
    jobs = {
        "fit": partial(estimator.fit, data),
        "refit": partial(estimator.fit, data, estimator.fit(data.through(int(data.years[-2])))),
        "fit with two sds": partial(priors.fit, data),
    }
    for job, seconds in zip(jobs, _in_turns(*jobs.values()), strict=True):
        yield Figure(f"delay-difference, integrated: {job}", 1000 * seconds, "ms")


def _fits(name: str, estimator: Any, data: Observations) -> Iterator[Figure]:
    """Ours is the whole `fit`, from the observations to the assessment. Theirs is the search."""
    previous = estimator.fit(data.through(int(data.years[-2])))
    for job, earlier in (("fit", None), ("refit", previous)):
        searches = [_search(estimator, data, earlier)] if has_jax() else []
        ours, *baselines = _in_turns(partial(estimator.fit, data, earlier), *searches)
        yield Figure(f"{name}: {job}", 1000 * ours, "ms")
        for theirs in baselines:
            yield Figure(f"{name}: {job} under JAX with SciPy", 1000 * theirs, "ms")
            yield Figure(f"{name}: {job}, speed-up", theirs / ours, "×")
    with_errors = median_time(lambda: estimator.fit(data, previous).standard_errors())
    yield Figure(f"{name}: refit with standard errors", 1000 * with_errors, "ms")


def _search(estimator: Any, data: Observations, earlier: Any) -> Callable[[], Any]:
    """The baseline's, checked to reach our minimum."""
    from benchmarks.bigeye_jax import delay_difference, surplus_production

    translate = delay_difference if isinstance(estimator, DelayDifference) else surplus_production
    problem, best = estimator.likelihood(data), estimator.fit(data).objective
    baseline, start = Baseline(translate(data), problem.lower, problem.upper), problem.cold_start()
    if earlier is not None:
        start = np.pad(earlier.uncertainty.x, (0, start.size - earlier.uncertainty.x.size))
    if not abs((reached := baseline.minimise(start).fun) - best) < 1e-4:
        raise RuntimeError(f"the baseline {translate.__name__} reached {reached}, not {best}")
    return partial(baseline.minimise, start)


def _in_turns(*jobs: Callable[[], Any]) -> list[float]:
    """Median seconds. The jobs alternate, so that a change in the machine's load meets both."""
    return np.median([list(map(median_time, jobs)) for _ in range(_TURNS)], axis=0).tolist()
