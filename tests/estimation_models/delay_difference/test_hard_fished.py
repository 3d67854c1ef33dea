"""Stocks on which errors in biomass compound, against a plain solution in NumPy."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from estimation_models import DelayDifference
from estimation_models.delay_difference.forms import PenalisedProblem, TrackedProblem
from estimation_models.diagnostics.surface import jitter, profile_parameter
from estimation_models.fitting.uncertainty import NotPositiveDefiniteError
from mse.population.delay_difference import Life
from tests.bigeye_data import noisy, numerical_gradient, observations, with_surveys

LIFE, SD, RECRUITMENT_SD = Life(0.2, 0.8, 0.6), 0.1, 0.3
NATURAL = np.exp(-LIFE.natural_mortality)
MODEL = DelayDifference(
    **LIFE._asdict(),
    recruitment_age=1,
    conditioning="catch",
    observation_sd=SD,
    recruitment_sd=RECRUITMENT_SD,
)


def curve(parents):
    return (1 - NATURAL) * (1 - 0.8 * NATURAL) * 2.4 * parents / (0.4 + 2 * parents)


def fished(harvest):
    random, biomass, numbers, survival, path = (
        np.random.default_rng(1),
        1,
        1 - 0.8 * NATURAL,
        NATURAL,
        [],
    )
    for luck in random.lognormal(0, RECRUITMENT_SD, 40):
        recruits = luck * curve(biomass)
        biomass = survival * (0.8 * biomass + numbers) + recruits
        numbers, survival = survival * numbers + recruits, NATURAL * (1 - harvest)
        path.append(1000 * biomass)
    return observations(harvest * np.array(path), cpue=path * random.lognormal(0, SD, 40))


def deviations(unfished, biomass, catch):
    """Deriso's recursion on two past biomasses, solved for the recruits."""
    whole, left = np.r_[unfished, unfished, biomass], np.r_[unfished, unfished, biomass - catch]
    carried = NATURAL * left[1:-1] * (1.8 - 0.8 * NATURAL * left[:-2] / whole[1:-1])
    recruits = np.maximum(biomass - carried, 1e-9)
    return np.log(recruits / (unfished * curve(whole[1:-1] / unfished)))


@functools.cache
def plain_solution(harvest):
    """The objective, the biomasses, their cvs and the deviations."""
    data = fished(harvest)
    catch, logs = data.catch[:, 0], np.log(data.index[:, 0])

    def residuals(x):
        luck = deviations(np.exp(x[0]), np.exp(x[2:]), catch)
        return np.r_[luck / RECRUITMENT_SD, (x[1] + x[2:] - logs) / SD]

    def objective(x):
        return (residuals(x) ** 2).sum() / 2

    start = np.r_[np.log(catch[0] / 0.6), 0.0, np.log(catch / 0.6)]
    x = optimize.least_squares(residuals, start, "3-point", xtol=1e-14, ftol=1e-14).x
    steps = 1e-4 * np.eye(x.size)
    hessian = [
        [
            objective(x + a + b)
            - objective(x + a - b)
            - objective(x - a + b)
            + objective(x - a - b)
            for a in steps
        ]
        for b in steps
    ]
    cvs = np.sqrt(np.diag(np.linalg.inv(np.array(hessian) / 4e-8)))
    return objective(x), np.exp(x[2:]), cvs[2:], deviations(np.exp(x[0]), np.exp(x[2:]), catch)


@pytest.mark.parametrize(("harvest", "form"), [(0.24, PenalisedProblem), (0.45, TrackedProblem)])
def test_the_fit_and_its_errors_are_the_plain_solution(harvest, form):
    fit, (objective, biomass, cvs, luck) = MODEL.fit(fished(harvest)), plain_solution(harvest)
    assert fit.converged and type(fit.uncertainty.likelihood) is form
    assert fit.objective == pytest.approx(objective, abs=1e-6)
    assert fit.ssb[0] == pytest.approx(biomass, rel=1e-4)
    assert fit.details["recruitment_deviations"] == pytest.approx(luck, abs=1e-3)
    assert fit.standard_errors()["ssb"][0] / biomass == pytest.approx(cvs, rel=2e-3)
    drawn = [each.ssb[0] for each in fit.uncertainty.draw_many(np.random.default_rng(0), 100)]
    assert np.log(drawn).std(axis=0) == pytest.approx(cvs, rel=0.3)
    assert (np.abs(np.log(drawn / biomass).mean(axis=0)) < cvs).all()


