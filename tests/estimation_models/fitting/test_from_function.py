"""A model from a plain objective, against closed forms and an independent fit."""

import json
import math
import runpy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize
from typer.testing import CliRunner

import hcr
import mse
from estimation_models import Diagnostics, Parameter, from_function
from experiments.cli import app
from mse.management.fits import Assessor
from mse.running.fingerprint import describe
from operating_models import condition
from tests.estimation_models.diagnostics.line import SD, least_squares, observations
from tests.test_docs import ROOT, blocks


@pytest.fixture
def manual(tmp_path, monkeypatch):
    """The manual's Schaefer model and its data."""
    monkeypatch.chdir(tmp_path)
    for _, title, text in blocks(ROOT / "docs/own-model.md"):
        if title:
            (tmp_path / title).write_text(text, encoding="utf-8")
    model = runpy.run_path("schaefer.py")["model"]
    return model, model.read("catch.csv")


def trend(p, data):
    ssb = p.first * np.exp(p.slope * (data.years - 2000))
    nll = np.nansum(np.log(data.index[:, 0] / ssb) ** 2) / (2 * SD**2)
    return nll, {"ssb": ssb, "index": ssb, "doubling": np.log(2) / p.slope}


TREND = {"first": Parameter(1.0, log=True), "slope": 0.05}


def codes(fit):
    return [each.code for each in fit.warnings]


@pytest.mark.parametrize(
    ("unit", "first"), [(1, TREND["first"]), (1e6, Parameter(3e6)), (1e-6, Parameter(3e-6))]
)
def test_a_regression_has_its_closed_form(unit, first):
    data = observations()
    data = replace(data, index=data.index * unit)
    (intercept, slope), covariance = least_squares(data.index)
    fit = from_function(trend, TREND | {"first": first}).fit(data)
    assert fit.converged and not fit.warnings
    expected = [np.exp(intercept), slope, np.log(2) / slope]
    np.testing.assert_allclose(list(fit.estimates.values()), expected, rtol=1e-5)
    errors, sds = fit.standard_errors(), np.sqrt(covariance.diagonal())
    by_delta = [expected[0] * sds[0], sds[1], expected[2] * sds[1] / slope]
    np.testing.assert_allclose(errors["estimates"], by_delta, rtol=1e-4)
    design = np.c_[np.ones(12), np.arange(12)]
    of_logs = np.sqrt(np.diag(design @ covariance @ design.T))
    np.testing.assert_allclose(errors["ssb"] / fit.ssb, of_logs[None], rtol=1e-4)


def test_each_member_of_a_list_is_fitted_in_its_own_unit():
    def listed(p, data):
        return trend(SimpleNamespace(first=p.both[0], slope=p.both[1]), data)

    data = observations()
    data = replace(data, index=data.index * 1e-6)
    (intercept, slope), covariance = least_squares(data.index)
    model = from_function(listed, {"both": [3e-6, 0.05]})
    fit = model.fit(data)
    assert fit.converged and not fit.warnings
    np.testing.assert_allclose(fit.details["both"], [np.exp(intercept), slope], rtol=1e-5)
    errors = np.sqrt(covariance.diagonal()) * [np.exp(intercept), 1]
    np.testing.assert_allclose(fit.standard_errors()["both"], errors, rtol=1e-4)
    assert list(Diagnostics(model, data).parameters().index) == ["both/1e-06[0]", "both[1]"]
    np.testing.assert_array_equal(model.fit(data, fit).ssb, fit.ssb)


def test_yearly_parameters_shrink_to_their_prior_and_are_carried_by_year():
    def levels(p, data):
        return np.sum(np.log(data.index[:, 0] / p.level) ** 2) / (2 * SD**2), {"ssb": p.level}

    model = from_function(levels, {"level": Parameter(9, log=True, prior=(9, 0.4), per_year=True)})
    data, variance = observations(), 1 / (SD**-2 + 0.4**-2)
    expected = np.exp(variance * (np.log(data.index[:, 0]) / SD**2 + np.log(9) / 0.4**2))
    fit = model.fit(data)
    np.testing.assert_allclose(fit.ssb[0], expected, rtol=1e-5)
    np.testing.assert_allclose(fit.standard_errors()["level"], expected * variance**0.5, rtol=1e-4)
    later = model.fit(data.map_series(lambda series: series[3:]), fit)
    assert later.iterations == 0
    np.testing.assert_allclose(later.ssb[0], expected[3:], rtol=1e-5)


