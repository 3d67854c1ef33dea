from dataclasses import replace

import numpy as np
import pytest

from estimation_models.ifop.kernel.population import CAP, CAP_WEIGHT, log_expected_recruits
from estimation_models.ifop.kernel.tables import LOG_R0, RECRUITS
from tests.estimation_models.ifop import plain, small

pytestmark = pytest.mark.kernel

# Settings, and a factor on the landings.
CASES = {
    "default": ({}, 1),
    "2009": ({"initial_numbers": "free", "curve": "ricker", "estimate_steepness": True}, 1),
    "steepness": ({"estimate_steepness": True, "initial_sd": 0.3, "recruitment_sd": 0.8}, 1),
    "growth": ({"growth_cv": 0.1}, 1),
    "contraction": ({"sources": small.CONTRACTION}, 1),
    "early spawning": ({"spawning_time": 0.2}, 1),
    "at the cap": ({}, 2),
}


@pytest.fixture(params=CASES)
def case(request):
    settings, scale = CASES[request.param]
    data = small.contracted(small.exact_data(), 0.7)
    options = small.estimator(**settings)
    problem = options.likelihood(replace(data, catch=scale * data.catch))
    named = zip(problem.names(), problem.cold_start(), strict=True)
    x = np.array([small.TRUE.get(name, start) for name, start in named])
    x += (problem.lower < problem.upper) * np.random.default_rng(1).normal(0, 0.05, x.size)
    return request.param, options, problem, x


def test_every_component_equals_the_plain_version(case):
    name, options, problem, x = case
    total = problem.evaluate(x, np.empty_like(x))
    found = dict(problem.assess(x).components)
    assert sum(found.values()) == pytest.approx(total)
    del found["priors"]
    named = dict(zip(problem.names(), x, strict=True))
    assert found == pytest.approx(plain.components(named, problem.data, options), rel=1e-7)
    assert (found["exploitation_cap"] > 0) == (name == "at the cap")


def test_the_gradient_equals_central_differences(case):
    *_, problem, x = case
    gradient, spare = np.empty((2, x.size))
    problem.evaluate(x, gradient)
    free = problem.lower < problem.upper
    derivatives = [
        (problem.evaluate(x + step, spare) - problem.evaluate(x - step, spare)) / 2e-6
        for step in 1e-6 * np.eye(x.size)[free]
    ]
    np.testing.assert_allclose(gradient[free], derivatives, rtol=1e-5, atol=1e-5)


def test_the_dynamics_give_the_fitted_values(case):
    _, options, problem, x = case
    problem.evaluate(x, np.empty_like(x))
    fit, data = problem.assess(x), problem.data
    predicted = fit.dynamics.predict(data)
    misfit = np.nansum(np.log(data.index / predicted.index) ** 2 / np.log1p(data.index_cv**2)) / 2
    assert misfit == pytest.approx(fit.components["index"])
    expected = plain.expected_data(dict(zip(problem.names(), x, strict=True)), data, options)
    np.testing.assert_allclose(predicted.index_ages.proportions, expected.index_ages.proportions)
    taken = np.isclose(predicted.catch, data.catch).all(axis=1)
    assert data.years[~taken].tolist() == fit.details["capped_years"].tolist()


def test_priors_are_normal_in_the_logs_of_growth():
    problem = small.estimator(growth_cv=0.1, selectivity_priors=False).likelihood(
        small.exact_data()
    )
    x = problem.cold_start()
    x[problem.names().index("log_rate")] += 0.3
    problem.evaluate(x, np.empty_like(x))
    assert problem.assess(x).components["priors"] == pytest.approx(3**2 / 2)


@pytest.mark.parametrize("settings", [{"growth_cv": 0.1}, {"sources": small.CONTRACTION}])
def test_gauss_newton_is_the_hessian_where_the_data_fit_exactly(settings):
    data = small.exact_data(1e5, 0.005)
    data = small.contracted(data, 0.7) if "sources" in settings else data
    optimum = small.estimator(**settings).fit(data).uncertainty
    exact, problem = optimum.differentiate()[0], optimum.likelihood
    problem.evaluate(optimum.x, np.empty_like(optimum.x))
    approximate = problem.gauss_newton(optimum.x)[np.ix_(optimum.free, optimum.free)]
    scale = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    assert np.abs(np.tril(approximate - exact) / scale).max() < 0.02


def residuals(problem, x, exponents):
    """Terms whose Jacobian J gives the information as JᵀJ: the indices' first. Last, ln SSB."""
    problem.evaluate(x, np.empty_like(x))
    model = problem.model
    life, state, indices = model.life, model.population, model.indices
    parents = np.maximum(np.arange(1, state.ssb.size) - life.recruitment_age, 0)
    on_curve = [log_expected_recruits(x, life, ssb)[0] for ssb in state.ssb[parents]]
    first = np.log(state.numbers[0, 0]) - x[LOG_R0]
    terms = [
        (x[RECRUITS + 1 :][: parents.size] - on_curve) * life.recruitment_precision**0.5,
        first * life.initial_precision**0.5,
        x * model.priors.precisions**0.5,
        np.log(np.maximum(state.sought, CAP)).ravel() * (2 * CAP_WEIGHT) ** 0.5,
    ]
    for samples in (model.age_samples, model.length_samples):
        terms.append(2 * np.sqrt(samples.rows["size"][:, None] * samples.expected).ravel())
    seen = (1 + exponents) * indices.log_biomass * indices.rows["precision"] ** 0.5
    return np.concatenate([seen, *terms, np.log(state.ssb[-1:])])


def test_gauss_newton_equals_the_product_of_numerical_jacobians(case):
    *_, problem, x = case
    problem.evaluate(x, np.empty_like(x))
    indices, free = problem.model.indices, problem.lower < problem.upper
    runs, logs = indices.runs.copy(), indices.log_biomass.copy()
    problem.model.selectivity.adjoint[:] = 0.0  # leaves out the bends of domes
    found = problem.gauss_newton(x)[np.ix_(free, free)]
    exponents = runs["exponent"].repeat(runs["stop"] - runs["start"])
    columns = [
        (residuals(problem, x + step, exponents) - residuals(problem, x - step, exponents)) / 2e-6
        for step in 1e-6 * np.eye(x.size)[free]
    ]
    jacobian, by_ssb = np.transpose(columns)[:-1], np.transpose(columns)[-1]
    for run in runs:
        rows = slice(run["start"], run["stop"])
        basis = np.vander(logs[rows], 1 + (run["exponent"] > 0))
        basis *= indices.rows["precision"][rows, None] ** 0.5
        jacobian[rows] -= basis @ np.linalg.lstsq(basis, jacobian[rows])[0]
    expected = jacobian.T @ jacobian
    scale = np.sqrt(np.diag(expected)) + 1e-3
    assert np.abs((found - expected) / np.outer(scale, scale)).max() < 1e-4
    np.testing.assert_allclose(problem._ssb_gradient[free], by_ssb, atol=1e-5)
