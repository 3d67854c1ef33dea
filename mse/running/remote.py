"""What runs on a worker.

The functions that Dask is given are nested, so that they travel by value. Then the scheduler needs
none of this package, and a worker that lacks it can say so.
"""

import pickle
import threading
from collections.abc import Callable
from typing import Any

from mse.errors import InputError

_of_this_thread = threading.local()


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
        from mse.running.store import Store

        store = Store(location)
        try:
            store.open()
        except Exception as error:
            return f"cannot reach the store ({error}); it must be on storage that all workers share"
        if store.path and not os.access(store.path / "done", os.W_OK):
            return f"may not write to {location}"
        return ""

    return find_fault


def task(token: str, find_fault: Callable[[], str]) -> Callable[[bytes, tuple], Any]:
    """A function from a packed job and a batch to a tally, or to a fault of the worker."""

    def run_batch(packed: bytes, batch: tuple) -> Any:
        from distributed import get_worker

        # A worker that joins late has not been inspected.
        worker = get_worker()
        if getattr(worker, "mse_inspected_for", None) != token:
            if fault := find_fault():
                return f"the worker at {worker.address} {fault}"
            worker.mse_inspected_for = token  # type: ignore[attr-defined]
        from mse.running.batches import Batch
        from mse.running.remote import unpacked

        return tuple(unpacked(token, packed).run(Batch(*batch)))

    return run_batch


def unpacked(token: str, packed: bytes) -> Any:
    """Each thread keeps a copy of its own, so that a user's objects need not be thread-safe."""
    if getattr(_of_this_thread, "token", None) != token:
        try:
            _of_this_thread.job = pickle.loads(packed)
        except (ImportError, AttributeError) as error:
            raise InputError(f"a worker cannot load your own code: {error}") from None
        _of_this_thread.token = token
    return _of_this_thread.job
