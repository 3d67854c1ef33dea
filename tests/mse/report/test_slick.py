"""The script runs under R itself, against a stand-in for Slick that checks its calls."""

import os
import shutil
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hcr
import mse
from mse.report import slick
from tests.mse.running import pond
from tests.toy import Toy, ToyRun

# A line for each part: its name, its dimensions, and its values, with text as hexadecimal UTF-8.
DUMP = """
show <- function(x, name) {
  if (is.list(x)) return(for (key in names(x)) show(x[[key]], paste(name, key, sep = ".")))
  hex <- function(text) paste0("x", paste(charToRaw(enc2utf8(text)), collapse = ""))
  values <- if (is.character(x)) vapply(x, hex, "") else sprintf("%.17g", x)
  cat(name, paste(dim(as.array(x)), collapse = ","), values, "\\n")
}
show(readRDS("results.slick"), "s")
"""
NAMES = ['=1+1 "x"); stop("run") #\\', "'año', <b>*NA*</b>\nnext", "NA"]
CHARTS = "Boxplot", "Kobe", "Quilt", "Spider", "Timeseries", "Tradeoff"
SIZES = {"years": 4, "workers": 0, "progress": False}


@pytest.fixture(autouse=True)
def _without_the_usual_tables(monkeypatch):
    """Only for speed. The one that is left marks the folder as an export."""
    variables = pd.DataFrame(columns=["variable", "unit", "description"])
    monkeypatch.setattr("mse.report.export._tables", lambda results: {"variables": [variables]})


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    library = tmp_path_factory.mktemp("library")
    source = Path(__file__).with_name("slick_stand_in")
    quick = "--no-test-load", "--no-byte-compile", "--no-docs"
    subprocess.run(["R", "CMD", "INSTALL", *quick, "-l", library, source], check=True)

    def built(folder):
        (folder / "dump.R").write_text(f'source("make_slick.R")\n{DUMP}')
        environment = os.environ | {"R_LIBS": str(library), "LC_ALL": "C"}
        done = subprocess.run(
            ["Rscript", "dump.R"],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
            check=False,
        )
        assert (done.returncode, done.stderr) == (0, "")
        parts = {}
        for name, shape, *words in map(str.split, done.stdout.splitlines()[1:]):
            if words[0].startswith("x"):
                parts[name[2:]] = [bytes.fromhex(word[1:]).decode() for word in words]
            else:
                values = np.array([word.replace("NA", "nan") for word in words], float)
                parts[name[2:]] = values.reshape(list(map(int, shape.split(","))), order="F")
        return parts

    return built


@dataclass(frozen=True)
class Pair(Toy):
    """Two stocks, each with a fleet, whose reference points move from year to year."""

    @property
    def fishery(self):
        return replace(super().fishery, stocks=("north", "south"), fleets=("n", "s"))

    def start(self, streams, years, needs):
        return PairRun(self, streams.normals("toy", "", 1997, 3 + years))


class PairRun(ToyRun):
    def outcomes(self):
        one = super().outcomes()
        both = {k: v if "index" in k else v * [0.25, 0.75] for k, v in one.items()}
        both["ssb_msy"] = both["ssb_msy"] * np.arange(1, len(one["ssb"]) + 1)[:, None]
        return both | {
            "dynamic_unfished_ssb": both["unfished_ssb"] * [0.5, 2],
            "fixed_ssb_msy": np.array([10.0, 40.0]),
            "fixed_fishing_mortality_msy": np.array([0.1, 0.2]),
            "fleet_stock": np.eye(2),
        }


