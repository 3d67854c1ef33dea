"""Get a Dask client: a local cluster of our own, or the user's scheduler."""

import contextlib
import json
import logging
import os
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from pathlib import Path, PureWindowsPath
from typing import Any

import dask
from distributed import Client, LocalCluster

from mse.errors import InputError
from mse.io.text import read_text
from mse.numerics.threads import available_cores
from mse.running.slurm import Slurm, submitted

_CONNECT_SECONDS = 20
# Ctrl-C reaches the workers too, but it is for the client to stop them.
_WORKER_START = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from mse.running.memory import spare_libraries; spare_libraries()"
)
_LOCAL_SETTINGS = {
    "distributed.admin.tick.limit": "1h",
    "distributed.worker.profile.enabled": False,
    # Dask would look at itself hundreds of times a second, on the cores that the workers need.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "1s",
    "distributed.scheduler.active-memory-manager.start": False,
    # A worker holds no results that it could spill, so one that paused would never go on.
    "distributed.worker.memory.pause": False,
}


@contextlib.contextmanager
def connect(workers: int | None, scheduler: Any) -> Iterator[Client]:
    """`scheduler` is an address, a scheduler file, a `Client`, a cluster object or `Slurm`."""
    if isinstance(scheduler, Client):
        if scheduler.status != "running":
            raise InputError(f"the Dask client is {scheduler.status}")
        yield scheduler
        return
    with contextlib.ExitStack() as stack:
        if scheduler is None:
            scheduler = stack.enter_context(_local_cluster(workers))
        elif isinstance(scheduler, Slurm):
            scheduler = stack.enter_context(submitted(scheduler))
        # A client that loses its scheduler logs tracebacks, where we give one line.
        logger = logging.getLogger("distributed.client")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        client = _client_of(scheduler)
        stack.callback(client.close)
        yield client


def _client_of(scheduler: Any) -> Client:
    if isinstance(scheduler, Path | str):
        scheduler = _address(scheduler)
    elif not hasattr(scheduler, "scheduler_address"):
        kinds = "an address, a scheduler file, a Client, a Dask cluster or Slurm"
        raise InputError(f"the scheduler should be {kinds}, but is {scheduler!r}")
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{scheduler}: no Dask scheduler answers there ({error})") from None


def _address(scheduler: Path | str) -> str:
    """Given a file that is missing or has no address, Dask would wait, or start a cluster."""
    if not os.path.isfile(scheduler):  # noqa: PTH113  (an address may be no valid path)
        if (
            isinstance(scheduler, str)
            and ":" in scheduler
            and not PureWindowsPath(scheduler).is_absolute()
        ):
            return scheduler
        cause = "is neither a scheduler file nor an address like tcp://host:8786"
        raise InputError(f"{scheduler}: {cause}")
    text = read_text(Path(scheduler))
    try:
        return str(json.loads(text)["address"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{scheduler}: is not a Dask scheduler file") from None


@contextlib.contextmanager
def _local_cluster(workers: int | None) -> Iterator[LocalCluster]:
    with (
        _main_hidden(),
        _environment_kept(),
        dask.config.set(_LOCAL_SETTINGS),
        LocalCluster(
            n_workers=workers or available_cores(),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
            preload=[_WORKER_START],
        ) as cluster,
    ):
        yield cluster


@contextlib.contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep spawned workers from running the user's script again, so it needs no `__main__` guard.

    They do not need it: whatever it defines reaches them by value. A spawned process never runs
    a main module whose name is `__main__`.
    """
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextlib.contextmanager
def _environment_kept() -> Iterator[None]:
    """Dask sets its workers' variables, such as OMP_NUM_THREADS, in this process too."""
    before = {key: os.getenv(key) for key in dask.config.get("distributed.nanny.pre-spawn-environ")}
    before["PYTHONHASHSEED"] = os.getenv("PYTHONHASHSEED")
    try:
        yield
    finally:
        for key, value in before.items():
            if value is None:
                os.environ.pop(key, None)
            else:
                os.environ[key] = value
