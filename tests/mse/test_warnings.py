"""Warnings travel from the truth, the fit and the rule to the store, the terminal and the page."""

import json
import pickle
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import hcr
import mse
from mse import Advice, Doubt, Procedure
from mse.loop import run_replicate
from mse.warnings import KINDS, stale_index
from operating_models import bigeye, dorado, jack_mackerel
from tests.toy import Scaled, Toy, ToyRun

QUICK = {"workers": 0, "progress": False}
ROOT = Path(__file__).parents[2]


class CappedRun(ToyRun):
    def outcomes(self):
        return super().outcomes() | {"warnings": [(1, Doubt("f-cap", "F met\nits cap."))]}


@dataclass(frozen=True)
class Doubtful(Toy):
    @property
    def fishery(self):
        return replace(super().fishery, warnings=(Doubt("assumed-value", "M is a guess."),))

    def start(self, streams, years, needs):
        return CappedRun(self, streams.normals("toy", "", 1997, 3 + years))


def bounded(observations):
    late = int(observations.years[-1]) >= 2001
    return replace(Scaled().fit(observations), warnings=(Doubt("at-bound", "q is held."),) * late)


def uneasy(situation):
    return Advice(20.0, warnings=("<b>Hmm</b>",) * (situation.year == 2001))


def counts(results):
    return results.warnings().set_index(["procedure", "source", "code"])


def test_each_source_is_stored_counted_and_shown(tmp_path, quick_command, caplog):
    procedures = {"a": Procedure(bounded, uneasy), "b": Procedure(None, hcr.ConstantCatch())}
    store = tmp_path / "results.zarr"
    results = mse.run(Doubtful(), procedures, replicates=3, years=4, store=store, **QUICK)
    assert counts(results)[["count", "occasions", "replicates", "year"]].T.to_dict("list") == {
        ("a", "rule", "other"): [3, 12, 3, 2000],
        ("a", "truth", "assumed-value"): [3, 12, 3, 2000],
        ("a", "truth", "f-cap"): [3, 12, 3, 2001],
        ("a", "fit", "at-bound"): [6, 12, 3, 2002],
        ("b", "truth", "assumed-value"): [3, 12, 3, 2000],
        ("b", "truth", "f-cap"): [3, 12, 3, 2001],
    }
    stored = xr.open_zarr(store).sel(scenario="base", procedure="a", replicate=2)
    assert stored["warning_count"].values.tolist() == [2, 1, 1, 1]
    assert stored["warnings"].values[1] == "truth f-cap: F met its cap."
    shown = [quick_command(name, ".") for name in ("report", "status", "export")]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in (caplog.text, page, *(each.stdout + each.stderr for each in shown)):
        for part in ("at-bound", "6 of 12 fits", "q is held.", KINDS["f-cap"].meaning):
            assert part in text
    assert "<b>Hmm" not in page and "&lt;b&gt;Hmm" in page
    assert re.search(r"\n b ! .*%.*! b has warnings: assumed-value, f-cap", shown[0].stdout, re.S)
    status = json.loads(quick_command("status", ".", "--json").stdout)
    assert sum(row["count"] for row in status["warnings"]) == 21
    assert len(pd.read_csv(tmp_path / "export/warnings.csv")) == 6


def test_a_sound_run_is_quiet(tmp_path, quick_command, caplog):
    procedures = {"a": Procedure(Scaled(1.1), hcr.ConstantCatch())}
    store = tmp_path / "results.zarr"
    results = mse.run(Toy(), procedures, replicates=3, years=4, store=store, **QUICK)
    assert results.warnings().empty and not caplog.text
    for name in ("report", "status"):
        assert "warning" not in quick_command(name, ".").stdout.lower().replace(str(tmp_path), "")


