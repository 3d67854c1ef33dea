"""Every rule can end a closure, and a token TAC is a closure too."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import hcr
import mse
from mse.loop import run_replicate
from tests.hcr.test_index_rules import NAN, situation
from tests.toy import Toy, ToyRun

LIMITS = {"max_decrease": 0.15, "max_increase": 0.15}
TOKENS = pytest.mark.parametrize("token", [0, 1e-12, 1e-3])


class CpueRun(ToyRun):
    def observe(self, elapsed):
        data = super().observe(elapsed)
        return replace(data, index=np.where(data.catch > 0.01, 1.0, NAN))


@dataclass(frozen=True)
class Cpue(Toy):
    """The last catch is 20, and the index is 1 in every year with fishing."""

    def start(self, streams, years, needs):
        return CpueRun(self, np.zeros(3 + years))


def tacs(rule, years=6, **timing):
    outcomes = run_replicate(Cpue(), mse.Procedure(None, rule, **timing), mse.Streams(0, 0), years)
    assert (outcomes["fit_status"] <= 0).all(), outcomes["failure_reason"]
    return outcomes["tac"]


@TOKENS
@pytest.mark.parametrize("rule", [hcr.IndexTarget(**LIMITS), hcr.IndexSlope(**LIMITS)])
def test_a_rule_that_scales_the_last_tac_goes_on_from_the_last_open_one(rule, token):
    assert tacs(rule, agreed_catches=(30, token))[2:] == pytest.approx(30)
    assert tacs(rule, agreed_catches=(token,))[1:] == pytest.approx(20)
    assert tacs(rule, last_tac=token)[1:] == pytest.approx(20)
    assert tacs(replace(rule, reopening_tac=7), agreed_catches=(token,))[1:] == pytest.approx(7)


@TOKENS
def test_a_reopening_may_be_small_but_not_large(token):
    closure = {"agreed_catches": (30, token, token), "years": 5}
    assert tacs(hcr.ConstantCatch(90, **LIMITS), **closure)[3:] == pytest.approx([34.5, 39.675])
    assert tacs(hcr.ConstantCatch(5, **LIMITS), **closure)[3:] == pytest.approx(5)
    assert tacs(hcr.ConstantCatch(90, reopening_tac=10, **LIMITS), **closure)[3] == 11.5


def test_a_constant_catch_reopens_only_when_told():
    assert tacs(hcr.ConstantCatch(), agreed_catches=(0,)) == pytest.approx(0)
    assert tacs(hcr.ConstantCatch(reopening_tac=9), agreed_catches=(0,))[1:] == pytest.approx(9)


@TOKENS
@pytest.mark.parametrize(("reopening_tac", "trial"), [(None, 2), (6, 6)])
def test_without_cpue_a_trial_fishery_brings_the_index_back(token, reopening_tac, trial):
    indicator = hcr.Indicator(years=1)
    rule = hcr.IndexProportional(40, indicator=indicator, reopening_tac=reopening_tac)
    assert tacs(rule, agreed_catches=(token, token))[2:] == pytest.approx([trial, trial, 40, 40])


def test_a_slope_waits_for_two_values_after_a_long_closure():
    assert tacs(hcr.IndexSlope(), 12, agreed_catches=(0,) * 7)[7:] == pytest.approx(2)


def test_real_advice_after_a_closure():
    data = replace(situation([1.0] * 6).observations, catch=np.c_[[50, 60, 70, 80, 40, 0.0]])
    procedure = mse.Procedure(None, hcr.IndexProportional(500, **LIMITS))
    assert mse.advise(procedure, data, 0).advice.tac == pytest.approx(46)
    unknown = replace(data, catch=NAN * data.catch)
    decision = mse.advise(procedure, unknown, 0)
    assert decision.advice.tac == 500 and "give reopening_tac" in decision.warnings[0]
    with pytest.raises(mse.InputError, match="give the rule a reopening_tac"):
        mse.advise(mse.Procedure(None, hcr.IndexTarget()), unknown, 0)


def test_a_tac_in_another_unit_than_the_catch_is_no_closure():
    data = replace(situation([1.0] * 6).observations, catch=1e5 * np.c_[5:11])
    decision = mse.advise(mse.Procedure(None, hcr.IndexProportional(5, **LIMITS)), data, 1000)
    assert decision.advice.tac == 850 and "same unit" in decision.warnings[0]


def test_a_token_tac_after_a_closed_year_is_a_closure_and_fleets_keep_their_shares():
    catch = np.outer([50, 60, 70, 80, 40, 0, 0, 0, 0, 0, 0], [0.25, 0.75])
    data = replace(situation([1.0] * 11).observations, fleets=("a", "b"), catch=catch)
    procedure = mse.Procedure(None, hcr.IndexProportional(500, **LIMITS))
    advice = mse.advise(procedure, data, 0.1).advice
    assert advice.tac * advice.fleet_shares == pytest.approx([11.5, 34.5])


def test_each_closure_starts_from_the_tac_before_it():
    answers = [1000, 0, 0, 500, 20, 0, 0.5, 0]
    seen = []

    def rule(situation):
        seen.append(situation.last_open_tac)
        return answers[situation.year - 2001]

    tacs(rule, 8)
    assert seen == [20, 1000, 1000, 1000, 500, 20, 20, 0.5]
