"""What is missing or damaged in a store enters no figure, and the next run mends it."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import mse
from mse.results import results as results_module
from mse.store import arrays
from tests.mse.running import pond
from tests.mse.running.test_faults import DAMAGE
from tests.mse.running.watching import contents, forget_begun, replicates_begun

SOUND = [0, 1, *range(4, 12)]  # all but the second batch


@pytest.fixture
def store(undisturbed, tmp_path):
    for name, content in undisturbed.items():
        (path := tmp_path / "results.zarr" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return tmp_path / "results.zarr"


def edit(path, change):
    record = json.loads(path.read_text())
    change(record)
    path.write_text(json.dumps(record))


@pytest.mark.parametrize(
    ("damage", "chunk"),
    [
        *((damage, "ssb/c.0.0.1.0.0") for damage in DAMAGE),
        ("lost", "failure_reason/c.0.0.1.0"),
        *((damage, "done/c.0.0.1") for damage in ("lost", "altered")),
    ],
)
def test_a_damaged_batch_is_left_out(store, tmp_path, damage, chunk):
    catch = xr.open_zarr(store)["catch"].values[0, 0]
    DAMAGE[damage](store / chunk)
    before, results = contents(tmp_path), mse.Results(store)
    unfinished = (damage, chunk) == ("lost", "done/c.0.0.1")
    assert results.progress()[["done", "damaged"]].values.tolist() == [[10, 0 if unfinished else 2]]
    row = results.metrics(["catch"]).iloc[0]
    assert (row["replicates"], row["value"]) == (10, pytest.approx(catch[SOUND].mean()))
    assert next(results.blocks("base", "tenth"))["replicate"].values.tolist() == SOUND
    data = results.dataset.squeeze()
    assert np.flatnonzero(data["done"]).tolist() == SOUND
    assert data["catch"][2:4].isnull().all()
    assert contents(tmp_path) == before


def test_the_damage_is_logged_once(store, monkeypatch):
    said = []
    monkeypatch.setattr(results_module.logger, "warning", lambda *parts: said.append(parts))
    mse.Results(store).metrics(["catch"])
    assert said == []
    (store / "tac" / "c.0.0.1.0").unlink()
    results = mse.Results(store)
    results.metrics(["catch"])
    results.metrics(["ssb"])
    assert ["2 replicates are damaged" in text % tuple(parts) for text, *parts in said] == [True]


def test_a_chunk_that_is_lost_after_the_check_is_refused(store):
    results = mse.Results(store)
    results.progress()
    (store / "ssb" / "c.0.0.1.0.0").unlink()
    with pytest.raises(mse.InputError, match="lost or damaged while in use"):
        results.metrics(["ssb"])


@pytest.mark.parametrize("damage", ["lost", "altered"])
def test_labels_come_from_the_attributes(store, undisturbed, tmp_path, damage):
    expected = xr.open_zarr(store).load()
    for file in ("year/c/0", "procedure/c/0", "replicate/c/0", "fleet/zarr.json"):
        DAMAGE[damage](store / file)
    shutil.rmtree(store / "stock")
    xr.testing.assert_identical(mse.Results(store).dataset.load(), expected)
    pond.run(tmp_path)
    assert contents(tmp_path) == undisturbed


def resized(axis, size):
    return lambda path: edit(path, lambda own: own["shape"].__setitem__(axis, size))


BAD_METADATA = DAMAGE | {
    "another object": lambda path: path.write_text("{}"),
    "a list": lambda path: path.write_text("[1]"),
    "fewer replicates": resized(2, 6),
    "more replicates": resized(2, 60),
    "more procedures": resized(1, 2),
    "another type": lambda path: edit(
        path, lambda own: own.update(data_type="int64", fill_value=0)
    ),
}


@pytest.mark.parametrize("damage", BAD_METADATA)
def test_damaged_metadata_is_named_and_mended(store, undisturbed, tmp_path, damage):
    for name in ("ssb", "done"):
        BAD_METADATA[damage](store / name / "zarr.json")
    with pytest.raises(mse.InputError, match=r"done/zarr\.json is \w+, as is that of ssb; run"):
        mse.Results(store)
    pond.run(tmp_path)
    assert replicates_begun(tmp_path) == []
    assert contents(tmp_path) == undisturbed


def test_a_lost_variable_is_simulated_again(store, undisturbed, tmp_path):
    shutil.rmtree(store / "catch")
    edit(store / "zarr.json", lambda head: head.pop("consolidated_metadata"))
    with pytest.raises(mse.InputError, match=r"catch/zarr\.json is missing"):
        mse.Results(store)
    pond.run(tmp_path)
    assert contents(tmp_path) == undisturbed


def with_another_seed(path):
    path.write_text(path.read_text().replace(r"\"seed\": 0", r"\"seed\": 1"))


@pytest.mark.parametrize(
    "damage",
    [
        *(BAD_METADATA[name] for name in (*DAMAGE, "another object", "a list")),
        lambda path: edit(path, lambda head: head["attributes"].pop("labels")),
        with_another_seed,
    ],
)
def test_a_store_without_its_head_is_refused(store, quick_command, tmp_path, damage):
    damage(store / "zarr.json")
    before = contents(tmp_path)
    for command in (("status", "."), ("run", pond.write_experiment(tmp_path), "--out", ".")):
        answer = quick_command(*command)
        assert answer.returncode == 2
        assert "its zarr.json is missing or damaged" in answer.stderr
    assert contents(tmp_path) == before


def test_a_store_is_sound_at_every_step_of_an_extension(store, tmp_path, monkeypatch):
    seen = []

    def watched(step):
        def then_look(*arguments, **keywords):
            step(*arguments, **keywords)
            seen.append(mse.Results(store).progress()[["done", "damaged"]].sum().tolist())

        return then_look

    monkeypatch.setattr(zarr.Array, "resize", watched(zarr.Array.resize))
    monkeypatch.setattr(arrays, "_add_variable", watched(arrays._add_variable))
    banked = mse.Procedure(pond.survey, pond.fifth, banking=mse.Banking(bank=0.1, borrow=0.1))
    results = pond.run(tmp_path, replicates=13, procedures={"banked": banked})
    assert len(seen) > 10
    assert seen == [[12, 0]] * len(seen)
    assert results.progress()[["done", "damaged"]].values.tolist() == [[12, 0], [13, 0]]


def test_a_variable_that_is_added_during_a_run_leaves_it_sound(tmp_path, monkeypatch):
    banked = mse.Procedure(pond.survey, pond.fifth, banking=mse.Banking(bank=0.1, borrow=0.1))
    start = pond.Simulation.__init__

    def extending(self, growth, streams, years):
        start(self, growth, streams, years)
        if streams.replicate == 2:
            pond.run(tmp_path, replicates=1, procedures={"banked": banked})

    monkeypatch.setattr(pond.Simulation, "__init__", extending)
    pond.run(tmp_path, replicates=4)
    assert mse.Results(tmp_path).progress()[["done", "damaged"]].values.tolist() == [[4, 0], [2, 0]]


def test_replay_does_not_compare_with_a_damaged_replicate(store, quick_command, tmp_path):
    (store / "ssb" / "c.0.0.1.0.0").unlink()
    replay = "replay", pond.write_experiment(tmp_path), "--store", ".", "--replicate"
    refused = quick_command(*replay, 3)
    assert (refused.returncode, "this replicate is damaged" in refused.stderr) == (2, True)
    assert "equals the store exactly" in quick_command(*replay, 4).stdout


def test_a_report_and_an_export_outlive_the_damage(store, quick_command, tmp_path):
    def written():
        paths = [tmp_path / "report.html", *(tmp_path / "export").iterdir()]
        return {path: path.read_bytes() for path in paths}

    assert [quick_command(name, ".").returncode for name in ("report", "export")] == [0, 0]
    good = written()
    for lost in ("done/c.0.0.1", "ssb/c.0.0.0.0.0"):
        (store / lost).unlink()
        for name in ("report", "export"):
            refused = quick_command(name, ".")
            assert (refused.returncode, "is kept, since it covers" in refused.stderr) == (2, True)
    assert written() == good
    assert "damaged-store" in quick_command("export", ".", "--out", "rest").stderr
    assert set(pd.read_csv(tmp_path / "rest" / "by_year.csv")["replicate"]) == set(range(4, 12))
    assert set(pd.read_csv(tmp_path / "rest" / "metrics.csv")["warnings"]) == {"damaged-store"}
    forget_begun(tmp_path)
    mended = quick_command("run", pond.write_experiment(tmp_path), "--out", ".", "--workers", 0)
    assert (mended.returncode, replicates_begun(tmp_path)) == (0, [1, 2, 3])


def test_a_report_that_does_not_say_what_it_covers_is_kept(store, tmp_path):
    page = tmp_path / "report.html"
    page.write_text('<!DOCTYPE html>\n<html><link rel="icon" href="data:,"></html>')
    (store / "ssb" / "c.0.0.1.0.0").unlink()
    with pytest.raises(mse.InputError, match="may cover 2 replicates"):
        mse.Results(store).report(page)


def test_a_report_with_your_own_metrics_is_kept(store, quick_command, tmp_path):
    lowest = mse.Metric("lowest", lambda data: data["ssb"].min("year"))
    mse.Results(store).report(page := tmp_path / "report.html", [lowest])
    before, answer = page.read_bytes(), quick_command("report", ".")
    assert (answer.returncode, page.read_bytes()) == (0, before)
    assert "your own metrics (lowest)" in answer.stderr
    assert (tmp_path / "report-standard.html").exists()


def test_other_files_are_not_replaced(store, quick_command, tmp_path):
    (tmp_path / "metrics.csv").write_text("mine")
    assert quick_command("report", ".", "--out", "metrics.csv").returncode == 2
    assert quick_command("export", ".", "--out", ".").returncode == 2
    assert (tmp_path / "metrics.csv").read_text() == "mine"
    assert not (tmp_path / "errors.csv").exists()
