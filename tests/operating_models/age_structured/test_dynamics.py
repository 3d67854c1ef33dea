"""How the age-structured truth is fished, recruits and moves."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hcr
import mse
from estimation_models import JJM, PerfectKnowledge
from mse.contracts.advice import Advice
from mse.errors import InputError
from mse.loop import run_replicate
from mse.streams import Streams
from operating_models import AgeStructured
from operating_models.stocks.jack_mackerel.stock import jack_mackerel
from tests.operating_models.age_structured.running import PAST, SHARES, STEADY, lag_one, simulate

EQUATIONS = pytest.mark.parametrize("equation", ["baranov", "pope"])


@functools.cache
def three_stocks(equation):
    return jack_mackerel(structure="H4", catch_equation=equation)


@pytest.mark.kernel
@EQUATIONS
@settings(max_examples=10)
@given(tacs=st.lists(st.floats(0, 1000), min_size=1, max_size=4), replicate=st.integers(0, 99))
def test_the_catch_equals_the_tac(equation, tacs, replicate):
    outcomes = simulate(three_stocks(equation), tacs, replicate).outcomes()
    np.testing.assert_allclose(outcomes["catch"], np.outer(tacs, SHARES), rtol=1e-9, atol=1e-200)


@EQUATIONS
def test_a_tac_beyond_reach_is_capped_and_the_shortfall_stored(equation):
    truth = jack_mackerel(catch_equation=equation, implementation={"max_fishing_mortality": 1.5})
    simulation = simulate(truth, [500, 1e5])
    outcomes = simulation.outcomes()
    assert simulation.truth.total_fishing()[-1].max() == pytest.approx(1.5)
    assert not outcomes["catch_shortfall"][0].any() and outcomes["catch_shortfall"][1].all()
    np.testing.assert_allclose(outcomes["catch"][1] + outcomes["catch_shortfall"][1], 1e5 * SHARES)
    ((year, doubt),) = outcomes["warnings"]
    assert (year, doubt.code) == (1, "f-cap") and "1.5" in doubt


def test_a_shortfall_with_another_cause_is_not_laid_to_the_cap():
    outcomes = simulate(with_zeros("selectivity"), [800]).outcomes()
    assert outcomes["catch_shortfall"].any() and "warnings" not in outcomes


@pytest.mark.parametrize("token", [1e-9, 1e-3, 4.0])
def test_token_catches_leave_reference_points_and_forecasts_as_a_closure_does(token):
    def after(tac):
        simulation = jack_mackerel().start(Streams(1, 0), 3, frozenset({"perfect"}))
        for catch, shares in ((900.0, SHARES), (tac, [0.25] * 4), (tac, [0.25] * 4)):
            simulation.advance(Advice(catch, fleet_shares=np.array(shares)))
        outlook = simulation.observe(3).perfect.dynamics.outlook(0, np.zeros(0))
        return simulation.outcomes()["msy"], outlook.take(outlook.f_at_spr(0.4))[0]

    (msy, advice), (closed_msy, closed_advice) = after(token), after(0.0)
    assert msy == pytest.approx(closed_msy) and msy == pytest.approx(msy[0, 0])
    assert advice == pytest.approx(closed_advice, rel=1e-3)


def test_pope_s_catch_leaves_the_mid_year_numbers():
    truth = simulate(jack_mackerel(catch_equation="pope"), [2000] * 2).truth
    numbers, half = truth.numbers[PAST:, 0], np.exp(-0.28 / 2)
    mid_year = numbers[0] * half
    selectivity, weights = truth.selectivity[PAST], truth.catch_weights[PAST]
    rates = 2000 * SHARES / ((selectivity * weights) @ mid_year)
    left = mid_year * (1 - rates @ selectivity) * half
    np.testing.assert_allclose(numbers[1, 1:], np.append(left[:-2], left[-2:].sum()))


@EQUATIONS
def test_without_noise_no_fishing_settles_at_b0_and_fmsy_at_msy(equation):
    truth = jack_mackerel(catch_equation=equation, **STEADY)
    closed = simulate(truth, [0] * 150, needs=()).outcomes()
    assert closed["ssb"][-1] == pytest.approx(closed["unfished_ssb"][-1], rel=1e-6)
    procedure = mse.Procedure(PerfectKnowledge(), hcr.Fmsy())
    last = {k: v[-1] for k, v in run_replicate(truth, procedure, Streams(1, 0), 150).items()}
    assert last["catch"].sum() == pytest.approx(last["msy"], rel=1e-4)
    assert last["ssb"] == pytest.approx(last["ssb_msy"], rel=1e-4)
    assert last["fishing_mortality"] == pytest.approx(last["fishing_mortality_msy"], rel=1e-4)


@pytest.mark.parametrize("way", [("south", "north"), ("north", "south")])
def test_stocks_that_exchange_fish_settle_at_their_b0_too(way):
    movement = [{"origin": way[0], "destination": way[1], "rate": 0.2}]
    truth = jack_mackerel(structure="H1", movement=movement, **STEADY)
    last = {k: v[-1] for k, v in simulate(truth, [0] * 200, needs=()).outcomes().items()}
    assert last["ssb"] == pytest.approx(last["unfished_ssb"], rel=1e-6)
    closed = jack_mackerel(structure="H1").assessment.reference_points()
    usual = (closed["ssb_msy"] / closed["unfished_ssb"])[:, -1]
    assert last["ssb_msy"] / last["unfished_ssb"] == pytest.approx(usual, rel=0.02)


def recruitment_factors(**recruitment):
    """With a steepness of 1 the curve is flat."""
    truth = jack_mackerel(steepness=1.0, recruitment=recruitment)
    runs = [simulate(truth, [0] * 500, replicate, needs=()).truth for replicate in range(12)]
    return np.concatenate([run.numbers[PAST:, 0, 0] / run.curves["r0"][-1] for run in runs])


def test_recruitment_keeps_its_mean_spread_and_autocorrelation():
    factors = recruitment_factors(sd=0.6, autocorrelation=0.5, bias_correction=True)
    assert factors.mean() == pytest.approx(1, abs=0.045)
    assert np.log(factors).std() == pytest.approx(0.6, abs=0.025)
    assert lag_one(np.log(factors)) == pytest.approx(0.5, abs=0.04)
    uncorrected = recruitment_factors(sd=0.6, autocorrelation=0.5, bias_correction=False)
    assert np.median(uncorrected / factors) == pytest.approx(np.exp(0.18))


def test_shifts_and_warm_years_scale_recruitment():
    def recruits(**changes):
        truth = jack_mackerel(steepness=1.0, **changes)
        return simulate(truth, [0] * 5).outcomes()["recruitment"][:, 0]

    shift = {"shifts": [{"factor": 0.25, "first_year": 2025, "last_year": 2026}]}
    assert recruits(recruitment=shift) / recruits() == pytest.approx([1, 0.25, 0.25, 1, 1])
    warm = {"probability": 0, "years": [2025], "recruitment": 0.5}
    assert recruits(el_nino=warm) / recruits() == pytest.approx([1, 1, 0.5, 1, 1])


def test_implementation_error_keeps_its_mean_and_unreported_catch_is_unseen():
    errors = {"cv": 0.3, "bias": 1.1, "unreported": 0.2}
    truth = jack_mackerel(implementation=errors, sampling={"noise": False})
    outcomes = simulate(truth, [10] * 500, needs=()).outcomes()
    factors = outcomes["observed_catch"] / (10 * SHARES)
    assert factors.mean() == pytest.approx(1.1, abs=0.025)
    assert factors.std() / factors.mean() == pytest.approx(0.3, abs=0.02)
    np.testing.assert_allclose(outcomes["catch"], 1.2 * outcomes["observed_catch"])


def test_selectivity_keeps_varying_around_its_recent_shape():
    truth = simulate(jack_mackerel(selectivity={"sd": 0.2}), [0] * 500, needs=()).truth
    logs = np.log(truth.selectivity[PAST:] / truth.selectivity[PAST - 1])
    contrast = logs[..., -1] - logs[..., 0]  # ages this far apart vary independently
    assert contrast.std() == pytest.approx(0.2 * np.sqrt(2), rel=0.1)
    assert lag_one(contrast.T.ravel()) == pytest.approx(0.7, abs=0.05)
    assert abs(logs.mean()) < 0.03
    np.testing.assert_array_equal(truth.index_selectivity[:, 2], truth.selectivity[:, 1])


@pytest.mark.kernel
def test_movement_by_age_conserves_fish():
    rates = np.linspace(0, 0.55, 12)
    movement = [{"origin": "south", "destination": "north", "rate": rates.tolist()}]
    truth = AgeStructured(
        jack_mackerel(structure="H1").assessment, simulate_history=True, movement=movement
    )
    numbers = simulate(truth, [0, 0]).outcomes()["numbers"]
    south, north = numbers[0] * np.exp(-0.28)
    for stock, alive in enumerate([south * (1 - rates), north + south * rates]):
        np.testing.assert_allclose(numbers[1, stock, 1:], np.append(alive[:-2], alive[-2:].sum()))


@pytest.mark.parametrize(
    ("movement", "message"),
    [
        ([("south", "nort", 0.1)], "did you mean 'north'"),
        ([("south", "south", 0.1)], "both origin and destination"),
        ([("south", "north", [0.1, 0.2])], "2 values, for 12 ages"),
        ([("south", "north", 0.6), ("south", "high_seas", 0.6)], "sum to more than 1"),
    ],
)
def test_impossible_movement_is_refused(movement, message):
    tables = [dict(zip(("origin", "destination", "rate"), row, strict=True)) for row in movement]
    with pytest.raises(InputError, match=message):
        jack_mackerel(structure="H4", movement=tables)


def with_zeros(name):
    """The built-in stock, with nothing but zeros for the far north's fleet in this table."""
    assessment = jack_mackerel().assessment
    dynamics = assessment.dynamics.map_series(np.copy)
    getattr(dynamics, name)[-6:, 2] = 0
    assessment = replace(assessment, dynamics=dynamics)
    return AgeStructured(assessment, simulate_history=True, parameter_uncertainty=False)


