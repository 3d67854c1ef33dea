"""The objective with the recruitment deviations integrated out."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from estimation_models import DelayDifference, Diagnostics
from estimation_models.delay_difference.kernel import DEVIATIONS
from estimation_models.delay_difference.settings import SD_NAMES
from mse import InputError, Streams
from mse.io.catch_table import cv_of
from operating_models import condition
from tests.bigeye_data import (
    EFFORT,
    codes,
    cohort_stock,
    noisy,
    numerical_gradient,
    observations,
    with_surveys,
)

BOTH = pytest.mark.parametrize("conditioning", ["effort", "catch"])
SD_PRIORS = {"observation_sd": 0.5, "recruitment_sd": 0.5}


def integrated(**settings):
    return DelayDifference(objective="integrated", **settings)


def stating(data, **values):
    return replace(data, life_history={**data.life_history, **values})


def simulated(seed, sds=(0.4, 0.15), late=0):
    """Data, and the true last biomass."""
    luck, errors = np.exp(np.c_[list(sds)] * np.random.default_rng(seed).normal(size=(2, 40)))
    biomass = cohort_stock(luck)[0]
    catch = -np.expm1(-EFFORT) * biomass
    cpue = np.where(np.arange(40) < late, np.nan, errors * catch / EFFORT / 1e6)
    return observations(catch, cpue=cpue), biomass[-1]


@pytest.mark.kernel
@BOTH
@pytest.mark.parametrize("coarse", [False, True])
@pytest.mark.parametrize("excess", [False, True])
@pytest.mark.parametrize("depletion", [1.0, 0.6])
def test_the_gradient_is_exact(conditioning, coarse, excess, depletion):
    """With every kind of data and parameter. One catch may be more than the stock can yield."""
    data = stating(with_surveys(noisy(recruits=True)), initial_depletion=depletion)
    data.catch[:2, 0] = 0.0, 2000.0
    data = replace(data, mean_weights=np.random.default_rng(0).lognormal(1, 0.1, 40))
    estimator = integrated(
        conditioning=conditioning,
        estimate_rho=True,
        estimate_steepness=True,
        recruitment_age=2,
        catchability_priors={"survey": (0.005, 0.3), "recruitment_index": (1e-5, 1)},
        sd_priors=dict.fromkeys(SD_NAMES, 0.3),
    )
    x = estimator.likelihood(data).cold_start() + 0.05
    data.catch[21] *= 8 if excess else 1  # a year without CPUE
    problem = estimator.likelihood(data)
    problem.marginal.coarse = coarse
    problem.evaluate(x, gradient := np.empty(x.size))
    assert (problem.assess(x).components["excess_catch"] > 0) == excess
    np.testing.assert_allclose(gradient, numerical_gradient(problem, x, 1e-4), 1e-5, 1e-4)


@BOTH
@pytest.mark.parametrize("depletion", [1.0, 0.6])
def test_the_objective_is_the_integral_of_the_penalised_one(conditioning, depletion):
    """Laplace's formula with a numerical Hessian, and then importance sampling."""
    data = stating(noisy(conditioning=conditioning), initial_depletion=depletion)
    problem = integrated(conditioning=conditioning).likelihood(data)
    joint = DelayDifference(conditioning=conditioning).likelihood(data)
    best, gaps = integrated(conditioning=conditioning).fit(data).uncertainty.x, []
    constant = np.isfinite(data.index).sum() * np.log(0.15) + 40 * np.log(0.4)
    noise = np.random.default_rng(0).normal(size=(500, 40))
    noise = np.vstack([noise, -noise])

    def penalised(x, deviations):
        gradient = np.empty(DEVIATIONS + 40)
        value = joint.evaluate(np.append(x[:DEVIATIONS], deviations), gradient)
        return value + constant, gradient[DEVIATIONS:]

    for shift in (0.0, 0.2, 0.5):
        x = best + shift * np.r_[1, -1, np.zeros(best.size - 2)]
        value, mode = problem.evaluate(x, np.empty(x.size)), problem.mode.deviations
        least, slope = penalised(x, mode)
        assert np.abs(slope).max() < 1e-7
        steps = 1e-5 * np.eye(40)
        hessian = [(penalised(x, mode + s)[1] - penalised(x, mode - s)[1]) / 2e-5 for s in steps]
        assert value == pytest.approx(least + np.linalg.slogdet(hessian)[1] / 2, abs=1e-6)
        points = mode + noise @ np.linalg.inv(np.linalg.cholesky(hessian))
        logs = (noise**2).sum(axis=1) / 2 + least - [penalised(x, point)[0] for point in points]
        gaps.append(special.logsumexp(logs) - np.log(logs.size))
    if conditioning == "effort":  # under fixed catches, normal draws collapse and sample poorly
        assert np.abs(gaps).max() < 0.2 and np.ptp(gaps) < 0.15


