"""Windows lets nobody replace a file that is open. A mock stands in for it."""

import os
from pathlib import Path

import pytest

import mse
from mse.io import text
from mse.store.store import Store
from tests.mse.running import pond
from tests.mse.running.watching import contents


@pytest.fixture
def held(monkeypatch):
    """By the end of a path, how many more times the file cannot be replaced."""
    refusals = {}

    def refusing(move):
        def moved(source, target):
            for end, left in refusals.items():
                if left and Path(target).as_posix().endswith(end):
                    refusals[end] -= 1
                    raise PermissionError(13, "Access is denied")
            return move(source, target)

        return moved

    monkeypatch.setattr(text, "_PAUSES", (0, 0, 0))
    for name in ("replace", "rename"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    return refusals


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_run_waits_for_files_that_are_held_briefly(held, undisturbed, tmp_path):
    pond.run(tmp_path, replicates=5)
    held.update({"ssb/c.0.0.2.0.0": 3, "done/zarr.json": 3, "zarr/zarr.json": 3, "ate/c/0": 3})
    pond.run(tmp_path)
    assert not any(held.values())
    assert contents(tmp_path) == undisturbed


def test_a_chunk_that_stays_held_stops_the_run_and_loses_nothing(held, undisturbed, tmp_path):
    pond.run(tmp_path, replicates=5)
    held["ssb/c.0.0.2.0.0"] = 4
    with pytest.raises(mse.RunError, match="open in another program"):
        pond.run(tmp_path)
    assert mse.Results(tmp_path).progress()[["done", "damaged"]].values.tolist() == [[5, 0]]
    assert not list(tmp_path.rglob("*.partial"))
    pond.run(tmp_path)
    assert contents(tmp_path) == undisturbed


def test_a_reader_waits_for_a_chunk_that_is_being_replaced(tmp_path, monkeypatch):
    expected, read = pond.run(tmp_path).dataset["ssb"].values, Path.read_bytes
    refusals = [True, False, True, True, False, False]  # for the check, and then for zarr

    def refusing(path):
        if path.match("ssb/c.0.0.1.0.0") and refusals and refusals.pop(0):
            raise PermissionError(13, "Access is denied")
        return read(path)

    monkeypatch.setattr(Path, "read_bytes", refusing)
    assert (mse.Results(tmp_path).dataset["ssb"].values == expected).all()
    assert not any(refusals)


def test_a_held_table_leaves_the_whole_earlier_export(held, tmp_path):
    pond.run(tmp_path, replicates=2).export(folder := tmp_path / "export")
    before, results = files_in(folder), pond.run(tmp_path, replicates=4)
    held["metrics.csv"] = 4
    with pytest.raises(mse.InputError, match=r"metrics\.csv: .* open in another program"):
        results.export(folder)
    assert files_in(folder) == before
    held["metrics.csv"] = 3
    results.export(folder)
    assert files_in(folder)["metrics.csv"] != before["metrics.csv"]


def test_a_held_report_stays_as_it_is(held, tmp_path):
    page = tmp_path / "pages" / "report.html"
    text.write_whole(page, old := b'<!DOCTYPE html><link rel="icon" href="data:,"></html>')
    held["report.html"] = 4
    with pytest.raises(mse.InputError, match=r"report\.html: .* open in another program"):
        pond.run(tmp_path, replicates=2).report(page)
    assert files_in(page.parent) == {"report.html": old}


def test_what_counts_as_a_local_folder(tmp_path):
    folder = tmp_path / "año 1"
    assert Store.at(folder.as_uri()) == Store.at(folder) == Store(folder.as_posix())
    assert Store.at("C://runs/results.zarr").path is not None
    assert Store.at("s3://bucket/run/").path is None


def test_a_folder_that_the_finder_has_seen_is_still_empty(tmp_path):
    text.write_whole(tmp_path / "results.zarr" / ".DS_Store", b"")
    assert pond.run(tmp_path, replicates=1).progress()["done"].tolist() == [1]
