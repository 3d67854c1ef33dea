"""Keep Python's garbage collector away from the libraries, in a process that is ours alone."""

import atexit
import gc
import sys

_NEW_OBJECTS = 10_000  # between collections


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