FAILURE = {"shifts": [{"factor": 0, "first_year": 2024}]}


@pytest.mark.parametrize(
    ("make", "tac", "shares"),
    [
        (jack_mackerel, 0, SHARES),
        (jack_mackerel, 800, [0, 1, 0, 0]),
        (lambda: jack_mackerel(recruitment=FAILURE), 1e5, SHARES),
        (lambda: jack_mackerel(recruitment=FAILURE, catch_equation="pope"), 1e5, SHARES),
        (lambda: with_zeros("selectivity"), 800, SHARES),
        (lambda: with_zeros("catch_weights"), 800, SHARES),
    ],
    ids=[
        "closure",
        "idle fleets",
        "collapse",
        "collapse at mid-year",
        "no selectivity",
        "no weight",
    ],
)
def test_extremes_give_numbers(make, tac, shares):
    simulation = simulate(make(), [tac] * 40, shares=shares, needs=("compositions", "perfect"))
    for name, values in simulation.outcomes().items():
        assert "index" in name or name == "warnings" or np.isfinite(values).all(), name
    data = simulation.observe(40)
    assert (data.index[PAST:, 1] > 0).all() and ((data.index[PAST:, 2] > 0) == (tac > 0)).all()
    assert np.isfinite(data.catch_ages.proportions).all()
    assert not data.catch_ages.sample_size[data.catch == 0].any()
    assert np.isfinite(data.perfect.dynamics.outlook(0, np.array([tac])).take(0.1)).all()


