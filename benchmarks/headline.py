"""1,000 replicates of 20 years on SPRFMO's one-stock files, with a full JJM fit in every year."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil
import xarray as xr

from benchmarks.harness import Context, Figure, timed
from benchmarks.jobs import headline
from mse.management.fits import Status

_REPLICATES, _WORKERS = 1000, 2


def measure(context: Context) -> Iterator[Figure]:
    """The whole of `mse run`, from its start to its report, once the kernels are compiled."""
    replicates = context.scaled(_REPLICATES)
    with tempfile.TemporaryDirectory() as name:
        experiment, out = Path(name) / "headline.toml", Path(name) / "out"
        experiment.write_text(headline(context.shared), encoding="utf-8")
        _run(experiment, Path(name) / "warm", 1, 0)
        seconds, peak = timed(lambda: _run(experiment, out, replicates, _WORKERS))
        status = xr.open_zarr(out / "results.zarr", consolidated=False)["fit_status"].to_numpy()
    converged = (status == Status.OK) | (status == Status.OK_AFTER_COLD_START)
    name = f"{replicates:,} replicates × 20 years on {_WORKERS} workers"
    yield Figure(name, seconds, "s")
    yield Figure("peak memory of a worker", peak / 1e6, "MB")
    yield Figure("fits that converged", 100 * converged.mean(), "%")
    yield Figure("fits that did not converge", (~converged).sum(), f"of {status.size:,}")


def _run(experiment: Path, out: Path, replicates: int, workers: int) -> int:
    """Returns the most resident memory that any child process was seen to hold, in bytes."""
    options = {"--out": out, "--replicates": replicates, "--workers": workers}
    command = [sys.executable, "-m", "experiments", "run", str(experiment)]
    command += [str(word) for option in options.items() for word in option]
    log, peak = out.with_suffix(".log"), 0
    with log.open("w") as file, psutil.Popen(command, stdout=file, stderr=subprocess.STDOUT) as run:
        while run.poll() is None:
            with contextlib.suppress(psutil.Error):  # a process may end while it is looked at
                peak = max([peak, *(p.memory_info().rss for p in run.children(recursive=True))])
            time.sleep(0.2)
    if run.returncode:
        raise RuntimeError(f"the run failed: {log.read_text(errors='replace')[-2000:]}")
    return peak
