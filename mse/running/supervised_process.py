"""The process that does a `Supervisor`'s work. It ends itself when a call is stuck."""

import contextlib
import faulthandler
import functools
import io
import logging
import math
import os
import pickle
import sys
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable
from typing import Any

import cloudpickle

from mse.errors import InputError
from mse.management.user_code import WATCH, Watch, too_late
from mse.numerics.threads import single_threaded
from mse.running.shipping import unpack
from mse.running.supervisor import Call

_SECONDS_OF_GRACE = 0.5  # in which a loop in Python is ended, at no loss of the process
_SECONDS_TO_SETTLE = 0.1
_STUCK_CALLS_IN_HASTE = 4

Send = Callable[[str, Any], None]


def serve() -> None:
    """Until the supervisor closes the pipe, or dies. The user's code gets neither pipe."""
    inbox, outbox = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    sys.stdin, lock = io.StringIO(), threading.Lock()
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(2 if sys.stderr else nowhere, 1)

    def send(kind: str, content: Any) -> None:
        message = cloudpickle.dumps((kind, content))
        try:
            with lock:
                outbox.write(message)
                outbox.flush()
        except OSError:
            os._exit(0)

    logger = logging.getLogger("mse")
    logger.handlers, logger.propagate = [_Forwarder(send)], False
    logger.setLevel(logging.INFO)
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        packed, subjects = pickle.load(inbox), list[Any]()
        while True:
            (function, arguments), stuck, hasty = pickle.load(inbox)
            WATCH.set(_Watchdog(send, stuck, hasty, nowhere))
            try:
                subjects = subjects or [unpack(packed)]
                send(*_outcome(send, function, *subjects, *arguments))
            except Exception as error:
                send("impossible", str(error))
    os._exit(0)


def _outcome(send: Send, function: Callable[..., Any], *arguments: Any) -> tuple[str, Any]:
    """What it prints is held back, or a new start would print it again."""
    try:
        with contextlib.redirect_stdout(printed := io.StringIO()), single_threaded():
            return "result", function(*arguments)
    except (Exception, SystemExit) as error:
        if not isinstance(error, InputError):
            error.add_note("".join(traceback.format_tb(error.__traceback__)))
        pickle.loads(cloudpickle.dumps(error))  # not every error can be made again
        return "error", error
    finally:
        if printed.getvalue():
            send("printed", printed.getvalue())


class _Forwarder(logging.Handler):
    def __init__(self, send: Send) -> None:
        super().__init__()
        self._send = send

    def emit(self, record: logging.LogRecord) -> None:
        self._send("log", (record.levelno, record.getMessage()))


class _Watchdog(Watch):
    """faulthandler's timer is a thread in C, so it can end the process without Python's lock."""

    def __init__(self, send: Send, stuck: set[Call], hasty: bool, nowhere: int) -> None:
        self._send, self._stuck, self._hasty, self._nowhere = send, stuck, hasty, nowhere
        self._counts: Counter[str] = Counter()
        self._call: Call | None = None

    def begin(self, seconds: float, function: Callable[..., Any]) -> None:
        while isinstance(function, functools.partial):
            function = function.func
        name = getattr(function, "__qualname__", type(function).__qualname__)
        self._call = name, self._counts[name]
        self._counts[name] += 1
        firsts = {(name, number) for number in range(_STUCK_CALLS_IN_HASTE)}
        if self._call in self._stuck or (self._hasty and firsts <= self._stuck):
            raise too_late(seconds)
        self.wait(seconds)

    def wait(self, seconds: float) -> None:
        self._send("due", (self._call, time.time() + seconds))
        last_moment = min(seconds + _SECONDS_OF_GRACE, threading.TIMEOUT_MAX / 2)
        faulthandler.dump_traceback_later(last_moment, exit=True, file=self._nowhere)

    def end(self, given_up: threading.Thread | None) -> None:
        if given_up:  # one that computes on in C would slow every later call
            self.wait(0)
            before = time.process_time()
            given_up.join(_SECONDS_TO_SETTLE)
            if given_up.is_alive() and time.process_time() - before > _SECONDS_TO_SETTLE / 10:
                os._exit(1)
        faulthandler.cancel_dump_traceback_later()
        self._send("due", (None, math.inf))
