"""Feed batches to Dask, a bounded number at a time."""

import pickle
import queue
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker

from mse.errors import InputError, RunError
from mse.running.layout import library_versions
from mse.running.store import Batch
from mse.running.task import Job, Tally

TASKS_PER_THREAD = 2
_DECISIVE = ("fisheries-mse", "numpy", "scipy", "numba")  # the libraries that results depend on


def dispatch(client: Client, job: Job, batches: Iterator[Batch]) -> Iterator[Tally]:
    """Yield a tally for each batch that is stored, and an empty one while waiting."""
    try:
        yield from _dispatch(client, job, batches)
    except (CancelledError, OSError) as error:
        if client.status == "running" and not isinstance(error, CancelledError | ConnectionError):
            raise
        raise RunError("the Dask scheduler was lost") from None


def _dispatch(client: Client, job: Job, batches: Iterator[Batch]) -> Iterator[Tally]:
    versions = {name: library_versions()[name] for name in _DECISIVE}
    _check_workers(client, versions, job.store.location)
    # A task, unlike scattered data, can be made again when the worker that held it dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(pickle.loads, cloudpickle.dumps(job), key=f"job-{uuid.uuid4().hex}")
    running: dict[Future, Batch] = {}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    deadly: list[Batch] = []
    threads, counted = 0, -1e9
    try:
        while True:
            if client.status != "running":
                raise CancelledError
            if time.monotonic() - counted > 1:
                threads, counted = sum(client.nthreads().values()), time.monotonic()
            while len(running) < TASKS_PER_THREAD * max(threads, 1) and (
                batch := next(batches, None)
            ):
                key = f"batch-{uuid.uuid4().hex}"
                future = client.submit(_run_batch, shared, tuple(batch), versions, key=key)
                running[future] = batch
                future.add_done_callback(finished.put)
            if not running:
                break
            try:
                future = finished.get(timeout=1)
                batch = running.pop(future)
                yield future.result()
            except queue.Empty:
                yield Tally(0, 0)
            except KilledWorker:
                assert batch
                deadly.append(batch)
    finally:
        if client.status == "running" and running:
            client.cancel(list(running))
    if deadly:
        first = deadly[0]
        raise RunError(
            f"workers kept dying on {len(deadly)} batches, the first being replicates {first.start} to"
            f" {first.stop - 1} of '{first.procedure}' on '{first.scenario}'"
        )


def _run_batch(job: Job, batch: tuple[Any, ...], versions: dict[str, str]) -> Tally:
    # Workers that join late have not been through the first check.
    found = library_versions()
    for name, version in versions.items():
        if found[name] != version:
            raise InputError(f"a worker has {name} {found[name]}, but this process has {version}")
    return job.run(Batch(*batch))


def _check_workers(client: Client, versions: dict[str, str], location: str) -> None:
    # Defined here so that it travels by value, and runs where this package is missing.
    def find_fault() -> str:
        from importlib import metadata

        for name, version in versions.items():
            try:
                found = metadata.version(name)
            except metadata.PackageNotFoundError:
                return f"lacks {name}"
            if found != version:
                return f"has {name} {found}, but this process has {version}"
        from mse.running.store import Store

        try:
            Store(location).open("r+")
        except Exception as error:
            return f"cannot reach the store ({error}); it must be on storage that all workers share"
        return ""

    for address, fault in client.run(find_fault, on_error="ignore").items():
        if fault:
            raise InputError(f"the worker at {address} {fault}")
