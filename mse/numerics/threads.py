"""Count the cores, and hold BLAS to one thread."""

import contextlib
import functools
import threading
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController


def available_cores() -> int:
    """Those that this process may use, which a container or a batch system may limit."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT or 1)


class _SharedLimit:
    """The limit is the whole process's, so it is lifted only when the last thread has left."""

    def __init__(self) -> None:
        self._lock, self._holders, self._limit = threading.Lock(), 0, contextlib.ExitStack()

    @contextlib.contextmanager
    def hold(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._limit.enter_context(_thread_pools().limit(limits=1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limit.close()


_LIMIT = _SharedLimit()


def single_threaded() -> contextlib.AbstractContextManager[None]:
    """BLAS rounds differently on several threads, and gains nothing at these sizes."""
    return _LIMIT.hold()


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its own BLAS must be loaded to be found)

    return ThreadpoolController()
