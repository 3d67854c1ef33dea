"""The two bigeye estimators on IOTC's data, each beside the same objective under JAX with SciPy."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks import bigeye_jax
from benchmarks.harness import Baseline, Context, Figure, median_time
from estimation_models import DelayDifference, SurplusProduction
from mse.contracts.observations import Observations

_GOAL, _TURNS = 20, 9


def measure(context: Context) -> Iterator[Figure]:
    data = DelayDifference().read(context.shared / "data/bigeye/iotc_1979_2021.csv")
    yield from _compare("delay-difference", DelayDifference(), bigeye_jax.delay_difference, data)
    yield from _compare(
        "surplus production", SurplusProduction(), bigeye_jax.surplus_production, data
    )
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
        yield Figure(f"delay-difference, integrated: {job}", 1000 * seconds, "ms", at_most=5)


def _compare(name: str, estimator: Any, translate: Any, data: Observations) -> Iterator[Figure]:
    """Ours is the whole `fit`, from the observations to the assessment. Theirs is the search."""
    problem, best = estimator.likelihood(data), estimator.fit(data).objective
    baseline = Baseline(translate(data), problem.lower, problem.upper)
    previous = estimator.fit(data.through(int(data.years[-2])))
    warm = np.pad(previous.uncertainty.x, (0, problem.lower.size - previous.uncertainty.x.size))
    for job, earlier, start in (("fit", None, problem.cold_start()), ("refit", previous, warm)):
        if not abs((reached := baseline.minimise(start).fun) - best) < 1e-4:
            raise RuntimeError(f"{name}: the baseline's {job} reached {reached}, not {best}")
        ours, theirs = _in_turns(
            partial(estimator.fit, data, earlier), partial(baseline.minimise, start)
        )
        yield Figure(f"{name}: {job}", 1000 * ours, "ms")
        yield Figure(f"{name}: {job} under JAX with SciPy", 1000 * theirs, "ms")
        yield Figure(f"{name}: {job}, speed-up", theirs / ours, "×", at_least=_GOAL)
    with_errors = median_time(lambda: estimator.fit(data, previous).standard_errors())
    yield Figure(f"{name}: refit with standard errors", 1000 * with_errors, "ms")


def _in_turns(*jobs: Callable[[], Any]) -> list[float]:
    """Median seconds. The jobs alternate, so that a change in the machine's load meets both."""
    return np.median([list(map(median_time, jobs)) for _ in range(_TURNS)], axis=0).tolist()
