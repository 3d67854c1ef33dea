"""Keep a user's estimator or rule from hanging a run, or from carrying state between replicates."""

import copy
import ctypes
import functools
import logging
import threading
from collections.abc import Callable
from typing import Any

_OUR_PACKAGES = ("mse", "estimation_models", "operating_models", "hcr")
_SECONDS_BEFORE_NOTICE = 30


def is_ours(part: object) -> bool:
    return is_our_module(type(part).__module__)


def is_our_module(name: str) -> bool:
    return name.partition(".")[0] in _OUR_PACKAGES


def fresh(part: Any) -> Any:
    """Ours are frozen. A user's object is copied, so that no replicate depends on another."""
    return part if is_ours(part) else copy.deepcopy(part)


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

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        thread.join(min(seconds, _SECONDS_BEFORE_NOTICE))
        if not outcome and seconds > _SECONDS_BEFORE_NOTICE:
            _give_notice(seconds)
            thread.join(min(seconds - _SECONDS_BEFORE_NOTICE, threading.TIMEOUT_MAX))
    finally:  # also on Ctrl-C
        if late := not outcome:
            # This ends a loop in Python. A thread that is blocked stays so, but costs nothing.
            identity = ctypes.c_ulong(thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(SystemExit))
    if late:
        raise TimeoutError(f"no answer within the time limit of {seconds:g} s")
    result, error = outcome[0]
    if error is not None:
        raise error
    return result


@functools.cache
def _give_notice(seconds: float) -> None:
    """Once, so that a run which seems to stand still says why."""
    message = "Your rule or estimator has taken %g s over one call. It fails at time_limit, %g s."
    logging.getLogger("mse").warning(message, _SECONDS_BEFORE_NOTICE, seconds)
