"""Every metric against a value worked out by hand, on one replicate of four years."""

import numpy as np
import pytest
import xarray as xr

import mse
from mse.results import tables
from mse.results.metrics import METRICS

NAN = np.nan
YEAR, STOCK, FLEET = ("year",), ("year", "stock"), ("year", "fleet")
ONE_STOCK = {
    "ssb": (STOCK, [[15], [45], [80], [60]]),
    "ssb_msy": (STOCK, [[50]] * 4),
    "unfished_ssb": (STOCK, [[100]] * 4),
    "dynamic_unfished_ssb": (STOCK, [[50], [90], [200], [400]]),
    "fishing_mortality": (STOCK, [[0.4], [0.3], [0.1], [0.0]]),
    "fishing_mortality_msy": (STOCK, [[0.2]] * 4),
    "catch": (FLEET, [[20, 10], [5, 5], [12, 8], [0, 0]]),
    "catch_shortfall": (FLEET, [[3, 1], [0, 0], [0, 4], [0, 0]]),
    "dead_discards": (FLEET, [[1, 2], [0, 1], [0, 0], [0, 2]]),
    "historical_catch": (("history_year", "fleet"), [[1, 1]] * 5 + [[14, 10]]),
    "tac": (YEAR, [34, 10, 24, 0]),
    "unconstrained_tac": (YEAR, [34, 2, 90, 0]),
    "observed_index": (("year", "index"), [[2], [4], [12], [NAN]]),
    "historical_index": (("history_year", "index"), [[99], [1], [NAN], [2], [4], [5]]),
    "ssb_relative_error": (YEAR, [0.5, -0.1, NAN, np.inf]),
    "escapement": (STOCK, [[0.2], [0.4], [0.6], [1]]),
    "open": (("year", "month"), [[1, 1], [1, 0], [0, 1], [0, 0]]),
    "fit_status": (YEAR, [0, 1, 2, -1]),
}
BY_HAND = {
    "p_green": 0.5,
    "p_orange": 0,
    "p_yellow": 0,
    "p_red": 0.5,
    "risk_mean": 0.25,
    "risk_ever": 1,
    "risk_worst": 1,
    "ssb": 50,
    "ssb_msy_ratio": 1,
    "depletion": 0.5,
    "dynamic_depletion": (0.3 + 0.5 + 0.4 + 0.15) / 4,
    "f_msy_ratio": 1,
    "years_to_rebuild": 2,
    "catch": 15,
    "fleet_catch[0]": 9.25,
    "fleet_catch[1]": 5.75,
    "catch_change": (6 + 20 + 10 + 20) / 60,
    "p_closure": 0.25,
    "limit_binds": 0.5,
    "shortfall": 2,
    "relative_index[0]": 6 / 3,
    "ssb_error": 0.2,
    "escapement": 0.55,
    "open_months": 6,
    "discards": 1.5,
    "failed_fits": 1 / 3,
}


def values(scoring=None, span=(2000, 2003), **changes):
    variables = {
        name: (("scenario", "procedure", "replicate", *axes), [[[np.array(table, float)]]])
        for name, (axes, given) in ONE_STOCK.items()
        for table in [changes.get(name, given)]
    }
    labels = {"scenario": ["s"], "procedure": ["p"], "replicate": [0], "year": range(2000, 2004)}
    data = xr.Dataset(variables, labels | {"history_year": range(1994, 2000)})
    data["done"] = ("scenario", "procedure", "replicate"), [[[True]]]
    scores = tables.score(data, "s", "p", METRICS, scoring or mse.Scoring(), {"all": span})
    return {name: found[1][0] for (_, name), found in tables.in_worst_years(scores).items()}


def some(found, expected):
    return {name: found[name] for name in expected} == pytest.approx(expected)


def test_every_metric():
    assert {name.partition("[")[0] for name in BY_HAND} == {metric.name for metric in METRICS}
    assert values() == pytest.approx(BY_HAND)


def test_each_quadrant_and_its_edges():
    found = values(ssb=[[50], [50], [49], [51]], fishing_mortality=[[0.2], [0.21], [0.2], [0.3]])
    assert some(found, {"p_green": 0.25, "p_orange": 0.5, "p_yellow": 0.25, "p_red": 0})
    assert found["years_to_rebuild"] == 0


def test_a_later_period_starts_from_the_catch_before_it():
    expected = {"catch_change": (20 + 10) / 30, "risk_ever": 0, "years_to_rebuild": 1}
    assert some(values(span=(2001, 2002)), expected)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"dynamic": True}, {"ssb_msy_ratio": 2.7 / 4, "risk_mean": 0.25, "p_green": 0}),
        ({"dynamic": True, "limit": 0.45}, {"risk_mean": 0.75}),
        ({"limit": 0.45}, {"risk_mean": 0.25}),  # at the limit is not below it
        ({"limit": 1, "limit_relative_to": "msy"}, {"risk_mean": 0.5}),
        ({"limit": 70, "limit_relative_to": "absolute"}, {"risk_mean": 0.75}),
        ({"index_base": (1995, 1997)}, {"relative_index[0]": 4}),
    ],
)
def test_the_scoring(settings, expected):
    assert some(values(mse.Scoring(**settings)), expected)


def test_two_stocks():
    pairs = {
        "ssb": [90, 3],
        "ssb_msy": [50, 10],
        "unfished_ssb": [100, 20],
        "dynamic_unfished_ssb": [100, 20],
        "fishing_mortality": [0.1, 0.8],
        "fishing_mortality_msy": [0.2, 0.4],
        "escapement": [1, 1],
    }
    found = values(**{name: [pair] * 4 for name, pair in pairs.items()})
    expected = {"ssb_msy_ratio": 93 / 60, "f_msy_ratio": (25 + 20) / 60, "depletion": 93 / 120}
    assert some(found, expected | {"risk_mean": 1, "p_green": 1})


@pytest.mark.parametrize("token", [0, 1e-300, 1e-9])
def test_a_closure_is_one_change_of_the_whole_catch(token):
    assert values(catch=[[token, 0]] * 4)["catch_change"] == pytest.approx(1)
    assert values(span=(2002, 2003), catch=[[token, 0]] * 4)["catch_change"] == 0


def test_a_stock_that_is_gone_counts_as_the_worst_outcome():
    found = values(mse.Scoring(dynamic=True), ssb=[[0]] * 4, dynamic_unfished_ssb=[[0]] * 4)
    assert some(found, {"ssb_msy_ratio": 0, "dynamic_depletion": 0, "risk_mean": 1, "p_green": 0})


def test_what_a_scenario_lacks_is_not_scored():
    found = values(ssb_msy=[[NAN]] * 4, unfished_ssb=[[NAN]] * 4)
    assert not found.keys() & {"p_red", "p_green", "risk_mean", "risk_ever", "years_to_rebuild"}
    assert "p_yellow" not in values(fishing_mortality_msy=[[NAN]] * 4)


def test_rounding_neither_moves_a_stock_at_msy_nor_makes_a_limit_bind():
    at_msy = values(ssb=[[50 - 1e-9]] * 4, fishing_mortality=[[0.2 + 1e-12]] * 4)
    assert some(at_msy, {"p_green": 1, "years_to_rebuild": 0})
    assert values(tac=[1e6] * 4, unconstrained_tac=[1e6 + 1e-9] * 4)["limit_binds"] == 0


def test_a_token_tac_is_a_closure():
    assert values(tac=[0.0056, 0.0057, 1e-9, 24], catch=[[1, 1]] * 4)["p_closure"] == 0.5
