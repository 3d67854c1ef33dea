"""The settings that change what the JJM assumes."""

from dataclasses import replace

import numpy as np
import pytest

from estimation_models import JJM
from estimation_models.fitting.uncertainty import Optimum
from mse.errors import InputError, MissingInputError
from mse.streams import Streams
from operating_models.stocks.jack_mackerel.stock import jack_mackerel
from tests.estimation_models.jjm import small

TWO = {"south": ["*"], "north": ["far_north"]}


def history(truth):
    return truth.start(Streams(1, 0), 0, JJM.needs).observe(0)


def test_stocks_are_grouped_whatever_the_observations_say(simulated):
    fit = JJM(stocks=TWO).fit(simulated)
    assert fit.converged and len(simulated.biology) == 1
    assert fit.stocks == ("south", "north")
    assert fit.stock_fleets == ((0, 1, 3), (2,))
    assert fit.dynamics.index_stock.tolist() == [0, 0, 0, 0, 1, 1, 0]
    three = history(jack_mackerel(structure="H4"))
    merged = JJM(stocks={"all": ["*"]}).fit(three)
    assert merged.converged and merged.stock_fleets == ((0, 1, 2, 3),)
    np.testing.assert_array_equal(merged.dynamics.weights[0, 0], three.biology[0].weights)


def test_naming_the_structure_that_is_there_changes_nothing():
    data = history(jack_mackerel(structure="H1"))
    assert JJM(stocks=TWO).fit(data).objective == pytest.approx(JJM().fit(data).objective)


def test_a_control_file_s_stock_splits_into_separate_assessments(tmp_path):
    """Stocks share nothing, so the data of one cannot move the other."""
    model = small.model("curve_2", tmp_path, stocks={"a": ["line"], "b": ["*"]}, tolerance=1e-6)
    data = small.observations()
    before = model.fit(data)
    data.index[7:, 2] *= 2
    after = model.fit(data)
    assert abs(after.ssb[0, -1] / before.ssb[0, -1] - 1) > 0.05
    np.testing.assert_allclose(after.ssb[1], before.ssb[1], rtol=1e-5)


def test_selectivity_and_catchability_can_be_replaced(simulated):
    values = np.linspace(0.1, 1.2, 12)
    shapes = {"north_chile": "logistic", "far_north": "constant", "chile_cpue": values.tolist()}
    fit = JJM(selectivity=shapes, catchability={"egg_survey": 0.7}).fit(simulated)
    fleets, indices = fit.dynamics.selectivity, fit.dynamics.index_selectivity
    assert fit.converged
    assert (np.diff(fleets[:, 0]) >= 0).all() and fleets[:, 0].max() <= 1
    assert (np.ptp(fleets, axis=0).max(axis=1) > 0).tolist() == [False, True, False, True]
    np.testing.assert_array_equal(indices[:, 4], fleets[:, 2])
    np.testing.assert_allclose(indices[-1, 2], values / values.mean(), rtol=1e-5)
    np.testing.assert_allclose(fit.dynamics.catchability[:, 3], 0.7)
    assert "q[egg_survey]" not in fit.estimates


def test_steepness_and_natural_mortality_replace_those_of_the_file(tmp_path):
    control = small.model("mortality_by_age", tmp_path, natural_mortality=0.2, steepness=0.9)
    used = control.likelihood(control.read()).layout.control
    assert used.recruitment_sets[0].steepness.value == 0.9
    assert used.mortality_sets[0].rate.value == 0.2
    assert used.mortality_sets[0].change_values == pytest.approx((0.15, 0.125))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stocks": {"a": ["far_nort"], "b": ["*"]}}, "did you mean 'far_north'"),
        ({"stocks": {"a": ["far_north"]}}, "'north_chile' is in no stock"),
        ({"stocks": {"a": ["peru_cpue"], "b": ["*"]}}, "'a' has no fleet"),
        ({"stocks": {"a": ["*"], "b": ["*"]}}, "named twice"),
        ({"selectivity": {"trawl": "logistic"}}, "unknown fleet or index 'trawl'"),
        ({"selectivity": {"far_north": "dome"}}, "'constant', 'logistic' or a list"),
        ({"selectivity": {"far_north": [1, 1]}}, "2 values, for 12 ages"),
        ({"catchability": {"far_north": 1}}, "unknown index 'far_north'"),
        ({"preset": "2010-8"}, "preset: should be"),
        ({"preset": 2010, "yearly_selectivity": False}, "applies only without"),
    ],
)
def test_settings_that_cannot_apply_are_refused(settings, message, simulated):
    with pytest.raises(InputError, match=message):
        JJM(**settings).fit(simulated)


def test_data_that_do_not_suit_are_refused(simulated, tmp_path):
    with pytest.raises(MissingInputError, match="is written for fleets: 3"):
        small.model("base", tmp_path).fit(simulated)
    for lacking in ("biology", "catch_weights", "ages"):
        with pytest.raises(MissingInputError, match=f"needs '{lacking}'"):
            JJM().fit(replace(simulated, **{lacking: None}))


def test_a_model_past_the_limits_is_refused(simulated):
    def lengthened(years):
        data = simulated.map_series(lambda series: series[np.minimum(np.arange(years), 53)])
        return JJM().likelihood(replace(data, years=1970 + np.arange(years)))

    with pytest.raises(InputError, match="parameters, and the limit is 50,000"):
        lengthened(1200)
    problem = lengthened(500)
    with pytest.raises(InputError, match="parameters, and the limit is 20,000"):
        Optimum(problem, problem.cold_start()).standard_errors()


def test_an_index_without_values_is_harmless(simulated):
    index = simulated.index.copy()
    index[:, 5] = np.nan
    fit = JJM().fit(replace(simulated, index=index))
    assert fit.converged
    assert np.isfinite(fit.standard_errors()["ssb"]).all()
