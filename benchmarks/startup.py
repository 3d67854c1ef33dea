"""How long the command takes to start, with and without compiled kernels at hand."""

import tempfile
from collections.abc import Iterator

from benchmarks.harness import Context, Figure, median_time, timed
from benchmarks.jobs import CONTROL, command


def measure(context: Context) -> Iterator[Figure]:
    yield Figure("`mse --help`", median_time(lambda: command("--help")), "s")
    fit = "fit", "jjm", context.shared / CONTROL
    warm = median_time(lambda: command(*fit), 5)
    yield Figure("`mse fit jjm`, with standard errors", warm, "s")
    with tempfile.TemporaryDirectory() as empty:
        first = timed(lambda: command(*fit, MSE_CACHE_DIR=empty))[0]
    yield Figure("the same, compiling", first, "s")
    for name in ("jack-mackerel", "bigeye", "dorado"):
        yield Figure(f"`mse run {name}`, compiling", _first_run(name), "s")


def _first_run(name: str) -> float:
    with tempfile.TemporaryDirectory() as empty:
        return timed(lambda: command("run", name, "--out", f"{empty}/run", MSE_CACHE_DIR=empty))[0]
