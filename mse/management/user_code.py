"""Keep a user's estimator or rule from hanging a run, or from carrying state between replicates."""

import copy
import ctypes
import functools
import logging
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from mse.contracts.protocols import CallsUserCode, offers

_OUR_PACKAGES = ("mse", "estimation_models", "operating_models", "hcr")
_SECONDS_BEFORE_NOTICE = 30
_SECONDS_BETWEEN_LOOKS, _SECONDS_TO_LOAD_A_LIBRARY, _MOST_SECONDS_LOADING = 0.05, 5, 300
_LOADERS = "importlib._bootstrap", "numba.core"


def is_ours(part: object) -> bool:
    return is_our_module(type(part).__module__)


def is_our_module(name: str) -> bool:
    return name.partition(".")[0] in _OUR_PACKAGES


def runs_user_code(part: object) -> bool:
    return not is_ours(part) or (offers(part, CallsUserCode) and part.calls_user_code)


def fresh(part: Any) -> Any:
    """Ours are frozen. A user's object is copied, so that no replicate depends on another."""
    return copy.deepcopy(part) if runs_user_code(part) else part


class Watch:
    """Is told of each call. A thread cannot end one in C, so `running/supervisor.py` steps in."""

    def begin(self, seconds: float, function: Callable[..., Any]) -> None:
        pass

    def wait(self, seconds: float) -> None:
        """The call has this long left."""

    def end(self, given_up: threading.Thread | None) -> None:
        pass


WATCH: ContextVar[Watch] = ContextVar("watch", default=Watch())  # noqa: B039  (it has no state)


def too_late(seconds: float) -> TimeoutError:
    return TimeoutError(f"no answer within the time limit of {seconds:g} s")


def call_within(seconds: float, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call in a thread of its own, which is given up if it takes too long."""
    outcome: list[tuple[Any, BaseException | None]] = []

    def work() -> None:
        try:
            outcome.append((function(*arguments), None))
        except SystemExit:
            outcome.append((None, RuntimeError("it called exit()")))
        except BaseException as error:
            outcome.append((None, error))

    thread, watch = threading.Thread(target=work, daemon=True), WATCH.get()
    watch.begin(seconds, function)
    try:
        thread.start()
        _wait(thread, seconds, watch)
    finally:  # also on Ctrl-C
        if late := not outcome:
            # This ends a loop in Python. A thread that is blocked stays so, but costs nothing.
            identity = ctypes.c_ulong(thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(SystemExit))
    watch.end(thread if late else None)
    if late:
        raise too_late(seconds)
    result, error = outcome[0]
    if error is not None:
        raise error
    return result


def _wait(thread: threading.Thread, seconds: float, watch: Watch) -> None:
    """Importing and compiling do not count: they would fail only a process's first calls."""
    spent, loading, last = 0.0, 0.0, time.monotonic()
    while True:
        thread.join(min(seconds - spent, _SECONDS_BETWEEN_LOOKS))
        if not thread.is_alive():
            return
        passed, last = (now := time.monotonic()) - last, now
        if loading < _MOST_SECONDS_LOADING and _is_loading(thread):
            loading += passed
            watch.wait(seconds - spent + _SECONDS_TO_LOAD_A_LIBRARY)
        elif (spent := spent + passed) >= seconds:
            return
        else:
            watch.wait(seconds - spent)
        if spent > _SECONDS_BEFORE_NOTICE:
            _give_notice(seconds)


def _is_loading(thread: threading.Thread) -> bool:
    frame = sys._current_frames().get(thread.ident or 0)
    stack = traceback.walk_stack(frame) if frame else ()
    return any(str(each.f_globals.get("__name__")).startswith(_LOADERS) for each, _ in stack)


@functools.cache
def _give_notice(seconds: float) -> None:
    """Once, so that a run which seems to stand still says why."""
    message = "Your rule or estimator has taken %g s over one call. It fails at time_limit, %g s."
    logging.getLogger("mse").warning(message, _SECONDS_BEFORE_NOTICE, seconds)
