"""A store as version 0.1.0 wrote it, which every later version must open. Never make it again.

It is the built-in jack mackerel for three years: `F40` on a shortcut, and a rule that always
raises, with two of its four replicates not done.
"""

import json
import shutil
import zipfile
from pathlib import Path

import pytest
import xarray as xr

import hcr
import mse
from operating_models import jack_mackerel


@pytest.fixture
def results(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format-1.zip")) as archive:
        archive.extractall(tmp_path)
    return mse.Results(tmp_path)


def test_its_values_and_metrics_are_read(results):
    assert (results.title, results.procedures) == ("Format 1", ["F40", "broken"])
    ssb = results.dataset["ssb"].sel(procedure="F40", replicate=1, year=2026)
    assert ssb.values.tolist() == [[12222.9747583328]]
    catch = results.metrics().query("metric == 'catch' and period == 'all'")
    assert catch["value"].tolist() == pytest.approx([2603.6915502116135, 1136.9650315638048])
    assert catch["replicates"].tolist() == [4, 2]


def test_its_status_report_and_export_are_made(results, quick_command, tmp_path):
    status = json.loads(quick_command("status", ".", "--json").stdout)
    assert (status["done"], status["replicates"], status["failed_fits"]) == (6, 8, 6)
    assert [failure["reason"] for failure in status["failures"]] == ["ValueError: no advice"]
    results.report(tmp_path / "report.html")
    assert "ValueError: no advice" in (tmp_path / "report.html").read_text(encoding="utf-8")
    written = results.export(tmp_path / "export")
    assert {path.suffix for path in written if path.stat().st_size} == {".csv", ".nc"}


def test_it_shows_no_damage_until_a_variable_is_lost(results, tmp_path):
    assert results.progress()[["done", "damaged"]].values.tolist() == [[4, 0], [2, 0]]
    shutil.rmtree(tmp_path / "results.zarr" / "catch")
    with pytest.raises(mse.InputError, match=r"catch/zarr\.json is missing"):
        mse.Results(tmp_path)


def test_it_is_whole_after_an_extension(results, tmp_path):
    """Its truth has other settings today, so the new procedure meets a scenario of its own."""
    before = results.dataset.load()
    procedures = {"fixed": mse.Procedure(None, hcr.ConstantCatch(800))}
    sizes = {"replicates": 5, "years": 3, "workers": 0, "progress": False}
    after = mse.run({"new": jack_mackerel()}, procedures, store=results.location, **sizes)
    assert after.progress()["done"].tolist() == [4, 2, 0, 0, 0, 5]
    assert not after.progress()["damaged"].any()
    old = after.dataset.isel(scenario=[0], procedure=[0, 1], replicate=slice(4))
    xr.testing.assert_equal(old[list(before)], before)
    assert (old["warning_count"] == -1).all()
