from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from estimation_models import SurplusProduction
from mse import InputError
from tests.bigeye_data import IOTC, codes, noisy, numerical_gradient, observations, with_surveys
from tests.estimation_models.surplus_production.grid_filter import next_biomass


def plain_objective(x, data, p):
    """Laplace's approximation with a general minimiser and a numerical Hessian."""
    (capacity, msy, sd), catch = np.exp(x), data.catch[:, 0]

    def joint(logs):
        """For log biomasses along the last axis. Complex ones give exact derivatives."""
        steps = (
            logs[..., 1:] - np.log(next_biomass(np.exp(logs), catch, capacity, msy, p))[..., :-1]
        )
        squares = ((steps / sd) ** 2).sum(axis=-1)
        for index in data.index.T:
            misses = (np.log(index) - logs)[..., index > 0]
            misses = misses - misses.mean(axis=-1, keepdims=True)
            squares += ((misses / 0.15) ** 2).sum(axis=-1)
        return (squares + ((logs[..., 0] - x[0]) / 0.05) ** 2) / 2 + (catch.size - 1) * x[2]

    def derivatives(logs):
        return joint(logs + 1e-20j * np.eye(catch.size)).imag / 1e-20

    mode = optimize.root(derivatives, np.full(catch.size, x[0]), tol=1e-13).x
    moves = 1e-5 * np.eye(catch.size)
    hessian = (
        np.array([derivatives(mode + move) - derivatives(mode - move) for move in moves]) / 2e-5
    )
    middle = 0.8 * np.sort(catch)[-5:].mean()
    position = 2 * np.log(capacity / (5 * middle)) / np.log(8) - 1
    priors = (np.log(msy / middle) / 0.25) ** 2 + (np.log(sd / 0.15) / 0.2) ** 2
    return joint(mode) + np.linalg.slogdet(hessian)[1] / 2 + position**6 + priors / 2


@pytest.mark.kernel
@pytest.mark.parametrize("shape", [-0.16, 1.0, 2.5])
@pytest.mark.parametrize("seed", range(3))
def test_the_objective_equals_a_plain_version(shape, seed):
    data = with_surveys(noisy(seed), seed)
    problem = SurplusProduction(shape=shape).likelihood(data)
    x = problem.cold_start() + np.random.default_rng(seed).normal(0, 0.2, 3)
    assert problem.evaluate(x, np.empty(3)) == pytest.approx(plain_objective(x, data, shape), 1e-8)


@pytest.mark.kernel
@pytest.mark.parametrize("shape", [-0.16, 1.0])
@pytest.mark.parametrize("offset", [(0, 0, 0), (0.5, -0.3, -1), (-1.2, 0.2, 0.5), (-2.5, -1, 0)])
@pytest.mark.parametrize("surveys", [0, 2])
def test_the_gradient_is_exact(shape, offset, surveys):
    problem = SurplusProduction(shape=shape).likelihood(with_surveys(noisy(), surveys))
    x, gradient = problem.cold_start() + offset, np.empty(3)
    problem.evaluate(x, gradient)
    np.testing.assert_allclose(gradient, numerical_gradient(problem, x), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("shape", [-0.16, 1.0])
def test_noise_free_data_give_the_truth(shape):
    catch, biomass = np.interp(range(40), (0, 15, 22, 28, 39), (20, 130, 130, 50, 80)), [1500.0]
    for taken in catch[:-1]:
        biomass.append(next_biomass(biomass[-1], taken, 1500, 100, shape))
    sds = dict.fromkeys(("observation_sd", "process_sd", "first_depletion_sd"), 3e-4)
    fit = SurplusProduction(shape=shape, **sds).fit(observations(catch, cpue=np.divide(biomass, 7)))
    assert fit.converged
    np.testing.assert_allclose(fit.ssb[0], biomass, rtol=1e-3)
    assert fit.estimates["msy"] == pytest.approx(100, 1e-3)


def test_iotc_data_match_an_independent_fit(shared):
    estimator = SurplusProduction(shape=-0.16, capacity_range=(5, 40))
    fit = estimator.fit(estimator.read(shared / IOTC))
    found = [fit.estimates[name] for name in ("msy", "unfished_biomass")]
    found += [fit.ssb[0, -1], fit.standard_errors()["ssb"][0, -1]]
    assert fit.converged and not fit.warnings
    assert found == pytest.approx([109_762, 2_070_639, 693_736, 420_990], rel=1e-4)
    assert fit.estimates["process_sd"] == pytest.approx(0.1163, abs=5e-5)


def test_refits_equal_cold_fits_year_after_year():
    estimator, data, fit = SurplusProduction(), noisy(), None
    for year in range(1995, 2021):
        fit = estimator.fit(data.through(year), fit)
        assert fit.converged
        np.testing.assert_allclose(fit.ssb, estimator.fit(data.through(year)).ssb, rtol=1e-3)


def test_draws_are_as_wide_as_the_errors():
    fit, random = SurplusProduction().fit(noisy()), np.random.default_rng(0)
    draws = [fit.uncertainty.draw(random).estimates for _ in range(400)]
    for name, error in zip(fit.estimates, fit.standard_errors()["estimates"], strict=True):
        spread = np.log([draw[name] for draw in draws]).std()
        assert spread == pytest.approx(error / fit.estimates[name], rel=0.15), name


def test_a_prior_without_width_fixes_its_parameter():
    fixed = {"msy_prior": 2e5, "msy_prior_sd": 0, "process_prior_sd": 0, "capacity_range": (9, 9)}
    fit = SurplusProduction(shape=1, **fixed).fit(noisy())
    found = [fit.estimates[name] for name in ("msy", "unfished_biomass", "process_sd")]
    assert fit.converged and not fit.warnings and found == pytest.approx([2e5, 18e5, 0.15])
    assert (fit.standard_errors()["ssb"] > 0).all()


def test_an_index_that_is_all_noise_warns():
    noise = np.exp(np.random.default_rng(0).normal(0, 0.1, (40, 1)))
    fit = SurplusProduction().fit(replace(noisy(), index=noise))
    assert "undetermined-scale" in codes(fit)


def test_a_capacity_outside_its_range_warns():
    fit = SurplusProduction(capacity_range=(60, 200), process_sd=0.01, process_prior_sd=0).fit(
        noisy()
    )
    assert "outside capacity_range" in " ".join(fit.warnings)


@pytest.mark.parametrize("wrong", [{"shape": 0}, {"shape": -1}, {"capacity_range": (40, 5)}])
def test_impossible_settings_are_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        SurplusProduction(**wrong)