@pytest.mark.parametrize(
    ("factor", "example"),
    [
        (0.02, "is -98%, and 100% of fits are out by over a factor of two."),
        (0.7, "is -30%."),
        (0.8, None),
        (1.2, None),
        (1.3, "is +30%."),
    ],
)
def test_a_large_error_in_ssb_is_a_warning(factor, example):
    estimator, sizes = Scaled(factor), {"replicates": 6, **QUICK}
    loop = mse.run(Toy(), {"a": Procedure(estimator, hcr.ConstantCatch())}, years=2, **sizes)
    for results in (loop, mse.simulation_test(Toy(), {"a": estimator}, **sizes)):
        found = results.warnings()
        assert found["code"].tolist() == ["ssb-error"] * bool(example)
        assert all(text.endswith(example) for text in found["example"])


def test_wide_errors_are_a_warning_even_without_bias():
    def erratic(observations):
        return Scaled([0.3, 1, 1, 3][observations.years[-1] % 4]).fit(observations)

    procedures = {"a": Procedure(erratic, hcr.ConstantCatch())}
    (row,) = mse.run(Toy(), procedures, replicates=2, years=4, **QUICK).warnings().itertuples()
    assert (row.code, row.count, row.occasions) == ("ssb-error", 4, 8) and "50% of" in row.example


def test_what_chance_explains_is_kept_but_not_shown(tmp_path, quick_command, caplog):
    unlucky = Toy().start(mse.Streams(0, 0), 1, ()).ssb[0]

    def estimator(data):
        odd = data.index[0, 0] == unlucky and data.years[-1] == 2003
        return replace(Scaled().fit(data), warnings=(Doubt("poor-fit", "Once."),) * int(odd))

    procedures, store = {"a": Procedure(estimator, hcr.ConstantCatch())}, tmp_path / "results.zarr"
    results = mse.run(Toy(), procedures, replicates=10, years=10, store=store, **QUICK)
    assert results.warnings()[["count", "rare"]].values.tolist() == [[1, True]]
    assert not caplog.text and "poor-fit" not in quick_command("report", ".").stdout
    assert "Once." in quick_command("status", ".").stdout
    assert "Once." in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_simulation_test_keeps_the_warnings_of_truth_and_fit():
    def estimator(observations):
        return replace(Scaled().fit(observations), warnings=(Doubt("at-bound", "q"),))

    found = counts(mse.simulation_test(Doubtful(), {"a": estimator}, replicates=2, **QUICK))
    assert found["count"].to_dict() == {
        ("a", "truth", "assumed-value"): 2,
        ("a", "fit", "at-bound"): 2,
    }


def test_a_fit_repeats_the_warnings_of_its_data_once():
    data = Toy().start(mse.Streams(0, 0), 1, ()).observe(0)
    data = replace(data, warnings=(Doubt("unread-column", "price"),))
    fit = mse.Assessment(years=[1], ssb=[1], observations=data.through(1998), warnings=["own"])
    copied = pickle.loads(pickle.dumps(replace(fit, model="again")))
    assert [(w.code, w) for w in copied.warnings] == [("unread-column", "price"), ("other", "own")]


@pytest.mark.parametrize(
    ("pattern", "stale"),
    [("xxxx", False), ("xxx.", False), ("xxx..", True), ("x..x..", False), ("x..x...", True)],
)
def test_an_index_is_stale_once_its_next_value_is_overdue(pattern, stale):
    measured = np.array([mark == "x" for mark in pattern])
    assert bool(list(stale_index(2000 + np.arange(measured.size), measured))) == stale


def test_every_code_in_the_source_has_a_meaning():
    packages = "mse", "hcr", "operating_models", "estimation_models", "experiments"
    texts = (
        p.read_text(encoding="utf-8") for name in packages for p in (ROOT / name).rglob("*.py")
    )
    used = {code for text in texts for code in re.findall(r'Doubt\(\s*"([^"]+)"', text)}
    assert {"at-bound", "stale-data"} <= used <= KINDS.keys()