@BOTH
def test_every_start_reaches_one_minimum(conditioning):
    estimator, data = integrated(conditioning=conditioning, sd_priors=SD_PRIORS), noisy(1)
    cold = estimator.fit(data)
    assert cold.converged and sum(cold.components.values()) == pytest.approx(cold.objective)
    earlier = estimator.fit(data.through(2019)), estimator.fit(noisy(2, recruits=True))
    for previous in (*earlier, DelayDifference().fit(data)):
        np.testing.assert_allclose(estimator.fit(data, previous).ssb, cold.ssb, rtol=1e-3)
    assert estimator.fit(data, cold).iterations == 0
    assert DelayDifference().fit(data, cold).objective == DelayDifference().fit(data).objective


def test_sds_move_from_wrong_priors_to_the_truth():
    vague = dict.fromkeys(SD_PRIORS, 2.0)
    estimator = integrated(observation_sd=0.2, recruitment_sd=0.3, sd_priors=vague)
    fits = [estimator.fit(simulated(seed, (0.6, 0.1))[0]) for seed in range(30)]
    for name, true in (("observation_sd", 0.1), ("recruitment_sd", 0.6)):
        assert np.median([fit.estimates[name] for fit in fits]) == pytest.approx(true, rel=0.2)
    fit = fits[0]
    assert fit.dynamics.process_sd == fit.estimates["recruitment_sd"]
    assert fit.observations.life_history["recruitment_sd"] == fit.dynamics.process_sd
    np.testing.assert_allclose(fit.observations.index_cv, cv_of(fit.estimates["observation_sd"]))
    assert fit.standard_errors()["estimates"].size == len(fit.estimates)


def test_mean_weights_start_from_a_depleted_first_year():
    """The stock by age, after a long time at the survival that holds it there."""
    weights = np.random.default_rng(0).lognormal(1, 0.1, 40)
    data = stating(replace(noisy(), mean_weights=weights), initial_depletion=0.5)
    fit = integrated().fit(data)
    life, ages = fit.dynamics.life, np.arange(200)
    numbers = life.survival_at(0.5) ** ages
    numbers[0] = np.exp(fit.details["recruitment_deviations"][0])
    at_age = fit.estimates["recruit_weight"] * np.cumsum(life.rho**ages)
    fitted = fit.details["fitted_mean_weights"]
    assert fit.converged and fitted[0] == pytest.approx(np.average(at_age, weights=numbers))
    squares = (np.log(weights / fitted) ** 2).sum() / 0.2**2
    assert fit.components["mean_weight"] == pytest.approx(squares / 2 + 40 * np.log(0.2))


@pytest.mark.parametrize(
    ("stated", "name"), [(0.25, "observation_sd"), ("reported", "observation_sd_factor")]
)
def test_an_inherited_observation_sd_is_as_good_as_one_that_is_set(stated, name):
    data = noisy()
    data = replace(data, index_cv=np.linspace(0.1, 0.3, 40)[:, None])
    inherited = integrated(sd_priors=SD_PRIORS).fit(stating(data, observation_sd=stated))
    told = integrated(sd_priors=SD_PRIORS, observation_sd=stated).fit(data)
    assert inherited.converged and inherited.estimates[name] == told.estimates[name]


def test_a_late_index_leaves_little_bias():
    cases = [simulated(seed, late=10) for seed in range(100)]
    fits = [(integrated().fit(data), true) for data, true in cases]
    assert all(fit.converged and "weak-estimate" not in codes(fit) for fit, _ in fits)
    assert abs(np.median([fit.ssb[0, -1] / true for fit, true in fits]) - 1) < 0.1


def test_catches_that_follow_the_stock_warn_only_when_taken_as_given():
    data = noisy(conditioning="catch")
    assert "rises and falls" in " ".join(integrated(conditioning="catch").fit(data).warnings)
    assert "weak-estimate" not in codes(integrated().fit(data))
    steady = replace(data, catch=np.full((40, 1), data.catch.mean()))
    assert "weak-estimate" not in codes(integrated(conditioning="catch").fit(steady))


def test_where_modes_merge_the_coarse_form_stands_in_and_warns():
    luck, errors = np.exp([[0.6], [0.2]] * np.random.default_rng(193).normal(size=(2, 40)))
    life, fishing = {"rho": 0.9, "steepness": 0.6}, 0.35 * EFFORT
    biomass = cohort_stock(luck, fishing, mortality=0.2, age=3, **life)[0]
    catch = -np.expm1(-fishing) * biomass
    told = {"natural_mortality": 0.2, "recruitment_age": 3, "recruitment_sd": 0.6, **life}
    data = observations(catch, cpue=errors * catch / fishing / 1e6)
    fit = integrated(observation_sd=0.2, **told).fit(data)
    assert fit.converged and "coarser" in " ".join(fit.warnings)
    assert abs(fit.ssb[0, -1] - biomass[-1]) < 2 * fit.standard_errors()["ssb"][0, -1]


