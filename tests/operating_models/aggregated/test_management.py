"""Effort limits, discards and a changing M without ages, against closed forms."""

import numpy as np
import pytest

from estimation_models import PerfectKnowledge
from hcr import Fmsy, Season
from mse import Advice, FleetAdvice, InputError, Procedure, Streams
from mse.errors import MissingInputError
from mse.loop import run_replicate
from operating_models import bigeye

ALL = np.array([0.6, 0.4])


def truth(**settings):
    steady = {"parameter_uncertainty": False, "recruitment": {"sd": 0}}
    return bigeye(dynamics="delay-difference", **steady | settings)


def under(model, advice, years=2):
    simulation = model.start(Streams(1, 0), years, frozenset())
    for _ in range(years):
        simulation.advance(advice)
    return simulation.outcomes()


def test_effort_and_discards_follow_the_catch_equation():
    model = truth(retention=0.8, discard_mortality=0.25)
    found = under(model, Advice(fleet_shares=ALL, effort_cap=0.5))
    f = 0.5 * found["historical_fishing_mortality"][-5:].mean() * (0.8 + 0.2 * 0.25)
    dead = -np.expm1(-f) * found["biomass"][:, 0]
    assert found["fishing_mortality"] == pytest.approx(np.full((2, 1), f))
    assert found["catch"].sum(axis=1) == pytest.approx(dead * 0.8 / 0.85)
    assert (found["catch"] + found["dead_discards"]).sum(axis=1) == pytest.approx(dead)
    assert found["discards"] == pytest.approx(found["catch"] / 4)


def test_a_fleets_own_tac_is_like_any_other():
    model = truth()
    fleets = {k: FleetAdvice(tac=5e4 * x) for k, x in zip(model.fishery.fleets, ALL, strict=True)}
    own = under(model, Advice(fleet_shares=ALL, fleets=fleets))
    assert own["ssb"] == pytest.approx(under(model, Advice(5e4, fleet_shares=ALL))["ssb"])


def test_perfect_knowledge_reaches_the_msy_of_the_changed_stock_in_landings():
    changes = {"natural_mortality": {"shifts": [{"factor": 1.3, "first_year": 2030}]}}
    model = truth(future_biology=changes, retention=0.8, discard_mortality=0.5)
    found = run_replicate(model, Procedure(PerfectKnowledge(), Fmsy()), Streams(1, 0), 120)
    for name, point in (("ssb", "ssb_msy"), ("catch", "msy")):
        assert found[name][-1].sum() == pytest.approx(found[point][-1, 0], rel=1e-4)
    assert found["fishing_mortality"][-1] == pytest.approx(found["fishing_mortality_msy"][-1])
    # Deriso's equilibrium, with the recruits of the first curve.
    first = model.assessment.dynamics
    (natural, rho, h), b0 = first.life, first.unfished_biomass
    before, after = ((1 - s) * (1 - rho * s) for s in np.exp([-natural, -1.3 * natural]))
    unfished = b0 * (4 * h * before / after - (1 - h)) / (5 * h - 1)
    assert found["unfished_ssb"][[0, -1], 0] == pytest.approx([b0, unfished])
    assert found["dynamic_unfished_ssb"][-1] == pytest.approx(unfished, rel=1e-4)


def test_a_new_survey_follows_the_biomass():
    survey = {"new_surveys": {"acoustic": {"first_year": 2030, "cv": 0.2}}, "noise": False}
    model = truth(sampling=survey)
    found, start = under(model, Advice(5e4, fleet_shares=ALL), 12), 2030 - model.fishery.first_year
    assert np.isnan(found["observed_index"][:start, -1]).all()
    during_fishing = found["catch"].sum(axis=1) / found["fishing_mortality"][:, 0]  # as its CPUE
    assert found["observed_index"][start:, -1] == pytest.approx(during_fishing[start:])


def test_what_needs_ages_is_refused():
    survey = {"first_year": 2030, "cv": 0.2, "selectivity": [0, 1]}
    for settings, message in (
        ({"future_biology": {"maturity": {"trend": 0.01}}}, "maturity: is not available"),
        ({"future_biology": {"natural_mortality": {"ages": [1, 2]}}}, "has no ages"),
        ({"retention": [0.5, 1], "discard_mortality": 1}, "has no ages"),
        ({"sampling": {"new_surveys": {"a": survey}}}, "selectivity is not available"),
    ):
        with pytest.raises(InputError, match=message):
            truth(**settings)
    procedure = Procedure(None, Season(minimum_size=50))
    with pytest.raises(InputError, match=r"minimum_size \(the truth has no lengths"):
        run_replicate(truth(), procedure, Streams(1, 0), 2, (MissingInputError,))
