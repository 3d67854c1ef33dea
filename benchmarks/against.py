"""Time another commit beside the present tree. They take turns, so that both meet the same load."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import jobs
from benchmarks.harness import Context, shown

_ROOT = Path(__file__).resolve().parents[1]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class ComparisonError(Exception):
    """A commit cannot be exported, or cannot do a job."""


class Job(NamedTuple):
    name: str
    prepare: Callable[[Path, int], jobs.Work]
    replicates: int = 0


Timer = Callable[[Job, int], list[float]]
PARTS = {
    "jjm": (
        Job("JJM: cold fit", jobs.cold_fit),
        Job("JJM: refit", jobs.refit),
        Job("JJM: fit with standard errors", jobs.fit_with_errors),
    ),
    "ifop": (Job("IFOP: cold fit", jobs.ifop_fit),),
    "startup": (
        Job("a warm `mse fit jjm`", jobs.fit_command),
        Job("first `mse fit jjm`, compiling", jobs.first_fit_command),
    ),
    "procedures": (Job("`mse run` of MP29, {} replicates × 25 years", jobs.index_rule, 500),),
    "bias": (Job("`mse self-test jjm`, {} replicates", jobs.self_test, 500),),
    "headline": (Job("`mse run` of {} replicates × 20 JJM fits", jobs.closed_loop, 1000),),
}


def compare(other: str, parts: Sequence[str], context: Context, turns: int) -> Iterator[str]:
    """The lines of a Markdown table. A speed-up is the median of the turns' ratios."""
    with (
        tempfile.TemporaryDirectory() as folder,
        _timer(other, _tree(other, Path(folder).resolve()), context) as theirs,
        _timer("the present tree", _ROOT, context) as ours,
    ):
        yield f"| job | clock | {other} | present | speed-up |\n" + "|---" * 5 + "|"
        for job in (job for part in parts for job in PARTS[part]):
            size = context.scaled(job.replicates)
            for timer in (theirs, ours):
                timer(job, 2)  # compiles
            times = np.array([[theirs(job, size), ours(job, size)] for _ in range(turns)])
            for clock, (before, now) in zip(("wall", "processor"), times.T, strict=True):
                cells = [f"{shown(1000 * np.median(side))} ms" for side in (before, now)]
                cells.append(f"{np.median(before / now):.2f}×")
                yield f"| {job.name.format(size)} | {clock} | {' | '.join(cells)} |"


def _tree(other: str, folder: Path) -> Path:
    """A folder that holds a copy of the project is used as it is. A commit is exported."""
    if Path(other, "mse").is_dir():
        return Path(other).resolve()
    if Path(other).is_absolute() or other.startswith("."):
        raise ComparisonError(f"{other} is not a folder that holds a copy of the project")
    archive = folder / "commit.zip"
    command = ["git", "archive", f"--output={archive}", "--end-of-options", other]
    try:
        subprocess.run(command, cwd=_ROOT, check=True, capture_output=True, text=True)
    except (OSError, subprocess.CalledProcessError) as error:
        cause = str(getattr(error, "stderr", error)).strip()
        raise ComparisonError(f"git cannot export '{other}': {cause}") from error
    shutil.unpack_archive(archive, folder / "tree")
    return folder / "tree"


@contextlib.contextmanager
def _timer(name: str, tree: Path, context: Context) -> Iterator[Timer]:
    """A process that has `tree` on its path, and waits between its turns."""
    with subprocess.Popen(
        [sys.executable, jobs.__file__, tree, context.shared],
        cwd=tree,  # which `python -m` puts first on the path
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": str(tree)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
    ) as process:

        def time(job: Job, replicates: int) -> list[float]:
            assert process.stdin and process.stdout
            with contextlib.suppress(BrokenPipeError):
                process.stdin.write(f"{job.prepare.__name__} {replicates}\n".encode())
            if not (answer := process.stdout.readline()):
                what = job.name.format(replicates)
                raise ComparisonError(f"{name} ended with status {process.wait()} in: {what}")
            return list(json.loads(answer))

        yield time
