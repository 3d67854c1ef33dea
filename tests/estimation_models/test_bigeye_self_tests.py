"""Each biomass model, fitted to data from its own dynamics. `noise` scales every error."""

import functools

import numpy as np
import pytest

from estimation_models import DelayDifference, SurplusProduction
from mse import Streams
from mse.io.catch_table import cv_of
from mse.numerics.threads import single_threaded
from operating_models import bigeye, condition

MODELS = ["effort", "catch", "production"]


@functools.cache
def pair(model, noise):
    """A truth, and the settings of an estimator that is told its errors."""
    process_sd = noise * (0.1 if model == "production" else 0.4)
    settings = {
        "simulate_history": True,
        "parameter_uncertainty": False,
        "redraw_recruitment": True,
        "recruitment": {"sd": process_sd, "autocorrelation": 0, "bias_correction": False},
        "sampling": {"index": {"cv": cv_of(0.15 * noise)}, "bias_correction": False},
    }
    if model == "production":
        fit = SurplusProduction().fit(bigeye(dynamics="delay-difference").history)
        told = {"process_sd": process_sd, "first_depletion_sd": 0.05 * noise}
        told["first_depletion"] = fit.ssb[0, 0] / fit.estimates["unfished_biomass"]
        estimator = functools.partial(SurplusProduction, observation_sd=0.15 * noise, **told)
        return condition(fit, **settings), estimator
    timing = {"effort": "mean", "catch": "start"}[model]
    told = {"conditioning": model, "observation_sd": 0.15 * noise, "recruitment_sd": process_sd}
    truth = bigeye(dynamics="delay-difference", cpue_follows=timing, **settings)
    return truth, functools.partial(DelayDifference, **told)


def trials(model, noise, replicates, **planted):
    truth, estimator = pair(model, noise)
    for replicate in range(replicates):
        simulation = truth.start(Streams(1, replicate), 0, frozenset())
        fit = estimator(**planted).fit(simulation.observe(0))
        assert fit.converged
        yield fit, simulation.true_history()


def median_error(outcomes, name):
    return np.median([fit.estimates[name] / true.estimates[name] for fit, true in outcomes]) - 1


def biomass_error(outcomes):
    return np.median([fit.ssb[0, -1] / true.ssb[0, -1] for fit, true in outcomes]) - 1


@single_threaded()
def coverage(outcomes):
    misses = [(fit.ssb - true.ssb) / fit.standard_errors()["ssb"] for fit, true in outcomes]
    return np.mean(np.abs(misses)[:, 0, -1] < 1.96)


@pytest.mark.parametrize("model", MODELS)
def test_little_noise_leaves_no_bias_and_intervals_cover(model):
    outcomes = list(trials(model, 0.1, 200))
    for name in ("unfished_biomass", "msy", "last_depletion", "last_f_over_fmsy"):
        assert abs(median_error(outcomes, name)) < 0.01, name
    assert abs(biomass_error(outcomes)) < 0.01
    assert 0.9 <= coverage(outcomes) <= 0.99


@pytest.mark.parametrize("model", ["effort", "catch"])
def test_a_wrong_mortality_gives_bias_of_the_known_sign(model):
    """A stock that is thought to be more productive needs less biomass for the same catches."""
    too_high, too_low = (list(trials(model, 0.1, 10, natural_mortality=m)) for m in (0.7, 0.35))
    assert (
        median_error(too_high, "unfished_biomass")
        < -0.2
        < 0.2
        < median_error(too_low, "unfished_biomass")
    )


def test_a_prior_on_msy_that_is_too_high_raises_its_estimate():
    right = next(trials("production", 0.5, 1))[1].estimates["msy"]
    errors = [
        median_error(trials("production", 0.5, 20, msy_prior=right * factor), "msy")
        for factor in (0.6, 1, 1.6)
    ]
    assert errors[0] + 0.05 < errors[1] < errors[2] - 0.05


def test_the_bias_at_full_noise_comes_from_fitting_the_deviations():
    assert -0.3 < biomass_error(trials("effort", 1, 100)) < -0.1
    outcomes = list(trials("effort", 1, 200, objective="integrated"))
    assert abs(biomass_error(outcomes)) < 0.05 and abs(median_error(outcomes, "msy")) < 0.05
    assert 0.88 <= coverage(outcomes) <= 0.99
