from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from estimation_models import Diagnostics
from estimation_models.diagnostics import report
from estimation_models.diagnostics.mcmc import Whitened
from estimation_models.diagnostics.residuals import francis_weights
from mse import InputError
from mse.warnings import Doubt, kind_of
from tests.estimation_models.diagnostics.line import SD, Line, least_squares, observations
from tests.toy import Scaled

DATA = observations()
BEST, COVARIANCE = least_squares(DATA.index)


def trend(index, year):
    return np.exp(least_squares(index)[0] @ [1, year])


def test_residuals():
    table = Diagnostics(Line(), DATA).residuals().query("kind == 'index'")
    expected = (np.log(DATA.index[:, 0]) - BEST[0] - BEST[1] * np.arange(12)) / SD
    assert table["residual"].to_numpy() == pytest.approx(expected, abs=1e-6)


def test_mohns_rho_by_hand():
    by_hand = [trend(DATA.index[: last + 1], last) / trend(DATA.index, last) for last in (10, 9, 8)]
    retro = Diagnostics(Line(), DATA).retro(3)
    assert list(retro.fits) == [2010, 2009, 2008]
    assert retro.rho["ssb"].item() == pytest.approx(np.mean(by_hand) - 1, abs=1e-7)
    with pytest.raises(InputError, match="12 peels cannot be taken from 12 years"):
        Diagnostics(Line(), DATA).retro(12)


def test_a_peel_that_fails_is_listed():
    def fussy(data):
        if data.years[-1] == 2009:
            raise ValueError("not this year")
        return Line().fit(data)

    retro = Diagnostics(fussy, DATA).retro(3)
    assert retro.table["reason"].tolist() == ["", "ValueError: not this year", ""]
    assert retro.rho["peels"].item() == 2


def test_mase_by_hand():
    logs = np.log(DATA.index[:, 0])
    model = [np.log(trend(DATA.index[:year], year)) - logs[year] for year in range(8, 12)]
    expected = np.abs(model).mean() / np.abs(np.diff(logs[7:])).mean()
    assert Diagnostics(Line(), DATA).hindcast(4).mase["mase"]["a"] == pytest.approx(expected)


def test_leaving_out_an_index():
    data = observations(2)
    fits = Diagnostics(Line(), data).leave_out().fits
    assert fits["a"].ssb[0, -1] == pytest.approx(trend(data.index[:, 1:], 11))
    assert fits["b"].ssb[0, -1] == pytest.approx(trend(data.index[:, :1], 11))


def test_a_profile_is_the_parabola_of_the_marginal_variance():
    checks = Diagnostics(Line(), DATA)
    profile = checks.profile()
    assert profile.parameter == "log_r0"
    rise = (profile.table.index - BEST[0]) ** 2 / (2 * COVARIANCE[0, 0])
    assert profile.table["objective"].to_numpy() == pytest.approx(checks.fit.objective + rise)
    assert profile.components.sum(axis=1).tolist() == profile.table["objective"].tolist()
    assert checks.parameters().to_numpy() == pytest.approx(BEST)
    with pytest.raises(InputError, match="did you mean 'slope'"):
        checks.profile("slop")


def test_a_profile_over_a_setting():
    ssb = Diagnostics(Line(), DATA).profile("catchability", [1, 2]).table["ssb"]
    assert ssb[2] == pytest.approx(ssb[1] / 2)


def test_jitter_finds_the_same_minimum_or_says_that_there_is_a_better_one():
    checks = Diagnostics(Line(), DATA)
    assert set(checks.jitter(5)["minimum"]) == {"same"}
    checks.fit = replace(checks.fit, objective=checks.fit.objective + 1)
    assert set(checks.jitter(2)["minimum"]) == {"better"}


