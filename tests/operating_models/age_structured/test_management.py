"""Advice by fleet, discards and changing biology in two tiny stocks, against plain NumPy."""

import numpy as np
import pytest
from scipy import optimize

from mse import Advice, FleetAdvice, InputError, Streams
from operating_models import jack_mackerel
from operating_models.age_structured.discards import lengths_at_age, share_long_enough
from tests.operating_models.age_structured.running import STEADY, simulate
from tests.operating_models.age_structured.test_by_hand import (
    FLEET_STOCK,
    PAST,
    SHARES,
    SPAWNING,
    caught_per_f,
    curve,
    fished,
    started,
    tiny,
    total_f,
)

USUAL = tiny().fishing.max(axis=2).mean(axis=0)
RETAINED = np.array([[0.2, 0.6, 1.0], [0.9] * 3, [0.9] * 3])
DYING = np.array([[0.4], [0.1], [0.4]])
DISCARDING = {
    "retention": {"line": [0.2, 0.6, 1.0], "*": 0.9},
    "discard_mortality": {"net": 0.1, "*": 0.4},
}


def under(advice, **settings):
    simulation = started(**settings)
    for _ in range(4):
        simulation.advance(advice)
    return simulation


def test_one_fleet_has_a_share_one_its_own_tac_and_one_an_effort():
    fleets = {"net": FleetAdvice(tac=7), "trap": FleetAdvice(outside_tac=True, effort_cap=1.5)}
    simulation = under(Advice(30.0, fleet_shares=SHARES, fleets=fleets))
    found = simulation.outcomes()
    assert found["catch"][:, :2] == pytest.approx(np.tile([6, 7], (4, 1)))
    assert simulation.truth.fishing[PAST:, 2].max(axis=1) == pytest.approx(1.5 * USUAL[2])
    assert not found["catch_shortfall"].any() and "warnings" not in found


@pytest.mark.parametrize(("cap", "effort"), [(None, 1), (0.0, 0), (0.5, 0.5), (2.0, 2)])
def test_without_a_tac_effort_is_the_usual_one_or_all_that_is_allowed(cap, effort):
    simulation = under(Advice(fleet_shares=SHARES, effort_cap=cap), implementation={"bias": 1.1})
    assert simulation.truth.fishing[-1].max(axis=1) == pytest.approx(1.1 * effort * USUAL)


def test_the_tighter_of_a_tac_and_an_effort_limit_holds():
    fleets = {"line": FleetAdvice(effort_cap=0.01)}
    simulation = under(Advice(30.0, fleet_shares=SHARES, effort_cap=4.0, fleets=fleets))
    found = simulation.outcomes()
    assert simulation.truth.fishing[PAST, 0].max() == pytest.approx(0.01 * USUAL[0])
    assert found["catch"][0, 1:] == pytest.approx(30 * SHARES[1:])
    assert found["catch_shortfall"][0, 0] == pytest.approx(6 - found["catch"][0, 0])
    assert "warnings" not in found  # it is the advice that binds, and not the cap on F


def test_discards_follow_the_catch_equation():
    whole = under(Advice(fleet_shares=SHARES)).truth
    simulation = under(Advice(fleet_shares=SHARES), **DISCARDING)
    hooked, found = whole.fishing[PAST], simulation.outcomes()
    killing = total_f(hooked * (RETAINED + (1 - RETAINED) * DYING))
    natural, numbers = whole.natural_mortality[PAST], whole.numbers[PAST]
    fish = hooked * (numbers * caught_per_f(natural, killing, False))[FLEET_STOCK]
    weight = fish * whole.catch_weights[PAST]
    assert found["catch"][0] == pytest.approx((weight * RETAINED).sum(axis=1))
    assert found["discards"][0] == pytest.approx((weight * (1 - RETAINED)).sum(axis=1))
    assert found["dead_discards"] == pytest.approx(found["discards"] * DYING.T)
    assert found["numbers"][1, :, 1] == pytest.approx((numbers * np.exp(-natural - killing))[:, 0])
    data, landed = simulation.observe(4), fish * RETAINED
    assert data.catch[PAST] == pytest.approx(found["catch"][0])
    assert data.catch_ages.proportions[PAST] == pytest.approx(landed / landed.sum(1, keepdims=True))