def test_the_arrays_hold_the_run(build, tmp_path):
    scoring = mse.Scoring(
        periods={"late": (2002, 2003)},
        sets={"reference": {"pair": 1}},
        reference_points="fixed",
        dynamic=True,
        metrics=("median_catch",),
    )
    procedures = {n: mse.Procedure(None, hcr.ConstantCatch(20 * k)) for k, n in enumerate(NAMES, 1)}
    own = [mse.Metric("lowest", lambda d: d.ssb.min("year"), better="high")]
    truths = {"pair": Pair(), "2": replace(Pair(), level=90)}
    place = tmp_path / "results.zarr"
    mse.run(
        truths,
        procedures,
        replicates=5,
        store=place,
        scoring=scoring,
        title=NAMES[0],
        metrics=own,
        **SIZES,
    )
    (results := mse.Results(place)).export(tmp_path, netcdf=False, slick=True)
    s, data = build(tmp_path), results.dataset.load()

    assert (s["Title"], s["MPs.Code"], s["MPs.Label"]) == (NAMES[:1], NAMES, NAMES)
    assert s["OMs.Design.Set"] == ["reference", "reference", "none", "none"]
    assert s["OMs.Design.OM"] == ["pair", "pair", "2", "2"]
    assert s["OMs.Design.Stock"] == ["north", "south"] * 2

    def by_om(values):  # from scenario, procedure, replicate, year, stock
        return values.transpose(2, 0, 4, 1, 3).reshape(5, 4, 3, -1)

    ssb, f = data["ssb"].values, data["fishing_mortality"].values
    assert s["Kobe.Time"].tolist() == [2000, 2001, 2002, 2003]
    assert s["Kobe.Value"][:, :, :, 0] == pytest.approx(by_om(ssb / [10 * 0.5, 40 * 2]))
    assert s["Kobe.Value"][:, :, :, 1] == pytest.approx(by_om(f / [0.1, 0.2]))
    assert (s["Timeseries.Time"][0], s["Timeseries.TimeNow"]) == (1997, [1999])
    for code in ("SSB", "Catch"):
        whole = [data[prefix + code.lower()].values for prefix in ("historical_", "")]
        series = s["Timeseries.Value"][:, :, :, s["Timeseries.Code"].index(code)]
        assert series == pytest.approx(by_om(np.concatenate(whole, axis=3)))
    lowest = s["Boxplot.Value"][..., s["Boxplot.Code"].index("lowest late")]
    assert lowest == pytest.approx(by_om(ssb)[..., 2:].min(axis=3))

    named = "p_green", "risk_worst", "median_catch", "lowest"
    for number, stock in enumerate(("north", "south")):
        table = results.metrics(named, stock=stock).set_index(
            ["scenario", "procedure", "period", "metric"]
        )
        for code in (*named, *(f"{name} late" for name in named)):
            place = s["Quilt.Code"].index(code)
            metric, period = [*code.split(), "all"][:2]
            wanted = [[table["value"][om, mp, period, metric] for mp in NAMES] for om in truths]
            assert s["Quilt.Value"][number::2, :, place] == pytest.approx(np.array(wanted))
    assert (s["Tradeoff.Value"] == s["Quilt.Value"]).all()

    def column(chart, code):
        return s[f"{chart}.Value"][..., s[f"{chart}.Code"].index(code)]

    assert column("Spider", "risk_worst") == pytest.approx(1 - column("Quilt", "risk_worst"))
    assert column("Spider", "catch late") == pytest.approx(np.tile([1 / 3, 2 / 3, 1], (4, 1)))


def test_one_of_everything(build, tmp_path, monkeypatch):
    monkeypatch.setattr(slick, "MOST_REPLICATES", 1)
    procedures = {"only": mse.Procedure(None, hcr.ConstantCatch(20))}
    results = mse.run({"<i>*a*": Toy()}, procedures, replicates=2, **SIZES | {"years": 1})
    results.export(tmp_path, netcdf=False, slick=True)
    s = build(tmp_path)
    assert all(f"{chart}.Value" in s for chart in CHARTS)
    assert s["Kobe.Value"].shape == (1, 1, 1, 2, 1)
    assert "show the first 1." in s["Introduction"][0]
    assert "The scenario &lt;i&gt;\\*a\\*" in s["OMs.Factors.Description"]


def test_an_unfinished_run_without_reference_points_or_history(build, tmp_path):
    pond.run(tmp_path, replicates=4)
    results = pond.run(tmp_path, rules=(pond.fifth,), replicates=2)
    results.export(tmp_path, netcdf=False, slick=True)
    s = build(tmp_path)
    assert "Kobe.Value" not in s
    assert s["Introduction"][0].startswith("UNFINISHED: only 2 of 4")
    assert s["Timeseries.Value"].shape == (2, 1, 2, 2, 6)
    pond.run(tmp_path, rules=(pond.fifth,), replicates=4).export(tmp_path, netcdf=False)
    assert "UNFINISHED" not in (tmp_path / "slick_study.csv").read_text()
