"""The IFOP model on data whose truth is known."""

import pickle

import numpy as np
import pytest

import mse
from hcr import FixedSPR
from mse.streams import Streams
from operating_models import condition
from tests.estimation_models.ifop import small

NEEDS = frozenset({"compositions"})


@pytest.fixture(scope="module")
def fit():
    return small.estimator().fit(small.exact_data())


def simulated(fit, replicates, **sampling):
    truth = condition(fit, simulate_history=True, parameter_uncertainty=False, sampling=sampling)
    return [truth.start(Streams(1, r), 0, NEEDS).observe(0) for r in range(replicates)]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"initial_numbers": "free", "curve": "ricker"},
        {"growth": (65, 0.2, 21, 0.1), "growth_cv": 1},
    ],
)
def test_noise_free_data_give_the_truth(settings):
    found = small.estimator(**settings).fit(small.exact_data(1e6, 0.002))
    assert found.converged
    np.testing.assert_allclose(found.ssb[0], small.true_ssb(), rtol=1e-3)
    assert found.estimates["plateau_length_peru"] == pytest.approx(1.8, rel=0.01)
    assert found.estimates["catchability_eggs"] == pytest.approx(1, rel=1e-3)
    assert found.estimates.get("rate", 0.15) == pytest.approx(0.15, rel=0.01)


def test_a_contraction_is_recovered_and_ignoring_it_misleads():
    data = small.contracted(small.exact_data(1e6, 0.002), 0.7)
    right = small.estimator(sources=small.CONTRACTION).fit(data)
    assert right.estimates["lambda_acoustic"] == pytest.approx(0.7, abs=0.005)
    assert right.estimates["log_eta_acoustic"] == pytest.approx(-0.7 * np.log(1000), abs=0.05)
    wrong = small.estimator().fit(data)
    ranking = small.IFOP.rank({"wrong": wrong, "right": right})
    assert list(ranking) == ["right", "wrong"] and ranking["wrong"] > 1000


def test_the_exponent_of_a_contraction_is_never_negative():
    data = small.contracted(small.exact_data(), -0.5)
    assert small.estimator(sources=small.CONTRACTION).fit(data).estimates["lambda_acoustic"] == 0


def test_a_self_test_has_no_median_error_and_its_intervals_cover(fit):
    sampling = {"sample_scale": 20, "cv_scale": 0.25, "catch_cv": 0}  # landings are known
    refits = [small.estimator().fit(data) for data in simulated(fit, 100, **sampling)]
    assert all(refit.converged for refit in refits)
    for name in ("ssb", "recruitment", "fishing_mortality"):
        errors = np.array([getattr(refit, name)[0] for refit in refits]) - getattr(fit, name)[0]
        spread = np.array([refit.standard_errors()[name][0] for refit in refits])
        assert np.abs(np.median(errors / getattr(fit, name)[0], axis=0)).max() < 0.02
        assert 0.92 < (np.abs(errors) < 1.96 * spread).mean() < 0.98
    place = list(fit.estimates).index("catchability_cpue")
    values = [refit.estimates["catchability_cpue"] for refit in refits]
    stated = np.mean([refit.standard_errors()["estimates"][place] for refit in refits])
    assert stated == pytest.approx(np.std(values), rel=0.2)


@pytest.mark.parametrize(("mortality", "sign"), [(0.4, 1), (0.15, -1)])
def test_a_wrong_natural_mortality_biases_recruits_its_own_way_and_f_the_other(
    fit, mortality, sign
):
    for data in simulated(fit, 5):
        wrong = small.estimator(natural_mortality=mortality).fit(data)
        assert sign * np.log(wrong.recruitment / fit.recruitment).mean() > 0.2
        assert sign * np.log(wrong.fishing_mortality / fit.fishing_mortality).mean() < -0.1


def test_a_refit_reaches_the_cold_fit_in_fewer_steps(fit):
    (data,), estimator = simulated(fit, 1), small.estimator()
    previous = None
    for year in (2001, 2002, 2013, 2014):  # a new block of selectivity opens in 2002
        warm, cold = estimator.fit(data.through(year), previous), estimator.fit(data.through(year))
        np.testing.assert_allclose(warm.ssb, cold.ssb, rtol=1e-3)
        previous = warm
    assert warm.converged and warm.iterations < cold.iterations


def test_a_fit_sent_to_a_worker_gives_the_same_draws(fit):
    sent = pickle.loads(pickle.dumps(fit))
    draws = [each.uncertainty.draw(np.random.default_rng(0)).ssb for each in (fit, sent)]
    assert (draws[0] == draws[1]).all() and (draws[0] != fit.ssb).all()


def test_a_truth_conditioned_on_it_keeps_its_history_and_pope_s_catch(fit):
    simulation = condition(fit, parameter_uncertainty=False).start(Streams(1, 0), 2, NEEDS)
    for _ in range(2):
        simulation.advance(mse.Advice(80.0, fleet_shares=np.array([0.0, 1.0, 0.0])))
    outcomes, stock = simulation.outcomes(), fit.observations.biology[0]
    np.testing.assert_allclose(outcomes["historical_ssb"].T, fit.ssb)
    np.testing.assert_allclose(outcomes["historical_catch"], fit.observations.catch)
    half = np.exp(-stock.natural_mortality / 2)
    now, later = outcomes["numbers"][:, 0]
    selectivity = simulation.truth.selectivity[-2, 1]
    caught = 80 * now * half * selectivity / (now * half * selectivity @ small.WEIGHTS)
    np.testing.assert_allclose(later[1:-1], (now * half**2 - caught * half)[:-2])


def test_it_manages_a_truth_conditioned_on_itself(fit):
    procedures = {"ifop": mse.Procedure(small.estimator(), FixedSPR(0.4))}
    results = mse.run(condition(fit), procedures, replicates=3, years=8, workers=0)
    data = results.dataset
    assert data.fit_status.max() == 0
    assert abs(float(np.log(data.estimated_ssb.mean() / data.ssb.mean()))) < 0.2
