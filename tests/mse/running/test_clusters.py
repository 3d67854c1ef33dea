"""Runs on a real `dask scheduler`, with `dask worker` processes of their own."""

import threading

import numpy as np
import pytest
import xarray as xr
from distributed import Client, SchedulerPlugin

import experiments
import mse
from mse.running.dispatch import TASKS_PER_THREAD
from mse.running.replay import Replay
from mse.store.store import Store
from tests.mse.running import pond
from tests.mse.running.processes import Processes, ending
from tests.mse.running.watching import PATIENCE, begun, contents, wait_for

THREADS = 3


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("cluster")) as started:
        started.scheduler()
        started.workers = {started.worker(threads).pid for threads in (1, THREADS - 1)}
        with Client(started.address, set_as_default=False, timeout=PATIENCE) as started.own_client:
            started.own_client.wait_for_workers(2, timeout=PATIENCE)
            yield started


@pytest.mark.parametrize("way", ["address", "scheduler_file", "own_client"])
@pytest.mark.posix("the id of Python's own process, not a launcher's")
def test_every_way_to_name_a_scheduler(cluster, undisturbed, tmp_path, way):
    pond.run(tmp_path, scheduler=getattr(cluster, way))
    assert contents(tmp_path) == undisturbed
    assert {process for _, process in begun(tmp_path)} <= cluster.workers
    plugins = cluster.own_client.run(lambda dask_worker: list(dask_worker.plugins))
    assert "mse" not in str(plugins)


@pytest.mark.parametrize("name", ["jack-mackerel", "bigeye", "dorado"])
def test_a_replicate_is_the_same_alone_in_any_batch_and_on_any_workers(cluster, tmp_path, name):
    experiment = experiments.load(name, replicates=2, years=3)
    here = experiment.run(workers=0, batch_size=2, progress=False)
    there = experiment.run(tmp_path, scheduler=cluster.address, batch_size=1, progress=False)
    xr.testing.assert_identical(here._lazy.load(), there._lazy.load())
    alone = Replay.of(experiment.study, there.scenarios[-1], there.procedures[0], 1)
    store = Store.at(tmp_path)
    assert alone.differing(alone.run()[0], store, alone.stored(store)) == []


@pytest.mark.posix("the id of Python's own process, not a launcher's")
def test_own_parts_work_on_workers_that_lack_their_files(cluster, tmp_path):
    (tmp_path / "mine.py").write_text(pond.SOURCE.read_text())
    (tmp_path / "shares.py").write_text("SHARE = 0.25")
    (tmp_path / "latest.py").write_text("def ssb(fit): return fit.ssb[0, -1]")
    (tmp_path / "rule.py").write_text("""
import numba
from shares import SHARE

@numba.njit
def scaled(value):
    return SHARE * value

def quarter(situation):
    import latest

    return scaled(latest.ssb(situation.assessment))
""")
    (tmp_path / "mine.toml").write_text(f"""
        replicates = 4
        years = 3
        truth = {{ kind = "mine.py:Pond", signals = '{tmp_path / "signals"}' }}
        procedures.own = {{ estimator = "mine.py:survey", rule = "rule.py:quarter" }}
    """)
    (tmp_path / "signals").mkdir()
    experiment = experiments.load(tmp_path / "mine.toml")
    for name in ("mine.py", "rule.py", "shares.py", "latest.py"):
        (tmp_path / name).unlink()
    results = experiment.run(scheduler=cluster.address, progress=False)
    data = results.dataset.squeeze()
    np.testing.assert_array_equal(data["tac"][:, 1:], data["estimated_ssb"][:, :-1] / 4)
    assert np.isfinite(data["tac"]).all()
    assert {process for _, process in begun(tmp_path)} <= cluster.workers