def test_the_manuals_model_matches_an_independent_fit(manual):
    model, data = manual
    catch, logs = data.catch[:, 0], np.log(data.index[:, 0])

    def nll(x):
        (capacity, r, q, sigma), biomass = np.exp(x), [np.exp(x[0])]
        for taken in catch[:-1]:
            biomass.append(biomass[-1] * (1 + r - r * biomass[-1] / capacity) - taken)
        squares = np.sum((logs - np.log(q * np.maximum(biomass, 1e-9))) ** 2) / sigma**2
        return (squares + ((x[1] - np.log(0.3)) / 0.7) ** 2) / 2 + logs.size * x[3]

    limits = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000, "maxiter": 5000}
    x = optimize.minimize(
        nll, np.log([1200, 0.4, 2e-3, 0.2]), method="Nelder-Mead", options=limits
    ).x
    # A complex step gives the gradient exactly.
    gradient = lambda at: np.array([nll(at + 1e-30j * e).imag * 1e30 for e in np.eye(4)])  # noqa: E731
    hessian = [(gradient(x + 1e-7 * e) - gradient(x - 1e-7 * e)) / 2e-7 for e in np.eye(4)]
    covariance, (capacity, r, *_) = np.linalg.inv(hessian), np.exp(x)
    fit = model.fit(data)
    assert fit.converged and not fit.warnings
    assert fit.objective == pytest.approx(nll(x), abs=1e-7)
    errors = dict(zip(fit.estimates, fit.standard_errors()["estimates"], strict=True))
    expected = dict(
        zip(("K", "r", "q", "sigma"), zip(np.exp(x), np.eye(4), strict=True), strict=True)
    )
    expected["msy"] = r * capacity / 4, np.array([1, 1, 0, 0])
    expected["biomass_msy"] = capacity / 2, np.array([1, 0, 0, 0])
    for name, (value, powers) in expected.items():
        assert fit.estimates[name] == pytest.approx(value, rel=1e-4)
        assert errors[name] == pytest.approx(
            value * (powers @ covariance @ powers) ** 0.5, rel=1e-3
        )

    biomass = fit.ssb[0, -1]
    for taken in (catch[-1], 70.0):
        biomass += r * biomass * (1 - biomass / capacity) - taken
    outlook = fit.dynamics.outlook(0, np.array([70.0]))
    assert outlook.ssb == pytest.approx(biomass, rel=1e-4)
    assert outlook.msy().fishing_mortality == pytest.approx(-np.log(1 - r / 2), rel=1e-4)

    earlier = model.fit(data.through(2023))
    warm = model.fit(data, earlier)
    assert warm.iterations < fit.iterations
    np.testing.assert_allclose(warm.ssb, fit.ssb, rtol=1e-4)


def test_diagnostics_need_no_production_curve():
    data = observations()
    checks = Diagnostics(from_function(trend, TREND), data)
    (intercept, slope), covariance = least_squares(data.index)
    misses = np.log(data.index[:, 0]) - intercept - slope * np.arange(12)
    np.testing.assert_allclose(checks.residuals()["residual"], misses / SD, atol=1e-4)
    assert set(checks.jitter(3)["minimum"]) == {"same"}
    held = checks.profile("slope", [slope + covariance[1, 1] ** 0.5]).table
    assert held["objective"].iloc[0] - checks.fit.objective == pytest.approx(0.5, abs=1e-5)
    assert checks.retro(2).table["converged"].all()


