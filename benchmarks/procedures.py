"""An index-based procedure: the whole command on one core, and its tuning on two workers."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import experiments
from benchmarks.harness import Context, Figure, timed
from benchmarks.startup import mse

_MP29 = 'years = 25\ntruth.kind = "jack-mackerel"\nprocedures.MP29.preset = "mp29"\n'


def _whole_run(replicates: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "mp29.toml")).write_text(_MP29)
        options = "--replicates", replicates, "--workers", 0, "--out", Path(folder, "run")
        return timed(lambda: mse("run", file, *options))[0]


def measure(context: Context) -> Iterator[Figure]:
    _whole_run(2)  # compiles
    seconds = _whole_run(context.scaled(500))
    yield Figure(
        "`mse run` of MP29, 500 replicates × 25 years, one core", seconds, "s", at_most=5.8
    )
    yield Figure("the same with 2 replicates", _whole_run(2), "s")
    experiment = experiments.load("jack-mackerel-robustness", replicates=context.scaled(500))
    seconds, found = timed(lambda: experiment.tune(workers=2))
    yield Figure("tuning it at 500 replicates × 27 years, with the check", seconds, "s", at_most=60)
    yield Figure("its miss of the target", abs(found.best.value - 0.6), "", at_most=0.01)
