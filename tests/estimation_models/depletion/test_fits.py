from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from estimation_models import Depletion
from mse.errors import InputError
from tests.estimation_models.depletion import plain
from tests.estimation_models.depletion.test_objective import MODELS

EXACT = [
    name for name, model in MODELS.items() if not model.recruitment_sd and name != "catch-rate"
]


@pytest.mark.parametrize("name", EXACT)
def test_noise_free_data_give_the_truth_back(name):
    model = replace(MODELS[name], tolerance=1e-7)
    p = plain.true_values(model)
    fit = model.fit(data := plain.observations(model, p))
    assert fit.converged
    np.testing.assert_allclose(fit.recruitment[0], p["recruits"], rtol=1e-4)
    np.testing.assert_allclose(fit.ssb[0], plain.project(model, p)[3], rtol=1e-4)
    assert fit.estimates["catchability"] == pytest.approx(p["q"], rel=1e-4)
    fitted = fit.dynamics.predict(data)
    np.testing.assert_allclose(fitted.catch, data.catch, rtol=1e-4)
    np.testing.assert_allclose(fitted.index, data.index, rtol=1e-4)


def test_recruits_on_the_curve_give_back_its_unfished_level():
    model = Depletion(recruitment_sd=0.5, steepness=0.7, tolerance=1e-7)
    p = plain.true_values(model) | {"r0": 2e6}
    for season in range(1, 4):
        parents = plain.project(model, p)[3][season - 1]
        p["recruits"][season] = plain.expected_recruits(model, p, parents) * np.exp(-(0.5**2) / 2)
    fit = model.fit(plain.observations(model, p))
    assert fit.estimates["unfished_recruitment"] == pytest.approx(2e6, rel=1e-4)


def test_uneven_effort_is_recovered_once_its_penalty_is_weak():
    model = Depletion(deviation_sd=300, tolerance=1e-7)
    p = plain.true_values(model) | {"deviations": np.random.default_rng(0).normal(0, 0.7, (4, 12))}
    fit = model.fit(plain.observations(model, p))
    np.testing.assert_allclose(fit.recruitment[0], p["recruits"], rtol=1e-3)


def test_catch_rate_is_a_regression_of_log_cpue_in_each_season():
    data = plain.made_up(Depletion("depletion"))
    fit = Depletion("catch-rate", tolerance=1e-7).fit(data)
    for season, logs in enumerate(np.log(data.index).reshape(4, 12)):
        line = stats.linregress(np.arange(3, 10), logs[3:10])
        assert fit.recruitment[0, season] == pytest.approx(np.exp(line.intercept))
        assert fit.fishing_mortality[0, season] == pytest.approx(7 * (-line.slope - 1 / 12))
    spread = np.sqrt((np.arange(-3, 4) ** 2).sum())
    np.testing.assert_allclose(fit.standard_errors()["fishing_mortality"], 1.4 / spread, rtol=1e-4)


@pytest.mark.parametrize("variant", ["leslie", "delury"])
def test_the_regressions_recover_a_stock_that_is_fished_little_at_a_time(variant):
    model = Depletion("depletion")
    p = plain.true_values(model) | {"f": np.full(4, 0.03)}
    data = plain.observations(model, p)
    middle = replace(data, index=data.catch / data.mean_weights[:, None] / 0.03 * p["q"])
    fit = Depletion(variant, natural_mortality=1).fit(middle)
    np.testing.assert_allclose(fit.recruitment[0], p["recruits"], rtol=2e-3)


def test_a_refit_ends_where_a_cold_fit_does():
    model, previous = Depletion(), None
    data = plain.made_up(model, seasons=6)
    for rows in (48, 50, 53, 55, 60, 72):
        so_far = data.map_series(lambda series, rows=rows: series[:rows])
        previous, cold = model.fit(so_far, previous), model.fit(so_far)
        assert previous.converged
        assert previous.dynamics.steps_seen == (rows - 1) % 12 + 1
        np.testing.assert_allclose(previous.ssb, cold.ssb, rtol=1e-3)


def test_part_seasons_at_both_ends_are_used():
    model = Depletion("selectivity", tolerance=1e-7)
    p = plain.true_values(model)
    fit = model.fit(plain.observations(model, p).map_series(lambda series: series[6:42]))
    np.testing.assert_allclose(fit.recruitment[0], p["recruits"], rtol=1e-4)
    assert any("2004 is not over" in warning for warning in fit.warnings)


def test_a_month_without_catch_has_no_fishing():
    data = plain.made_up(Depletion())
    data.catch[18], data.index[18] = 0.0, np.nan
    by_step = Depletion().fit(data).details["fishing_mortality_by_step"]
    assert by_step[1, 6] == pytest.approx(0, abs=1e-12)
    assert by_step[1, 7] > 0.05


def test_a_closed_season_and_an_empty_index_leave_the_rest_estimable():
    data = plain.made_up(Depletion())
    data.catch[12:24], data.index[12:24] = 0.0, np.nan
    alone = Depletion().fit(data)
    both = replace(data, index=data.index * [np.nan, 1], indices=("ended", "cpue"))
    assert alone.converged
    assert alone.fishing_mortality[0, 1] == pytest.approx(0, abs=1e-12)
    assert any("Too little CPUE in 2002" in warning for warning in alone.warnings)
    np.testing.assert_allclose(Depletion().fit(both).ssb, alone.ssb, rtol=1e-4)


def test_light_fishing_is_flagged_and_heavy_fishing_is_not():
    model = Depletion("depletion")

    def determined(monthly_f, seed):
        p = plain.true_values(model) | {"f": np.full(4, monthly_f)}
        fit = model.fit(plain.observations(model, p, 0.2, seed))
        assert fit.details["scale_determined"] != any("undetermined" in w for w in fit.warnings)
        return fit.details["scale_determined"]

    assert sum(determined(0.01, seed) for seed in range(10)) <= 1
    assert all(determined(0.2, seed) for seed in range(10))


def test_cpue_that_scatters_more_than_is_assumed_is_pointed_out():
    data = plain.made_up(Depletion(), noise=0.5)
    for cpue_sd, expected in ((0.2, True), (0.5, False)):
        assert (
            any("scatters" in w for w in Depletion(cpue_sd=cpue_sd).fit(data).warnings) == expected
        )


@settings(max_examples=15)
@given(st.floats(-6, 6), st.floats(-6, 6), st.sampled_from(["selectivity", "f-deviations"]))
def test_units_change_nothing_but_the_scale(catch_power, cpue_power, variant):
    model = Depletion(variant)
    data = plain.made_up(model, seasons=3)
    scaled = replace(data, catch=data.catch * 10**catch_power, index=data.index * 10**cpue_power)
    np.testing.assert_allclose(model.fit(scaled).ssb, model.fit(data).ssb * 10**catch_power, 1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variant": "depletion", "selectivity": "dome"}, "does not apply to the variant"),
        ({"variant": "leslie", "cpue_sd": 0.3}, "does not apply to the variant"),
        ({"catch_equation": "pope", "catch_sd": 0.1}, "takes catch as exact"),
        ({"selectivity_by": "length"}, "needs 'growth'"),
        ({"recruitment_steps": (2, 3)}, "start at 1"),
        ({"recruitment_steps": (1, 2), "recruitment_shares": (0.5, 0.2)}, "sum to 1"),
        ({"natural_mortalty": 1}, "did you mean 'natural_mortality'"),
        ({"step": "day"}, "the rows are not days"),
        ({"season_start": 1}, "the seasons start in month 7"),
    ],
)
def test_a_setting_that_cannot_act_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        Depletion(**options).fit(plain.made_up(Depletion()))
