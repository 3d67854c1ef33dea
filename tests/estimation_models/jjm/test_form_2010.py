"""The 2010 form. Its objective and gradient are checked with the others, in `test_objective`."""

import json
from dataclasses import replace

import numpy as np
import pytest

from estimation_models import JJM
from estimation_models.jjm.control.slicing import AgeAtLength
from mse.errors import MissingInputError
from mse.streams import Streams
from operating_models import AgeStructured
from tests.estimation_models.jjm import small

FILE = "2012/mod6a.ctl"


def sigmas(fit, year=2010):
    data = fit.observations
    return np.sqrt(np.log1p(data.index_cv[data.years == year][0] ** 2))


def test_the_base_case_has_the_report_s_weights_and_sharing(fitted):
    fit = fitted(FILE, preset="2010")
    data, dynamics = fit.observations, fit.dynamics
    assert fit.converged
    assert data.ages.tolist() == list(range(2, 13))
    np.testing.assert_allclose(dynamics.natural_mortality, 0.23)
    np.testing.assert_allclose(0.5 / np.log1p(data.catch_cv**2), 200)
    assert sigmas(fit) == pytest.approx([0.2, 0.5, 0.2, 0.5, 0.2, 0.2, 0.4, 0.2, 0.25])
    assert sigmas(fit, 2006)[7] == pytest.approx(0.25)
    assert data.catch_ages.sample_size.max(axis=0).tolist() == [20, 50, 30, 30]
    assert data.index_ages.sample_size.max(axis=0).tolist() == [30, 0, 0, 20, 0, 0, 0, 0, 0]
    shared = dynamics.index_selectivity[:, [1, 2, 4, 5, 6, 7, 8]]
    np.testing.assert_array_equal(shared, dynamics.selectivity[:, [0, 1, 2, 2, 3, 3, 3]])
    assert np.ptp(dynamics.catchability, axis=0).max() == 0
    assert fit.components["fleet_lengths"] == fit.components["q_priors"] == 0


def test_the_deviates_sum_to_zero_as_in_the_report(fitted):
    optimum = fitted(FILE, preset="2010").uncertainty
    deviates = optimum.x[optimum.likelihood.layout.parameters.groups["recruitment_deviation"]]
    assert deviates.sum() == pytest.approx(0, abs=0.01)


def test_the_sensitivity_models(fitted):
    base = fitted(FILE, preset="2010")
    models = {number: fitted(FILE, preset=f"2010-{number}") for number in range(1, 8)}
    assert all(fit.converged for fit in models.values())
    assert models[1].objective == models[4].objective == base.objective
    assert sigmas(models[5]) / sigmas(base) == pytest.approx([2, 2, 1, 1, 2, 1, 1, 1, 1])
    assert sigmas(models[6]) / sigmas(base) == pytest.approx([1, 1, 2, 1, 1, 2, 2, 2, 2])
    np.testing.assert_allclose(models[7].dynamics.natural_mortality, 0.33)
    # Faster growth makes the same lengths younger: Peru's curve is fastest, and Gili's slowest.
    peru, kochkin, gili = (
        models[n].observations.catch_ages.proportions[:, 2].sum(axis=0) for n in (2, 3, 1)
    )
    mean_ages = [np.average(range(2, 13), weights=shares) for shares in (peru, kochkin, gili)]
    assert mean_ages == sorted(set(mean_ages))


def test_lengths_go_to_the_nearest_age_on_the_curve():
    bins, ages = np.arange(1.0, 90, 0.01), np.arange(2, 13)
    key = AgeAtLength(70.8, 0.094, -0.896).key(bins, ages)
    exact = -0.896 - np.log(np.maximum(1 - bins / 70.8, 1e-9)) / 0.094
    whole = key.max(axis=1) > 0.999
    np.testing.assert_array_equal(
        ages[key.argmax(axis=1)][whole], np.minimum(np.round(exact), 12)[whole]
    )
    np.testing.assert_allclose(key.sum(axis=1)[exact > 1.51], 1)
    assert not key[exact < 1.49].any()


def test_a_fit_s_own_observations_can_be_fitted_again(fitted, shared):
    fit = fitted(FILE, preset="2010")
    model = JJM(shared / "jjm" / FILE, preset="2010")
    assert model.fit(fit.observations).objective == pytest.approx(fit.objective)
    assert model.fit(fit.observations.through(2003), fit).converged


def test_it_recovers_a_truth_of_its_own_form(fitted, shared):
    """The weights are fixed, so the penalties keep some pull even on exact data."""
    fit = fitted(FILE, preset="2010")
    exact = {"simulate_history": True, "parameter_uncertainty": False, "sampling": {"noise": False}}
    data = AgeStructured(fit, **exact).start(Streams(1, 0), 0, JJM.needs).observe(0)
    again = JJM(shared / "jjm" / FILE, preset="2010").fit(data)
    assert again.converged
    assert np.median(np.abs(again.ssb / fit.ssb - 1)) < 0.05


def test_it_runs_on_the_built_in_stock(simulated):
    fit = JJM(preset=2010).fit(simulated)
    assert fit.converged
    assert fit.observations.catch_ages.sample_size[-1].all()
    changed = np.diff(fit.dynamics.selectivity, axis=0).any(axis=2)
    assert [(fit.years[row + 1], fleet) for row, fleet in np.argwhere(changed)] == [(1993, 3)]


def test_other_fisheries_are_refused(simulated, tmp_path):
    with pytest.raises(MissingInputError, match="has 4 fleets"):
        small.model("base", tmp_path, preset="2010").fit()
    with pytest.raises(MissingInputError, match="unknown index 'sonar'"):
        JJM(preset="2010").fit(replace(simulated, indices=("sonar", *simulated.indices[1:])))


def test_a_preset_from_the_command_line(fitted, shared, quick_command):
    done = quick_command("fit", "jjm", shared / "jjm" / FILE, "--set", "preset=2010-7", "--json")
    assert done.returncode == 0, done.stderr
    expected = fitted(FILE, preset="2010-7").objective
    assert json.loads(done.stdout)["objective"] == pytest.approx(expected)