@pytest.mark.parametrize("stock", [bigeye, dorado])
def test_an_event_that_the_run_does_not_reach_is_a_warning(stock):
    def said(years, **settings):
        procedure = Procedure(None, hcr.ConstantCatch(1000), last_tac=1000)
        return run_replicate(stock(**settings), procedure, mse.Streams(0, 0), years)["warnings"][0]

    year = stock().fishery.first_year + 2
    for key, settings in {
        "recruitment.shifts[1]": {"recruitment": {"shifts": [{"factor": 0.5, "first_year": year}]}},
        "el_nino.years": {"el_nino": {"years": [year]}},
        "index.change_year": {"sampling": {"index": {"drift": 0.1, "change_year": year}}},
        "index.last_year": {"sampling": {"index": {"last_year": year - 1}}},
    }.items():
        assert f"{key} first acts in {year}, but the run ends in {year - 1}" in said(2, **settings)
        assert said(3, **settings) == ""
    assert "only simulated years can be warm" in said(1, el_nino={"years": [1998]})


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"recruitment": {"shifts": [{"factor": 0.5, "first_year": 3}]}}, "has the year 3, but"),
        ({"sampling": {"index": {"missing_years": [2, 3]}}}, "missing_years has the year 2"),
        ({"sampling": {"composition": {"last_year": 3}}}, "composition.last_year has the year 3"),
        ({"recruitment": {"shifts": [{"factor": 60, "first_year": 2022}]}}, "a percentage?"),
    ],
)
def test_a_slip_in_the_truths_settings_is_questioned(settings, text):
    (warning,) = bigeye(**settings).fishery.warnings
    assert warning.code == "doubtful-setting" and text in warning


@pytest.mark.parametrize("timing", [{"management_lag": 3}, {"agreed_catches": (5, 5, 5)}])
def test_a_rule_that_never_sets_a_catch_is_a_warning(timing):
    procedure = Procedure(None, hcr.ConstantCatch(), **timing)
    short, long = (run_replicate(Toy(), procedure, mse.Streams(0, 0), n) for n in (3, 4))
    assert "never sets a catch" in short["warnings"][0] and not long["warning_count"].any()


@pytest.mark.parametrize(("limit", "questioned"), [(0.2, True), (30, False), (30_000, True)])
def test_a_blim_that_is_out_of_scale_is_a_warning(limit, questioned):
    scoring = mse.Scoring(limit=limit, limit_relative_to="absolute")
    procedures = {"a": Procedure(None, hcr.ConstantCatch())}
    found = mse.run(Toy(), procedures, replicates=2, years=2, scoring=scoring, **QUICK).warnings()
    assert found["source"].tolist() == ["scoring"] * questioned


def test_a_small_stock_that_is_far_out_is_not_hidden_by_the_total():
    class NorthTooLow:
        needs = frozenset({"perfect"})

        def fit(self, observations):
            return replace(observations.perfect, ssb=observations.perfect.ssb * [[1], [0.3]])

    truth, sizes = jack_mackerel(structure="H1"), {"replicates": 2, "years": 2, **QUICK}
    loop = mse.run(truth, {"a": Procedure(NorthTooLow(), hcr.ConstantCatch(500))}, **sizes)
    test = mse.simulation_test(truth, {"a": mse.Trial(NorthTooLow(), draws=0)}, **sizes)
    for results in (loop, test):
        (example,) = results.warnings().query("code == 'ssb-error'")["example"]
        assert "SSB of 'north' is -70%" in example


def test_replicates_of_two_versions_are_not_mixed_in_silence(tmp_path):
    procedures = {"a": Procedure(None, hcr.ConstantCatch())}
    mse.run(Toy(), procedures, replicates=4, years=2, store=tmp_path / "s", **QUICK)
    with zarr.config.set({"array.write_empty_chunks": True}):
        counts = zarr.open_array(tmp_path / "s/warning_count")
    for old, codes in ((2, ["mixed-versions", "not-recorded"]), (4, ["not-recorded"])):
        counts[:, :, :old] = -1
        assert mse.Results(tmp_path / "s").warnings()["code"].tolist() == codes
