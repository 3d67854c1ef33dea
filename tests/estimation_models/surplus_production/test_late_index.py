"""An index that begins long after the catches."""

import numpy as np
import pytest

from estimation_models import SurplusProduction
from estimation_models.surplus_production import kernel
from tests.bigeye_data import numerical_gradient, observations
from tests.estimation_models.surplus_production.grid_filter import grid_filter, late_index


def in_two_parts(data):
    """A short survey, and after a long pause a longer CPUE."""
    rows, values = np.arange(data.years.size), data.index[:, 0]
    early, late = np.where(rows < 14, values, np.nan), np.where(rows >= 20, 9 * values, np.nan)
    return observations(data.catch[:, 0], survey=early, cpue=late)


@pytest.mark.parametrize("shape", [-0.16, 1.0])
def test_every_fit_converges(shape):
    estimator = SurplusProduction(shape=shape)
    assert all(estimator.fit(late_index(seed, 15, shape)).converged for seed in range(40))


@pytest.mark.parametrize(("seed", "shape"), [(1, -0.16), (2, -0.16), (3, 1.0)])
def test_the_likelihood_and_the_depletion_are_a_grid_filters(seed, shape):
    data = late_index(seed, 15, shape)
    problem, gaps = SurplusProduction(shape=shape).likelihood(data), []
    for point in ([1200, 100, 0.1], [900, 125, 0.14], [2500, 90, 0.12]):
        x = np.log(point)
        problem.evaluate(x, np.empty(3))
        expected, last = grid_filter(x, data, shape)
        gaps.append(problem.parts[: kernel.LAPLACE + 1].sum() - expected)
        assert problem.states[-1] == pytest.approx(last, abs=0.02)
    assert np.ptp(gaps) < 0.05


@pytest.mark.kernel
@pytest.mark.parametrize("coarse", [False, True])
@pytest.mark.parametrize("data", [late_index(0, 12), in_two_parts(late_index(1, 2))])
def test_the_gradient_is_exact(data, coarse):
    problem = SurplusProduction().likelihood(data)
    assert problem.nodes is not None
    if coarse:
        problem.avoid_singularities()
    x, gradient = problem.cold_start() + np.array([-0.2, 0.1, -0.1]), np.empty(3)
    problem.evaluate(x, gradient)
    np.testing.assert_allclose(gradient, numerical_gradient(problem, x), rtol=1e-5, atol=1e-6)


def test_the_sum_over_levels_is_laplaces_where_the_level_is_tight():
    problem = SurplusProduction().likelihood(late_index(4, 0))
    x = problem.cold_start()
    value, variance = problem.evaluate(x, np.empty(3)), problem.variance.copy()
    problem.nodes = np.zeros((2, 400))
    assert problem.evaluate(x, np.empty(3)) == pytest.approx(value, abs=0.005)
    np.testing.assert_allclose(problem.variance, variance, rtol=0.02)


def test_a_search_that_falls_into_a_singularity_starts_again():
    estimator = SurplusProduction(shape=1, process_sd=0.03, capacity_range=(5, 40))
    fits = [estimator.fit(late_index(seed, 20, 1.0)) for seed in range(30)]
    assert all(fit.converged for fit in fits)
    assert any(fit.uncertainty.likelihood.fixed[kernel.EXACT] == 0 for fit in fits)


@pytest.mark.parametrize("data", [late_index(1, 15), in_two_parts(late_index(1, 2))])
def test_draws_have_the_sums_mean_and_spread_and_refits_equal_cold_fits(data):
    estimator, random = SurplusProduction(), np.random.default_rng(0)
    fit = estimator.fit(data)
    x, sd = fit.uncertainty.x, np.sqrt(fit.uncertainty.likelihood.variance)
    logs = np.log([fit.uncertainty.given(x, random).ssb[0] for _ in range(400)])
    np.testing.assert_allclose(logs.std(axis=0), sd, rtol=0.15)
    np.testing.assert_allclose(logs.mean(axis=0), np.log(fit.ssb[0]), atol=0.06)
    assert (fit.standard_errors()["ssb"][0] > sd * fit.ssb[0]).all()
    warm = estimator.fit(data, estimator.fit(data.through(2010)))
    np.testing.assert_allclose(warm.ssb, fit.ssb, rtol=2e-3)


def test_draws_are_as_wide_as_the_errors():
    fit, random = SurplusProduction().fit(late_index(1, 15)), np.random.default_rng(0)
    draws = [fit.uncertainty.draw(random).estimates for _ in range(400)]
    errors = dict(zip(fit.estimates, fit.standard_errors()["estimates"], strict=True))
    for name in ("last_depletion", "catchability", "msy"):
        spread = np.log([draw[name] for draw in draws]).std()
        assert spread == pytest.approx(errors[name] / fit.estimates[name], rel=0.2), name
