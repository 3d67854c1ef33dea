"""Refit data that are simulated from a fit, through the same stages as a simulation test."""

from dataclasses import replace

import numpy as np
import pytest

from estimation_models import Depletion
from mse import Streams
from mse.trials.trial import simulate_data
from operating_models import Monthly, dorado
from tests.estimation_models.depletion import plain


def log_errors(truth, estimator, name, replicates, with_errors=False):
    """By replicate and season, with the standard errors of the log estimates if wanted."""
    errors, spreads = [], []
    for replicate in range(replicates):
        data, real = simulate_data(truth, Streams(5, replicate), 0, estimator.needs)
        fit = estimator.fit(data)
        assert fit.converged, fit.message
        errors.append(np.log(getattr(fit, name) / getattr(real, name))[0])
        if with_errors:
            spreads.append((fit.standard_errors()[name] / getattr(fit, name))[0])
    return np.array(errors), np.array(spreads)


def own_truth(model, cpue_cv, catch_cv, **effort):
    fit = model.fit(plain.made_up(model, noise=0))
    sampling = {"catch_cv": catch_cv, "reported_catch_cv": catch_cv or 0.05}
    sampling["index"] = {"cv": cpue_cv, "reported_cv": cpue_cv}
    fixed = {"simulate_history": True, "parameter_uncertainty": False}
    return Monthly(fit, sampling=sampling, redraw_effort=bool(effort), effort=effort, **fixed)


@pytest.mark.parametrize(
    ("model", "catch_cv", "effort"),
    [
        (Depletion("depletion", catch_sd=0.02), 0.02, {}),
        (Depletion("selectivity", catch_sd=0.02), 0.02, {}),
        (Depletion(), 0.02, {"month_sd": 1.0}),
        (Depletion(catch_equation="pope"), 0.0, {}),
    ],
)
def test_good_data_give_no_bias_and_intervals_that_cover(model, catch_cv, effort):
    truth = own_truth(model, 0.02, catch_cv, **effort)
    errors, spreads = log_errors(truth, model, "ssb", 60, with_errors=True)
    assert abs(np.median(errors)) < 0.015
    assert 0.88 < np.mean(np.abs(errors) < 1.96 * spreads) < 0.995


@pytest.mark.parametrize("variant", ["catch-rate", "depletion", "selectivity", "f-deviations"])
def test_too_high_an_m_leaves_too_little_of_the_decline_to_fishing(variant):
    generator = Depletion("depletion" if variant == "catch-rate" else variant)
    truth, right = own_truth(generator, 0.05, 0.05), Depletion(variant)
    errors = [
        log_errors(truth, replace(right, natural_mortality=mortality), "fishing_mortality", 8)[0]
        for mortality in (0.5, 1.0, 1.5)
    ]
    assert np.median(errors[0] - errors[1]) > 0.1
    assert np.median(errors[2] - errors[1]) < -0.1


def test_a_hyperstable_cpue_makes_the_stock_look_larger():
    truth = own_truth(Depletion(), 0.05, 0.05)
    index = replace(truth.sampling.index, power=0.7, change_year=2001)
    flattened = replace(truth, sampling=replace(truth.sampling, index=index))
    assert np.median(log_errors(flattened, Depletion(), "ssb", 8)[0]) > 0.3


def test_a_constant_f_is_overstated_when_effort_is_seasonal():
    truth = dorado(longline_length=25, recruitment_shares=(1,), lifespan=1)
    bias = {
        variant: np.median(log_errors(truth, Depletion(variant), "fishing_mortality", 8)[0])
        for variant in ("depletion", "selectivity", "f-deviations")
    }
    assert abs(bias["f-deviations"]) < 0.25
    assert min(bias["depletion"], bias["selectivity"]) > 0.5
