"""How long the command takes to start, with and without compiled kernels at hand."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.harness import Context, Figure, median_time, timed


def mse(*arguments: object, **environment: str) -> None:
    command = [sys.executable, "-m", "experiments", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)


def measure(context: Context) -> Iterator[Figure]:
    yield Figure("`mse --help`", median_time(lambda: mse("--help")), "s", at_most=0.3)
    fit = "fit", "jjm", context.shared / "jjm/cases/one_stock.ctl"
    warm = median_time(lambda: mse(*fit), 5)
    yield Figure("`mse fit jjm`, with standard errors", warm, "s", at_most=1.2)
    with tempfile.TemporaryDirectory() as empty:
        first = timed(lambda: mse(*fit, MSE_CACHE_DIR=empty))[0]
    yield Figure("the same, compiling", first, "s", at_most=30)
    for name, goal in (("jack-mackerel", 180), ("bigeye", 120), ("dorado", 120)):
        yield Figure(f"`mse run {name}`, compiling", _first_run(name), "s", at_most=goal)


def _first_run(name: str) -> float:
    with tempfile.TemporaryDirectory() as empty:
        return timed(lambda: mse("run", name, "--out", f"{empty}/run", MSE_CACHE_DIR=empty))[0]