def test_rules_that_raise_or_hang_are_recorded_and_the_run_goes_on(cluster, tmp_path):
    def stuck(situation):
        while situation.year == pond.FIRST_YEAR + 3:
            pass
        return pond.tenth(situation)

    procedures = {
        rule.__name__: mse.Procedure(pond.survey, rule, time_limit=3)
        for rule in (pond.raising, stuck)
    }
    results = pond.run(tmp_path, procedures=procedures, replicates=1, scheduler=cluster.address)
    assert results.failures()[["procedure", "year", "reason"]].to_numpy().tolist() == [
        ["raising", 2003, "KeyError: 'no such year'"],
        ["stuck", 2003, "TimeoutError: no answer within the time limit of 3 s"],
    ]
    raised, hung = results.dataset["tac"].squeeze().values
    assert raised.tolist() == hung.tolist()
    assert hung[2] == hung[3] != hung[4]


def test_only_a_few_tasks_are_in_flight(cluster, tmp_path):
    class Counter(SchedulerPlugin):
        name, most = "counter", 0

        def update_graph(self, scheduler, **_):
            states = [task.state for key, task in scheduler.tasks.items() if "batch" in key]
            self.most = max(self.most, len(states) - states.count("memory"))

    ask = cluster.own_client.run_on_scheduler
    cluster.own_client.register_plugin(Counter())
    results = pond.run(tmp_path, scheduler=cluster.address, replicates=30, batch_size=1)
    assert results.dataset["done"].all()
    most = ask(lambda dask_scheduler: dask_scheduler.plugins["counter"].most)
    assert 1 < most <= TASKS_PER_THREAD * THREADS
    wait_for(lambda: not ask(lambda dask_scheduler: len(dask_scheduler.tasks)))


def test_an_error_of_the_truth_comes_back_from_a_worker(cluster, hold, tmp_path):
    hold.rename(hold.with_name("raise-5"))
    with pytest.raises(ZeroDivisionError, match="replicate 5 of 'tenth'"):
        pond.run(tmp_path, scheduler=cluster.address)


def test_a_store_that_workers_cannot_reach_is_refused(cluster, tmp_path):
    with pytest.raises(mse.InputError, match=r"worker at tcp://.* cannot reach the store"):
        pond.run(tmp_path, scheduler=cluster.address, store=f"memory://{tmp_path.name}")
    assert begun(tmp_path) == []


def test_code_that_cannot_travel_is_refused(cluster, tmp_path):
    lock = threading.Lock()

    def locked(situation):
        with lock:
            return 1.0

    with pytest.raises(mse.InputError, match="cannot be sent to workers"):
        pond.run(tmp_path, rules=[locked], scheduler=cluster.address)


def test_a_worker_of_another_version_is_refused(cluster, processes, tmp_path):
    record = tmp_path / "other" / "fisheries_mse-0.0.1.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: fisheries-mse\nVersion: 0.0.1\n")
    processes.address = cluster.address
    worker = processes.worker(environment={"PYTHONPATH": str(record.parent)})
    cluster.own_client.wait_for_workers(3, timeout=PATIENCE)
    with pytest.raises(mse.InputError, match=r"has fisheries-mse 0\.0\.1, but this process has"):
        pond.run(tmp_path, scheduler=cluster.address)
    assert begun(tmp_path) == []
    worker.kill()
    ending(worker)
    wait_for(lambda: len(cluster.own_client.nthreads()) == 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scheduler": "no-such.json"}, "neither a scheduler file nor an address"),
        ({"scheduler": 8786}, "should be an address"),
        ({"scheduler": "scheduler.json", "workers": 2}, "not both"),
        ({"workers": -1}, "from 0 to 1024"),
        ({"shard": (0, 4)}, "I should be from 1 to N"),
        ({"shard": (5, 4)}, "I should be from 1 to N"),
        ({"batch_size": 10**6}, "at most 10,000"),
        ({"worker": 2}, "did you mean 'workers'"),
        ({"store": "nowhere://results"}, "Protocol not known"),
    ],
)
def test_bad_places_to_run_are_refused(tmp_path, changes, message):
    with pytest.raises(mse.InputError, match=message):
        pond.run(tmp_path, **changes)


@pytest.mark.parametrize("text", ["", "not json", "[]", '{"type": "Scheduler"}'])
def test_a_file_that_names_no_scheduler_is_refused(tmp_path, text):
    (tmp_path / "scheduler.json").write_text(text)
    with pytest.raises(mse.InputError, match="is not a Dask scheduler file"):
        pond.run(tmp_path, scheduler=tmp_path / "scheduler.json")
