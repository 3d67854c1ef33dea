import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hcr
from mse import InputError, Observations, Situation

NAN = np.nan


def situation(index, last_tac=100.0, names=None):
    index = np.array(index, float).reshape(len(index), -1)
    data = Observations(
        years=2000 + np.arange(len(index)),
        fleets=("fleet",),
        catch=np.ones((len(index), 1)),
        indices=names or tuple("abc"[: index.shape[1]]),
        index=index,
    )
    return Situation(
        year=2001 + len(index),
        observations=data,
        assessment=None,
        last_tac=last_tac,
        fleet_shares=np.ones(1),
        interim_catches=np.zeros((0, 1)),
    )


def at_level(rule, level, **settings):
    indicator = hcr.Indicator(base_years=(2000, 2000), years=1)
    return rule(indicator=indicator, **settings)(situation([1.0, level])).tac


def test_the_indicator_averages_indices_and_then_years():
    table = [[2, 10], [4, 30], [6, NAN], [3, 40]]
    rule = hcr.IndexProportional(1, indicator=hcr.Indicator(base_years=(2000, 2001), years=2))
    advice = rule(situation(table))
    assert advice.tac == pytest.approx((6 / 3 + (3 / 3 + 40 / 20) / 2) / 2)
    assert advice.steps["missing in 2002"] == "b"


def test_the_default_base_is_the_first_five_values():
    series = [NAN, 1, 2, NAN, 3, 4, 5, 60]
    assert hcr.IndexProportional(1, indicator=hcr.Indicator(years=1))(situation(series)).tac == 20


def test_an_index_without_a_base_is_named_or_refused():
    table, base = [[1, NAN], [2, 9]], {"base_years": (2000, 2000), "years": 1}
    advice = hcr.IndexProportional(1, indicator=hcr.Indicator(**base))(situation(table))
    assert (advice.tac, advice.steps["left out, with no base level"]) == (2, "b")
    named = hcr.Indicator(indices=("A", "b"), **base)
    with pytest.raises(InputError, match="no value from 2000 to 2000 for: b"):
        hcr.IndexProportional(1, indicator=named)(situation(table))


def test_no_recent_value_is_a_failure_and_not_the_minimum_catch():
    with pytest.raises(ValueError, match="no index has a value in the last 3 years"):
        hcr.IndexHockeyStick(minimum=5, target=9)(situation([1, NAN, NAN, NAN]))


@pytest.mark.parametrize(
    ("level", "stick", "ramp"),
    [
        (0.0, 100, 100),
        (0.5, 100, 100),
        (1.0, 300, 100 + 400 * 0.5**2.5),
        (1.5, 500, 500),
        (3.5, 500, 500 * (0.2 + 0.8 * 3) ** 0.6),
    ],
)
def test_the_curves(level, stick, ramp):
    shape = {"minimum": 100, "limit": 0.5, "trigger": 1.5, "target": 500}
    assert at_level(hcr.IndexHockeyStick, level, **shape) == pytest.approx(stick)
    assert at_level(hcr.IndexPowerRamp, level, **shape) == pytest.approx(ramp)


def test_the_target_rule():
    assert at_level(hcr.IndexTarget, 0.5, target=2.0) == pytest.approx(50)
    assert at_level(hcr.IndexTarget, 3.0, gain=1, reference_tac=7) == pytest.approx(21)


@pytest.mark.parametrize(("rate", "tac"), [(0.1, 120), (-0.1, 70), (0, 100), (-0.5, 0)])
def test_the_slope_rule_with_a_gap(rate, tac):
    series = np.exp(rate * np.arange(8))
    series[-2] = NAN
    assert hcr.IndexSlope(2, gain_down=3)(situation(series)).tac == pytest.approx(tac)


@given(st.lists(st.floats(0.01, 100), min_size=6, max_size=6), st.floats(1e-6, 1e6))
def test_the_unit_of_an_index_does_not_matter(series, unit):
    table = np.column_stack([series, series[::-1]])
    for rule in (hcr.IndexPowerRamp(target=10), hcr.IndexSlope(), hcr.IndexTarget()):
        scaled = rule(situation(table * [unit, 1])).tac
        assert scaled == pytest.approx(rule(situation(table)).tac, abs=1e-9)


