from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from estimation_models import PerfectKnowledge
from hcr import Fmsy
from mse import Advice, InputError, Procedure, Streams
from mse.loop import run_replicate
from operating_models import dorado
from tests.operating_models.monthly.running import STEADY, assert_numbers, outcomes, simulate

pytestmark = pytest.mark.kernel
TRUTH = dorado()


def test_a_season_follows_the_catch_equation_cohort_by_cohort():
    simulation = simulate(TRUTH, Advice(), seasons=1)
    truth, found = simulation.truth, simulation.outcomes()
    numbers, catch = truth.numbers[-1, 0].copy(), np.zeros((12, 2))
    np.testing.assert_array_equal(numbers[3:], truth.numbers[-2, -1, :6])
    for month in range(12):
        ages = month + np.array([0, -1, -2, 12, 11, 10, 24, 23, 22])
        weights = 15 * (1 - np.exp(-(0.25 + (ages + 0.5) / 12 + 0.04))) ** 3
        fishing = found["monthly_effort"][0, month, :, None] * truth.selectivity[month]
        assert not fishing[:, ages < 0].any()
        total = fishing.sum(axis=0) + 1 / 12
        catch[month] = fishing / total * (1 - np.exp(-total)) @ (numbers * weights)
        numbers = np.where(ages < 0, numbers, numbers * np.exp(-total))
    np.testing.assert_allclose(found["monthly_catch"][0], catch)
    assert found["ssb"][0, 0] == pytest.approx(numbers @ weights)
    assert found["monthly_fishing_mortality"].sum() == pytest.approx(found["fishing_mortality"][0])


def test_the_usual_effort_holds_the_stock_at_its_stated_f():
    found = outcomes(dorado(fishing_mortality=0.8, **STEADY))
    np.testing.assert_allclose(found["fishing_mortality"], 0.8)
    np.testing.assert_allclose(found["historical_ssb"], found["ssb"][-1, 0])


@settings(max_examples=25)
@given(
    st.floats(0, 8000),
    st.floats(0, 1),
    st.sets(st.integers(1, 12)),
    st.none() | st.floats(30, 70),
    st.integers(0, 1000),
)
def test_each_fleet_lands_its_share_of_the_tac(tac, share, months, size, replicate):
    shares, months = np.array([share, 1 - share]), tuple(months | {2, 3})
    measures = {"fleet_shares": shares, "open_months": months, "minimum_size": size}
    found = outcomes(TRUTH, 2, replicate, tac=tac, **measures)
    np.testing.assert_allclose(found["catch"], [tac * shares] * 2, rtol=1e-9, atol=1e-200)
    assert not found["monthly_catch"][:, ~np.isin(TRUTH.fishery.months, months)].any()


def test_a_tac_beyond_reach_is_capped_and_the_shortfall_stored():
    simulation = simulate(dorado(implementation={"max_fishing_mortality": 2}), Advice(1e7), 2)
    found, truth = simulation.outcomes(), simulation.truth
    by_cohort = np.einsum("ysf,sfc->yc", found["monthly_effort"], truth.selectivity)
    np.testing.assert_allclose(by_cohort.max(axis=1), 2)
    np.testing.assert_allclose((found["catch"] + found["catch_shortfall"]).sum(axis=1), 1e7)


def test_a_tac_that_changes_within_the_season_counts_what_is_landed():
    shares = np.array([0.9, 0.1])
    for later, expected in ((20_000.0, 20_000.0), (1.0, None)):
        simulation = TRUTH.start(Streams(1, 0), 1, frozenset())
        for advice in [Advice(15e3, fleet_shares=shares)] * 6 + [
            Advice(later, fleet_shares=shares)
        ] * 6:
            simulation.advance(advice)
        catch = simulation.outcomes()["monthly_catch"][0]
        assert catch.sum() == pytest.approx(expected or catch[:6].sum())


def test_no_fishing_settles_at_the_unfished_ssb():
    found = outcomes(dorado(**STEADY), 25, tac=0.0)
    for name in ("unfished_ssb", "dynamic_unfished_ssb"):
        assert found["ssb"][-1] == pytest.approx(found[name][-1], rel=1e-9)
    assert not found["open"].any()


