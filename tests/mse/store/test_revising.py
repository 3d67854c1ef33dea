"""Redoing and dropping single procedures."""

import contextlib
import itertools
import shutil

import numpy as np
import pytest
import xarray as xr

import hcr
import mse
from mse.running.study import Study
from mse.running.task import Job
from mse.store import layout
from mse.store import store as storage
from mse.store.batches import Batch, write
from mse.store.revising import Revision, revise
from mse.store.sound import Contents
from tests.mse.running import pond
from tests.mse.running.watching import contents, forget_begun, replicates_begun

TACS = {"a": 10, "b b": 20, "c": 30}


def constant(tacs):
    return {name: mse.Procedure(None, hcr.ConstantCatch(tac)) for name, tac in tacs.items()}


def run(folder, tacs=TACS, **options):
    return pond.run(folder, procedures=constant(tacs), replicates=2, years=2, **options)


def study(folder, tacs):
    truths = {"base": pond.Pond(folder / "signals")}
    return Study(scenarios=truths, procedures=constant(tacs), replicates=2, years=2, seed=0)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    run(folder := tmp_path_factory.mktemp("stored"))
    return folder


def arrays(folder):
    return contents(folder) | {"zarr.json": b""}


@pytest.mark.parametrize(
    ("flag", "after"), [("redo", TACS | {"b b": 25}), ("drop", {"a": 10, "c": 30})]
)
def test_the_store_is_as_if_it_had_always_been_so(stored, tmp_path, flag, after):
    before = mse.Results(shutil.copytree(stored, tmp_path, dirs_exist_ok=True))
    assert before.progress()["done"].sum() == 6
    with pytest.raises(mse.InputError, match='with --redo "b b" or --drop "b b":'):
        run(tmp_path, TACS | {"b b": 25})
    forget_begun(tmp_path)
    run(tmp_path, TACS | {"b b": 25}, **{flag: "b b"})
    assert replicates_begun(tmp_path) == [1] * (flag == "redo")
    fresh = run(tmp_path / "fresh", after)
    assert arrays(tmp_path) == arrays(tmp_path / "fresh")
    assert xr.open_zarr(tmp_path / "results.zarr").equals(fresh.dataset)
    with pytest.raises(mse.InputError, match="redone or dropped since"):
        before.dataset["catch"].load()
    assert run(tmp_path, after, **{flag: "b b"}).procedures == list(after)  # the same command again


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"redo": "z"}, "redo: unknown procedure 'z'"),
        ({"drop": "z"}, "drop: unknown procedure 'z'"),
        ({"drop": list(TACS)}, "would leave no procedure"),
        ({"redo": "a", "drop": "a"}, "both redone and dropped"),
        ({"redo": "a", "shard": (1, 2)}, "each other's work"),
        ({"redo": "a", "seed": 5}, "use a new folder:"),
        ({"redo": "a", "tacs": TACS | {"c": 1}}, "with --redo c or"),
    ],
)
def test_nothing_is_lost_to_a_refused_request(stored, options, message):
    before = contents(stored)
    with pytest.raises(mse.InputError, match=message):
        run(stored, **options)
    assert contents(stored) == before


def test_a_run_that_began_earlier_writes_nothing(stored, tmp_path):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    job = Job.into(storage.Store.at(tmp_path / "results.zarr"), study(tmp_path, TACS))
    run(tmp_path, drop="a")
    with pytest.raises(mse.RunError, match="redid or dropped"):
        job.run(Batch("base", "a", (0, 0), 0, 2))


class KilledError(Exception):
    pass


def test_a_kill_at_any_step_mislabels_and_loses_nothing(tmp_path, monkeypatch):
    """On a store of only three arrays, since each of their files is a step."""
    first, trial = (storage.Store.at(tmp_path / name) for name in ("first", "trial"))
    variables, steps = ["done", "fit_status", "tac"], [0]
    layout.prepare(first, study(tmp_path, TACS).plan(), variables, 2, Revision())
    for column, (name, tac) in enumerate(TACS.items()):
        write(first, Batch("base", name, (0, column), 0, 2), {"tac": tac, "fit_status": 0})
    plan = study(tmp_path, {"b b": 25, "c": 30}).plan()

    def mortal(step):
        def counted(*arguments):
            steps[0] -= 1
            if steps[0] == 0:
                raise KilledError
            return step(*arguments)

        return counted

    monkeypatch.setattr(storage, "_write_local", mortal(storage._write_local))
    monkeypatch.setattr(storage.Store, "delete", mortal(storage.Store.delete))

    def finished():
        contents = Contents(trial)
        done, tacs = (contents.arrays[name][0, :, 0] for name in ("done", "tac"))
        names = np.array(contents.labels["procedure"])
        return dict(zip(names[done], tacs[done, 0], strict=True)), names.tolist()

    for last in itertools.count(2):  # the first writes the request down
        shutil.rmtree(trial.path, ignore_errors=True)
        shutil.copytree(first.path, trial.path)
        steps[0] = last
        with contextlib.suppress(KilledError):
            revise(trial, plan, Revision(redo=("b b",), drop=("a",)))
            break
        tacs = finished()[0]
        assert tacs["c"] == 30
        assert all(TACS.get(name, 30) == tac for name, tac in tacs.items())
        revise(trial, plan, Revision())
        assert finished() == ({"c": 30}, ["b b", "c"])
        assert trial.group()["procedure"][:].tolist() == ["b b", "c"]
    assert last > 25
