"""An index-based procedure, and its tuning. Each time includes starting two workers."""

from collections.abc import Iterator

import experiments
import mse
from benchmarks.harness import Context, Figure, timed


def measure(context: Context) -> Iterator[Figure]:
    experiment = experiments.load("jack-mackerel-robustness", replicates=context.scaled(500))
    truth, procedure = experiment.study.scenarios["base"], experiment.study.procedures["MP29"]
    parts = truth, {"MP29": procedure}
    mse.run(*parts, replicates=1, years=3, workers=0, progress=False)
    sizes = {"replicates": context.scaled(1000), "years": 25, "workers": 2, "progress": False}
    seconds = timed(lambda: mse.run(*parts, **sizes))[0]
    yield Figure("MP29, 1,000 replicates × 25 years", seconds, "s", at_most=15)
    seconds, found = timed(lambda: experiment.tune(workers=2))
    yield Figure("tuning it at 500 replicates × 27 years, with the check", seconds, "s", at_most=60)
    yield Figure("its miss of the target", abs(found.best.value - 0.6), "", at_most=0.01)
