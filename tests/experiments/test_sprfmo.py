"""SPRFMO's study: its candidates, its advice, and the built-in stock against the fit behind it."""

import json

import numpy as np
import pandas as pd
import pytest

import experiments
import mse
from estimation_models import JJM
from operating_models import jack_mackerel_2025

CANDIDATES = ["MP29", "MP32", "MP43", "MP44", "MP45", "MP46", "MP47", "MP48"]
REBUILT = "sprfmo/rebuilt-0.16/config/h1_near-0.16.ctl"


@pytest.mark.parametrize("name", CANDIDATES)
def test_the_published_advice(name, shared, quick_command):
    published = pd.read_csv(shared / "sprfmo/advice_2027_2028.csv", index_col=0).loc[name]
    for start in (1675, 1092):
        last = start
        for year in (2027, 2028):
            file, through = shared / "sprfmo/indices_2019_2026.csv", year - 2
            done = quick_command(
                "advise", name, file, "--last-tac", last, "--through", through, "--json"
            )
            advice = json.loads(done.stdout)
            last = advice["tac"]
            assert last == pytest.approx(published[f"tac_{year}_from_{start}"], abs=0.002)
            assert advice["unconstrained_tac"] == pytest.approx(
                published[f"unlimited_{year}"], abs=0.002
            )


def test_the_first_advice_is_made_in_2025(shared):
    for truth in ({}, {"control": str(shared / REBUILT)}):
        study = experiments.load("sprfmo-2026", truth=truth, years=2).study
        assert list(study.procedures) == [*CANDIDATES, "fixed", "annex-k"]
        assert study.simulate("base", "MP29", 0)["tac"][0] == pytest.approx(0.85 * 1385)
    # The rebuilt files hold slightly other indices than SPRFMO's run did.
    assert study.simulate("base", "MP45", 1)["tac"] == pytest.approx([1192.39, 1146.57], rel=0.005)


@pytest.mark.parametrize("steepness", [0.65, 0.8])
def test_the_built_in_stock_is_like_its_fit(steepness, shared):
    fit = JJM(shared / REBUILT, steepness=steepness).fit()
    own = jack_mackerel_2025(steepness=steepness).assessment
    first = 0 if steepness == 0.65 else 10  # both share a history, but for the unsampled 1970s
    np.testing.assert_allclose(own.ssb[:, first:], fit.ssb[:, first:], rtol=0.025)
    np.testing.assert_allclose(own.observations.catch[-5:], fit.observations.catch[-5:], rtol=0.03)
    ours, fitted = (each.reference_points()["unfished_ssb"] for each in (own, fit))
    np.testing.assert_allclose(ours, fitted, rtol=0.01)


def test_the_jjm_recovers_the_built_in_stock_from_its_data():
    truth = jack_mackerel_2025().assessment
    fit = JJM().fit(truth.observations)
    assert fit.converged
    np.testing.assert_allclose(fit.ssb[0, 10:], truth.ssb[0, 10:], rtol=0.15)


@pytest.mark.parametrize("hypothesis", ["h1", "h2"])
def test_the_scenarios_on_real_files(hypothesis, shared, monkeypatch):
    monkeypatch.chdir(shared)
    truth = {"control": f"jjm/2026/config/{hypothesis}_1.06.ctl"}
    scenarios = experiments.load("sprfmo-2026-robustness", truth=truth).study.scenarios
    for name, scenario in scenarios.items():
        apart = name.startswith("om2")
        assert set(scenario.fishery.stocks) == ({"south", "north"} if apart else {"jack_mackerel"})
        borrowed = any("which they share" in each for each in scenario.fishery.warnings)
        assert borrowed == (apart and hypothesis == "h1")
    assert scenarios["om22"].assessment.dynamics.curves["steepness"] == pytest.approx(0.8)


@pytest.mark.parametrize(
    "settings", [{"steepness": 0.7}, {"stocks": {"a": ["*"], "b": ["N_Chile"]}}]
)
def test_a_stock_that_was_not_fitted_is_refused(settings):
    with pytest.raises(mse.InputError, match=next(iter(settings))):
        jack_mackerel_2025(**settings)
