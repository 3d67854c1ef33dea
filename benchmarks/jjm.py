"""The JJM on SPRFMO's one-stock files, beside the official program and JAX with SciPy."""

import cProfile
import pstats
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import hcr
import mse
from benchmarks import jjm_growth
from benchmarks.harness import Baseline, Context, Figure, has_jax, median_time, timed
from benchmarks.jobs import CONTROL, with_another_last_year
from estimation_models import JJM
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.loop import run_replicate
from mse.streams import Streams
from operating_models import AgeStructured

_COLD, _REFIT, _WITH_ERRORS = "cold fit", "refit", "fit with standard errors"
# The official program's recorded seconds (ADMB 13.2, -O3, one AMD EPYC core).
_OFFICIAL = {_COLD: 66.5, _REFIT: 15.4, _WITH_ERRORS: 164}
_REPLICATES = 5
# Each by the file and the function that holds it.
_STAGES = {
    "objective and gradient": ("problem.py", "evaluate"),
    "factorising the curvature": ("problem.py", "prepare"),
    "solving with the factor": ("problem.py", "solve"),
    "setting a fit up": ("estimator.py", "likelihood"),
    "reading a fit out": ("uncertainty.py", "conclude"),
    "sampling the truth": ("simulation.py", "observe"),
    "forecast and rule": ("manager.py", "_apply_rule"),
}


def measure(context: Context) -> Iterator[Figure]:
    model = JJM(context.shared / CONTROL)
    fit, changed = model.fit(), with_another_last_year(model.read())
    jobs: dict[str, Callable[[], Any]] = {
        _COLD: model.fit,
        _REFIT: lambda: model.fit(changed, fit),
        _WITH_ERRORS: lambda: model.fit().standard_errors(),
    }
    ours = {job: median_time(work) for job, work in jobs.items()}
    for job, recorded in _OFFICIAL.items():
        yield Figure(job, 1000 * ours[job], "ms")
        name = f"{job}, speed-up on the official program's recorded {recorded} s"
        yield Figure(name, recorded / ours[job], "×")
    if has_jax():
        yield from _beside("JAX with SciPy", _baseline_times(model, fit, changed), ours)
    if context.official:
        yield from _beside("the official program", _official_times(context, model, changed), ours)
    yield from _stages(model, AgeStructured(fit))
    yield from jjm_growth.measure(context)


def _beside(other: str, theirs: dict[str, float], ours: dict[str, float]) -> Iterator[Figure]:
    for job, seconds in theirs.items():
        yield Figure(f"{job} by {other}", seconds, "s")
        yield Figure(f"{job}, speed-up on {other}", seconds / ours[job], "×")


def _baseline_times(model: JJM, fit: Assessment, changed: Observations) -> dict[str, float]:
    """Only the search is timed, after compiling, and from the same values as ours."""
    from benchmarks import jjm_jax

    times, optimum = {}, fit.uncertainty
    for job, data in ((_COLD, model.read()), (_REFIT, changed)):
        problem = model.likelihood(data)
        start = problem.cold_start()  # which also fills the length key
        start = problem.warm_start(optimum) if job == _REFIT else start
        baseline = Baseline(jjm_jax.objective_of(problem.model), problem.lower, problem.upper)
        baseline.evaluate(start)
        times[job], found = timed(lambda b=baseline, x=start: b.minimise(x, model.tolerance))
        if not abs(found.fun - (best := model.fit(data).objective)) < 1e-3:
            raise RuntimeError(f"the baseline's {job} reached {found.fun}, not {best}")
    return times


def _official_times(context: Context, model: JJM, changed: Observations) -> dict[str, float]:
    assert context.official
    with tempfile.TemporaryDirectory() as name:
        folder, program = Path(name), context.official.resolve()

        def run(data: Observations, *options: str) -> float:
            model.write(data, folder / "run.ctl")
            command = [str(program), "-ind", "run.ctl", "-nox", *options]
            seconds, done = timed(lambda: subprocess.run(command, cwd=folder, capture_output=True))
            if not (found := list(folder.glob("*.par"))):
                raise RuntimeError(f"{program} wrote no .par file: {done.stderr[-500:]!r}")
            shutil.move(found[0], folder / "previous.pin")
            return seconds

        return {
            _WITH_ERRORS: run(model.read()),
            _COLD: run(model.read(), "-nohess"),
            _REFIT: run(changed, "-nohess", "-ainp", "previous.pin", "-phase", "22"),
        }


def _stages(model: JJM, truth: AgeStructured) -> Iterator[Figure]:
    procedure = mse.Procedure(model, hcr.FixedSPR(0.4))

    def run() -> None:
        for replicate in range(_REPLICATES):
            run_replicate(truth, procedure, Streams(1, replicate), 20)

    yield Figure("a replicate of 20 yearly fits", 1000 * median_time(run, 1) / _REPLICATES, "ms")
    profile = cProfile.Profile()
    profile.runcall(run)
    rows = pstats.Stats(profile).stats.items()  # type: ignore[attr-defined]
    spent = {(Path(file).name, function): row[3] for (file, _, function), row in rows}
    shares = {name: spent[at] / spent["loop.py", "run_replicate"] for name, at in _STAGES.items()}
    for name, share in (shares | {"all the rest": 1 - sum(shares.values())}).items():
        yield Figure(f"share of a replicate: {name}", 100 * share, "%")
