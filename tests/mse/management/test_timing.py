import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest

from estimation_models import Depletion, PerfectKnowledge
from hcr import ConstantCatch, Escapement, FixedSPR, Season
from mse import Advice, InputError, Procedure, Streams
from mse.loop import run_replicate
from mse.management.fits import Status
from operating_models import dorado, jack_mackerel
from tests.mse.management.toy import FIRST_YEAR, LAST_TAC, Toy, recording, sum_of_index
from tests.mse.management.toy import run as toy_run

TIMINGS = [
    {"data_lag": data, "management_lag": management, "interval": interval}
    for data, management, interval in itertools.product(range(4), range(3), (1, 2, 3))
    if data + management
]
run = functools.partial(toy_run, passed_on=(Exception,))  # no fault is expected, so none is caught
either_stock = pytest.mark.parametrize("monthly", [False, True])


def from_everything(situation):
    return (situation.assessment.ssb[0, -1] + situation.observations.index.sum()) / 100


def year_of_advice(turn, timing):
    """The turn in which the advice in force was made; negative before any."""
    since = turn - timing["management_lag"]
    return since - since % timing["interval"]


@either_stock
def test_advice_rests_on_exactly_the_data_that_the_lags_allow(monthly):
    steps = 12 if monthly else 1
    for timing in TIMINGS:
        procedure = Procedure(sum_of_index, from_everything, **timing)
        clean = run(procedure, toy=Toy(monthly))["tac"]
        made = np.array([year_of_advice(turn, timing) for turn in range(8)])
        for spoilt in range(-3, 7, 2):
            tac = run(procedure, toy=Toy(monthly, spoilt * steps))["tac"]
            sees_it = (made >= 0) & (made - timing["data_lag"] >= spoilt)
            np.testing.assert_array_equal(tac != clean, sees_it, str(timing))


@either_stock
def test_a_rule_is_told_its_year_the_last_tac_and_the_catches_between(monthly):
    for timing in TIMINGS:
        rule, situations = recording(lambda situation: float(situation.year))
        found = run(Procedure(None, rule, **timing), 9, Toy(monthly))
        tacs = dict(enumerate(found["tac"], FIRST_YEAR))
        np.testing.assert_array_equal(found["taken"].T, [found["tac"]] * found["taken"].shape[1])
        assert len(situations) == len(range(0, 9, timing["interval"]))
        for situation in (each for each in situations if each.year in tacs):
            last_seen = situation.observations.years[-1]
            assert situation.year - last_seen == timing["data_lag"] + timing["management_lag"]
            assert tacs[situation.year] == situation.year
            assert situation.last_tac == tacs.get(situation.year - 1, LAST_TAC)
            between = [tacs.get(year, LAST_TAC) for year in range(last_seen + 1, situation.year)]
            np.testing.assert_allclose(situation.interim_catches, np.outer(between, [0.75, 0.25]))


@either_stock
@pytest.mark.parametrize("agreed", [(), (7.0,), (7.0, 0.0, 9.0)])
def test_agreed_catches_are_taken_before_any_advice(monthly, agreed):
    for timing in TIMINGS:
        procedure = Procedure(None, ConstantCatch(55), agreed_catches=agreed, **timing)
        waiting = [(LAST_TAC, *agreed)[-1]] * (timing["management_lag"] - len(agreed))
        expected = [*agreed, *waiting, *[55] * 6][:6]
        np.testing.assert_array_equal(run(procedure, 6, Toy(monthly))["taken"][:, -1], expected)


