import json

import pytest
import xarray as xr

TOY = """
title = "Toy"
replicates = 30
years = 6
[truth]
kind = "tests.toy:Toy"
[procedures.half]
rule = { kind = "rules.py:share", of_index = 0.5 }
[procedures.fixed]
rule = { kind = "constant-catch", tac = 30 }
[metrics]
lowest = { kind = "rules.py:lowest", label = "Lowest SSB", unit = "weight" }
"""
RULES = """
def share(situation, of_index):
    return of_index * situation.observations.index[-1, 0]

def lowest(data):
    return data.ssb.min("year")
"""


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy.toml").write_text(TOY)
    (tmp_path / "rules.py").write_text(RULES)
    return "toy.toml"


def test_a_run_and_what_is_done_with_it(quick_command, toy, tmp_path):
    result = quick_command("run", toy, "--out", "out", "--workers", 0)
    assert result.returncode == 0
    assert "Lowest SSB (t)" in result.stdout
    stored = xr.open_zarr(tmp_path / "out/results.zarr", consolidated=False)
    half = stored.sel(scenario="base", procedure="half", replicate=3)
    assert half["tac"].sel(year=2004) == half["ssb"].sel(year=2002).values[0] / 2
    assert quick_command("report", "out", "--out", "again.html").returncode == 0
    assert "Toy" in (tmp_path / "again.html").read_text(encoding="utf-8")
    assert "metrics.csv" in quick_command("export", "out/results.zarr").stdout
    assert (tmp_path / "out/export/results.nc").exists()
    for value, status in ((70, 0), (5, 1)):
        (tmp_path / "new.csv").write_text(f"year,survey\n2002,{value}\n")
        result = quick_command("exceptional", "out", "new.csv", "--procedure", "fixed", "--json")
        assert (result.returncode, json.loads(result.stdout)["exceptional"]) == (status, status)
    assert (
        "name the procedure: half, fixed" in quick_command("exceptional", "out", "new.csv").stderr
    )


def test_someone_elses_report_is_not_overwritten(quick_command, toy, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    assert quick_command("run", toy, "--out", ".", "--workers", 0).returncode == 2
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_dry_run_writes_nothing(quick_command, toy, tmp_path):
    result = quick_command("run", toy, "--dry-run", "--replicates", 1_000_000, "--workers", 4)
    assert "on 4 core(s)" in result.stdout
    assert " GB." in result.stdout
    assert not (tmp_path / "runs").exists()


def test_tuning(quick_command, toy):
    aim = "tune", toy, "--procedure", "fixed", "--setting", "rule.tac", "--workers", 0
    result = quick_command(*aim, "--between", 0, 90, "--metric", "catch", "--target", 45, "--json")
    assert result.returncode == 0
    assert json.loads(result.stdout)["setting"] == pytest.approx(50, abs=0.02)  # after 20 at first
    result = quick_command(*aim, "--between", 0, 9, "--metric", "lowest", "--target", 1)
    assert result.returncode == 1
    assert "out of reach" in result.stdout
    assert "there is no [tuning] table" in quick_command("tune", toy).stderr


def test_new_writes_a_valid_file_once(quick_command, tmp_path):
    assert quick_command("new").returncode == 0
    assert "is valid" in quick_command("run", "experiment.toml", "--dry-run", "--years", 2).stdout
    before = (tmp_path / "experiment.toml").read_bytes()
    assert quick_command("new", "--from", "dorado").returncode == 2
    assert (tmp_path / "experiment.toml").read_bytes() == before


def test_list(quick_command):
    listed = quick_command("list").stdout
    assert all(name in listed for name in ("dorado-bias", "mp29", "el-nino", "tisvpa"))


def test_a_self_test_and_a_fit_report(quick_command, shared, tmp_path):
    data = "delay-difference", shared / "data/bigeye/iotc_1979_2021.csv"
    result = quick_command("self-test", *data, "--replicates", 4, "--workers", 0, "--out", "test")
    assert "base: errors in the last year" in result.stdout
    assert (tmp_path / "test/report.html").exists()
    assert json.loads(quick_command("fit", *data, "--report", "--json").stdout)["converged"]
    assert "Hindcast skill" in (tmp_path / "fit-report.html").read_text(encoding="utf-8")


def test_bad_input_gives_one_line_and_status_2(command):
    result = command("run", "jack-makerel")
    assert result.returncode == 2
    assert (
        result.stderr == "mse: unknown experiment 'jack-makerel'; did you mean 'jack-mackerel'?\n"
    )
