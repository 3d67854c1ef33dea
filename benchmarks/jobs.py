"""The jobs that `--against` compares, and the process that times them for one tree.

This file runs as a script with another commit on the path. So it uses only the public names that
every release has, and nothing else from `benchmarks`.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import estimation_models
import hcr
import mse
import operating_models

Work = Callable[[], Any]
CONTROL = "jjm/cases/one_stock.ctl"
MP29 = 'years = 25\ntruth.kind = "jack-mackerel"\nprocedures.MP29.preset = "mp29"\n'
_LEAST_SECONDS = 0.2


def command(*arguments: object, **environment: str) -> None:
    words = [sys.executable, "-m", "experiments", *map(str, arguments)]
    done = subprocess.run(words, capture_output=True, env=os.environ | environment)
    if done.returncode:
        raise RuntimeError(f"mse {arguments[0]} failed: {done.stderr.decode(errors='replace')}")


def run_experiment(text: str, replicates: int, workers: int = 0) -> None:
    """All of `mse run`, by default on one core."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "experiment.toml")).write_text(text, encoding="utf-8")
        command(
            "run", file, "--replicates", replicates, "--workers", workers, "--out", f"{folder}/run"
        )


def headline(shared: Path) -> str:
    """The experiment with twenty yearly JJM fits on SPRFMO's files."""
    return f"""
        years = 20
        seed = 1
        truth.control = {json.dumps(str(shared / CONTROL))}
        procedures.F40 = {{ estimator = "jjm", rule = {{ kind = "spr", spr = 0.4 }} }}
    """


def with_another_last_year(data: Any) -> Any:
    """A tenth more catch in the last year, and indices a fifth lower."""
    catch, index = data.catch.copy(), data.index.copy()
    catch[-1] *= 1.1
    index[-1] *= 0.8
    return replace(data, catch=catch, index=index)


def _fit(model: Any, *arguments: Any) -> Any:
    if not (fit := model.fit(*arguments)).converged:
        raise RuntimeError(f"a fit failed: {fit.message}")
    return fit


def cold_fit(shared: Path, _: int) -> Work:
    return partial(_fit, estimation_models.JJM(shared / CONTROL))


def refit(shared: Path, _: int) -> Work:
    model = estimation_models.JJM(shared / CONTROL)
    return partial(_fit, model, with_another_last_year(model.read()), model.fit())


def fit_with_errors(shared: Path, _: int) -> Work:
    model = estimation_models.JJM(shared / CONTROL)
    return lambda: _fit(model).standard_errors()


def closed_loop(shared: Path, replicates: int) -> Work:
    return partial(run_experiment, headline(shared), replicates, workers=2)


def self_test(shared: Path, replicates: int) -> Work:
    def work() -> None:
        with tempfile.TemporaryDirectory() as folder:
            options = "--replicates", replicates, "--workers", 0, "--out", f"{folder}/run"
            command("self-test", "jjm", shared / CONTROL, *options)

    return work


def ifop_fit(shared: Path, _: int) -> Work:
    model = estimation_models.IFOP(preset="2009-paper")
    return partial(_fit, model, model.read(shared / "jjm/2012/mod6a.ctl"))


def index_rule(_: Path, replicates: int) -> Work:
    return partial(run_experiment, MP29, replicates)


def fit_command(shared: Path, _: int) -> Work:
    return partial(command, "fit", "jjm", shared / CONTROL)


def first_fit_command(shared: Path, _: int) -> Work:
    def work() -> None:
        with tempfile.TemporaryDirectory() as empty:
            command("fit", "jjm", shared / CONTROL, MSE_CACHE_DIR=empty)

    return work


def _clocks() -> tuple[float, float]:
    """Wall time, and the processor time of this process and its finished children."""
    spent = os.times()
    return time.perf_counter(), time.process_time() + spent.children_user + spent.children_system


def _mean_seconds(work: Work) -> list[float]:
    started, calls = _clocks(), 0
    while not calls or time.perf_counter() - started[0] < _LEAST_SECONDS:
        work()
        calls += 1
    return [(now - then) / calls for now, then in zip(_clocks(), started, strict=True)]


def _serve(tree: Path, shared: Path) -> None:
    """Each line in names a job and its size. Each line out is its wall and processor seconds."""
    for package in (estimation_models, hcr, mse, operating_models):
        if Path(str(package.__file__)).resolve().parents[1] != tree:
            sys.exit(f"{tree} has no package {package.__name__}")
    for line in sys.stdin:
        name, replicates = line.split()
        with contextlib.redirect_stdout(sys.stderr):
            seconds = _mean_seconds(globals()[name](shared, int(replicates)))
        print(json.dumps(seconds), flush=True)


if __name__ == "__main__":
    _serve(*map(Path, sys.argv[1:]))
