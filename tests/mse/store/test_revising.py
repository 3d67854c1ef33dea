"""Redoing and dropping single procedures."""

import itertools
import shutil

import pytest
import xarray as xr

import hcr
import mse
from mse.running.study import Study
from mse.running.task import Job
from mse.store import layout
from mse.store import store as storage
from mse.store.batches import Batch
from mse.store.revising import Revision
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


def arrays(folder):
    return contents(folder) | {"zarr.json": b""}


@pytest.mark.parametrize(
    ("flag", "after"), [("redo", TACS | {"b b": 25}), ("drop", {"a": 10, "c": 30})]
)
def test_the_store_is_as_if_it_had_always_been_so(tmp_path, flag, after):
    before = run(tmp_path)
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
def test_nothing_is_lost_to_a_refused_request(tmp_path, options, message):
    run(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(mse.InputError, match=message):
        run(tmp_path, **options)
    assert contents(tmp_path) == before


def test_a_run_that_began_earlier_writes_nothing(tmp_path):
    run(tmp_path)
    job = Job.into(storage.Store.at(tmp_path / "results.zarr"), study(tmp_path, TACS))
    run(tmp_path, drop="a")
    with pytest.raises(mse.RunError, match="redid or dropped"):
        job.run(Batch("base", "a", (0, 0), 0, 2))


class KilledError(Exception):
    pass


def test_a_kill_at_any_step_mislabels_and_loses_nothing(tmp_path, monkeypatch):
    pond.run(tmp_path, procedures=constant(TACS), replicates=1, years=2)
    after, steps, trial = {"b b": 25, "c": 30}, [0], tmp_path / "trial.zarr"
    plan, store = study(tmp_path, after).plan()._replace(replicates=1), storage.Store.at(trial)

    def mortal(step):
        def counted(*arguments, **keywords):
            if (
                "done" in str(arguments)
                or "tac" in str(arguments)
                or "procedure" in str(arguments[0])
                or arguments[0] == trial / "zarr.json"
            ):
                steps[0] -= 1
                if steps[0] == 0:
                    raise KilledError
            return step(*arguments, **keywords)

        return counted

    monkeypatch.setattr(storage, "_write_local", mortal(storage._write_local))
    monkeypatch.setattr(storage.Store, "delete", mortal(storage.Store.delete))

    def finished():
        results = mse.Results(trial)
        data, settings = (
            results.dataset[["done", "tac"]].isel(scenario=0, replicate=0).load(),
            results.experiment["procedures"],
        )
        tacs = {
            n: data["tac"].sel(procedure=n)[-1]
            for n in results.procedures
            if data["done"].sel(procedure=n)
        }
        assert all(
            tac == settings[name]["rule"]["tac"] or name.startswith("(")
            for name, tac in tacs.items()
        )
        return results.procedures, list(tacs)

    for last in itertools.count(2):
        shutil.rmtree(trial, ignore_errors=True)
        shutil.copytree(tmp_path / "results.zarr", trial)
        steps[0] = last
        try:
            layout.prepare(store, plan, [], 2, Revision(redo=("b b",), drop=("a",)))
            break
        except KilledError:
            assert "c" in finished()[1]
        layout.prepare(store, plan, [], 2, Revision())
        assert finished() == (["b b", "c"], ["c"])
    assert last > 15
