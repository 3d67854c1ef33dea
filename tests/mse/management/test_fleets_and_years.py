"""Advice for single fleets, and for several years."""

import numpy as np
import pytest

import mse
from estimation_models import PerfectKnowledge
from hcr import AnnexK, ConstantCatch, ConstantF, Fmsy
from mse import Advice, FleetAdvice, InputError, Procedure, Streams
from mse.errors import MissingInputError
from mse.loop import run_replicate
from mse.management.fits import Status
from operating_models import bigeye, jack_mackerel
from tests.operating_models.age_structured.running import STEADY, observed

SHARES = dict.fromkeys(("north_chile", "south_central_chile", "far_north", "offshore_trawl"), 0.25)


@pytest.fixture(scope="module")
def truth():
    return jack_mackerel(parameter_uncertainty=False, **STEADY)


def run(truth, procedure, years, passed_on=()):
    return run_replicate(truth, procedure, Streams(1, 0), years, passed_on)


def test_each_way_to_advise_for_three_years_against_the_true_f():
    truth = bigeye(dynamics="delay-difference", parameter_uncertainty=False, recruitment={"sd": 0})
    found = {
        way: run(
            truth, Procedure(PerfectKnowledge(), ConstantF(0.7), interval=3, multi_year=way), 4
        )
        for way in (None, "yearly", "first-year")
    }
    f = {way: each["fishing_mortality"][1:, 0] for way, each in found.items()}
    assert f["yearly"] == pytest.approx([0.7] * 3)
    assert f["first-year"][0] == pytest.approx(0.7) and f["first-year"][2] > 0.9
    assert f[None].max() == pytest.approx(0.7) and np.ptp(found[None]["tac"][1:]) == 0


@pytest.mark.parametrize("rule", [Fmsy(), AnnexK(max_decrease=None, max_increase=None)])
def test_a_tac_for_five_years_keeps_f_near_fmsy(truth, rule):
    found = run(truth, Procedure(PerfectKnowledge(), rule, interval=5), 6)
    assert 0.9 < (found["fishing_mortality"] / found["fishing_mortality_msy"]).max() < 1.1


def test_a_growing_stock_gets_the_first_years_catch():
    truth = bigeye(dynamics="delay-difference")
    held, first = (
        run(truth, Procedure(PerfectKnowledge(), ConstantF(0.01), interval=3, multi_year=way), 4)
        for way in ("held", "first-year")
    )
    assert np.array_equal(held["tac"], first["tac"])


def test_yearly_tacs_each_keep_to_the_limit_on_change(truth):
    rule = ConstantCatch(5000, max_increase=0.1)
    procedure = Procedure(None, rule, interval=3, multi_year="yearly", last_tac=100)
    assert run(truth, procedure, 4)["tac"] == pytest.approx(100 * 1.1 ** np.arange(4))
    steps = mse.advise(procedure, observed(truth, 0)).advice.steps
    assert steps == pytest.approx({"TAC for 2026": 121, "TAC for 2027": 133.1})


def test_the_rule_the_procedure_and_the_fallback_set_a_fleets_limits(truth):
    seen = []

    def rule(situation):
        seen.append(situation.interim_catches[0])
        if situation.year > 2025:
            raise ValueError
        return Advice(400, fleets={"far_north": {"tac": 30}})

    fleets = {
        "far_north": FleetAdvice(outside_tac=True),
        "offshore_trawl": FleetAdvice(tac=20),
        "*": FleetAdvice(effort_cap=4),
    }
    procedure = Procedure(None, rule, allocation=SHARES, fleets=fleets, fallback=0.5, last_tac=40)
    expected = [[10] * 4, [100, 100, 30, 20], [50, 50, 15, 10]]
    assert run(truth, procedure, 3)["catch"] == pytest.approx(np.array(expected))
    assert np.array(seen) == pytest.approx(np.array(expected))


def test_advice_that_the_truth_cannot_follow_says_why(truth):
    found = run(truth, Procedure(None, lambda _: Advice(9, fleets={"north": {"tac": 1}})), 2)
    assert found["fit_status"][0] == Status.INVALID_ADVICE
    assert "unknown fleet 'north'" in found["failure_reason"][0]
    procedure = Procedure(None, ConstantCatch(), fleets={"*": {"minimum_size": 26}})
    with pytest.raises(InputError, match="give the truth a discard_mortality"):
        run(truth, procedure, 2, (MissingInputError,))
