"""How the command's process and the workers manage their memory. A user's own is left alone."""

import atexit
import ctypes
import gc
import sys

_NEW_OBJECTS = 10_000  # between collections
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # as glibc numbers its options


def spare_libraries() -> None:
    """What was made while modules loaded lives for good, and searching it takes a tenth of a run.

    The rest is collected as usual, since a fit that is garbage may hold megabytes.
    """
    modules = 0

    def before_collecting(phase: str, _: object) -> None:
        nonlocal modules
        if phase == "start" and len(sys.modules) > modules:
            modules = len(sys.modules)
            gc.freeze()

    gc.set_threshold(_NEW_OBJECTS)
    gc.callbacks.append(before_collecting)
    atexit.register(gc.freeze)


def keep_freed_memory() -> None:
    """Up to 32 MB. Under Dask, glibc gives it back at once, and every fit faults it in again."""
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_TRIM_THRESHOLD, 32 * 2**20)
        set_option(_MMAP_THRESHOLD, 8 * 2**20)
