"""Get a Dask client: a local cluster of our own, or the user's scheduler."""

import contextlib
import logging
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster

from mse.errors import InputError

_CONNECT_SECONDS = 20


@contextlib.contextmanager
def connect(workers: int | None, scheduler: Any) -> Iterator[Client]:
    """`scheduler` is an address, a scheduler file, a `Client` or a cluster object."""
    if isinstance(scheduler, Client):
        yield scheduler
    elif scheduler is not None:
        with _client_of(scheduler) as client:
            yield client
    else:
        with _local_cluster(workers) as cluster, Client(cluster, set_as_default=False) as client:
            yield client


def _client_of(scheduler: Any) -> Client:
    is_file = isinstance(scheduler, Path) or (
        isinstance(scheduler, str) and (":" not in scheduler or Path(scheduler).is_file())
    )
    if is_file and not Path(scheduler).is_file():
        raise InputError(
            f"{scheduler}: is neither a scheduler file nor an address like tcp://host:8786"
        )
    where = {"scheduler_file": str(scheduler)} if is_file else {"address": scheduler}
    try:
        return Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{scheduler}: no Dask scheduler answers there ({error})") from None


@contextlib.contextmanager
def _local_cluster(workers: int | None) -> Iterator[LocalCluster]:
    quiet = {"distributed.admin.tick.limit": "1h", "distributed.worker.profile.enabled": False}
    with (
        _main_hidden(),
        dask.config.set(quiet),
        LocalCluster(
            n_workers=workers or available_cores(),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


def available_cores() -> int:
    from dask.system import CPU_COUNT

    return int(CPU_COUNT or os.cpu_count() or 1)


@contextlib.contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep spawned workers from running the user's script again, so it needs no `__main__` guard.

    They do not need it: whatever it defines reaches them by value.
    """
    namespace = vars(sys.modules["__main__"])
    hidden = {key: namespace[key] for key in ("__file__", "__spec__") if key in namespace}
    namespace.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        namespace.update(hidden)
