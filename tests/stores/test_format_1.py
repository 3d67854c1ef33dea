"""A store as version 0.1.0 wrote it, which every later version must open. Never make it again.

It is the built-in jack mackerel for three years: `F40` on a shortcut, and a rule that always
raises, with two of its four replicates not done.
"""

import json
import zipfile
from pathlib import Path

import pytest

import mse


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