@BOTH
def test_an_index_that_rises_with_the_catch_gives_no_size(conditioning):
    data = observations(np.linspace(10, 100, 40), cpue=np.linspace(1, 1.3, 40))
    fit = integrated(conditioning=conditioning).fit(data)
    assert not fit.converged and fit.message.startswith("no contrast")


def test_the_limit_on_iterations_holds():
    fit = integrated(max_iterations=1).fit(noisy())
    assert (fit.converged, fit.iterations) == (False, 1)


def test_a_tight_prior_sets_the_catchability_and_a_far_one_warns():
    data = with_surveys(noisy())
    free = integrated().fit(data).details["catchabilities"]["survey"]
    tight = integrated(catchability_priors={"Survey": (0.8 * free, 0.001)}).fit(data)
    assert tight.details["catchabilities"]["survey"] == pytest.approx(0.8 * free, rel=1e-3)
    far = integrated(catchability_priors={"survey": (1000 * free, 0.3)}).fit(data)
    assert "from its prior" in " ".join(far.warnings)
    unused = integrated(index="cpue", catchability_priors={"survey": (free, 0.3)}).fit(data)
    assert "unused-data" in codes(unused) and "catchability_priors" not in unused.components
    with pytest.raises(InputError, match="did you mean 'survey'"):
        integrated(catchability_priors={"survy": (1, 1)}).fit(data)


def test_pacific_cod_has_one_minimum_and_disagrees_with_a_prior(shared):
    life = {"natural_mortality": 0.31, "rho": 0.9366, "recruitment_age": 2, "steepness": 0.73}
    priors = {"cpue_qcs": (0.408, 0.3), "cpue_hs": (0.0654, 0.3)}
    errors = {"observation_sd": 0.2, "recruitment_sd": 0.8}
    estimator = integrated(conditioning="catch", catchability_priors=priors, **life, **errors)
    data = estimator.read(shared / "data/pacific_cod.csv")
    cold, warm = estimator.fit(data), estimator.fit(data, estimator.fit(data.through(2015)))
    assert cold.converged and "The catchability of 'cpue_qcs'" in " ".join(cold.warnings)
    np.testing.assert_allclose(warm.ssb, cold.ssb, rtol=1e-3)


@pytest.mark.parametrize(
    "setting",
    [{"sd_priors": SD_PRIORS}, {"catchability_priors": {"cpue": (1, 1)}}, {"mean_weight": "w"}],
)
def test_other_objectives_refuse_what_they_would_ignore(setting):
    with pytest.raises(InputError, match="needs objective = 'integrated'"):
        DelayDifference(**setting)


@BOTH
def test_draws_are_centred_on_the_fit_and_as_wide_as_its_errors(conditioning):
    fit = integrated(conditioning=conditioning).fit(noisy(conditioning=conditioning))
    first = fit.uncertainty.draw(np.random.default_rng(1)).ssb
    draws = fit.uncertainty.draw_many(np.random.default_rng(0), 300)
    logs = np.log([draw.ssb[0] / fit.ssb[0] for draw in draws])
    assert np.abs(np.median(logs, axis=0)).max() < 0.07
    np.testing.assert_allclose(logs.std(axis=0), (fit.standard_errors()["ssb"] / fit.ssb)[0], 0.2)
    for same in (fit, pickle.loads(pickle.dumps(fit))):  # whatever was drawn before
        np.testing.assert_array_equal(same.uncertainty.draw(np.random.default_rng(1)).ssb, first)


def test_the_diagnostics_work():
    checks = Diagnostics(integrated(sd_priors=SD_PRIORS), with_surveys(noisy()))
    assert set(checks.jitter(3, 0.3)["minimum"]) == {"same"}
    profile = checks.profile().table
    assert profile["converged"].all() and profile["objective"].argmin() == 4
    assert checks.hessian().positive_definite and checks.at_bounds().empty
    assert checks.retro(2).table["converged"].all() and checks.leave_out().table["converged"].all()
    residuals = checks.residuals().query("kind == 'index'")["residual"]
    constant = residuals.size * np.log(checks.fit.estimates["observation_sd"])
    assert (residuals**2).sum() / 2 + constant == pytest.approx(checks.fit.components["index"])


def test_a_truth_takes_the_estimated_sds_and_draws_its_histories():
    fit = integrated(sd_priors=SD_PRIORS).fit(noisy())
    runs = [condition(fit).start(Streams(1, replicate), 3, frozenset()) for replicate in range(2)]
    assert runs[0].true_history().ssb[0, -1] != runs[1].true_history().ssb[0, -1]
    assert runs[0].observe(0).index_cv[-1] == pytest.approx(cv_of(fit.estimates["observation_sd"]))
