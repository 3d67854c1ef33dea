import json
from dataclasses import replace

import numpy as np
import pytest

from estimation_models import TISVPA


def fitted(path, **settings):
    return TISVPA(**settings).fit(TISVPA().read(path))


@pytest.mark.parametrize("loss", ["squares", "median"])
def test_young_cod_of_early_years_agree_with_xsa(shared, loss):
    folder = shared / "data/vpa/north_sea_cod"
    fit = fitted(folder, loss=loss)
    xsa = np.loadtxt(folder / "xsa_numbers.csv", delimiter=",", skiprows=1)[:, 1:]
    np.testing.assert_allclose(fit.details["numbers"][:20, :3], xsa[:20, :3], rtol=0.03)
    assert fit.details["profile"]["edge"] == "upper"


def test_the_herring_files_are_read_as_found(shared, quick_command):
    folder = shared / "data/vpa/herring_lowestoft"
    record = json.loads(quick_command("fit", "tisvpa", folder / "index.txt", "--json").stdout)
    assert record["converged"] and record["years"] == list(range(1957, 2012))
    theirs = np.loadtxt(folder / "n.txt", skiprows=5)
    ours = np.array(record["details"]["numbers"])
    assert np.corrcoef(np.log([ours[:40, 0], theirs[:40, 0]]))[0, 1] > 0.95
    assert np.median(ours[:40, :3] / theirs[:40, :3]) == pytest.approx(1, abs=0.15)


def test_the_jack_mackerel_profile_is_too_flat_to_give_the_stock_s_size(shared):
    profile = fitted(shared / "jjm/2012/mod6a.ctl").details["profile"]
    low, high = profile["biomass_within_1_percent"]
    assert profile["flat"] and high > 5 * low


def test_an_unfished_stock_far_beyond_the_fit_is_a_warning(shared):
    model = TISVPA(steepness=0.85)
    fit = model.fit(model.read(shared / "data/vpa/sam_cod"))
    assert fit.reference_points()["unfished_ssb"].max() > 10 * fit.ssb.max()
    assert any(w.code == "reference-points" and "times the highest" in w for w in fit.warnings)


def test_cod_tuned_to_its_surveys_agrees_with_xsa_in_the_last_year(shared):
    folder = shared / "data/vpa/north_sea_cod"
    model = TISVPA(indices="all", tuning_file="../sam_cod/survey.dat")
    tuned, alone = model.fit(model.read(folder)), fitted(folder)
    xsa = np.loadtxt(folder / "xsa_numbers.csv", delimiter=",", skiprows=1)[-1, 1:]
    ssb = xsa @ (tuned.dynamics.weights * tuned.dynamics.maturity)[-1, 0]
    assert tuned.ssb[0, -1] == pytest.approx(ssb, rel=0.15) and alone.ssb[0, -1] < ssb / 2
    doubted = ["undetermined-scale" in {w.code for w in fit.warnings} for fit in (tuned, alone)]
    assert doubted == [False, True]


def test_catches_far_below_one_fish_in_a_sample_do_not_steer_jack_mackerel(shared):
    data = TISVPA().read(shared / "jjm/2012/mod6a.ctl")
    shares = data.catch_ages.proportions.copy()
    assert 0 < shares[data.years == 2010, 0, 0] < 1e-5  # in a sample of 20
    shares[data.years == 2010, 0, 0] = 0
    without = replace(data, catch_ages=replace(data.catch_ages, proportions=shares))
    last = [TISVPA().fit(each).ssb[0, -1] for each in (data, without)]
    assert last == pytest.approx([11_176] * 2, rel=1e-3)


def test_a_yield_curve_without_a_peak_is_a_warning(shared):
    for steepness, peakless in ((1.0, True), (0.7, False)):
        fit = fitted(shared / "data/vpa/herring_lowestoft", steepness=steepness)
        assert (fit.reference_points()["fishing_mortality_msy"][0, -1] > 4.99) == peakless
        assert any("has no peak" in warning for warning in fit.warnings) == peakless
