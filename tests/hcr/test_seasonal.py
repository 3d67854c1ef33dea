from dataclasses import replace

import numpy as np
import pytest

from estimation_models import Depletion, PerfectKnowledge
from hcr import Escapement, Season
from mse import Advice, InputError, Procedure, Situation, Streams
from mse.loop import run_replicate
from operating_models import dorado, jack_mackerel

EVEN = dorado(effort={"month_sd": 0, "season_sd": 0})
ALL_YEAR = tuple(range(1, 13))


def run(rule, estimator=None, truth=EVEN, years=2, **timing):
    procedure = Procedure(estimator, rule, management_lag=0, **timing)
    return run_replicate(truth, procedure, Streams(1, 0), years, (Exception,))


def reviewed(rule, **timing):
    return run(rule, PerfectKnowledge(), review_months=ALL_YEAR, **timing)


@pytest.mark.parametrize(
    ("rule", "fished"),
    [
        (Season(), "111111111111"),
        (Season(opens=12), "000001111111"),
        (Season(closes=2), "111111110000"),
        (Season(opens=1, closes=1), "000000100000"),
        (Season(opens=3, closes=11), "111110001111"),
    ],
)
def test_fishing_runs_from_the_opening_month_through_the_closing_one(rule, fished):
    assert "".join(str(int(c > 0)) for c in run(rule)["monthly_catch"][0, :, 0]) == fished


def test_the_other_measures_reach_the_fleets():
    found = run(Season(minimum_size=60, tac=1000))
    np.testing.assert_allclose(found["catch"].sum(axis=1), 1000)
    assert found["discards"].min() > 0
    halved = run(Season(effort_cap=0.5))["monthly_effort"]
    np.testing.assert_allclose(halved, run(Season())["monthly_effort"] / 2)


@pytest.mark.parametrize("lag", [0, 2])
def test_the_season_closes_in_the_last_month_that_keeps_the_threshold(lag):
    left = np.exp(-np.cumsum(run(Season())["monthly_fishing_mortality"][0]))
    found = reviewed(Escapement(0.4), review_lag=lag)
    np.testing.assert_array_equal(found["open"][0], left >= 0.4)
    assert found["escapement"][0, 0] == pytest.approx(left[left >= 0.4][-1])
    assert found["estimated_escapement"][0, -1] == pytest.approx(found["escapement"][0, 0])
    assert found["open"][1, 0]


def test_without_looking_ahead_it_closes_a_month_later():
    months = [reviewed(Escapement(look_ahead=ahead))["open"][0].sum() for ahead in (1, 0)]
    assert months[1] == months[0] + 1


def test_a_minimum_ssb_closes_the_season_too():
    minimum = 2 * run(Season())["ssb"][0, 0]
    assert minimum <= reviewed(Escapement(0, minimum_ssb=minimum))["ssb"][0, 0] < 1.4 * minimum


def test_a_review_keeps_the_other_measures():
    measures = {"opens": 10, "minimum_size": 60, "effort_cap": 0.8, "tac": 2e4}
    expected = run(Season(**measures))["monthly_catch"]
    np.testing.assert_allclose(reviewed(Escapement(0, **measures))["monthly_catch"], expected)


def test_the_refitted_model_holds_escapement_near_the_threshold():
    timing = {"truth": dorado(), "years": 12}
    found = run(Escapement(0.4), Depletion(), review_months=(12, 1, 2, 3, 4), **timing)
    assert not found["fit_status"].any()
    assert np.median(run(Season(), **timing)["escapement"]) < 0.3
    assert 0.35 < np.median(found["escapement"]) < 0.55


def test_a_review_shows_its_decision_and_opens_nothing_that_is_closed():
    data = EVEN.start(Streams(1, 0), 0, frozenset({"months"})).observe(-4)
    others = {"last_tac": None, "fleet_shares": np.ones(2) / 2, "interim_catches": np.zeros((0, 2))}
    others["month"] = 3
    situation = Situation(year=2023, observations=data, assessment=Depletion().fit(data), **others)
    assert Escapement(0.9)(situation).open_months == (7, 8, 9, 10, 11, 12, 1, 2)
    assert Escapement(0.01)(situation).steps["decision"] == "no change"
    closed = replace(situation, in_force=Advice(open_months=(7, 8)))
    assert Escapement(0.01)(closed).open_months == (7, 8)


def test_what_the_rules_cannot_work_with_is_refused():
    with pytest.raises(InputError, match="no estimator"):
        run(Escapement(), review_months=(1,))
    with pytest.raises(InputError, match="absolute abundance"):
        run(Escapement(minimum_ssb=10), Depletion("catch-rate"), review_months=(1,))
    with pytest.raises(InputError, match="cannot implement"):
        run(Season(opens=3), truth=jack_mackerel())