@pytest.mark.parametrize("lag", [0, 1, 5])
def test_a_review_sees_the_months_before_it_and_changes_those_after_it(lag):
    rule, situations = recording(lambda situation: float(situation.month or 500))
    timing = {"review_months": (11, 2), "review_lag": lag, "management_lag": 0}
    found = run(Procedure(None, rule, **timing), 2, Toy(monthly=True))
    np.testing.assert_array_equal(found["taken"], [[500] * 4 + [11] * 3 + [2] * 5] * 2)
    reviews = [situation for situation in situations if situation.month]
    assert [s.observations.index[-1, 0] + lag for s in reviews] == [3, 6, 15, 18]
    assert [(s.year, s.in_force.tac) for s in reviews[:3]] == [(2020, 500), (2020, 11), (2021, 500)]
    assert np.flatnonzero(found["review_status"][0] == Status.OK).tolist() == [4, 7]


def test_what_a_review_has_seen_does_not_reach_the_yearly_advice():
    def rule(situation):
        return situation.in_force or from_everything(situation)

    procedure = Procedure(sum_of_index, rule, data_lag=3, management_lag=0, review_months=(1,))
    clean, spoilt = (run(procedure, 5, Toy(True, step))["tac"] for step in (np.inf, 0))
    np.testing.assert_array_equal(clean == spoilt, [True, True, True, False, False])


@pytest.mark.parametrize(
    ("stock", "estimator"),
    [(jack_mackerel, PerfectKnowledge()), (dorado, PerfectKnowledge()), (dorado, Depletion())],
)
def test_a_failure_of_recruitment_reaches_the_advice_only_when_it_can_be_seen(stock, estimator):
    failure = {"shifts": [{"factor": 0.05, "first_year": 2026}]}
    truths = stock(), stock(recruitment=failure)
    for timing in TIMINGS[::4]:
        procedure = Procedure(estimator, FixedSPR(), last_tac=1000, **timing)
        usual, failed = (run_replicate(t, procedure, Streams(1, 0), 7)["tac"] for t in truths)
        made = np.array([year_of_advice(turn, timing) for turn in range(7)])
        np.testing.assert_array_equal(usual != failed, made - timing["data_lag"] >= 2, str(timing))


def test_the_allocation_splits_the_tac_unless_the_rule_does():
    shares = {"allocation": {"b": 1.0}, "management_lag": 0}
    for answer, expected in ((5.0, [0, 1]), (Advice(5.0, fleet_shares=[0.4, 0.6]), [0.4, 0.6])):
        found = run(Procedure(None, lambda situation, answer=answer: answer, **shares), 1)
        np.testing.assert_array_equal(found["followed"][0, 0].fleet_shares, expected)


def test_after_a_season_without_a_limit_the_last_catch_stands_in_for_the_tac():
    rule, situations = recording(ConstantCatch())
    found = run(Procedure(None, rule), 2, Toy(monthly=True, last_tac=None))
    np.testing.assert_array_equal(found["tac"], [np.nan, 24])
    np.testing.assert_array_equal(situations[0].interim_catches, [[12, 12]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"intervall": 2}, "did you mean 'interval'"),
        ({"data_lag": 0, "management_lag": 0}, "see its own catch"),
        ({"allocation": {"a": 0.5}}, "sum to 0.5"),
        ({"allocation": {"aa": 1}}, "did you mean 'a'"),
        ({"review_lag": 1}, "no effect without review_months"),
        ({"review_months": (1,)}, "does not act within the season"),
        ({"rule": Escapement()}, "give review_months"),
        ({"rule": lambda situation: 1.0, "review_months": (1,)}, "this one is yearly"),
        ({"rule": Season(opens=3, tac=5)}, "cannot implement: open_months"),
        ({"rule": ConstantCatch}, "pass an instance"),
        ({"agreed_catches": (-1,)}, "agreed_catches"),
    ],
)
def test_a_setting_that_cannot_act_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        run(Procedure(**{"estimator": None, "rule": ConstantCatch()} | changes), 2)


def test_years_before_the_first_advice_need_a_tac():
    procedure = Procedure(None, ConstantCatch(5))
    with pytest.raises(InputError, match="set 'last_tac'"):
        run(procedure, toy=Toy(last_tac=None))
    assert run(replace(procedure, last_tac=3), 2, Toy(last_tac=None))["tac"].tolist() == [3, 5]
