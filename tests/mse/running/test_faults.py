"""Each fault strikes real processes. Afterwards the store must be that of an undisturbed run."""

import json
import os
import signal

import numpy as np
import psutil
import pytest

import mse
from tests.mse.running import pond
from tests.mse.running.processes import ending
from tests.mse.running.watching import (
    begun,
    contents,
    forget_begun,
    has_ended,
    replicates_begun,
    stored_batches,
    wait_for,
)


def held(folder):
    """The processes that are stuck in a replicate."""
    return {process for replicate, process in begun(folder) if replicate >= pond.HELD_FROM}


def wait_until_midway(folder, client):
    wait_for(lambda: client.poll() is not None or (held(folder) and stored_batches(folder)))
    assert client.poll() is None, ending(client)


def assert_resumes(folder, undisturbed, title=None):
    """It does what was not finished, and nothing that was."""
    finished = stored_batches(folder)
    assert 0 < len(finished) < 6
    (folder / "signals" / "hold").unlink(missing_ok=True)
    forget_begun(folder)
    pond.run(folder)
    assert replicates_begun(folder) == [n for n in range(1, 12) if n // 2 not in finished]
    found, expected = contents(folder), dict(undisturbed)
    if title:  # the command stored it before it was stopped, and a script leaves it
        assert mse.Results(folder / "results.zarr").title == title
        for files in (found, expected):
            files["zarr.json"] = json.loads(files["zarr.json"])
            files["zarr.json"]["attributes"].pop("presentation", None)
    assert found == expected


@pytest.mark.posix("the id of Python's own process, not a launcher's")
def test_a_late_worker_takes_over_from_a_killed_one(processes, hold, undisturbed, tmp_path):
    processes.scheduler()
    client = processes.client(scheduler=processes.address)
    wait_for((tmp_path / "results.zarr" / "zarr.json").exists)  # it starts without any worker
    first = processes.worker()
    wait_until_midway(tmp_path, client)
    late = processes.worker()
    wait_for(lambda: held(tmp_path) == {first.pid, late.pid})
    first.kill()
    first.wait()
    hold.unlink()
    assert ending(client) == (0, "")
    assert contents(tmp_path) == undisturbed
    assert replicates_begun(tmp_path).count(1) == 1


def test_a_killed_scheduler_ends_the_run_with_one_line(processes, hold, undisturbed, tmp_path):
    scheduler = processes.scheduler()
    worker, client = processes.worker(), processes.client(scheduler="scheduler.json")
    wait_until_midway(tmp_path, client)
    scheduler.kill()
    assert ending(client) == (1, "RunError: the Dask scheduler was lost\n")
    worker.kill()
    worker.wait()
    assert_resumes(tmp_path, undisturbed)


@pytest.mark.posix("the id of Python's own process, not a launcher's")
def test_a_killed_client_leaves_no_workers(processes, hold, undisturbed, tmp_path):
    client = processes.client(workers=2)
    wait_until_midway(tmp_path, client)
    children = psutil.Process(client.pid).children(recursive=True)
    assert held(tmp_path) <= {child.pid for child in children}
    listening = [
        socket.laddr.ip
        for process in (psutil.Process(client.pid), *children)
        for socket in process.net_connections()
        if socket.status == psutil.CONN_LISTEN
    ]
    assert set(listening) == {"127.0.0.1"}
    client.kill()
    wait_for(lambda: all(map(has_ended, children)))
    assert_resumes(tmp_path, undisturbed)


@pytest.mark.parametrize("workers", [0, 1])
@pytest.mark.posix("signals to a process group")
def test_ctrl_c_stops_the_command_quietly(processes, hold, undisturbed, tmp_path, workers):
    options = "--out", ".", "--batch-size", 2, "--workers", workers
    file = pond.write_experiment(tmp_path)
    client = processes.python("-m", "experiments", "run", file, *options)
    wait_until_midway(tmp_path, client)
    children = psutil.Process(client.pid).children(recursive=True)
    os.killpg(client.pid, signal.SIGINT)  # as a terminal does
    status, output = ending(client)
    assert status == 130
    assert "resumes" in output
    assert "Traceback" not in output
    wait_for(lambda: all(map(has_ended, children)))
    assert_resumes(tmp_path, undisturbed, title=file.stem)


@pytest.mark.linux("a limit on the files of another process")
def test_a_full_disk_ends_the_run_with_one_line(processes, hold, undisturbed, tmp_path):
    client = processes.client(workers=1)
    wait_until_midway(tmp_path, client)
    # Mounting a small disk needs privileges. With this limit too, a write fails half way.
    psutil.Process(*held(tmp_path)).rlimit(psutil.RLIMIT_FSIZE, (40, 40))
    hold.unlink()
    assert ending(client) == (1, f"RunError: {tmp_path / 'results.zarr'}: File too large\n")
    assert_resumes(tmp_path, undisturbed)


def test_the_same_run_started_twice(processes, hold, undisturbed, tmp_path):
    clients = processes.client(), processes.client()
    wait_for(lambda: len(held(tmp_path)) == 2)  # both are now in the same batch
    hold.unlink()
    assert list(map(ending, clients)) == [(0, "")] * 2
    assert contents(tmp_path) == undisturbed


@pytest.mark.posix("the id of Python's own process, not a launcher's")
def test_shards_fill_one_store(processes, undisturbed, tmp_path):
    clients = [processes.client(shard=(part, 2)) for part in (1, 2)]
    assert list(map(ending, clients)) == [(0, "")] * 2
    assert replicates_begun(tmp_path) == list(range(1, 12))
    assert {process for _, process in begun(tmp_path)} == {client.pid for client in clients}
    assert contents(tmp_path) == undisturbed


def test_a_replicate_that_kills_its_workers_is_named(processes, hold, undisturbed, tmp_path):
    crash = hold.rename(hold.with_name("crash-7"))
    once = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}  # each death costs a start-up
    status, output = ending(processes.client(workers=1, environment=once))
    assert status == 1
    assert output.endswith("on replicates 6 to 7 of 'tenth' on scenario 'base'\n")
    assert stored_batches(tmp_path) == [0, 1, 2, 4, 5]
    crash.unlink()
    assert_resumes(tmp_path, undisturbed)