def test_the_hessian_over_deviations_gives_the_same_errors_or_is_refused():
    optimum = MODEL.fit(fished(0.24)).uncertainty
    whitened = np.linalg.solve(optimum.hessian_root, optimum.differentiate()[1]["ssb"][:, 0])
    errors = optimum.standard_errors()["ssb"][0]
    assert np.linalg.norm(whitened, axis=0) == pytest.approx(errors, rel=1e-3)
    with pytest.raises(NotPositiveDefiniteError, match="fished too hard"):
        MODEL.fit(fished(0.45)).uncertainty.hessian_root  # noqa: B018


def test_a_late_index_does_not_leave_the_search_on_a_huge_stock():
    data = fished(0.45)
    data.index[:10] = np.nan
    usual = MODEL.likelihood(data)
    huge = usual.minimise(usual.cold_start(), 1e-3, 500)
    assert huge.converged and np.exp(huge.x[0]) > 1e5
    fit = MODEL.fit(data)
    assert fit.converged and fit.objective < huge.objective - 10
    assert fit.ssb[0, 10:] == pytest.approx(data.catch[10:, 0] / 0.45, rel=0.25)


def test_a_refit_stays_in_biomasses_and_is_quick():
    data = fished(0.45)
    fit = MODEL.fit(data, MODEL.fit(data.through(data.years[-3])))
    assert fit.converged and fit.iterations < 30
    assert fit.objective == pytest.approx(plain_solution(0.45)[0], abs=1e-6)


def test_profiles_and_jitters_find_the_same_minimum():
    fit = MODEL.fit(data := fished(0.45))
    table = profile_parameter(MODEL, data, fit.uncertainty, None, None).table
    assert table["converged"].all() and table["objective"].argmin() == 4
    assert table["objective"].min() == pytest.approx(fit.objective)
    fit = MODEL.fit(data := fished(0.35))
    assert (jitter(MODEL, data, fit, 3, 0.1, 0)["minimum"] == "same").all()


def depleted(depletion, conditioning):
    data = with_surveys(noisy(recruits=True))
    data.catch[21] *= 8  # more than the stock can yield, in a year without CPUE
    data = replace(data, life_history={"initial_depletion": depletion})
    estimated = {"estimate_rho": True, "estimate_steepness": True}
    problem = DelayDifference(conditioning=conditioning, **estimated).likelihood(data)
    x = problem.cold_start() + np.random.default_rng(0).normal(0, 0.05, problem.lower.size)
    x[0], x[3], x[4], x[15] = x[0] + 0.5, 0.6, np.log(0.9), -5.0  # one year has few recruits
    return problem, x


@pytest.mark.kernel
@pytest.mark.parametrize("conditioning", ["effort", "catch"])
@pytest.mark.parametrize("depletion", [1.0, 0.4])
def test_both_forms_have_one_objective_and_exact_gradients(depletion, conditioning):
    problem, x = depleted(depletion, conditioning)
    gradient, values = np.empty(x.size), []
    for form, point in ((problem, x), (TrackedProblem(problem), problem.biomass_form(x))):
        values.append(form.evaluate(point, gradient))
        np.testing.assert_allclose(gradient, numerical_gradient(form, point, 1e-7), 1e-5, 1e-3)
    assert values[0] == pytest.approx(values[1], rel=1e-9)


@pytest.mark.parametrize("depletion", [1.0, 0.4, 0.01])
def test_the_first_year_follows_the_estimated_biology(depletion):
    problem, x = depleted(depletion, "catch")
    x[5] = 0.0
    problem.evaluate(x, np.empty(x.size))
    dynamics = problem.dynamics(x)
    fitted = dynamics.biomass[0], dynamics.numbers[0]
    if depletion > 0.1:  # no fishing holds this stock at 0.01
        assert fitted[0] == pytest.approx(depletion * dynamics.unfished_biomass, rel=1e-10)
    dynamics.grow(0, 1.0)
    assert (dynamics.biomass[0], dynamics.numbers[0]) == pytest.approx(fitted, rel=1e-10)
