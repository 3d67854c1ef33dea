from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimation_models import DelayDifference
from tests.bigeye_data import (
    EFFORT,
    cohort_stock,
    noisy,
    numerical_gradient,
    observations,
    with_surveys,
)

pytestmark = pytest.mark.kernel


def paper_residuals(x, data, by_effort, age, natural=np.exp(-0.51)):  # noqa: B008
    """The paper's recursion on two past biomasses, with its own alpha and beta."""
    unfished, q, recruit_q, rho, steepness = *np.exp(x[:3]), x[3], np.exp(x[4])
    alpha = (1 - natural) * (1 - rho * natural) * 4 * steepness / (1 - steepness)
    beta = (alpha / ((1 - natural) * (1 - rho * natural)) - 1) / unfished
    biomass, escaped, of_cpue, of_recruits = [unfished] * (age + 1), [unfished] * 2, [], []
    recruits = alpha * unfished / (1 + beta * unfished)
    for catch, (cpue, counted), deviation in zip(data.catch[:, 0], data.index, x[5:], strict=True):
        recruits = alpha * biomass[-age] / (1 + beta * biomass[-age]) * np.exp(deviation)
        carried = (1 + rho) * natural * escaped[-1]
        carried -= rho * natural**2 * escaped[-1] * escaped[-2] / biomass[-1]
        biomass.append(carried + recruits)
        taken, expected = catch, q * biomass[-1]
        if by_effort and cpue > 0:
            taken = (1 - np.exp(-q * catch / cpue)) * biomass[-1]
            expected = taken / (catch / cpue)
        escaped.append(biomass[-1] - taken)
        of_cpue.append(np.log(cpue / expected))
        of_recruits.append(np.log(counted / (recruit_q * recruits)))
    return np.array(of_cpue), np.array(of_recruits)


def somewhere(problem, seed, size=0.3):
    x = problem.cold_start() + np.random.default_rng(seed).normal(0, 0.1, problem.lower.size)
    x[:2] += size, -size
    x[3:5] = np.minimum(x[3:5], (0.95, -0.05))
    return x


@given(st.sampled_from(["effort", "catch"]), st.integers(1, 5), st.integers(0, 1000))
def test_the_objective_is_the_papers(conditioning, age, seed):
    data = noisy(seed, recruits=True)
    problem = DelayDifference(conditioning=conditioning, recruitment_age=age).likelihood(data)
    x = somewhere(problem, seed, size=0.6)
    of_cpue, of_recruits = paper_residuals(x, data, conditioning == "effort", age)
    squares = np.nansum((of_cpue / 0.15) ** 2) + np.nansum((of_recruits / 0.3) ** 2)
    expected = (squares + np.sum((x[5:] / 0.4) ** 2)) / 2
    assert problem.evaluate(x, np.empty(x.size)) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("conditioning", ["effort", "catch"])
@pytest.mark.parametrize(("age", "size"), [(1, 0.3), (3, 0.0), (50, 0.0), (1, -0.9)])
@pytest.mark.parametrize("surveys", [0, 2])
def test_the_gradient_is_exact(conditioning, age, size, surveys):
    data = with_surveys(noisy(recruits=True), surveys)
    data.index[20:23, 0] = np.nan  # where only the surveys see the stock
    data = replace(
        data,
        catch=data.catch
        * np.interp(data.years, (1989, 1990, 1991, 1992), (1, 0, 1e-4, 1))[:, None],
    )
    problem = DelayDifference(conditioning=conditioning, recruitment_age=age).likelihood(data)
    x, gradient = somewhere(problem, age, size), np.empty(45 + surveys)
    problem.evaluate(x, gradient)
    if size < 0 and conditioning == "catch":
        assert problem.assess(x).components["excess_catch"] > 0
    margin = 1e-7 * np.abs(gradient).max()
    np.testing.assert_allclose(gradient, numerical_gradient(problem, x), rtol=1e-6, atol=margin)


@given(st.floats(0, 0.95), st.floats(0.2, 1.5), st.floats(0.3, 1), st.integers(1, 4))
def test_the_recursion_equals_a_stock_kept_by_age(rho, mortality, steepness, age):
    luck = np.exp(np.random.default_rng(1).normal(0, 0.4, 40))
    life = {"rho": rho, "steepness": steepness}
    biomass, recruits = cohort_stock(luck, mortality=mortality, age=age, **life)
    data = observations(EFFORT * biomass, cpue=biomass)
    estimator = DelayDifference(natural_mortality=mortality, recruitment_age=age, **life)
    problem = estimator.likelihood(data)
    x = np.array([np.log(1e6), 0, 0, rho, np.log(steepness), *np.log(luck)])
    problem.evaluate(x, np.empty(x.size))
    fit = problem.assess(x)
    np.testing.assert_allclose(fit.biomass[0], biomass, rtol=1e-9)
    np.testing.assert_allclose(fit.recruitment[0], recruits, rtol=1e-9)
    np.testing.assert_allclose(fit.dynamics.past_luck(), luck, rtol=1e-9)


def test_the_curvature_is_gauss_and_newtons():
    data = noisy(recruits=True)
    problem = DelayDifference(estimate_rho=True).likelihood(data)
    x, gradient = somewhere(problem, 0), np.empty(45)

    def residuals(at):
        of_cpue, of_recruits = paper_residuals(at, data, True, 1)
        return np.nan_to_num(np.concatenate([of_cpue / 0.15, of_recruits / 0.3, at[5:] / 0.4]))

    free = problem.lower < problem.upper
    moves = 1e-6 * np.eye(45)[free]
    derivatives = np.array([residuals(x + move) - residuals(x - move) for move in moves]) / 2e-6
    problem.evaluate(x, gradient)
    problem.prepare(x, gradient, ~free)
    step = problem.solve(gradient * free)
    np.testing.assert_allclose(
        step[free], np.linalg.solve(derivatives @ derivatives.T, gradient[free]), 0.01
    )
    assert not step[~free].any()


def test_the_concentrated_objective_is_the_papers_at_a_saddle():
    data = noisy(3, recruits=True)
    data.index[:, 1] = np.nan
    fit = DelayDifference(objective="concentrated").fit(data)

    def concentrated(at):
        misses = paper_residuals(at, data, True, 1)[0]
        count = np.isfinite(misses).sum()
        return count / 2 * np.log(np.nansum(misses**2)) + 20 * np.log(at[5:] @ at[5:])

    x, moves = fit.uncertainty.x, 1e-5 * np.eye(45)[fit.uncertainty.free]
    assert fit.converged and fit.objective == pytest.approx(concentrated(x), abs=1e-6)
    derivatives = [(concentrated(x + move) - concentrated(x - move)) / 2e-5 for move in moves]
    assert np.abs(derivatives).max() < 1e-3
    assert fit.details["degenerate"] and "saddle" in fit.warnings[-1]
    shrunk = np.append(x[:5], 1e-4 * x[5:])
    assert concentrated(shrunk) < fit.objective
