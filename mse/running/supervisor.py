"""Keep a time limit even on a call in C, which only the end of its process can stop.

Work starts in this process. When it comes to call a user's code under a limit that the user set,
it starts again in a process of its own (`supervised_process.py`). If a call is stuck there, that
process ends, and the work starts again in a new one, in which that call fails at once. A
replicate's truth, estimator and rule always stay together, so results are the same to the bit.
"""

import contextlib
import functools
import logging
import math
import operator
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any, Self

from mse.errors import InputError, RunError
from mse.management.procedure import Procedure
from mse.management.user_code import WATCH, Watch
from mse.running.shipping import pack

Call = tuple[str, int]  # a function's name, and how many calls of it came before
_DEFAULT_LIMIT = Procedure.time_limit  # on for every user's rule, so it must not cost a process
_START = (
    "import pickle, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN);"
    "sys.path[:] = pickle.load(sys.stdin.buffer);"
    "from mse.running.supervised_process import serve; serve()"
)

logger = logging.getLogger("mse")


class CrashError(RunError):
    """The process died, and not because a call was late."""


class _Move(BaseException):
    """Nothing that records failures may catch this."""


class _Mover(Watch):
    def __init__(self, at_any_limit: bool) -> None:
        self._at_any_limit = at_any_limit

    def begin(self, seconds: float, function: Callable[..., Any]) -> None:
        if self._at_any_limit or seconds != _DEFAULT_LIMIT:
            raise _Move


class Supervisor:
    """Calls functions of one subject, such as a study, which is sent only once to each process."""

    def __init__(self, subject: Any, kept_here: Iterable[str] = (), hasty: bool = False) -> None:
        """With `hasty`, a function that is stuck time after time is no longer tried."""
        self.at_any_limit = False
        self._subject, self._hasty = subject, hasty
        self._moved: dict[str | None, bool] = dict.fromkeys(kept_here, False)
        self._process: subprocess.Popen | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def call(self, function: Callable[..., Any], *arguments: Any, kind: str | None = None) -> Any:
        """`function(subject, *arguments)`. Once work of a `kind` has moved, the rest follows it."""
        if kind not in self._moved:
            watching = WATCH.set(_Mover(self.at_any_limit))
            try:
                return function(self._subject, *arguments)
            except _Move:
                self._moved[kind] = True
            finally:
                WATCH.reset(watching)
        if self._moved[kind]:
            outcome, value = self._elsewhere((function, arguments))
            if outcome == "result":
                return value
            if outcome == "error":
                raise value
            cause = "the work cannot move to a process of its own"
            logger.warning("time_limit cannot end a call in C here: %s: %s", cause, value)
            self._moved[kind] = False
        return function(self._subject, *arguments)

    @functools.cached_property
    def _packed(self) -> bytes:
        return pack(self._subject)

    def _elsewhere(self, work: tuple) -> tuple[str, Any]:
        stuck: set[Call] = set()
        try:
            while (answer := self._attempt(work, stuck))[0] == "stuck":
                stuck.add(answer[1])
                self.close()
        except BaseException:  # also Ctrl-C
            self.close()
            raise
        return answer

    def _attempt(self, work: tuple, stuck: set[Call]) -> tuple[str, Any]:
        messages: list[Any] = [(work, stuck, self._hasty)]
        if (process := self._process) is None:
            try:
                messages[:0] = sys.path, self._packed
                command, pipe = [sys.executable, "-P", "-c", _START], subprocess.PIPE
                process = self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe)
            except (InputError, OSError) as error:
                return "impossible", str(error)
        assert process.stdin and process.stdout
        call, deadline = None, math.inf
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            process.stdin.writelines(map(pickle.dumps, messages))
            process.stdin.flush()
            while True:
                kind, content = pickle.load(process.stdout)
                if kind == "due":
                    call, deadline = content
                elif kind == "log":
                    if not stuck:  # or it has been said
                        logger.log(*content)
                elif kind == "printed":
                    print(content, end="")
                else:
                    return kind, content
        if time.time() < deadline:
            raise CrashError("the process of your own code died, of a crash or for lack of memory")
        return "stuck", call

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with contextlib.suppress(OSError), process:
                process.kill()


def supervised(function: Callable[..., Any], *arguments: Any, hasty: bool = False) -> Any:
    """`function(*arguments)`, for work that is done only once."""
    with Supervisor(functools.partial(function, *arguments), hasty=hasty) as supervisor:
        return supervisor.call(operator.call)
