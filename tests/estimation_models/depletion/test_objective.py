from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from estimation_models import Depletion
from tests.estimation_models.depletion import plain

pytestmark = pytest.mark.kernel

EVERYTHING = {"recruitment_steps": (1, 3), "lifespan": 3, "recruitment_sd": 0.6, "steepness": 0.7}
MODELS = {
    "catch-rate": Depletion("catch-rate"),
    "depletion": Depletion("depletion"),
    "selectivity": Depletion("selectivity"),
    "f-deviations": Depletion(deviation_sd=0.7),
    "dome": Depletion(selectivity="dome"),
    "pope": Depletion(catch_equation="pope"),
    "pulses": Depletion(recruitment_steps=(1, 3)),
    "older fish": Depletion(lifespan=2),
    "stock-recruit": Depletion(recruitment_sd=0.6),
    "lengths": Depletion(selectivity_by="length", growth=plain.GROWTH),
    "everything": Depletion(
        selectivity="dome", selectivity_by="length", growth=plain.GROWTH, **EVERYTHING
    ),
    "everything under pope": Depletion(catch_equation="pope", selectivity="dome", **EVERYTHING),
}


def with_gaps(model):
    generator = replace(model, selectivity="logistic") if model.selectivity == "dome" else model
    data = plain.made_up(generator, seasons=3)
    data.catch[[1, 17]], data.index[[5, 17]] = 0.0, np.nan
    return data


def somewhere(problem, shift=0.0):
    x = problem.cold_start()
    moved = x + np.random.default_rng(1).normal(0, 0.03, x.size)
    moved += shift * np.char.startswith(problem.names(), "log_recruitment[")
    return np.where(problem.lower < problem.upper, moved, x)


def assert_gradient_is_exact(problem, x):
    gradient, unused = np.empty((2, x.size))
    problem.evaluate(x, gradient)
    free = np.flatnonzero(problem.lower < problem.upper)
    numerical = [
        (problem.evaluate(x + step, unused) - problem.evaluate(x - step, unused)) / 2e-6
        for step in 1e-6 * np.eye(x.size)[free]
    ]
    np.testing.assert_allclose(
        gradient[free], numerical, rtol=1e-6, atol=1e-8 * abs(gradient).max()
    )


@pytest.mark.parametrize("name", MODELS)
def test_the_objective_is_that_of_the_plain_version(name):
    model = MODELS[name]
    data = with_gaps(model)
    problem = model.likelihood(data)
    x = somewhere(problem, shift=0.7 * (model.catch_equation == "pope"))
    expected = plain.objective(model, plain.unpack(model, problem.names(), x), data)
    assert problem.evaluate(x, np.empty(x.size)) == pytest.approx(expected, rel=1e-9)
    assert sum(problem.assess(x).components.values()) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", [*MODELS, "leslie", "delury"])
def test_the_gradient_matches_differences(name):
    model = MODELS.get(name) or Depletion(name, natural_mortality=1)
    problem = model.likelihood(with_gaps(model))
    assert_gradient_is_exact(problem, somewhere(problem))


def test_the_gradient_holds_where_the_stock_cannot_supply_the_catch():
    problem = MODELS["pope"].likelihood(with_gaps(MODELS["pope"]))
    x = somewhere(problem, shift=-0.6)
    assert_gradient_is_exact(problem, x)
    assert any("over 90%" in warning for warning in problem.assess(x).warnings)


def test_the_gradient_holds_with_two_indices_and_a_season_without_any():
    data = plain.made_up(Depletion())
    index = data.index * [1, 3] * np.random.default_rng(0).lognormal(0, 0.1, (48, 2))
    index[12:24] = np.nan
    problem = Depletion().likelihood(replace(data, index=index, indices=("a", "b")))
    assert_gradient_is_exact(problem, somewhere(problem))


@pytest.mark.parametrize("name", ["catch-rate", "depletion", "selectivity", "f-deviations"])
def test_scipy_finds_no_lower_minimum(name):
    model, gradient = MODELS[name], None
    problem = model.likelihood(data := with_gaps(model))

    def both(x):
        return problem.evaluate(x, gradient), gradient.copy()

    gradient, bounds = np.empty(problem.lower.size), optimize.Bounds(problem.lower, problem.upper)
    options = {"ftol": 1e-15, "gtol": 1e-7, "maxiter": 10_000, "maxcor": 30}
    found = optimize.minimize(both, somewhere(problem), jac=True, bounds=bounds, options=options)
    assert model.fit(data).objective == pytest.approx(found.fun, abs=1e-5)


@pytest.mark.parametrize("name", ["f-deviations", "older fish"])
def test_the_factor_inverts_the_hessian_where_the_fit_is_exact(name):
    model = replace(MODELS[name], selectivity="flat", tolerance=1e-8)
    optimum = model.fit(plain.made_up(model, noise=0)).uncertainty
    problem, x, free = optimum.likelihood, optimum.x, optimum.free
    hessian, vector = optimum.differentiate()[0], np.zeros(x.size)
    problem.evaluate(x, np.empty(x.size))
    problem.prepare(x, vector, problem.lower == problem.upper)
    vector[free] = hessian @ np.ones(free.size)
    np.testing.assert_allclose(problem.solve(vector)[free], 1, atol=1e-2)
