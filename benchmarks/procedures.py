"""An index-based procedure: the whole command on one core, and its tuning on two workers."""

from collections.abc import Iterator

import experiments
from benchmarks.harness import Context, Figure, timed
from benchmarks.jobs import MP29, run_experiment


def _whole_run(replicates: int) -> float:
    return timed(lambda: run_experiment(MP29, replicates))[0]


def measure(context: Context) -> Iterator[Figure]:
    _whole_run(2)  # compiles
    seconds = _whole_run(context.scaled(500))
    yield Figure("`mse run` of MP29, 500 replicates × 25 years, one core", seconds, "s")
    yield Figure("the same with 2 replicates", _whole_run(2), "s")
    experiment = experiments.load("jack-mackerel-robustness", replicates=context.scaled(500))
    seconds, found = timed(lambda: experiment.tune(workers=2))
    yield Figure("tuning it at 500 replicates × 27 years, with the check", seconds, "s")
    yield Figure(
        "its distance from the probability of 0.6 that it tunes to", abs(found.best.value - 0.6), ""
    )
