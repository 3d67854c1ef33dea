"""How time, memory, tasks in flight and files grow with the size of a run."""

import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, cast

import psutil
from distributed import Client

import hcr
import mse
import operating_models
from benchmarks.harness import Context, Figure, timed
from mse.running.cluster import connect
from mse.running.dispatch import dispatch
from mse.running.task import Job, Tally
from mse.store.batches import Batch
from mse.store.store import Store

_REPLICATES, _YEARS, _WORKERS, _EMPTY_TASKS = 100_000, 5, 2, 2000


class _Run(NamedTuple):
    seconds: float
    client_bytes: int  # of this process, which also holds the scheduler
    worker_bytes: int
    tasks: int
    files: int
    stored_bytes: int


def measure(context: Context) -> Iterator[Figure]:
    """A constant catch from the delay-difference bigeye, on workers that are already up."""
    many = context.scaled(_REPLICATES)
    few = max(many // 10, 1)
    with connect(1, None) as client:
        _run(client, 8, _YEARS)
        alone = _run(client, few, 10 * _YEARS)
    with connect(_WORKERS, None) as client:
        _run(client, 40, _YEARS)
        small, large = _run(client, few, _YEARS), _run(client, many, _YEARS)
        long = _run(client, few, 10 * _YEARS)
        task_seconds = _cost_of_a_task(client, context.scaled(_EMPTY_TASKS))

    yield Figure(f"{many:,} replicates × {_YEARS} years on {_WORKERS} workers", large.seconds, "s")
    for name, run in (("replicates", large), ("years", long)):
        ratio = run.seconds / small.seconds
        yield Figure(f"time at ten times the {name}", ratio, "×")
    name = f"two workers against one, at {few:,} replicates × {10 * _YEARS} years"
    yield Figure(name, alone.seconds / long.seconds, "×")
    for name, before, after in (
        ("the client and scheduler", small.client_bytes, large.client_bytes),
        ("a worker", small.worker_bytes, large.worker_bytes),
    ):
        growth = f"memory of {name}, at {many:,} replicates against {few:,}"
        yield Figure(growth, after / before, "×")
    yield Figure("peak memory of a worker", large.worker_bytes / 1e6, "MB")
    yield Figure("most tasks in flight", large.tasks, "")
    yield Figure("files in the store", large.files, "")
    yield Figure("size of the store", large.stored_bytes / 1e6, "MB")
    yield Figure("processor time of client and scheduler for a task", 1000 * task_seconds, "ms")
    yield Figure("shortest task that keeps 1,000 workers busy", 1000 * task_seconds, "s")


def _simulate(store: str, replicates: int, years: int, **execution: Any) -> None:
    truth: Any = operating_models.bigeye(dynamics="delay-difference", parameter_uncertainty=False)
    procedures = {"constant": mse.Procedure(None, hcr.ConstantCatch(60_000))}
    execution |= {"replicates": replicates, "years": years}
    mse.run(truth, procedures, store=store, progress=False, **execution)


def _run(client: Client, replicates: int, years: int) -> _Run:
    with tempfile.TemporaryDirectory() as store:
        folder = Path(store) / "results.zarr"
        with _Watch(client) as watch:
            seconds, _ = timed(lambda: _simulate(str(folder), replicates, years, scheduler=client))
        sizes = [path.stat().st_size for path in folder.rglob("*") if path.is_file()]
    own, worker, tasks = watch.peaks
    return _Run(seconds, own, worker, tasks, len(sizes), sum(sizes))


class _Watch(threading.Thread):
    """Samples the resident memory of this process and of the workers, and the unfinished tasks."""

    def __init__(self, client: Client) -> None:
        super().__init__()
        self._client, self._ended = client, threading.Event()
        self.peaks: Any = (0, 0, 0)
        self._workers = list(client.run(lambda: psutil.Process().pid).values())

    def __enter__(self) -> "_Watch":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self.join()

    def run(self) -> None:
        while not self._ended.is_set():
            own, *workers = (psutil.Process(p).memory_info().rss for p in (None, *self._workers))
            tasks = list(self._client.cluster.scheduler.tasks.values())
            unfinished = sum(task.state in ("waiting", "queued", "processing") for task in tasks)
            self.peaks = tuple(map(max, self.peaks, (own, max(workers), unfinished)))
            self._ended.wait(0.2)


class _EmptyJob(Job):
    def run(self, batch: Batch) -> Tally:
        return Tally(1, 0)


def _cost_of_a_task(client: Client, count: int) -> float:
    """Tasks that do nothing, sent as a run sends them."""
    with tempfile.TemporaryDirectory() as folder:
        store = Store.at(Path(folder) / "results.zarr")
        _simulate(store.location, 1, 1, workers=0)
        batches = [Batch("", "", (0, 0), number, number + 1) for number in range(count)]
        job = _EmptyJob(cast(Any, None), store, (), {})
        started = time.process_time()
        done = sum(tally.replicates for tally in dispatch(client, job, batches))
        return (time.process_time() - started) / done