def test_a_negative_sd_cannot_hide_the_data_from_nansum():
    def scattered(p, data):
        misses = np.log(data.index[:, 0] / 5) / p.sd
        nll = np.nansum(misses**2 / 2 + np.log(p.sd) + 5)
        return nll, {"ssb": np.full(12, 5.0), "index_sd": p.sd}

    data = observations()
    expected = np.sqrt(np.mean(np.log(data.index / 5) ** 2))
    for start in np.array([1.5, 1.6, 1.7, 2, 3]) * expected:
        fit = from_function(scattered, {"sd": start}).fit(data)
        assert fit.estimates["sd"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("unit", [0.02, 10, 1e4])
def test_the_default_profile_does_not_depend_on_the_unit(unit):
    data = observations()
    data = replace(data, index=data.index * unit)
    plain, logged = (
        Diagnostics(from_function(trend, TREND | {"first": first}), data).profile().table
        for first in (Parameter(3 * unit), Parameter(3 * unit, log=True))
    )
    np.testing.assert_allclose(plain["objective"], logged["objective"], rtol=1e-4)


def test_doubtful_fits_warn(manual):
    data = observations()
    bounded = from_function(trend, TREND | {"slope": Parameter(0.01, upper=0.02)}).fit(data)
    assert bounded.warnings == ("At a bound: slope.",)
    unused = from_function(trend, TREND | {"idle": 1.0}).fit(data)
    assert codes(unused) == ["no-standard-errors"] and "idle" in unused.warnings[0]
    stuck = from_function(trend, TREND | {"slope": 1e-9}).fit(data)
    assert not stuck.converged or stuck.warnings
    model, data = manual
    other_curve = replace(model, production=lambda p, b: p.r * b * math.log(p.K / b))
    assert codes(other_curve.fit(data)) == ["doubtful-setting"]
    assert codes(replace(model, production=lambda p, b: b).fit(data)) == ["reference-points"]


@pytest.mark.parametrize(
    ("objective", "changes", "message"),
    [
        (lambda p, data: 1.0, {}, "should return two things"),
        (lambda p, data: (1.0, {"SSB": 1}), {}, "has no 'ssb'"),
        (lambda p, data: (1.0, {"ssb": np.ones(13)}), {}, r"\(13,\), but 12 years"),
        (lambda p, data: (data.catch, {"ssb": 1}), {}, "should be one number"),
        (lambda p, data: p.slop, {}, r"test_from_function.py, line \d+.*did you mean 'slope'"),
        (lambda p, data: data.catch.fill(0), {}, "read-only"),
        (trend, {"first": -1.0}, "at the starting values, the reported 'ssb' is negative"),
        (trend, {"first": Parameter(0.0, log=True)}, "'first': is fitted in logs"),
        (trend, {"slope": Parameter(2, upper=1)}, "'slope': starts at 2.0, outside"),
        (trend, {"slope": Parameter(0.1, prior=(0, 0))}, "a positive sd"),
        (trend, {"slope": (0.1, 0, 1)}, "write 'slope' as a Parameter"),
    ],
)
def test_mistakes_are_named(objective, changes, message):
    with pytest.raises(mse.InputError, match=message):
        from_function(objective, TREND | changes).fit(observations())


def test_a_self_test_recovers_the_stock(manual):
    model, data = manual
    truth = condition(model.fit(data), simulate_history=True, parameter_uncertainty=False)
    trials = {"own": mse.Trial(model, draws=3)}
    found = mse.simulation_test(truth, trials, replicates=8, workers=0).dataset.load()
    assert (found["fit_status"] == 0).all()
    assert 0.8 < float((found["estimated_ssb"] / found["ssb"]).median()) < 1.2


def test_a_loop_is_the_same_on_a_worker_and_notices_a_changed_function(manual, tmp_path):
    model, data = manual
    truth, file = condition(model.fit(data)), tmp_path / "schaefer.py"

    def run(model, **place):
        procedures = {"own": mse.Procedure(model, hcr.Fmsy())}
        return mse.run(truth, procedures, replicates=2, years=3, **place).dataset.load()

    here, there = run(model, workers=0, store="run.zarr"), run(model, workers=1)
    assert (here["fit_status"] <= 0).all() and (here["tac"] > 50).all()
    np.testing.assert_array_equal(here["tac"], there["tac"])
    assert describe(runpy.run_path("schaefer.py")["model"]) == describe(model)
    for old, new in (("misses**2 / 2", "misses**2 / 3"), ("/ p.K)", "/ p.K / 2)"), ("10 *", "9 *")):
        (tmp_path / "other.py").write_text(file.read_text().replace(old, new))
        with pytest.raises(mse.InputError, match="own"):
            run(runpy.run_path("other.py")["model"], workers=0, store="run.zarr")


def test_the_command_fits_it(manual):
    model, data = manual
    words = ["fit", "schaefer.py:model", "catch.csv", "--json", "--set", "name=Mine"]
    record = json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)
    assert record["model"] == "Mine"
    assert record["estimates"] == pytest.approx(model.fit(data).estimates)


def test_an_objective_that_hangs_fails_at_the_time_limit():
    def endless(p, data):
        while True:
            pass

    attempt = Assessor(from_function(endless, TREND), 0.05, ()).assess(observations())
    assert "time limit" in attempt.reason
