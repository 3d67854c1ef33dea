"""What a truth takes from its fit, and which data go on when fleets stop fishing."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from estimation_models import IFOP, JJM, DelayDifference
from mse.contracts.observations import Compositions
from mse.running.fingerprint import describe
from mse.warnings import Doubt
from operating_models import Sampling, bigeye, condition, jack_mackerel
from operating_models.observation.design import plan_sampling
from tests.bigeye_data import noisy
from tests.operating_models.age_structured.running import PAST, SHARES, simulate


@functools.cache
def plain_fit():
    data = replace(noisy(), index_cv=np.full((40, 1), 0.15))
    return replace(DelayDifference().fit(data), warnings=())


def fit_with(**data):
    return replace(plain_fit(), observations=replace(plain_fit().observations, **data))


def codes(truth):
    return [doubt.code for doubt in truth.fishery.warnings]


@pytest.mark.parametrize(
    ("through", "told", "corrected"),
    [("median", None, False), ("mean", None, True), ("median", True, True), ("mean", False, False)],
)
def test_a_truth_follows_its_fit_s_curve_unless_told_otherwise(through, told, corrected):
    def recruits(**settings):
        fit = replace(plain_fit(), curve_through=through)
        truth = condition(
            fit, recruitment={"autocorrelation": 0, "bias_correction": told} | settings
        )
        return truth, simulate(truth, [1e4], shares=[1]).outcomes()["recruitment"][0, 0]

    (truth, found), (_, around_median) = recruits(sd=0.6), recruits(sd=0.6, bias_correction=False)
    assert describe(truth)["recruitment"]["bias_correction"] is corrected
    assert found / around_median == pytest.approx(np.exp(-0.18) if corrected else 1)


def test_a_fit_without_uncertainty_gives_one_history_and_says_so():
    fit = replace(plain_fit(), uncertainty=None)
    assert describe(condition(fit))["parameter_uncertainty"] is False
    assert codes(condition(fit)) == ["no-standard-errors"]
    assert codes(condition(fit, parameter_uncertainty=False)) == codes(condition(plain_fit())) == []


def test_the_truth_passes_on_its_fit_s_warnings_and_its_data_do_not():
    fit = fit_with(warnings=(Doubt("unread-column", "A column."),), life_history={"rho": 0.9})
    truth = condition(replace(fit, warnings=(Doubt("at-bound", "A bound."),)))
    assert codes(truth) == ["unread-column", "at-bound"]
    data = simulate(truth, [1e4], shares=[1]).observe(1)
    assert not data.warnings and data.life_history["rho"] == 0.9


@pytest.mark.parametrize("cv", [None, np.full((40, 1), np.nan)])
def test_an_assumed_cv_is_told(cv):
    (doubt,) = condition(fit_with(index_cv=cv)).fishery.warnings
    assert doubt.code == "assumed-value" and "0.2" in doubt and "sampling.indices.cpue.cv" in doubt
    assert not codes(condition(fit_with(index_cv=cv), sampling={"index": {"cv": 0.3}}))


def seen(truth, tacs, shares):
    """The indices with a value in the last year, and the warnings."""
    simulation = simulate(truth, tacs, shares=shares)
    data = simulation.observe(len(tacs))
    np.testing.assert_array_equal(data.index[-1] > 0, data.index_cv[-1] > 0)
    names = {name for name, value in zip(data.indices, data.index[-1], strict=True) if value > 0}
    return names, simulation.outcomes().get("warnings", [])


@pytest.mark.parametrize(
    ("tac", "shares", "fishing"),
    [
        (0, SHARES, []),
        (1e-6, SHARES, []),
        (0.1, SHARES, []),
        (50, SHARES, [0, 1, 2, 3]),
        (800, [0.2, 0, 0.8, 0], [0, 2]),
        (800, [0, 1 - 1e-9, 1e-9, 0], [1]),
    ],
)
def test_an_idle_fleet_gives_no_cpue_and_no_samples_but_surveys_go_on(tac, shares, fishing):
    truth = jack_mackerel(sampling={"indices": {"peru_acoustic": {"continues": True}}})
    cpue = {1: "chile_cpue", 2: "peru_cpue", 3: "offshore_cpue"}
    expected = {"acoustic_north", "peru_acoustic", *(cpue[k] for k in fishing if k)}
    assert seen(truth, [tac], shares) == (expected, [])
    data = simulate(truth, [tac], shares=shares).observe(1)
    for table in ("proportions", "sample_size"):
        both = [getattr(s, table)[-1].reshape(4, -1) for s in (data.catch_ages, data.catch_lengths)]
        assert np.flatnonzero(np.hstack(both).any(axis=1)).tolist() == fishing
    assert data.index_ages.sample_size[-1, 1] == 15


@pytest.mark.parametrize("kind", ["age-structured", "delay-difference"])
def test_cpue_returns_with_its_fleet_and_keeps_its_own_errors(kind):
    def errors(tacs):
        truths = (bigeye(dynamics=kind, sampling={"noise": noise}) for noise in (True, False))
        return np.divide(
            *(simulate(t, tacs, shares=[0.5, 0.5]).observe(3).index[-3:, 0] for t in truths)
        )

    np.testing.assert_allclose(errors([9e4, 0, 9e4]), errors([9e4] * 3) * [1, np.nan, 1])
    assert seen(bigeye(dynamics=kind), [9e4], [0, 1]) == (set(), [])


def two_fleets(name, **settings):
    catch = plain_fit().observations.catch * [0.5, 0.5]
    fit = fit_with(indices=(name,), fleets=("catch_trawl", "catch_line"), catch=catch)
    return condition(fit, sampling={"index": settings})


@pytest.mark.parametrize(
    ("name", "settings", "in_closure", "without_trawl", "guessed"),
    [
        ("Acoustic", {}, True, True, ""),
        ("trawl_survey", {}, True, True, ""),
        ("cpue_trawl", {}, False, False, ""),
        ("line_CPUE", {}, False, True, ""),
        ("cpue", {}, False, True, "without trawl"),
        ("abundance", {}, False, True, "in closure, without trawl"),
        ("abundance", {"cpue_of": []}, True, True, ""),
        ("abundance", {"cpue_of": "*"}, False, True, ""),
        ("survey", {"cpue_of": "catch_trawl"}, False, False, ""),
    ],
)
def test_a_guess_at_whose_cpue_it_is_is_told_only_where_it_matters(
    name, settings, in_closure, without_trawl, guessed
):
    truth = two_fleets(name, **settings)
    assert seen(truth, [1e4], [0.5, 0.5]) == ({name}, [])
    cases = ("in closure", [0], in_closure), ("without trawl", [1e4], without_trawl)
    for case, tacs, goes_on in cases:
        names, warnings = seen(truth, tacs, [0, 1])
        assert bool(names) == goes_on
        assert [(y, doubt.code) for y, doubt in warnings] == [(0, "assumed-value")] * (
            case in guessed
        )


def closed_for(years, name):
    """A history that ends in a closure, through which the index has values."""
    fit, is_open = plain_fit(), np.arange(40) < 40 - years
    dynamics = replace(fit.dynamics, fishing_mortality=fit.dynamics.fishing_mortality * is_open)
    fit = fit_with(indices=(name,), catch=fit.observations.catch * is_open[:, None])
    return replace(fit, dynamics=dynamics, uncertainty=None)


def test_a_simulated_history_has_no_cpue_in_its_closures():
    truth = condition(closed_for(6, "cpue"), simulate_history=True)
    data, real = simulate(truth, []).observe(0), truth.history.index > 0
    assert real[34:].any() and np.isnan([data.index[34:], data.index_cv[34:]]).all()
    np.testing.assert_array_equal(data.index[:34] > 0, real[:34])


def test_an_index_that_has_outlasted_a_closure_is_a_survey():
    assert seen(condition(closed_for(2, "abundance")), [0], [1]) == ({"abundance"}, [])


def test_a_fishery_that_was_closed_for_long_reopens_with_its_shares_and_its_cpue():
    fit = closed_for(6, "cpue")
    catch = fit.observations.catch
    data = replace(
        fit.observations,
        fleets=("a", "b"),
        catch=catch * [0.75, 0.25] + 1e-3,
        index=np.where(catch > 0, fit.observations.index, np.nan),
    )
    truth = condition(replace(fit, observations=data))
    assert truth.fishery.fleet_shares[0] / truth.fishery.fleet_shares[1] == pytest.approx(3)
    assert seen(truth, [1e4], [0.75, 0.25])[0] == {"cpue"}


def test_samples_keep_their_own_rhythm_and_their_survey_s():
    history = jack_mackerel().history.map_series(np.copy)
    history.index[history.years % 2 == 1, 1] = np.nan
    history.index_ages.sample_size[history.years % 2 == 1, 1] = 0
    history.catch_ages.sample_size[history.years % 3 != 1, 0] = 0

    def sampled(kind, source, history=history, **sampling):
        design = plan_sampling(history, Sampling(**sampling), 7, PAST)
        return (2024 + np.flatnonzero(design.sample_sizes[kind][PAST:, source])).tolist()

    assert sampled("catch_ages", 0) == [2026, 2029]
    assert (
        sampled("index_ages", 1)
        == sampled("index_ages", 1, index={"every": 2})
        == [2024, 2026, 2028, 2030]
    )
    assert sampled("index_ages", 1, index={"every": 1}) == list(range(2024, 2031))
    sizes = history.index_ages.sample_size * (history.years % 4 == 2)[:, None]
    seldom = replace(history, index_ages=Compositions(history.index_ages.proportions, sizes))
    assert sampled("index_ages", 1, seldom) == [2026, 2030]


@pytest.mark.parametrize(
    ("control", "surveys"),
    [
        ("2012/mod6a", {"Peru_Acoustic"}),
        ("2023/config/h1_1.07", {"Chile_AcousN"}),
        ("2026/config/h1_1.06", {"Chile_AcousN"}),
    ],
)
def test_only_surveys_outlast_a_closure_of_the_real_fishery(shared, control, surveys):
    fit = JJM(shared / "jjm" / f"{control}.ctl").fit()
    truth = condition(fit, parameter_uncertainty=False)
    assert truth.recruitment.bias_correction is False
    assert seen(truth, [0], SHARES) == (surveys, [])
    assert seen(truth, [400], SHARES)[0] > surveys | {"Chile_CPUE"}


def test_a_truth_from_the_ifop_model_loses_its_cpue_too():
    truth = condition(
        IFOP().fit(simulate(jack_mackerel(), []).observe(0)), parameter_uncertainty=False
    )
    assert seen(truth, [0], SHARES) == ({"acoustic_north"}, [])