def test_bounds_and_curvature():
    free, held = Diagnostics(Line(), DATA), Diagnostics(Line(highest_slope=0.01), DATA)
    assert free.at_bounds().empty
    assert held.at_bounds()["parameter"].tolist() == ["slope"]
    curvature = free.hessian()
    assert curvature.positive_definite
    smallest = 1 / np.linalg.eigvalsh(COVARIANCE)[-1]
    assert curvature.smallest_eigenvalue == pytest.approx(smallest, rel=1e-4)
    flat = Diagnostics(Line(), DATA.through(2000)).hessian()
    assert (flat.positive_definite, flat.least_determined) == (False, ("slope",))


def test_francis_weights_find_the_true_sample_size():
    shares = np.array([0.1, 0.4, 0.3, 0.2])
    samples = np.random.default_rng(0).multinomial(25, shares, 3000) / 25
    table = pd.DataFrame({"observed": samples.ravel(), "time": np.repeat(np.arange(3000), 4)})
    table = table.assign(bin=[1, 2, 3, 4] * 3000, fitted=np.tile(shares, 3000), sample_size=100)
    weights = francis_weights(table.assign(kind="catch_ages", source="fleet"))
    assert weights["multiplier"].item() == pytest.approx(0.25, rel=0.06)


def test_the_report_says_what_an_estimator_cannot_give(tmp_path):
    Diagnostics(Scaled(), DATA).report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert "Not available: this estimator has no likelihood" in page
    assert "Mohn" in page


SLOPE_SD = np.sqrt(COVARIANCE[1, 1])
BOUNDED = Line(highest_slope=BEST[1] + 0.5 * SLOPE_SD)


def test_the_samplers_gradient():
    whitened, point = Whitened(BOUNDED.fit(DATA).uncertainty), np.array([0.4, 1.1])
    rises = [
        whitened.log_density(point + step)[0] - whitened.log_density(point - step)[0]
        for step in 1e-6 * np.eye(2)
    ]
    assert whitened.log_density(point)[1] == pytest.approx(np.array(rises) / 2e-6, rel=1e-5)


def test_a_short_chain_warns_in_its_assessment_and_at_the_top_of_the_report(tmp_path):
    pytest.importorskip("nutpie")
    checks = Diagnostics(Line(), replace(DATA, warnings=(Doubt("unread-column", "Not read: x."),)))
    posterior = checks.mcmc(10, warm_up=10, chains=2)
    assert {warning.code for warning in posterior.warnings} == {"poor-sample"}
    assert posterior.assessment.warnings == checks.fit.warnings + posterior.warnings
    checks.report(tmp_path / "fit.html", posterior)
    top = (tmp_path / "fit.html").read_text(encoding="utf-8").partition("The stock")[0]
    for code in ("unread-column", "poor-sample"):
        assert code in top and kind_of(code).meaning in top


def test_mcmc_gives_a_truncated_normal():
    pytest.importorskip("nutpie")
    posterior = Diagnostics(BOUNDED, DATA).mcmc(1000, chains=2, target_accept=0.9)
    slope, exact = posterior.table.loc["slope"], stats.truncnorm(-np.inf, 0.5, BEST[1], SLOPE_SD)
    assert slope["median"] == pytest.approx(exact.median(), abs=0.1 * SLOPE_SD)
    assert slope["sd"] == pytest.approx(exact.std(), rel=0.08)
    assert slope["r_hat"] < 1.02
    assert slope["effective_size"] > 300
    fit = posterior.assessment
    assert fit.standard_errors()["estimates"][0] == pytest.approx(slope["sd"])
    drawn = fit.uncertainty.draw(np.random.default_rng(0)).estimates["trend"]
    assert drawn in posterior.draws.sel(parameter="slope")
    assert fit.describe() != BOUNDED.fit(DATA).describe()


def test_an_only_index_that_cannot_be_left_out():
    def needy(data):
        if np.isnan(data.index).all():
            raise InputError("there is no index")
        return Line().fit(data)

    checks = Diagnostics(needy, DATA)
    assert checks.leave_out().table["reason"].tolist() == ["there is no index"]
    with pytest.raises(InputError, match="only one index"):  # the page says "Not available"
        list(report._leave_out(checks, ""))