def test_fishing_at_fmsy_settles_at_msy_which_no_other_effort_beats():
    start = outcomes(dorado(**STEADY), 1)
    f_msy, msy = start["fishing_mortality_msy"].item(), start["msy"].item()
    truth = dorado(fishing_mortality=f_msy, **STEADY)
    for level in (0.95, 1.05):
        other = replace(truth, effort=replace(truth.effort, level=level))
        assert outcomes(other, 25)["catch"][-1].sum() < msy
    shares = dict(zip(truth.fishery.fleets, outcomes(truth, 1)["catch"][0] / msy, strict=True))
    procedure = Procedure(PerfectKnowledge(), Fmsy(), allocation=shares)
    found = run_replicate(dorado(**STEADY), procedure, Streams(1, 0), 25)
    assert found["catch"][-1].sum() == pytest.approx(msy, rel=1e-6)
    assert found["fishing_mortality"][-1] == pytest.approx(f_msy, rel=1e-6)
    assert found["ssb"][-1] == pytest.approx(found["ssb_msy"][-1], rel=1e-6)


def test_lognormal_errors_keep_their_means():
    truth = dorado(steepness=1, parameter_uncertainty=False, implementation={"cv": 0.3})
    runs = [outcomes(truth, 200, replicate) for replicate in range(10)]
    recruits, effort = (
        np.concatenate([run[k] for run in runs]) for k in ("recruitment", "monthly_effort")
    )
    assert recruits.mean() == pytest.approx(60_000, rel=0.04)
    assert np.log(recruits).std() == pytest.approx(0.6, rel=0.05)
    assert (effort / truth.assessment.dynamics.usual_effort).mean() == pytest.approx(1, abs=0.012)
    catch = outcomes(truth, 500, tac=100.0, fleet_shares=np.array([0.5, 0.5]))["catch"]
    assert (catch.mean(), catch.std()) == pytest.approx((50, 15), rel=0.08)


def test_an_effort_cap_binds_month_by_month_with_or_without_a_tac():
    usual, free = TRUTH.assessment.dynamics.usual_effort, outcomes(TRUTH)["monthly_effort"]
    capped = outcomes(TRUTH, effort_cap=0.9)["monthly_effort"]
    np.testing.assert_allclose(capped, np.minimum(free, 0.9 * usual))
    found = outcomes(TRUTH, tac=1e7, effort_cap=0.5)
    np.testing.assert_allclose(found["monthly_effort"], [0.5 * usual] * 3)


def test_displaced_effort_moves_into_the_open_months():
    free = outcomes(TRUTH)["monthly_effort"]
    moved = outcomes(dorado(effort={"displacement": 0.25}), open_months=(1, 2, 3, 4, 5, 6))
    expected = free[:, 6:].sum(axis=1) + 0.25 * free[:, :6].sum(axis=1)
    np.testing.assert_allclose(moved["monthly_effort"].sum(axis=1), expected)
    np.testing.assert_array_equal(moved["open"], [[0] * 6 + [1] * 6] * 3)


def test_effort_follows_its_level_and_trend():
    grown = outcomes(dorado(effort={"level": 0.5, "trend": 0.1}))["monthly_effort"]
    ratios = grown / outcomes(TRUTH)["monthly_effort"]
    np.testing.assert_allclose(ratios[:, 4, 0], [0.55, 0.605, 0.6655])


def test_discards_that_all_die_spare_nothing_and_those_that_live_are_not_missed():
    free = outcomes(TRUTH)
    dying = outcomes(dorado(discard_mortality=1), minimum_size=70)
    np.testing.assert_allclose(dying["ssb"], free["ssb"])
    np.testing.assert_allclose(dying["catch"] + dying["dead_discards"], free["catch"])
    living = outcomes(dorado(discard_mortality=0), minimum_size=500)
    np.testing.assert_allclose(living["escapement"], 1)
    assert living["discards"].min() > 0
    assert living["catch"].max() < 1e-6