@pytest.mark.parametrize("case", ["two_stocks", "ages_2_to_12", "mortality_power_ageing"])
def test_a_truth_conditioned_on_a_fit_reproduces_it(case, shared):
    fit = JJM(shared / "jjm" / "cases" / f"{case}.ctl").fit()
    truth = AgeStructured(fit, parameter_uncertainty=False)
    simulation = simulate(truth, [500])
    np.testing.assert_allclose(simulation.outcomes()["historical_ssb"].T, fit.ssb, rtol=1e-12)
    assert simulation.true_history().estimates == fit.estimates
    np.testing.assert_array_equal(simulation.observe(1).index[:-1], fit.observations.index)
    # Data simulated without noise are the fit's predictions, so they leave it no residual.
    exact = replace(truth, simulate_history=True, sampling={"noise": False})
    problem = JJM(shared / "jjm" / "cases" / f"{case}.ctl").likelihood(
        simulate(exact, []).observe(0)
    )
    problem.evaluate(fit.uncertainty.x, np.empty(problem.lower.size))
    parts = problem.assess(fit.uncertainty.x).components
    for name in ("catch", "index", "fleet_ages", "fleet_lengths", "index_lengths"):
        assert parts[name] == pytest.approx(0, abs=1e-8), name


def test_each_replicate_draws_its_own_parameters(shared):
    fit = JJM(shared / "jjm" / "cases" / "selectivity_blocks.ctl").fit()
    truth = AgeStructured(fit)
    draws = [simulate(truth, [], replicate, needs=()).true_history() for replicate in range(200)]
    spread = np.std([draw.ssb for draw in draws], axis=0)
    assert np.median(spread / fit.standard_errors()["ssb"]) == pytest.approx(1, abs=0.12)
    for draw in draws[:3]:
        assert list(draw.estimates) == list(fit.estimates)
        assert draw.estimates["r0"] == pytest.approx(draw.dynamics.curves["r0"][0, 0])
        assert draw.estimates["r0"] != fit.estimates["r0"]


def test_redrawn_recruitment_keeps_the_history_s_f():
    truth = jack_mackerel(redraw_recruitment=True, parameter_uncertainty=False)
    one, other = (simulate(truth, [], replicate).true_history() for replicate in (0, 1))
    assert (one.recruitment != other.recruitment).all()
    np.testing.assert_allclose(one.fishing_mortality, truth.assessment.fishing_mortality)
    with pytest.raises(InputError, match="needs simulate_history"):
        AgeStructured(truth.assessment, redraw_recruitment=True)
