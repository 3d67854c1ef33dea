"""Simulation tests, with estimators whose errors are known."""

import numpy as np
import pytest
from scipy import signal

import estimation_models
import mse
import operating_models
from mse.results.estimation_errors import fit_shortcut, median_and_error, summarise
from tests.toy import Scaled, Toy

HERE = {"workers": 0, "progress": False}


def pick(errors, procedure, quantity, statistic):
    query = "procedure == @procedure and quantity == @quantity and statistic == @statistic"
    return errors.query(query)


def fails_when_high(observations):
    if observations.index[-1, 0] > 80:
        raise ValueError("too high")
    return Scaled().fit(observations)


def test_known_errors_and_failures(tmp_path):
    short = mse.Trial(Scaled(), first_year=1998, last_year=1998)
    estimators = {"low": Scaled(0.8), "fragile": fails_when_high, "short": short}
    results = mse.simulation_test(Toy(), estimators, replicates=40, **HERE)
    errors = results.errors()
    for statistic, value in (("median_error", -0.2), ("median_absolute_error", 0.2), ("rmse", 0.2)):
        assert pick(errors, "low", "ssb", statistic)["value"].tolist() == pytest.approx([value] * 3)
    assert pick(errors, "low", "parameter: q", "median_error")["value"].item() == 0.25
    assert pick(errors, "short", "ssb", "rmse")["year"].tolist() == [1998]
    too_high = (results.dataset["ssb"].sel(procedure="fragile", year=1999) > 80).values.sum()
    converged = pick(errors, "fragile", "fit", "converged").iloc[0]
    assert (converged["value"], converged["replicates"]) == (1 - too_high / 40, 40)
    assert len(results.failures()) == too_high > 0
    results.report(tmp_path / "report.html")
    assert "ValueError: too high" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(mse.InputError, match="use errors"):
        results.metrics()


def test_coverage_and_monte_carlo_errors():
    random = np.random.default_rng(1)
    estimates, cv = np.exp(0.3 * random.standard_normal((300, 400))), np.sqrt(np.expm1(0.09))
    runs = [dict(summarise(np.ones(400), own, cv * own)) for own in estimates]
    for statistic in runs[0]:
        values, errors, _ = np.array([run[statistic] for run in runs]).T
        assert errors.mean() == pytest.approx(values.std(), rel=0.15)
    assert np.mean([run["coverage"][0] for run in runs]) == pytest.approx(0.95, abs=0.002)
    assert median_and_error(np.array([np.nan, 3.0]))[::2] == (3.0, 1)


@pytest.mark.parametrize("interval", [1, 2])
def test_a_shortcut_is_recovered_from_its_errors(interval):
    noise = np.random.default_rng(2).standard_normal((2000, 70))
    logs = 0.25 * signal.lfilter([0.8], [1, -0.6], noise)[:, 50:] - 0.25**2 / 2
    errors = np.where(np.arange(20) % interval, np.nan, 0.9 * np.exp(logs) - 1)
    expected = {"bias": -0.1, "sd": 0.25, "autocorrelation": 0.6}
    assert fit_shortcut(errors) == pytest.approx(expected, abs=0.015)


def test_perfect_knowledge_has_no_error_and_a_biased_shortcut_misjudges_the_status():
    sampling = {"shortcut": {"bias": -0.9, "sd": 0.0}}
    truth = operating_models.jack_mackerel(sampling=sampling)
    estimators = {
        "perfect": estimation_models.PerfectKnowledge(),
        "low": estimation_models.Shortcut(),
    }
    errors = mse.simulation_test(truth, estimators, replicates=3, years=2, **HERE).errors()
    perfect = errors.query("procedure == 'perfect' and statistic in ('rmse', 'misjudged')")
    assert {"ssb", "recruitment", "depletion", "msy", "status"} <= set(perfect["quantity"])
    assert perfect["value"].max() < 1e-9
    assert pick(errors, "low", "ssb", "median_error")["value"].iloc[-1] == pytest.approx(-0.9)
