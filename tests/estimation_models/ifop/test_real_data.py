"""SPRFMO's files of 2012, against the paper and against an independent trial fit."""

import json
from dataclasses import replace

import numpy as np
import pytest

import mse
from estimation_models import IFOP, JJM, TISVPA
from hcr import FixedSPR
from operating_models import condition

PAPER = IFOP(preset="2009-paper")


@pytest.fixture(scope="module")
def data(shared):
    return PAPER.read(shared / "jjm/2012/mod6a.ctl")


def test_the_paper_s_model_has_the_paper_s_peak_and_the_trial_s_status(data):
    fit = PAPER.fit(data)
    assert fit.converged
    assert fit.observations.catch[fit.years == 1995].sum() == pytest.approx(4195.838, abs=0.1)
    assert sorted(fit.years[np.argsort(fit.recruitment[0])[-2:]]) == [1985, 1986]
    assert fit.details["sbr"][-1] == pytest.approx(0.12, abs=0.005)
    assert fit.details["f40_by_fleet"]["SC_Chile_PS"] == pytest.approx(0.21, abs=0.005)
    index = data.index.copy()
    index[data.years == 2008, 0] = np.nan
    without = PAPER.fit(replace(data, index=index))
    assert without.details["sbr"][-1] == pytest.approx(0.29, abs=0.005)


def test_on_noise_free_data_only_the_recruitment_penalty_moves_the_fit(data):
    truth = PAPER.fit(data)
    exact = truth.dynamics.predict(truth.observations)
    fits = [IFOP(preset="2009-paper", recruitment_sd=sd).fit(exact) for sd in (0.6, 5, 100)]
    errors = [np.abs(fit.ssb / truth.ssb - 1).max() for fit in fits]
    assert errors[0] > 0.3 and errors[1] < 0.01 and errors[2] < 0.005


def test_scattered_starts_reach_one_minimum(data):
    problem, best, random = PAPER.likelihood(data), PAPER.fit(data), np.random.default_rng(0)
    for _ in range(10):
        start = problem.cold_start() + random.normal(0, 0.5, problem.lower.size)
        assert PAPER.descend(problem, start).objective == pytest.approx(best.objective, abs=1e-4)


@pytest.mark.parametrize("file", ["2023/config/h1_1.07.ctl", "2023/config/h2_1.07.ctl"])
def test_the_defaults_fit_today_s_files(shared, quick_command, file):
    result = quick_command("fit", "ifop", shared / "jjm" / file, "--json")
    record = json.loads(result.stdout)
    assert result.returncode == 0 and record["max_gradient"] <= 1e-3
    assert len(record["ssb"][0]) == len(record["details"]["sbr"]) == 54


def test_all_three_estimators_manage_a_truth_conditioned_on_it(data):
    estimators = {"ifop": IFOP(preset="2009"), "jjm": JJM(), "tisvpa": TISVPA()}
    procedures = {name: mse.Procedure(each, FixedSPR(0.4)) for name, each in estimators.items()}
    results = mse.run(condition(PAPER.fit(data)), procedures, replicates=1, years=4, workers=0)
    assert results.dataset.fit_status.max() == 0


def doubts(fit):
    return {(w.code, w.split()[0]) for w in fit.warnings}


def test_old_fish_that_no_fleet_selects_are_a_warning(data):
    def southern(shape):
        fleets = "N_Chile", "SC_Chile_PS", "Offshore_Trawl"
        sources = {"SC_Chile_PS": {"selectivity": shape}}
        return IFOP(first_age=2, spawning_time=0.7917, fleets=fleets, sources=sources).fit(data)

    logistic, plateau = southern("logistic"), southern("plateau")
    assert plateau.ssb[0, -1] > 4 * logistic.ssb[0, -1] and not logistic.warnings
    assert doubts(plateau) == {("undetermined-scale", "Old")}
    assert "and 57% in the last year" in plateau.warnings[0]


def test_a_curve_that_may_have_no_surplus_is_a_warning(data):
    sources = {"SC_Chile_PS": {"selectivity": "normal"}}
    dome = {"preset": "2009-paper", "natural_mortality": 0.3, "sources": sources, "restarts": 0}
    fit, barren = IFOP(**dome).fit(data), ("reference-points", "Steepness")
    assert fit.ssb[0, 0] > 40_000 and doubts(fit) == {barren, ("undetermined-scale", "Old")}
    assert barren not in doubts(IFOP(**dome, estimate_steepness=False).fit(data))
    assert {code for code, _ in doubts(PAPER.fit(data))} == {"assumed-value", "f-cap"}


@pytest.mark.parametrize(("catchability", "mortality"), [("constant", 0.3), ("contraction", 0.23)])
def test_a_dome_s_fit_leaves_the_local_minimum_of_its_first_start(data, catchability, mortality):
    sources = {
        "SC_Chile_PS": {"selectivity": "normal"},
        "Chile_AcousCS": {"catchability": catchability},
    }
    dome = {"preset": "2009-paper", "natural_mortality": mortality, "sources": sources}
    model = IFOP(**dome)
    fit, first = model.fit(data), IFOP(**dome, restarts=0).fit(data)
    assert fit.converged and fit.objective < first.objective - 4
    assert sum(fit.components.values()) == pytest.approx(fit.objective)
    problem, random = model.likelihood(data), np.random.default_rng(1)
    starts = random.normal(problem.cold_start(), 0.4, (10, problem.lower.size))
    assert min(model.descend(problem, x).objective for x in starts) > fit.objective - 1e-3
