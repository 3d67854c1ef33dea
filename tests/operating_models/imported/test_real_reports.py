"""The Stock Synthesis importer on real assessments. Their figures are read here afresh."""

import functools
import gzip
import re

import numpy as np
import pytest

from estimation_models import JJM, DelayDifference, SurplusProduction
from mse.errors import InputError
from mse.streams import Streams
from operating_models import ss3
from tests.operating_models.age_structured.running import STEADY, simulate

NAMES = "simple_small", "herring", "vendace", "adrhke", "wbc", "albio"
each_report = pytest.mark.parametrize("name", NAMES)


@functools.cache
def opened(shared, name):
    text = gzip.decompress((shared / "ss3" / name / "Report.sso.gz").read_bytes()).decode()
    return ss3(shared / "ss3" / name, parameter_uncertainty=False, **STEADY), text


def derived(text, label):
    return float(re.search(rf"\n ?{label} (\S+)", text)[1])


def rows_of(text, section):
    body = re.search(rf"\n ?{section}(?=\s)[^\0]*?\n(Fleet [^\0]*?)\n\s*\n", text)[1]
    header, *rows = map(str.split, body.splitlines())
    return [dict(zip(header, row, strict=False)) for row in rows if row[0].isdigit()]


@each_report
def test_the_truth_has_the_files_figures(shared, name):
    truth, text = opened(shared, name)
    years, fishery = truth.assessment.years, truth.fishery
    shares = fishery.fleet_shares / fishery.fleet_shares.sum()
    run = simulate(truth, [fishery.last_tac], shares=shares).outcomes()
    ssb = [derived(text, f"SSB_{year}") for year in years]
    assert run["historical_ssb"][:, 0] == pytest.approx(ssb, rel=0.01)
    catches = np.zeros((years.size, len(fishery.fleets)))
    for row in rows_of(text, "CATCH"):
        if row["Yr"].isdigit() and int(row["Yr"]) in years:
            place = int(row["Yr"]) - years[0], fishery.fleets.index(row["Fleet_Name"])
            catches[place] += float(row.get("dead_bio") or row["kill_bio"])
    assert run["historical_catch"] == pytest.approx(catches, rel=0.01, abs=1e-3)
    assert run["unfished_ssb"] == pytest.approx(derived(text, "SSB_unfished"), rel=0.02)
    assert run["msy"] == pytest.approx(derived(text, "Dead_Catch_MSY"), rel=0.05)
    assert run["ssb_msy"] == pytest.approx(derived(text, "SSB_MSY"), rel=0.05)
    forecast = truth.assessment.figures[-1]
    assert forecast.truth == pytest.approx(derived(text, f"SSB_{forecast.year}"), rel=0.05)
    assert forecast.year > years[-1]
    assert not [warning for warning in fishery.warnings if "misses" in warning]


@pytest.mark.parametrize("name", NAMES[:-1])
def test_yearly_indices_are_the_files_and_the_truth_expects_what_it_does(shared, name):
    truth, text = opened(shared, name)
    data, expected = truth.history, truth.assessment.dynamics.predict(truth.history)
    rows = [row for row in rows_of(text, "INDEX_2") if int(row["Yr"]) in data.years]
    for row in rows:
        place = int(row["Yr"]) - data.years[0], data.indices.index(row["Fleet_name"])
        assert data.index[place] == pytest.approx(float(row["Obs"]))
        assert expected.index[place] == pytest.approx(float(row["Exp"]), rel=1e-4)
        assert np.log1p(data.index_cv[place] ** 2) == pytest.approx(float(row["SE"]) ** 2)
    assert (data.index > 0).sum() == len(rows) > 0


@each_report
def test_the_estimators_fit_it_as_they_are(shared, name):
    truth = opened(shared, name)[0]
    data = truth.start(Streams(1, 0), 0, JJM.needs).observe(0)
    fits = [estimator.fit(data) for estimator in (JJM(), DelayDifference(), SurplusProduction())]
    assert all(fit.converged for fit in fits)
    assert not [warning for fit in fits for warning in fit.warnings if "Bigeye" in warning]
    # On albacore, its prior against domes outweighs the small samples of lengths.
    lowest = 1 / 3 if name == "albio" else 0.6
    assert lowest < fits[0].ssb[0, -1] / truth.assessment.ssb[0, -1] < 1 / 0.6


def test_a_control_file_cannot_hold_fishing_before_the_first_year(shared, tmp_path):
    with pytest.raises(InputError, match="fished before its first year"):
        JJM().write(opened(shared, "simple_small")[0].history, tmp_path / "a.ctl")


def test_fish_that_all_move_to_one_area_escape_the_others_fleets(shared, tmp_path):
    truth, text = opened(shared, "wbc")
    ages = " ".join(map(str, range(13)))
    moves = f"MOVEMENT report:13\nSeas GP Source_area Dest_area minage maxage {ages}\n"
    (tmp_path / "Report.sso").write_text(f"{text}\n{moves}1 1 1 2 0 12{' 1' * 13}\n\n")
    moved = ss3(tmp_path)
    assert moved.fishery.fleet_shares[[0, 2]].tolist() == [0, 0]  # they take no fish of age 0
    unfished = [each.assessment.dynamics.future["curves"]["b0"] for each in (truth, moved)]
    assert unfished[1] == pytest.approx(unfished[0])


@each_report
def test_it_warns_where_shares_of_the_catch_give_another_msy_than_the_files(shared, name):
    truth, text = opened(shared, name)
    fixed = simulate(truth, [0.0], shares=truth.fishery.fleet_shares).outcomes()["fixed_ssb_msy"]
    factor = fixed[0] / derived(text, "SSB_MSY")
    said = [each for each in truth.warnings() if "shares of the TAC" in each]
    assert len(said) == (abs(factor - 1) > 0.1) == (name == "adrhke")
    assert all(f"SSB {factor:.2f} times" in each for each in said)


def test_fleets_that_share_a_name_stay_apart(shared, tmp_path):
    text = opened(shared, "simple_small")[1].replace("SURVEY2", "SURVEY1")
    (tmp_path / "Report.sso").write_text(text.replace("extraSD_SURVEY1(2) 0", "power_SURVEY1(2) 1"))
    truth = ss3(tmp_path)
    assert truth.history.indices == ("SURVEY1_2", "SURVEY1_3")
    assert truth.assessment.dynamics.index_power.tolist() == [2, 1]
