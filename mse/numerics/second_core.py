"""Share the first compiling with a second process. Numba compiles one kernel at a time."""

import contextlib
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

from numba.core import event  # its documented Event API

from mse.numerics.jit import is_cached
from mse.numerics.threads import available_cores

Work = Callable[[], object]
_START = (
    "import gc, pickle, sys; gc.disable(); sys.path = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import with_room; with_room(pickle.load(sys.stdin.buffer))"
)


def compile_together(kernel: Any, first: Work, then: Work, meanwhile: Work) -> None:
    """Do `first`. If it has to compile `kernel`, a second process does `meanwhile`, and this one
    does `then` before it waits.

    The kernels that they call are left in the cache. Any that is not is compiled when needed.
    """
    with event.install_listener("numba:compile", _SecondProcess(kernel, then, meanwhile)):
        with_room(first)


def with_room(work: Work) -> None:
    """Python keeps its frames in small blocks, and maps and frees one at every call across a
    border. A frame this large gets a block with room for all of Numba's deep calls.
    """
    work()


with_room.__code__ = with_room.__code__.replace(co_stacksize=2**16)


class _SecondProcess(event.Listener):
    """It is awaited within the compiling, which no time limit and no fit's `seconds` count."""

    def __init__(self, kernel: Any, then: Work, meanwhile: Work) -> None:
        self._kernel, self._then, self._meanwhile, self._started = kernel, then, meanwhile, 0.0
        self._process: subprocess.Popen | None = None

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"] is self._kernel
        if not (ours and is_cached(self._kernel) and available_cores() > 1):
            return
        with contextlib.suppress(OSError), tempfile.TemporaryFile() as file:
            file.writelines(map(pickle.dumps, (sys.path, self._meanwhile)))
            file.seek(0)
            command, nowhere = [sys.executable, "-P", "-c", _START], subprocess.DEVNULL
            self._process = subprocess.Popen(command, stdin=file, stdout=nowhere, stderr=nowhere)
            self._started = time.monotonic()

    def on_end(self, ended: Any) -> None:
        if not (self._process and ended.data["dispatcher"] is self._kernel):
            return
        try:
            if self._kernel.signatures:  # or else it failed, or was interrupted
                self._then()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._process.wait(time.monotonic() - self._started)
        finally:
            self._process.kill()
            self._process.wait()
