"""The optimiser, and what is made of its minimum, on problems whose answers are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from estimation_models.fitting.curvature import Bordered
from estimation_models.fitting.optimiser import Minimum, best_of, minimise
from estimation_models.fitting.uncertainty import (
    Likelihood,
    NotPositiveDefiniteError,
    Optimum,
    conclude,
)
from mse.contracts.assessment import Assessment


class Function(Likelihood):
    """A problem with no knowledge of its curvature."""

    def __init__(self, value, slope, size, lower=-np.inf, upper=np.inf):
        self.value, self.slope = value, slope
        self.lower, self.upper = np.full(size, lower, float), np.full(size, upper, float)

    def evaluate(self, x, gradient):
        self.last = x.copy()
        gradient[:] = self.slope(x)
        return float(self.value(x))

    def prepare(self, x, gradient, held):
        pass

    def solve(self, vector):
        return vector.copy()


class LeastSquares(Function):
    def __init__(self, seed, size, **bounds):
        random = np.random.default_rng(seed)
        self.design, self.target = (
            random.normal(size=(3 * size, size)),
            random.normal(size=3 * size),
        )
        super().__init__(
            lambda x: ((self.design @ x - self.target) ** 2).sum() / 2,
            lambda x: self.design.T @ (self.design @ x - self.target),
            size,
            **bounds,
        )

    def names(self):
        return [f"x{i}" for i in range(self.lower.size)]

    def outputs(self, x):
        return {"ssb": np.exp(x)[None], "estimates": np.zeros(0)}

    def assess(self, x):
        return Assessment(years=np.arange(x.size), ssb=x)


@pytest.mark.kernel
@given(st.integers(0, 10**6), st.integers(1, 12))
def test_it_finds_the_bounded_least_squares_solution(seed, size):
    problem = LeastSquares(seed, size, lower=-0.1, upper=0.2)
    found = minimise(problem, np.ones(size), 1e-8)
    exact = optimize.lsq_linear(problem.design, problem.target, (-0.1, 0.2), "bvls", tol=1e-14)
    assert found.converged and found.message == ""
    np.testing.assert_allclose(found.x, exact.x, atol=1e-6)
    np.testing.assert_array_equal(problem.last, found.x)


def test_a_parameter_that_comes_very_near_a_bound_lands_on_it():
    """Newton's step here is uphill once the first parameter is clipped."""
    hessian, centre = np.array([[1.0, 0.999], [0.999, 1.0]]), np.array([2.0, -1.9])
    problem = Function(
        lambda x: (x - centre) @ hessian @ (x - centre) / 2, lambda x: hessian @ (x - centre), 2
    )
    problem.upper[0] = 0.0
    problem.prepare = lambda x, gradient, held: vars(problem).update(held=held.copy())
    problem.solve = lambda v: v if problem.held.any() else np.linalg.solve(hessian, v)
    found = minimise(problem, np.array([-1e-3, 0.0]), 1e-8, max_iterations=12)
    assert found.converged
    assert found.x.tolist() == [0, pytest.approx(0.098)]


@pytest.mark.kernel
def test_it_follows_rosenbrock_s_valley_and_leaves_a_fixed_parameter():
    problem = Function(optimize.rosen, optimize.rosen_der, 6)
    problem.lower[0] = problem.upper[0] = 1.0
    found = minimise(problem, np.full(6, 0.1), 1e-7)
    assert found.converged and found.x[0] == 1
    np.testing.assert_allclose(found.x, 1, atol=1e-6)


def test_an_exact_hessian_takes_one_step():
    problem = LeastSquares(0, 20)
    problem.solve = lambda vector: np.linalg.solve(problem.design.T @ problem.design, vector)
    assert minimise(problem, np.zeros(20), 1e-9).iterations == 1


def test_it_steps_back_from_where_the_objective_does_not_exist():
    problem = Function(lambda x: 50 * x[0] - np.log(x[0]), lambda x: 50 - 1 / x, 1)
    with np.errstate(all="ignore"):
        assert minimise(problem, np.ones(1), 1e-8).x == pytest.approx([0.02])


@pytest.mark.parametrize(
    ("value", "slope", "message"),
    [
        (optimize.rosen, optimize.rosen_der, "stopped after 3 iterations; the largest gradient"),
        (lambda x: np.nan, np.zeros_like, "not finite at the starting values"),
        (np.sum, lambda x: x * np.nan, "not finite at the starting values"),
        (lambda x: 0 if x[0] == -1.2 else np.inf, np.ones_like, "no step lowers the objective"),
    ],
)
def test_failures_say_why(value, slope, message):
    found = minimise(Function(value, slope, 4), np.full(4, -1.2), max_iterations=3)
    assert not found.converged
    assert message in found.message


def test_the_best_minimum_is_the_lowest_that_converged():
    def at(objective, converged):
        return Minimum(np.zeros(1), objective, 0.0, converged, 1, 1, "")

    assert best_of([at(3, True), at(1, False), at(2, True), at(2 - 1e-6, True)]).objective == 2
    assert best_of([at(np.nan, False), at(5, False)]).objective == 5


def test_a_border_joins_the_inner_inverse_exactly():
    problem, border = LeastSquares(1, 8), np.array([2, 7])
    hessian, inner = (
        problem.design.T @ problem.design,
        np.ix_(*[np.setdiff1d(range(8), border)] * 2),
    )
    inverse = np.zeros((8, 8))
    inverse[inner] = np.linalg.inv(hessian[inner])
    x = np.zeros(8)
    joined = Bordered(problem.evaluate, inverse.dot, x, problem.slope(x), border)
    np.testing.assert_allclose([joined.solve(row) for row in hessian], np.eye(8), atol=1e-6)


@pytest.mark.parametrize("size", [1, 5, 300])
def test_standard_errors_are_those_of_linear_regression(size):
    problem = LeastSquares(2, size)
    found = minimise(problem, np.zeros(size), 1e-8)
    exact = np.sqrt(np.diag(np.linalg.inv(problem.design.T @ problem.design)))
    errors = conclude(problem, found).standard_errors()
    np.testing.assert_allclose(errors["ssb"][0], np.exp(found.x) * exact, rtol=1e-5)


def test_draws_have_the_inverse_hessian_as_covariance_and_leave_fixed_parameters():
    problem, random = LeastSquares(3, 4), np.random.default_rng(0)
    problem.lower[3] = problem.upper[3] = 0.5
    optimum = Optimum(problem, minimise(problem, np.zeros(4), 1e-8).x)
    draws = np.array([optimum.draw(random).ssb[0] for _ in range(3000)])
    whitened = (draws - optimum.x)[:, :3] @ np.linalg.qr(problem.design[:, :3])[1].T
    np.testing.assert_allclose(whitened.T @ whitened / len(draws), np.eye(3), atol=0.08)
    assert (draws[:, 3] == 0.5).all()


def test_an_undetermined_parameter_is_named():
    problem = LeastSquares(4, 5)
    problem.design[:, 2] = 0
    with pytest.raises(NotPositiveDefiniteError, match="least determined is x2"):
        conclude(problem, minimise(problem, np.zeros(5))).standard_errors()
