"""A time limit ends even a call in C that holds Python's lock."""

import os
import threading

import psutil
import pytest
import xarray as xr

import mse
from mse.management.user_code import call_within
from mse.running.supervisor import CrashError, supervised
from tests.mse.running import pond
from tests.mse.running.processes import ending
from tests.mse.running.watching import has_ended, wait_for


def in_c():
    return sum(range(10**13))


def at_once():
    raise TimeoutError("no answer within the time limit of 0.5 s")


class Remembering:
    """Each TAC depends on all the earlier ones."""

    def __init__(self, trouble):
        self.trouble, self.total = trouble, 0.0

    def __call__(self, situation):
        if situation.year == pond.FIRST_YEAR + 3:
            self.trouble()
        self.total += pond.tenth(situation)
        return self.total / 3


def test_a_stuck_call_is_a_failure_like_any_other(tmp_path):
    def run(name, trouble, **limit):
        procedures = {"own": mse.Procedure(pond.survey, Remembering(trouble), **limit)}
        return pond.run(tmp_path / name, procedures=procedures, replicates=1).dataset.load()

    before = psutil.Process().children()
    xr.testing.assert_equal(run("stuck", in_c, time_limit=0.5), run("raising", at_once))
    assert set(psutil.Process().children()) <= set(before)


def test_a_rule_that_writes_to_the_callers_variables_stays_in_its_process(tmp_path):
    seen = []

    def rule(situation):
        seen.append(os.getpid())
        return 10.0

    pond.run(tmp_path, procedures={"own": mse.Procedure(None, rule, time_limit=60)}, replicates=1)
    assert seen[-5:] == [os.getpid()] * 5


def test_what_cannot_be_sent_runs_here():
    assert supervised(lambda lock: call_within(60, os.getpid), threading.Lock()) == os.getpid()


def test_a_crash_is_not_taken_for_a_late_call():
    with pytest.raises(CrashError):
        supervised(call_within, 60, os._exit, 1)


@pytest.mark.posix("the id of Python's own process, not a launcher's")
def test_an_exit_status_and_what_is_printed_come_back(capsys):
    def work():
        print(call_within(60, os.getppid))
        raise SystemExit(3)

    with pytest.raises(SystemExit) as stopped:
        supervised(work)
    assert (stopped.value.code, capsys.readouterr().out) == (3, f"{os.getpid()}\n")


def test_advice_that_is_stuck_is_refused(quick_command, tmp_path):
    (tmp_path / "rules.py").write_text("def stuck(_):\n    sum(range(10**13))")
    (tmp_path / "mine.toml").write_text("rule = 'rules.py:stuck'\ntime_limit = 0.1")
    (tmp_path / "data.csv").write_text("year,survey\n2020,1\n2021,2\n")
    answer = quick_command("advise", "mine.toml", "data.csv", "--last-tac", 10)
    assert (answer.returncode, "time limit of 0.1 s" in answer.stderr) == (2, True)


@pytest.mark.posix("the id of Python's own process, not a launcher's")
def test_a_stuck_process_does_not_outlive_a_killed_parent(processes, tmp_path):
    parent = processes.python(
        "-c",
        "from mse.running.supervisor import supervised;"
        "from mse.management.user_code import call_within;"
        "supervised(call_within, 1, lambda: (open('begun', 'w'), sum(range(10**13))))",
    )
    wait_for((tmp_path / "begun").exists)
    children = psutil.Process(parent.pid).children()
    parent.kill()
    wait_for(lambda: all(map(has_ended, children)))
    assert ending(parent)[1] == ""