@pytest.mark.parametrize("pulse", [False, True])
def test_a_tac_limits_the_landings(pulse):
    found = fished(pulse, **DISCARDING).outcomes()
    assert found["catch"][0] == pytest.approx(30 * SHARES)
    assert found["discards"][0, 1:] == pytest.approx(30 * SHARES[1:] / 9)


def test_msy_is_in_landings():
    whole, half = (
        under(Advice(fleet_shares=SHARES), retention=share, discard_mortality=1).outcomes()
        for share in (1.0, 0.5)
    )
    for name in ("msy", "fixed_msy"):
        assert half[name] == pytest.approx(whole[name] / 2)
    assert half["ssb_msy"] == pytest.approx(whole["ssb_msy"], rel=1e-5)


def test_a_minimum_size_cuts_each_age_by_its_lengths():
    bins, key = np.array([10.0, 20.0]), np.array([[0.8, 0.2]])
    by_number, by_weight = share_long_enough(bins, key, 12.5)[:, 0]
    assert by_number == pytest.approx(0.8 * 0.25 + 0.2)
    assert by_weight == pytest.approx((0.8 * 0.25 + 0.2 * 8) / (0.8 + 0.2 * 8))


def test_a_minimum_size_spares_the_young_of_that_fleet_alone():
    truth = jack_mackerel(discard_mortality=0, parameter_uncertainty=False, **STEADY)
    free, limited = (truth.start(Streams(1, 0), 1, frozenset()) for _ in range(2))
    shares, fleets = np.full(4, 0.25), {"north_chile": FleetAdvice(minimum_size=25.5)}
    free.advance(Advice(fleet_shares=shares))
    limited.advance(Advice(fleet_shares=shares, fleets=fleets))
    bins, key = lengths_at_age(free.truth, truth.history, 0)
    expected = free.truth.fishing[-1] * np.vstack([key[:, bins > 25.5].sum(axis=1), [[1] * 12] * 3])
    assert limited.truth.fishing[-1] == pytest.approx(expected, abs=1e-10)
    assert (limited.outcomes()["discards"][0] > 0).tolist() == [True, False, False, False]


def test_a_fleet_that_can_land_nothing_stops_at_the_cap_and_says_so():
    found = fished(retention={"trap": 0}, discard_mortality=0).outcomes()
    assert found["catch"][:, 2] == pytest.approx(0, abs=1e-6)
    assert np.isfinite(found["discards"]).all()
    assert [year for year, doubt in found["warnings"] if doubt.code == "f-cap"] == [0, 1, 2, 3]


CHANGES = {
    "natural_mortality": {"trend": 0.05, "sd": 0.2},
    "weights": {"shifts": [{"factor": 0.8, "first_year": 2002, "stock": "west"}]},
    "maturity": {"trend": 0.2, "ages": [3, 4]},
}


def test_the_biology_changes_as_set_and_the_data_do_not_say_so():
    steady, simulation = fished().truth, fished(future_biology=CHANGES)
    truth, years = simulation.truth, np.arange(1, 5)[:, None, None]
    noise = np.exp(0.2 * 0.5 - 0.2**2 / 2)
    expected = steady.natural_mortality[PAST:] * 1.05**years * noise
    assert truth.natural_mortality[PAST:] == pytest.approx(expected)
    lighter = np.ones((PAST + 4, 2, 1))
    lighter[PAST + 1 :, 1] = 0.8
    assert truth.weights == pytest.approx(steady.weights * lighter)
    assert truth.catch_weights == pytest.approx(steady.catch_weights * lighter[:, FLEET_STOCK])
    assert truth.index_weights == pytest.approx(steady.index_weights * lighter[:, ::-1])
    mature = np.minimum(steady.maturity[PAST:] * 1.2 ** (years * [0, 1, 1]), 1)
    assert truth.maturity[PAST:] == pytest.approx(mature)
    deaths = truth.natural_mortality + total_f(truth.fishing)
    spawners = truth.numbers * np.exp(-SPAWNING * deaths) * truth.weights * truth.maturity
    assert truth.ssb == pytest.approx(spawners.sum(axis=2))
    fixed = [each.outcomes()["fixed_msy"] for each in (simulation, fished())]
    assert np.array_equal(*fixed)