DAMAGE = {
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-7]),
    "empty": lambda path: path.write_bytes(b""),
    "altered": lambda path: path.write_bytes(path.read_bytes()[::-1]),
    "lost": lambda path: path.unlink(),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_chunks_are_made_again(undisturbed, tmp_path, damage):
    pond.run(tmp_path)
    for chunk in ("ssb/c.0.0.1.0.0", "failure_reason/c.0.0.3.0", "done/c.0.0.5"):
        DAMAGE[damage](tmp_path / "results.zarr" / chunk)
    forget_begun(tmp_path)
    pond.run(tmp_path)
    assert replicates_begun(tmp_path) == [2, 3, 6, 7, 10, 11]
    assert contents(tmp_path) == undisturbed


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_labels_are_written_again(undisturbed, tmp_path, damage):
    pond.run(tmp_path)
    for dimension in ("procedure", "replicate", "year", "fleet"):
        DAMAGE[damage](tmp_path / "results.zarr" / dimension / "c" / "0")
    forget_begun(tmp_path)
    pond.run(tmp_path)
    assert replicates_begun(tmp_path) == []
    assert contents(tmp_path) == undisturbed


def test_work_not_done_never_reads_as_no_catch(tmp_path):
    results = pond.run(tmp_path, shard=(1, 3))
    data, done = results.dataset.squeeze(), [0, 1, 6, 7]
    assert np.flatnonzero(data["done"]).tolist() == done
    assert data["catch"].drop_sel(replicate=done).isnull().all()
    assert (data["fit_status"].drop_sel(replicate=done) == -2).all()
    mean_catch = results.metrics(["catch"]).iloc[0]
    assert mean_catch["replicates"] == 4
    assert mean_catch["value"] == pytest.approx(data["catch"].values[done].mean())


def test_an_error_in_the_truth_stops_the_run_and_names_its_place(hold, undisturbed, tmp_path):
    fault = hold.rename(hold.with_name("raise-5"))
    with pytest.raises(ZeroDivisionError) as raised:
        pond.run(tmp_path)
    assert "replicate 5 of 'tenth' on scenario 'base'" in raised.value.__notes__[0]
    assert mse.Results(tmp_path).progress()["done"].tolist() == [4]
    fault.unlink()
    assert_resumes(tmp_path, undisturbed)