@given(st.floats(0, 1e4), st.floats(1, 1e3))
def test_change_limits_hold(wanted, last):
    advice = hcr.ConstantCatch(wanted, max_decrease=0.15, max_increase=0.2)(situation([1], last))
    assert advice.tac == pytest.approx(np.clip(wanted, 0.85 * last, 1.2 * last))
    assert advice.unconstrained_tac == wanted


def test_floors_and_caps_override_change_limits_and_a_closure_can_end():
    limits = {"max_decrease": 0.1, "max_increase": 0.1}
    assert hcr.ConstantCatch(0, max_tac=50, **limits)(situation([1])).tac == 50
    assert hcr.ConstantCatch(500, min_tac=200, **limits)(situation([1])).tac == 200
    assert hcr.ConstantCatch(500, **limits)(situation([1], 0.0)).tac == 500


@pytest.mark.parametrize(
    ("table", "base_years", "warning"),
    [
        ([[1, 1]] * 5 + [[1, NAN]] * 2, (2000, 2001), None),
        ([[1, 1]] * 4 + [[1, NAN]] * 3, None, None),
        ([[1, 1]] * 4 + [[1, NAN]] * 3, (2000, 2001), "stale-data: 'b' ends in 2003"),
        ([[1, 1]] * 5 + [[NAN, NAN]] * 2, None, "stale-data: The data run to 2006, but"),
        ([[1, NAN]] * 2 + [[1, 1]] * 5, (2000, 2001), "unused-data: Left out"),
        ([[1, 1]] + [[1, NAN]] * 6, (2002, 2003), None),
        ([[1, 1]] * 7, (1999, 2003), "doubtful-setting: The base years are 1999 to 2003"),
        ([[1, 1]] * 7, (2003, 2007), "doubtful-setting: The base years are 2003 to 2007"),
    ],
)
def test_the_indicator_warns(table, base_years, warning):
    rule = hcr.IndexProportional(1, indicator=hcr.Indicator(base_years=base_years))
    found = [f"{each.code}: {each}" for each in rule(situation(table)).warnings]
    assert [text[: len(warning or "")] for text in found] == [warning] * bool(warning)


def test_a_factor_given_as_the_largest_rise_is_questioned():
    (warning,) = hcr.ConstantCatch(max_increase=1.15)(situation([1])).warnings
    assert warning == "max_increase allows a rise of 115%; for 15%, write 0.15."


def test_the_position_is_a_share_of_the_distance_from_limit_to_trigger():
    assert at_level(hcr.IndexHockeyStick, 1.0, limit=0.5, trigger=2.5, target=80) == 20


def test_a_target_slope_is_taken_from_the_slope():
    advice = hcr.IndexSlope(2, target_slope=0.04)(situation(np.exp(0.1 * np.arange(6))))
    assert advice.tac == pytest.approx(112)


def test_an_old_closure_or_an_old_index_is_no_recent_one():
    given = situation([1, 1, 1, 1, NAN, NAN, NAN])
    given.observations.catch[3] = 0
    with pytest.raises(ValueError, match="no index has a value"):
        hcr.IndexProportional(1)(given)
    table = [[1, NAN]] * 3 + [[1, 1]] + [[1, NAN]] * 3
    rule = hcr.IndexProportional(1, indicator=hcr.Indicator(base_years=(2000, 2001)))
    assert not rule(situation(table)).warnings


@pytest.mark.parametrize(
    "rule", [hcr.IndexTarget(100), hcr.IndexHockeyStick(trigger=100, target=9)]
)
def test_a_level_far_above_the_indicator_is_questioned(rule):
    assert "aims at an indicator of 100" in rule(situation([1] * 8)).warnings[0]
    assert not rule(situation([1] * 5 + [40] * 3)).warnings