def test_the_share_that_is_too_short_is_that_of_a_normal_spread_of_lengths():
    truth = dorado(lifespan=1, recruitment_shares=(1,), longline_length=0, discard_mortality=0.4)
    found = outcomes(truth, 1, minimum_size=70)
    mean = 126 * (1 - np.exp(-(0.25 + 6.5 / 12 + 0.04)))  # in January
    lengths = stats.norm(mean, 0.1 * mean)
    killed = 1 - 0.6 * lengths.cdf(70)
    expected = killed * outcomes(truth, 1)["monthly_fishing_mortality"][0, 6]
    assert found["monthly_fishing_mortality"][0, 6] == pytest.approx(expected, rel=1e-3)
    january = outcomes(truth, 1, minimum_size=70, open_months=(1,))
    discarded = january["discards"][0, 0] / (january["discards"] + january["catch"])[0, 0]
    by_weight = lengths.expect(lambda length: length**3, lb=0, ub=70) / lengths.moment(3)
    assert discarded == pytest.approx(by_weight, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({}, {"open_months": ()}),
        ({}, {"tac": 1e4, "open_months": ()}),
        ({}, {"tac": 1e4, "effort_cap": 0.0}),
        ({}, {"tac": 1e4, "minimum_size": 1e4}),
        ({}, {"tac": 1e4, "fleet_shares": np.array([1.0, 0.0])}),
        ({"availability": (0,) * 6 + (1,) * 6}, {"tac": 1e4}),
        ({"implementation": {"max_fishing_mortality": 30}}, {"tac": 1e12}),
        ({"effort": {"level": 100}}, {}),
        ({"recruitment": {"shifts": [{"factor": 0, "first_year": 2024}]}}, {"tac": 1e4}),
        ({"seasons": 1, "lifespan": 1, "recruitment_shares": (1,)}, {}),
    ],
)
def test_closures_and_collapses_give_numbers(options, advice):
    needs = "months", "compositions", "perfect", "shortcut"
    simulation = simulate(dorado(**options), Advice(**advice), 8, needs=needs)
    assert_numbers(simulation.outcomes())
    data = simulation.observe(90)
    for values in (data.catch, data.catch_lengths.proportions, data.perfect.ssb, data.shortcut.ssb):
        assert np.isfinite(values).all()


def test_draws_do_not_depend_on_the_horizon_or_the_advice():
    truth = dorado(steepness=1)
    short, long = outcomes(truth, 3), outcomes(truth, 6)
    for name, values in short.items():
        np.testing.assert_array_equal(long[name][: len(values)], values, name)
    np.testing.assert_allclose(outcomes(truth, 3, tac=10.0)["recruitment"], short["recruitment"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"availability": (1, 1)}, "availability"),
        ({"recruitment_shares": (0.5, 0.2)}, "sum to 0.7"),
        ({"fishing_mortality": 7, "steepness": 0.5}, "cannot be held"),
        ({"longline_effort": (0,) * 12}, "there is none"),
        ({"simulate_history": False}, "no real data"),
        ({"effort": {"displacment": 1}}, "did you mean 'displacement'"),
        ({"sampling": {"ageing_error_sd": 1}}, "no age samples"),
        ({"sampling": {"index": {"lag": 9}}}, "at most 8 years"),
    ],
)
def test_a_setting_that_cannot_act_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        dorado(**options)


def test_the_size_of_the_stock_differs_between_replicates_unless_told_not_to():
    def unfished(truth, count):
        histories = (
            truth.start(Streams(1, k), 0, frozenset()).true_history() for k in range(count)
        )
        return np.array([each.dynamics.production.unfished_ssb for each in histories])

    fixed = unfished(dorado(seasons=1, parameter_uncertainty=False), 3)
    assert np.ptp(fixed) == 0
    ratios = unfished(dorado(seasons=1), 300) / fixed[0]
    assert (ratios.mean(), ratios.std()) == pytest.approx((1, 0.2), abs=0.03)


def test_a_curve_through_the_median_leaves_the_mean_recruits_as_they_were():
    mean, median = (
        dorado(steepness=1, recruitment={"bias_correction": each}) for each in (True, False)
    )
    assert (mean.assessment.curve_through, median.assessment.curve_through) == ("mean", "median")
    first, second = outcomes(mean), outcomes(median)
    np.testing.assert_allclose(second["recruitment"], first["recruitment"])
    np.testing.assert_allclose(second["unfished_ssb"], first["unfished_ssb"] * np.exp(-0.18))


@pytest.mark.parametrize(
    ("limits", "capped"),
    [({}, True), ({"effort_cap": 0.5}, False), ({"open_months": ()}, False)],
)
def test_only_the_cap_on_f_is_warned_of_when_a_tac_is_not_taken(limits, capped):
    found = outcomes(TRUTH, 2, tac=1e7, **limits)
    assert (found["catch_shortfall"].sum(axis=1) > 0).all()
    said = [(season, warning.code) for season, warning in found.get("warnings", [])]
    assert said == [(0, "f-cap"), (1, "f-cap")] * capped


@pytest.mark.parametrize(("tac", "months"), [(0, 0), (1e-6, 0), (5000, 12)])
def test_a_token_tac_is_caught_but_opens_no_month(tac, months):
    found = simulate(dorado(), Advice(tac), 1).outcomes()
    assert (found["open"].sum(), found["catch"].sum()) == pytest.approx((months, tac))


@pytest.mark.parametrize(("size", "codes"), [(0.55, ["doubtful-setting"]), (55, [])])
def test_a_minimum_size_without_effect_is_doubted(size, codes):
    found = outcomes(TRUTH, 1, minimum_size=size)
    assert [doubt.code for _, doubt in found.get("warnings", ())] == codes
