"""Advice that is made before the first simulated year, and banking that depends on an indicator."""

import numpy as np
import pytest

import mse
from hcr import ConstantCatch, Fmsy, IndexHockeyStick, IndexProportional
from mse.loop import run_replicate
from operating_models import jack_mackerel_2025

TRUTH = jack_mackerel_2025()


def run(rule, years=4, **settings):
    return run_replicate(TRUTH, mse.Procedure(None, rule, **settings), mse.Streams(0, 0), years)


@pytest.mark.parametrize(
    ("settings", "first"),
    [
        ({}, [(2026, 2024), (2027, 2025)]),
        ({"data_lag": 0}, [(2026, 2025), (2027, 2026)]),
        ({"management_lag": 2, "interval": 2}, [(2026, 2023), (2028, 2025)]),
        ({"management_lag": 2, "agreed_catches": (900,)}, [(2027, 2024), (2028, 2025)]),
        ({"management_lag": 0}, [(2026, 2025), (2027, 2026)]),
    ],
)
def test_the_first_advice_sets_the_first_free_year(settings, first):
    seen = []

    class Rule:
        def __call__(self, situation):
            seen.append((situation.year, situation.observations.years[-1]))
            return situation.year

    tac = run(Rule(), advise_in_history=True, **settings)["tac"]
    assert seen[:2] == first
    assert tac[first[0][0] - 2026] == first[0][0]


def test_the_last_tac_is_that_of_the_last_historical_year():
    def first(**settings):
        return run(ConstantCatch(0, max_decrease=0.1), advise_in_history=True, **settings)["tac"][0]

    assert first(past_tacs={2024: 1, 2025: 1000}) == 900
    assert first(past_tacs={2025: 1000}, last_tac=500) == 450
    assert first(past_tacs={2024: 1}) == pytest.approx(0.9 * TRUTH.history.catch[-1].sum())


def test_past_tacs_that_are_not_used_warn():
    def said(**settings):
        return "".join(run(ConstantCatch(900), 2, **settings)["warnings"])

    assert "past_tacs lacks 2025" in said(past_tacs={2024: 1000})
    assert "past_tacs of 2026 is not used" in said(past_tacs={2025: 1000, 2026: 1100})
    assert "past_tacs" not in said(past_tacs={2024: 1, 2025: 1000})
    assert "past_tacs" not in said(past_tacs={2024: 1}, last_tac=1000)


def test_a_failure_in_the_history_is_recorded():
    found = run(lambda now: np.nan if now.year == 2026 else 5.0, advise_in_history=True, last_tac=7)
    assert found["tac"].tolist() == [7, 5, 5, 5]
    assert found["fit_status"][0] == 5
    assert found["failure_reason"][0].startswith("in 2025: ")


def test_banking_settles_first_and_only_while_the_indicator_is_high():
    advised = {2026: (100, 2), 2027: (100, 2), 2028: (200, 0.5), 2029: (300, 1), 2030: (300, 0.5)}

    def rule(situation):
        tac, level = advised[situation.year]
        return mse.Advice(tac, indicator=level)

    banking = mse.Banking(threshold=0.08, settle_first=True, from_indicator=1)
    found = run(rule, 4, advise_in_history=True, last_tac=200, banking=banking)
    # 10 is borrowed; paying it leaves 90, so 9 is borrowed; that is paid; 30 is banked.
    assert found["quota"] == pytest.approx([110, 99, 191, 270])
    silent = run(lambda _: 100.0, banking=banking)
    assert "indicator" in silent["failure_reason"][0]


def test_banking_at_the_rules_own_trigger():
    banking = mse.Banking(from_indicator="trigger")
    for trigger, banks in ((0.2, True), (50, False)):
        found = run(IndexHockeyStick(trigger=trigger, target=3000), banking=banking)
        assert (found["quota"] != found["tac"]).any() == banks
    with pytest.raises(mse.InputError, match="has no trigger"):
        mse.Procedure(None, IndexProportional(1), banking=banking)
    with pytest.raises(mse.InputError, match="has no indicator"):
        mse.Procedure(None, Fmsy(), banking=banking)