@pytest.mark.parametrize("moving", [False, True])
def test_b0_and_msy_are_those_of_the_changed_stock(moving):
    shift = {"shifts": [{"factor": 1.2, "first_year": 2026}]}
    moves = {
        "structure": "H1",
        "movement": [{"origin": "north", "destination": "south", "rate": 0}],
    }
    changes = {"natural_mortality": shift, "weights": {"trend": -0.01}}
    truth = jack_mackerel(future_biology=changes, **STEADY, **(moves if moving else {}))
    simulation = simulate(truth, [500] * 4, needs=("perfect",))
    s, found = simulation.truth, simulation.outcomes()
    fleets = s.fleets_of(0)
    pattern = s.fishing[-1, fleets] / s.fishing[-1, fleets].sum(axis=0).mean()

    def equilibrium(f):
        deaths = 1.2 * 0.28 + f * pattern.sum(axis=0)
        alive = np.exp(deaths - deaths.cumsum())
        alive[-1] /= 1 - np.exp(-deaths[-1])
        spawning = alive * np.exp(-s.spawning_time * deaths) @ (s.weights * s.maturity)[-1, 0]
        ssb = optimize.brentq(lambda b: curve(s.curves[-1, 0], b) * spawning - b, 1e-3, 1e6)
        catch = f * pattern * s.catch_weights[-1, fleets] * alive * -np.expm1(-deaths) / deaths
        return ssb, catch.sum() * ssb / spawning

    assert found["unfished_ssb"][-1, 0] == pytest.approx(equilibrium(0)[0])
    f_msy = found["fishing_mortality_msy"][-1, 0]
    assert equilibrium(f_msy) == pytest.approx((found["ssb_msy"][-1, 0], found["msy"][-1, 0]))
    assert max(equilibrium(f_msy * x)[1] for x in (0.99, 1.01)) < found["msy"][-1, 0]
    data = simulation.observe(4)
    assert data.perfect.dynamics.outlook(0, []).unfished_ssb == found["unfished_ssb"][-1, 0]
    assert np.array_equal(data.catch_weights[-1], data.catch_weights[0])
    assert data.biology is truth.history.biology


def test_a_stock_that_cannot_replace_itself_is_warned_of():
    shift = {"shifts": [{"factor": 0.01, "first_year": 2004}]}
    found = fished(future_biology={"maturity": shift}).outcomes()
    assert [(year, doubt.code) for year, doubt in found["warnings"]] == [(3, "reference-points")]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"retention": 0.5}, "discard_mortality: give it for 'line'"),
        ({"discard_mortality": {"line": 0.5}}, "give it for 'net'"),
        ({"discard_mortality": {"lines": 0.5}}, "did you mean 'line'"),
        ({"discard_mortality": 30}, "less than or equal to 1"),
        ({"retention": [0.5, 1], "discard_mortality": 1}, "2 values, but the truth has 3 ages"),
        ({"future_biology": {"weights": {"ages": [1, 3]}}}, "not a span within the ages"),
        ({"future_biology": {"weights": {"trend": 2}}}, "less than 0.5"),
        (
            {"future_biology": {"weights": {"shifts": [{"factor": 0, "first_year": 2002}]}}},
            "above 0",
        ),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        started(**settings)


@pytest.mark.parametrize("size", [0.26, 26])
def test_a_minimum_size_without_effect_is_doubted(size):
    truth = jack_mackerel(discard_mortality=0, parameter_uncertainty=False, **STEADY)
    simulation = truth.start(Streams(1, 0), 1, frozenset())
    simulation.advance(Advice(fleet_shares=np.full(4, 0.25), minimum_size=size))
    codes = [doubt.code for _, doubt in simulation.outcomes().get("warnings", ())]
    assert ("doubtful-setting" in codes) == (size < 1)
