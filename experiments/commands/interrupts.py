"""Make Ctrl-C end a command while it is compiling too."""

import _thread
import signal
import threading
import traceback
from types import FrameType


def heed_interrupts() -> None:
    in_main_thread = threading.current_thread() is threading.main_thread()
    if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)


def _interrupt(_: int, frame: FrameType | None) -> None:
    """LLVM calls back into Python, where an exception is lost. So it is raised a moment later."""
    modules = (each.f_globals.get("__name__", "") for each, _ in traceback.walk_stack(frame))
    if not any(name.startswith("llvmlite.binding") for name in modules):
        raise KeyboardInterrupt
    later = threading.Timer(0.01, _thread.interrupt_main)
    later.daemon = True
    later.start()
