import sys
import threading

import pytest
import threadpoolctl

from mse.management import user_code as guard
from mse.management.user_code import call_within, fresh
from mse.numerics.threads import _SharedLimit, single_threaded
from tests.mse.running.watching import PATIENCE


def test_an_answer_or_an_error_comes_through():
    assert call_within(PATIENCE, divmod, 7, 2) == (3, 1)
    with pytest.raises(ZeroDivisionError):
        call_within(PATIENCE, divmod, 7, 0)
    with pytest.raises(RuntimeError, match="called exit"):
        call_within(PATIENCE, sys.exit)


def test_an_endless_loop_is_ended_and_not_only_left():
    def spin():
        while True:
            pass

    before = set(threading.enumerate())
    with pytest.raises(TimeoutError, match=r"time limit of 0\.05 s"):
        call_within(0.05, spin)
    for thread in set(threading.enumerate()) - before:
        thread.join(PATIENCE)
        assert not thread.is_alive()


def test_a_blocked_call_is_given_up():
    never = threading.Event()
    with pytest.raises(TimeoutError):
        call_within(0.05, never.wait)
    never.set()


def test_a_slow_call_gives_notice_and_may_still_answer(monkeypatch):
    noticed = threading.Event()
    monkeypatch.setattr(guard, "_SECONDS_BEFORE_NOTICE", 0.01)
    monkeypatch.setattr(guard, "_give_notice", lambda seconds: noticed.set())
    assert call_within(PATIENCE, noticed.wait)


def test_own_objects_carry_nothing_from_one_replicate_to_the_next():
    class Remembering:
        def __init__(self):
            self.seen = []

    rule = Remembering()
    fresh(rule).seen.append(1)
    assert rule.seen == []


def test_blas_keeps_one_thread_until_the_last_holder_has_left(monkeypatch):
    def threads():
        pools = threadpoolctl.threadpool_info()
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    monkeypatch.setattr(
        "mse.numerics.threads._LIMIT", _SharedLimit()
    )  # the test session holds the usual one
    first, second = single_threaded(), single_threaded()
    with threadpoolctl.threadpool_limits(2):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}


def test_the_time_of_an_import_is_not_counted(tmp_path, monkeypatch):
    (tmp_path / "slow_to_import.py").write_text("import time\ntime.sleep(0.7)\nVALUE = 3")
    monkeypatch.syspath_prepend(tmp_path)
    assert call_within(0.5, __import__, "slow_to_import").VALUE == 3
