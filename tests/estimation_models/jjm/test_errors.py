"""Standard errors from the chain of years, against those from the whole Hessian."""

from dataclasses import replace

import numpy as np
import pytest

from estimation_models import JJM
from estimation_models.fitting.uncertainty import NotPositiveDefiniteError, Optimum
from estimation_models.jjm.layout.layout import layout_for
from estimation_models.jjm.problem import JJMProblem
from tests.estimation_models.jjm import small


def assert_as_the_whole_hessian(optimum):
    errors = optimum.standard_errors()
    assert "_factorised" not in vars(optimum)
    expected = Optimum(optimum.likelihood, optimum.x).standard_errors()
    assert errors.keys() == expected.keys()
    for name, values in errors.items():
        np.testing.assert_allclose(values, expected[name], rtol=3e-4, atol=1e-9, err_msg=name)


@pytest.mark.kernel
@pytest.mark.parametrize("variant", small.VARIANTS)
def test_with_every_option(variant, tmp_path):
    assert_as_the_whole_hessian(small.model(variant, tmp_path).fit().uncertainty)


@pytest.mark.parametrize("penalty", ["cap", "quadratic"])
def test_with_a_closure(penalty, tmp_path):
    data = small.observations()
    data.catch[5] = data.catch[9, 1] = 0
    assert_as_the_whole_hessian(
        small.model("base", tmp_path, f_penalty=penalty).fit(data).uncertainty
    )


def test_in_the_2010_form(simulated):
    assert_as_the_whole_hessian(JJM(preset="2010").fit(simulated).uncertainty)


@pytest.mark.parametrize("case", ["two_stocks", "mortality_power_ageing", "ages_2_to_12"])
def test_on_real_files(case, fitted):
    fit = fitted(f"cases/{case}.ctl").uncertainty
    assert_as_the_whole_hessian(fit.likelihood.optimum(fit.x))


def test_where_a_regime_lists_years_before_its_b0(tmp_path):
    model = small.model("mortality_walk", tmp_path)
    problem = model.likelihood(model.read())
    control, *rest = problem.layout._arguments
    early, late = control.stocks[0].regimes
    swapped = (
        replace(early, curve_years=late.curve_years),
        replace(late, curve_years=early.curve_years),
    )
    control = replace(control, stocks=(replace(control.stocks[0], regimes=swapped),))
    problem = JJMProblem(layout_for(control, *rest), problem.data)
    assert_as_the_whole_hessian(problem.optimum(model.search(problem, problem.cold_start()).x))


def test_a_point_that_is_no_minimum_has_none(tmp_path):
    model = small.model("base", tmp_path)
    problem = model.likelihood(model.read())
    x = problem.cold_start() + np.random.default_rng(0).normal(0, 1, problem.lower.size)
    with pytest.raises(NotPositiveDefiniteError, match="least determined"):
        problem.optimum(np.clip(x, problem.lower, problem.upper)).standard_errors()
