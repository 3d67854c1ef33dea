"""What runs on a worker.

What Dask is given is defined inside functions, so that it travels by value. Then the scheduler
needs none of this package, and a worker that lacks it can say so.
"""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from distributed import WorkerPlugin

from mse.errors import InputError
from mse.running.memory import keep_freed_memory
from mse.running.shipping import unpack
from mse.running.supervisor import Supervisor
from mse.store.batches import Batch


def inspection(versions: dict[str, str], location: str) -> Callable[[], str]:
    """A function that says what is wrong with the worker on which it is called, if anything."""

    def find_fault() -> str:
        import os
        from importlib import metadata

        for name, version in versions.items():
            try:
                found = metadata.version(name)
            except metadata.PackageNotFoundError:
                return f"lacks {name}"
            if found != version:
                return f"has {name} {found}, but this process has {version}"
        from mse.store.store import Store

        store = Store(location)
        try:
            store.open()
        except Exception as error:
            return f"cannot reach the store ({error}); it must be on storage that all workers share"
        if store.path and not os.access(store.path / "done", os.W_OK):
            return f"may not write to {location}"
        return ""

    return find_fault


def delivery(token: str, packed: bytes) -> WorkerPlugin:
    """Brings the job to every worker, also to one that joins late.

    Were it an input of the tasks, Dask would send them all to the first worker that held it.
    """

    class Delivery(WorkerPlugin):
        def __init__(self) -> None:
            self.name, self.packed, self.inspected = token, packed, False
            self.copies: dict[int, Any] = {}

        def teardown(self, worker: Any) -> None:
            for job in list(self.copies.values()):
                job.supervisor.close()

    return Delivery()


def task(token: str, find_fault: Callable[[], str]) -> Callable[[tuple, bool], Any]:
    """A function from a batch to a tally, or to a fault of the worker."""

    def run_batch(batch: tuple, suspect: bool) -> Any:
        from distributed import get_worker

        worker = get_worker()
        delivered: Any = worker.plugins[token]
        if not delivered.inspected:  # it may have joined late
            if fault := find_fault():
                return f"the worker at {worker.address} {fault}"
            delivered.inspected = True
        from mse.running.worker import run

        return run(delivered, batch, suspect)

    return run_batch


def run(delivered: Any, batch: tuple, suspect: bool) -> tuple:
    """Each thread keeps a copy of its own, so that a user's objects need not be thread-safe."""
    if (thread := threading.get_ident()) not in delivered.copies:
        keep_freed_memory()
        try:
            job = unpack(delivered.packed)
        except (ImportError, AttributeError) as error:
            raise InputError(f"a worker cannot load your own code: {error}") from None
        delivered.copies[thread] = replace(job, supervisor=Supervisor(job.study))
    job = delivered.copies[thread]
    # Dask ends a worker that stays silent, as one does that is stuck in a call in C.
    job.supervisor.at_any_limit |= suspect
    return tuple(job.run(Batch(*batch)))
