"""The kernel against the equations, and its gradient against differences."""

import pickle

import numpy as np
import pytest

from estimation_models import JJM
from tests.estimation_models.jjm import small
from tests.estimation_models.jjm.plain import plain_at


def somewhere(problem, seed=0):
    """A point away from the start and from the minimum, with F high enough to meet its cap."""
    x = problem.cold_start() + np.random.default_rng(seed).normal(0, 0.15, problem.lower.size)
    x[problem.layout.log_f[-2, 0]] = 1.2
    return np.clip(x, problem.lower, problem.upper)


def assert_equals_plain(problem):
    x = somewhere(problem)
    objective = problem.evaluate(x, np.empty_like(x))
    assessment, plain = problem.assess(x), plain_at(problem, x)
    expected = {name: plain.terms[name] for name in assessment.components}
    assert assessment.components == pytest.approx(expected, rel=1e-7, abs=1e-7)
    assert objective == pytest.approx(sum(plain.terms.values()), rel=1e-8)
    for stock, ssb in enumerate(assessment.ssb):
        assert ssb == pytest.approx([plain.ssb[stock][year] for year in plain.years], rel=1e-10)


def assert_exact_gradient(problem):
    x, step = somewhere(problem, seed=1), 1e-5
    gradient, scratch = np.empty((2, x.size))
    problem.evaluate(x, gradient)
    free = np.flatnonzero(problem.lower < problem.upper)
    moves = step * np.eye(x.size)[free]
    changes = [problem.evaluate(x + m, scratch) - problem.evaluate(x - m, scratch) for m in moves]
    np.testing.assert_allclose(gradient[free], np.divide(changes, 2 * step), rtol=1e-5, atol=2e-5)


@pytest.mark.kernel
@pytest.mark.parametrize("check", [assert_equals_plain, assert_exact_gradient])
class TestEveryOption:
    @pytest.mark.parametrize("variant", small.VARIANTS)
    def test_of_a_control_file(self, check, variant, tmp_path):
        model = small.model(variant, tmp_path)
        check(model.likelihood(model.read()))

    @pytest.mark.parametrize("penalty", ["cap", "quadratic"])
    def test_with_a_closure(self, check, penalty, tmp_path):
        data = small.observations()
        data.catch[5] = data.catch[9, 1] = 0
        check(small.model("base", tmp_path, f_penalty=penalty).likelihood(data))

    def test_of_the_2010_form(self, check, simulated):
        check(JJM(preset="2010").likelihood(simulated))


@pytest.mark.parametrize("case", ["two_stocks", "mortality_power_ageing", "ages_2_to_12"])
def test_real_files_give_the_plain_objective(case, shared):
    model = JJM(shared / "jjm" / "cases" / f"{case}.ctl")
    assert_equals_plain(model.likelihood(model.read()))


@pytest.mark.kernel
@pytest.mark.parametrize("variant", small.VARIANTS)
def test_every_option_converges_with_a_positive_definite_preconditioner(variant, tmp_path):
    fit = small.model(variant, tmp_path).fit()
    assert fit.converged, fit.message
    problem, x = fit.uncertainty.likelihood, fit.uncertainty.x
    gradient, free = np.empty_like(x), fit.uncertainty.free
    problem.evaluate(x, gradient)
    problem.prepare(x, gradient, ~np.isin(range(x.size), free))
    inverse = np.array([problem.solve(unit) for unit in np.eye(x.size)[free]])[:, free]
    np.testing.assert_allclose(inverse, inverse.T, atol=1e-4 * np.abs(inverse).max())
    root = fit.uncertainty.hessian_root
    spectrum = np.linalg.eigvalsh(root.T @ inverse @ root)
    assert spectrum.min() > 0
    assert np.median(spectrum) == pytest.approx(1, abs=0.1)


def test_a_problem_survives_pickling(tmp_path):
    problem = small.model("growth", tmp_path).likelihood(small.observations())
    x = somewhere(problem)
    gradient, copied_gradient = np.empty((2, x.size))
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.evaluate(x, copied_gradient) == problem.evaluate(x, gradient)
    np.testing.assert_array_equal(copied_gradient, gradient)
