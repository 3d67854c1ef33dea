"""Own metrics, tuning several procedures, and starting from data, as commands."""

import gzip
import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import experiments
from experiments.commands import from_data

STUDY = """# Our study, as agreed.
replicates = 2
years = 3
truth.kind = "tests.toy:Toy"

[procedures]
preset = "parts/fixed.toml"  # the commission's
plain.rule = "constant-catch"

[procedures.own]
# Half, for now.
rule = { kind = "parts/rules.py:scaled", factor = 0.5 }

[metrics]
over = { kind = "parts/rules.py:over", level = 15, unit = "probability", label = "Over" }

[tuning]
setting = "rule.tac"
between = [0, 90]
metric = "catch"
target = 40
procedures = { preset = {}, plain.target = 30, own = { setting = "rule.factor", between = [0, 9] } }
"""
RULES = """
def scaled(situation, factor):
    return 10 * factor

def over(data, level):
    return data.total_catch / 1 > level
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/rules.py").write_text(RULES)
    (tmp_path / "parts/fixed.toml").write_text('rule = { kind = "constant-catch", tac = 5 }')
    (tmp_path / "study.toml").write_text(STUDY)
    return "study.toml"


def test_own_metrics_outlive_their_code(quick_command, study, tmp_path):
    arguments = "run", study, "--out", "out", "--workers", 0, "--drop", "preset"
    assert quick_command(*arguments).returncode == 0
    (tmp_path / "parts/rules.py").unlink()
    assert "Over" in quick_command("report", "out").stdout
    assert not (tmp_path / "out/report-standard.html").exists()
    assert quick_command("export", "out", "--slick", "--no-netcdf").returncode == 0
    table = pd.read_csv(tmp_path / "out/export/metrics.csv").query("metric == 'over'")
    assert table["value"].tolist() == pytest.approx([1, 1 / 3])  # 20 at first, then 20 or 5
    assert "over" in set(pd.read_csv(tmp_path / "out/export/slick_indicators.csv")["Code"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("levle=1", "did you mean 'level'"),
        ("level=[1, 2]", "the metric 'over' failed in rules.py, line 6: ValueError"),
    ],
)
def test_a_dry_run_tries_own_metrics(quick_command, study, change, message):
    answer = quick_command("run", study, "--dry-run", "--set", f"metrics.over.{change}")
    assert (answer.returncode, answer.stdout) == (2, "")
    assert message in answer.stderr


def test_several_procedures_are_tuned_and_written(quick_command, study, tmp_path):
    answer = quick_command("tune", study, "--workers", 0, "--write", "new/tuned.toml", "--json")
    found = {
        name: each["setting"] for name, each in json.loads(answer.stdout)["procedures"].items()
    }
    assert found == pytest.approx({"preset": 50, "plain": 35, "own": 5}, abs=0.01)
    text = (tmp_path / "new/tuned.toml").read_text()
    assert all(line[line.index("#") :] in text for line in STUDY.splitlines() if "#" in line)
    assert "../parts/rules.py:over" in text
    results = experiments.load(tmp_path / "new/tuned.toml").run(workers=0, progress=False)
    assert results.metrics(["catch"])["value"].tolist() == pytest.approx([40, 30, 40], abs=0.01)
    assert "exists already" in quick_command("tune", study, "--write", "new/tuned.toml").stderr


def test_a_procedure_that_is_not_tuned_is_left_and_marked(quick_command, study, tmp_path):
    chosen = "--procedure", "own", "--procedure", "plain", "--between", 0, 9
    answer = quick_command("tune", study, *chosen, "--workers", 0, "--write", study)
    text = (tmp_path / study).read_text()
    assert answer.returncode == 1
    assert "# mse tune: plain: is NOT TUNED" in text
    assert tomllib.loads(text)["procedures"]["plain"] == {"rule": "constant-catch"}
    assert tomllib.loads(text)["tuning"] == tomllib.loads(STUDY)["tuning"]


def test_a_catch_table_gives_an_experiment_that_runs(quick_command, tmp_path):
    catches, biomass = np.r_[np.linspace(20, 160, 15), np.linspace(120, 50, 10)], [1000.0]
    for catch in catches[:-1]:
        biomass.append(biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 1000)) - catch)
    index = biomass * np.random.default_rng(1).lognormal(0, 0.1, 25)
    table = pd.DataFrame({"Año": range(2000, 2025), "Captura": catches, "CPUE": index})
    table.to_csv(tmp_path / "pesca $1.csv", sep=";", decimal=",", index=False, encoding="cp1252")
    assert quick_command("new", "study/a.toml", "--from-data", "pesca $1.csv").returncode == 0
    experiment = experiments.load(tmp_path / "study/a.toml", replicates=1, years=3)
    assert experiment.scoring.periods["long-term"] == (2035, 2044)
    assert experiment.run(workers=0, progress=False).failures().empty


@pytest.mark.parametrize(
    ("given", "truth"),
    [
        ("ss3", {"kind": "ss3", "path": "ss3/report.sso.gz"}),
        ("ss3/report.sso.gz", {"kind": "ss3", "path": "ss3/report.sso.gz"}),
        ("ss3/model.ctl", {"kind": "ss3", "path": "ss3/report.sso.gz"}),
        ("jjm", {"control": "jjm/config/h1.CTL"}),
        ("jjm/input/1.dat", {"control": "jjm/config/h1.CTL"}),
    ],
)
def test_assessments_are_recognised(quick_command, tmp_path, monkeypatch, given, truth):
    monkeypatch.setattr(from_data, "_try_out", lambda text, folder: 2025)
    files = {
        "ss3/report.sso.gz": gzip.compress(b"#V3.30.22.00;_safe\n"),
        "ss3/model.ctl": b"#V3.30.22.00;_safe\n",
        "jjm/config/h1.CTL": b"#dataFile\n1.dat\n",
        "jjm/input/1.dat": b"1970\n",
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    assert quick_command("new", "--from-data", given).returncode == 0
    assert (
        tomllib.loads((tmp_path / "experiment.toml").read_text(encoding="utf-8"))["truth"] == truth
    )


def test_other_files_are_refused(quick_command, tmp_path):
    (tmp_path / "notes.txt").write_text("Dear all,\nthe meeting is off.\n")
    answer = quick_command("new", "--from-data", "notes.txt")
    assert answer.returncode == 2
    assert "--from-data takes a table" in answer.stderr
    assert not (tmp_path / "experiment.toml").exists()
