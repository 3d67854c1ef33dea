"""What holds in simulated years: means of named years, caps on effort, and shifts that recur."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import mse
from hcr import ConstantCatch
from mse.loop import run_replicate
from operating_models import AgeStructured, SelectivityVariation, Shift, jack_mackerel_2025

STREAMS, PAST = mse.Streams(0, 1), 56


def fished(truth, tac, years=3):
    simulation = truth.start(STREAMS, years, frozenset())
    for _ in range(years):
        simulation.advance(mse.Advice(tac, fleet_shares=np.full(4, 0.25)))
    return simulation


def test_the_arithmetic_mean_of_curves_that_peak_at_one():
    history = np.array([[9.0, 9], [1, 2], [3, 1], [7, 7]])
    variation = SelectivityVariation(sd=0, years=(1998, 1999), mean="arithmetic")
    found = variation.project(STREAMS, "fleet", history, 2001, 2)
    mean = np.array([(1 / 2 + 1) / 2, (1 + 1 / 3) / 2])
    np.testing.assert_allclose(found, [mean / mean.mean() * 1.75] * 2)


def test_mean_weights_hold_in_the_truth_and_are_reported():
    fit = jack_mackerel_2025().assessment
    trend = np.linspace(1, 2, PAST)[:, None, None]
    heavier = {
        key: getattr(fit.dynamics, key) * trend for key in ("catch_weights", "index_weights")
    }
    fit = replace(
        fit,
        dynamics=replace(fit.dynamics, **heavier),
        observations=replace(fit.observations, **heavier),
        uncertainty=None,
    )
    simulation = fished(AgeStructured(fit, weight_years=(1970, 1972)), 100)
    for key, weights in heavier.items():
        for holder in (simulation.truth, simulation.observe(3)):
            np.testing.assert_allclose(getattr(holder, key)[PAST - 1 :], weights[[-1, 1, 1, 1]])


@pytest.mark.parametrize("equation", ["baranov", "pope"])
@pytest.mark.parametrize("by_fleet", [False, True])
def test_effort_stops_at_a_multiple_of_a_years(by_fleet, equation):
    cap = {"multiple": 1.5, "year": 2020, "by_fleet": by_fleet}
    truth = jack_mackerel_2025(implementation={"effort_cap": cap}, catch_equation=equation)
    simulation = fished(truth, 1e5)
    fishing = simulation.truth.fishing
    effort = fishing.max(axis=2) if by_fleet else fishing.sum(axis=1).max(axis=1)
    if by_fleet and equation == "pope":  # fleets then add up as fractions that are taken
        taken = fishing[PAST:] * special.exprel(-fishing[PAST:].sum(axis=1, keepdims=True))
        effort[PAST:] = -np.log1p(-taken.max(axis=2))
    np.testing.assert_allclose(effort[PAST:], [1.5 * effort[50]] * 3, rtol=1e-6)
    assert ["effort_cap" in text for _, text in simulation.outcomes()["warnings"]] == [True] * 3
    assert "warnings" not in fished(truth, 1).outcomes()


@pytest.mark.parametrize(
    "settings",
    [
        {"selectivity": {"years": (2020, 2026)}},
        {"weight_years": (2021, 2020)},
        {"implementation": {"effort_cap": {"multiple": 3, "year": 2030}}},
    ],
)
def test_years_outside_the_history_are_refused(settings):
    with pytest.raises(mse.InputError, match="1970 to 2025"):
        jack_mackerel_2025(**settings)


def test_a_shift_that_recovers_and_recurs():
    years = np.arange(1999, 2008)
    assert Shift(0.4, 2000, 2001, recovery=2, every=5).factors(years) == pytest.approx(
        [1, 0.4, 0.4, 0.6, 0.8, 1, 0.4, 0.4, 0.6]
    )
    assert Shift(0, 2003, 2003, recovery=1).factors(years).tolist() == [1] * 4 + [0, 0.5] + [1] * 3
    for settings in ({"every": 3}, {"last_year": 2002, "recovery": 1, "every": 3}):
        with pytest.raises(mse.InputError):
            Shift(0.5, 2000, **settings)


def test_deviations_around_the_mean_drive_the_future_and_the_unfished_stock():
    recruitment = {"history_around": "mean", "sd": "history"}
    truth = jack_mackerel_2025(parameter_uncertainty=False, recruitment=recruitment)
    past = truth.assessment.dynamics
    deviations = np.log(past.numbers[:, 0, 0]) - np.log(past.numbers[:, 0, 0]).mean()
    future = np.log(truth.start(STREAMS, 5000, frozenset())._recruit_factors)
    assert future.std() == pytest.approx(deviations.std(), rel=0.1)

    r0, b0 = past.curves["r0"][0, 0], past.curves["b0"][0, 0]
    alive, spawning = past.numbers[0, 0].copy(), past.weights[0, 0] * past.maturity[0, 0]
    found = run_replicate(truth, mse.Procedure(None, ConstantCatch()), STREAMS, 1)

    def curve(ssb):
        return 2.6 * r0 * ssb / (0.35 * b0 + 2.25 * ssb)

    alive[0] = np.exp(deviations[0]) * curve(past.ssb[0, 0])
    for luck in (*np.exp(deviations[1:]), found["recruitment"][0, 0] / curve(past.ssb[-1, 0])):
        ssb = alive @ spawning * np.exp(-0.28 * past.spawning_time)
        alive *= np.exp(-0.28)
        alive = np.array([luck * curve(ssb), *alive[:-2], alive[-2:].sum()])
    expected = alive @ spawning * np.exp(-0.28 * past.spawning_time)
    assert found["dynamic_unfished_ssb"][0, 0] == pytest.approx(expected)
