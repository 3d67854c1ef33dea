"""Standard errors from the chain of years, against those from the whole Hessian."""

from dataclasses import replace

import numpy as np
import pytest

from estimation_models import JJM
from estimation_models.fitting.uncertainty import NotPositiveDefiniteError, Optimum
from estimation_models.jjm.layout.layout import layout_for
from estimation_models.jjm.problem import JJMProblem
from mse.contracts.biology import Biology
from mse.management.fits import Assessor
from tests.estimation_models.jjm import small


def assert_as_the_whole_hessian(optimum):
    errors = optimum.standard_errors()
    assert "_factorised" not in vars(optimum)
    whole = Optimum(optimum.likelihood, optimum.x)
    expected, identity = whole.standard_errors(), np.eye(optimum.free.size)
    whitened = whole.hessian_root.T @ optimum._joined[1].moves(identity)
    np.testing.assert_allclose(whitened @ whitened.T, identity, atol=5e-3)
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


@pytest.mark.parametrize("variant", ["base", "from_age_0", "from_age_2", "regimes", "two_stocks"])
def test_with_loose_recruitment(variant, tmp_path):
    fit = small.model(variant, tmp_path, recent_recruitment="loose").fit()
    assert_as_the_whole_hessian(fit.uncertainty)


def fished_before(rate, first_age=1):
    data = small.observations(first_age)
    stock = Biology(
        name="one",
        natural_mortality=np.full(small.AGES, 0.3),
        maturity=small.MATURITY * (data.ages > 0),
        weights=small.WEIGHTS,
        steepness=0.7,
        recruitment_sd=0.6,
        fleets=(0, 1, 2),
        indices=(0, 1, 2),
        growth=small.GROWTH,
        initial_fishing=tuple(np.linspace(rate / 4, rate, small.AGES).tolist()),
    )
    return replace(data, biology=(stock,))


@pytest.mark.parametrize("first_age", [0, 1])
@pytest.mark.parametrize("recruitment", ["official", "loose"])
def test_with_fishing_before_the_data(first_age, recruitment):
    fit = JJM(recent_recruitment=recruitment).fit(fished_before(0.3, first_age))
    assert fit.converged and fit.uncertainty.likelihood.model.population.initial_fishing.all()
    assert_as_the_whole_hessian(fit.uncertainty)


def test_what_is_kept_for_later_fits_tells_those_settings_apart():
    """Neither is in a control's `repr`."""
    cases = [
        (JJM(recent_recruitment=recruitment), fished_before(rate))
        for recruitment in ("official", "loose")
        for rate in (0.1, 0.3)
    ]
    assert len({model.likelihood(data).layout for model, data in cases}) == len(cases)
    for _ in range(2):  # the second round is served from what the first has kept
        fits = [Assessor(model, 0, ()).assess(data).assessment for model, data in cases]
        assert len({fit.objective for fit in fits}) == len(cases)
        for fit, (model, data) in zip(fits, cases, strict=True):
            expected = model.fit(data).standard_errors()["ssb"]
            np.testing.assert_array_equal(fit.standard_errors()["ssb"], expected)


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


def test_many_draws_spread_as_the_standard_errors_say_without_the_whole_hessian(tmp_path):
    fit = small.model("base", tmp_path).fit()
    drawn = [each.ssb for each in fit.uncertainty.draw_many(np.random.default_rng(1), 600)]
    assert "_factorised" not in vars(fit.uncertainty)
    expected = fit.standard_errors()["ssb"] / fit.ssb
    np.testing.assert_allclose(np.log(drawn).std(axis=0), expected, rtol=0.15)
