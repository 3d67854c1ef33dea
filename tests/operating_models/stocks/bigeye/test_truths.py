"""What must hold of every truth that bigeye is simulated with."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from estimation_models import DelayDifference, PerfectKnowledge, SurplusProduction
from hcr import ConstantCatch, Fmsy, IOTCBigeye
from mse import Advice, InputError, Procedure, Streams
from mse.loop import run_replicate
from operating_models import bigeye, condition
from tests.bigeye_data import noisy

KINDS = ["age-structured", "delay-difference", "production"]
STEADY = {"recruitment": {"sd": 0}, "parameter_uncertainty": False}
every_kind = pytest.mark.parametrize("kind", KINDS)


@functools.cache
def production_fit():
    return SurplusProduction().fit(bigeye(dynamics="delay-difference").history)


def truth(kind, **settings):
    if kind == "production":
        return condition(production_fit(), simulate_history=True, **settings)
    return bigeye(dynamics=kind, **settings)


def simulate(model, tacs, shares=(0.6, 0.4), replicate=0):
    simulation = model.start(Streams(1, replicate), len(tacs), frozenset())
    for tac in tacs:
        simulation.advance(Advice(float(tac), fleet_shares=np.array(shares)))
    return simulation


def run(model, procedure, years):
    return run_replicate(model, procedure, Streams(1, 0), years, (Exception,))


@every_kind
def test_the_catch_is_the_tac_until_f_is_capped(kind):
    outcomes = simulate(truth(kind), [50_000, 70_000, 1e8]).outcomes()
    np.testing.assert_allclose(outcomes["catch"][:2], [[30_000, 20_000], [42_000, 28_000]])
    assert not outcomes["catch_shortfall"][:2].any()
    assert [(year, doubt.code) for year, doubt in outcomes["warnings"]] == [(2, "f-cap")]
    assert 0 < outcomes["catch"][2].sum() < 5e6 and outcomes["fishing_mortality"].max() <= 3
    np.testing.assert_allclose(outcomes["catch"][2] + outcomes["catch_shortfall"][2], [6e7, 4e7])


@every_kind
def test_no_fishing_settles_at_the_unfished_stock(kind):
    outcomes = simulate(truth(kind, **STEADY), [0] * 120).outcomes()
    for name in ("unfished_ssb", "dynamic_unfished_ssb"):
        assert outcomes["ssb"][-1] == pytest.approx(outcomes[name][-1], rel=1e-4)


@every_kind
def test_fishing_at_fmsy_settles_at_msy(kind):
    last = {
        name: np.sum(values[-1])
        for name, values in run(
            truth(kind, **STEADY), Procedure(PerfectKnowledge(), Fmsy()), 100
        ).items()
        if name in ("catch", "msy", "ssb", "ssb_msy", "fishing_mortality", "fishing_mortality_msy")
    }
    assert last["catch"] == pytest.approx(last["msy"], rel=1e-3)
    assert last["ssb"] == pytest.approx(last["ssb_msy"], rel=1e-3)
    assert last["fishing_mortality"] == pytest.approx(last["fishing_mortality_msy"], rel=1e-3)


@pytest.mark.parametrize("kind", KINDS[:2])
def test_lognormal_errors_keep_their_mean(kind):
    fixed = {"steepness": 1, "parameter_uncertainty": False, "past_recruitment": "curve"}
    mean = {"bias_correction": True}
    errors = {"recruitment": {"autocorrelation": 0, **mean}, "implementation": {"cv": 0.3}}
    varied = truth(kind, sampling=mean, **errors, **fixed)
    exact = replace(varied, sampling=replace(varied.sampling, noise=False))
    outcomes, expected = (simulate(model, [10_000] * 3000).outcomes() for model in (varied, exact))
    on_curve = outcomes["historical_recruitment"][0, 0]
    assert outcomes["recruitment"].mean() == pytest.approx(on_curve, rel=0.025)
    assert np.log(outcomes["recruitment"]).std() == pytest.approx(0.4, rel=0.05)
    assert outcomes["catch"].sum(axis=1).mean() == pytest.approx(10_000, rel=0.015)
    errors = outcomes["observed_index"] / expected["observed_index"]
    assert (errors.mean(), np.log(errors).std()) == pytest.approx((1, 0.15), abs=0.01)


@pytest.mark.parametrize(
    "estimator", [DelayDifference(), DelayDifference(conditioning="catch"), SurplusProduction()]
)
def test_a_conditioned_truth_reproduces_its_fit(estimator):
    data = replace(noisy(recruits=True), index_cv=np.full((40, 2), 0.2))
    fit = estimator.fit(data)
    simulation = simulate(condition(fit, parameter_uncertainty=False), [1e5], shares=[1.0])
    outcomes = simulation.outcomes()
    np.testing.assert_array_equal(outcomes["historical_ssb"], fit.ssb.T)
    np.testing.assert_array_equal(outcomes["historical_fishing_mortality"], fit.fishing_mortality.T)
    np.testing.assert_array_equal(simulation.observe(1).index[:40], data.index)
    assert simulation.true_history().estimates.items() >= fit.estimates.items()
    settings = {"simulate_history": True, "sampling": {"noise": False}, **STEADY}
    simulated = simulate(condition(fit, **settings), []).observe(0)
    fitted = np.where(data.index > 0, fit.dynamics.predict(data).index, np.nan)
    np.testing.assert_allclose(simulated.index, fitted)


@every_kind
@pytest.mark.parametrize(
    ("tacs", "shares"),
    [([0] * 5, (0.6, 0.4)), ([1e9] * 150 + [0] * 3, (0.6, 0.4)), ([9e4] * 5, (0.0, 1.0))],
    ids=["closure", "collapse", "idle fleet"],
)
def test_extremes_give_numbers(kind, tacs, shares):
    outcomes = simulate(truth(kind), tacs, shares).outcomes()
    outcomes.pop("warnings", None)
    cpue = outcomes.pop("observed_index")[:, 0]
    np.testing.assert_array_equal(cpue > 0, shares[0] * np.array(tacs) > 0)
    for name, values in outcomes.items():
        assert np.isfinite(values).all() and values.min() >= 0, name


@every_kind
@pytest.mark.parametrize(
    "index",
    [{"missing_years": (2000, 2023)}, {"every": 2}, {"last_year": 2015}, {"continues": False}],
    ids=str,
)
def test_procedures_work_with_gaps_in_cpue(kind, index):
    model = truth(kind, sampling={"index": index})
    for procedure in (
        Procedure(DelayDifference(), Fmsy(0.5)),
        Procedure(SurplusProduction(), IOTCBigeye()),
    ):
        outcomes = run(model, procedure, 4)
        assert not outcomes["fit_status"].any() and np.isnan(outcomes["observed_index"]).any()


@every_kind
def test_one_index_value_is_a_failed_fit_and_the_tac_stays(kind):
    model = truth(kind, sampling={"index": {"last_year": 1979}})
    procedure = Procedure(DelayDifference(), Fmsy())
    outcomes = run_replicate(model, procedure, Streams(1, 0), 2)
    assert "too few rows" in outcomes["failure_reason"][0]
    assert outcomes["tac"] == pytest.approx([90_000] * 2)
    assert run(model, Procedure(None, ConstantCatch(5e4)), 1)["catch"].sum() == pytest.approx(9e4)


@every_kind
def test_the_true_error_is_apart_from_the_reported_one(kind):
    def observed(**index):
        return simulate(truth(kind, sampling={"index": index}), [9e4]).observe(1)

    usual, noisier, told_more = observed(), observed(cv=0.5), observed(reported_cv=0.5)
    assert (noisier.index != usual.index).all() and (noisier.index_cv == usual.index_cv).all()
    assert (told_more.index == usual.index).all() and (told_more.index_cv == 0.5).all()


@every_kind
def test_a_longer_run_starts_as_the_shorter_one(kind):
    short, long = (simulate(truth(kind), [9e4] * years, replicate=3).observe(2) for years in (2, 9))
    np.testing.assert_array_equal(short.index, long.index)


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        ("delay-difference", {"juvenile_shift": True}, "juvenile_shift: .* has no ages"),
        ("delay-difference", {"selectivity": {"sd": 0.1}}, "selectivity: .* has no ages"),
        ("delay-difference", {"sampling": {"sample_scale": 2}}, "no age or length samples"),
        ("delay-difference", {"sampling": {"index": {"timing": 0.5}}}, "no time within the year"),
        ("production", {"el_nino": {}}, "has no recruits"),
        ("age-structured", {"simulate_history": False}, "has no real data"),
        ("age-structured", {"steepnes": 0.7}, "unknown key 'steepnes'"),
    ],
)
def test_a_setting_without_effect_is_refused(kind, settings, message):
    with pytest.raises(InputError, match=message):
        truth(kind, **settings)
