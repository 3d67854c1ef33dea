"""The Kobe path, the yield curve and the forecast, against closed forms and plain NumPy."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

from estimation_models import JJM, TISVPA, DelayDifference, Depletion, Diagnostics
from estimation_models.diagnostics import status
from estimation_models.diagnostics.forecast import ForecastSettings, forecast
from estimation_models.diagnostics.projection import projection
from estimation_models.diagnostics.status_report import status_blocks
from mse import Assessment, InputError, Observations
from mse.population.forecast import fish_year
from mse.population.production import ProductionDynamics
from mse.streams import Streams
from operating_models import bigeye, dorado, jack_mackerel

RATE, CAPACITY, BIOMASS, CATCH, SD = 0.4, 1000.0, 450.0, 90.0, 0.2


def schaefer(biomass=BIOMASS, sd=SD, **others):
    years = np.array([2000])
    dynamics = ProductionDynamics(
        years=years,
        biomass=np.array([biomass]),
        fishing_mortality=np.array([-np.log1p(-CATCH / biomass)]),
        unfished_biomass=CAPACITY,
        maximum_yield=RATE * CAPACITY / 4,
        shape=1.0,
        process_sd=sd,
        catchability=np.ones(1),
    )
    data = Observations(years=years, fleets=("a", "b"), catch=np.array([[CATCH - 10, 10]]))
    return dynamics.as_assessment(observations=data, **others)


def grown(biomass, catch):
    return biomass + RATE * biomass * (1 - biomass / CAPACITY) - catch


def simulated(stock, *needs):
    return stock().start(Streams(1, 0), 0, frozenset(needs)).observe(0)


@pytest.fixture
def no_pictures(monkeypatch):
    """Rendering is most of a page's time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture(scope="module")
def checks():
    ages = simulated(jack_mackerel, "compositions").map_series(lambda series: series[38:])
    return {
        "ages": Diagnostics(JJM(yearly_selectivity=False), ages),
        "biomass": Diagnostics(DelayDifference(), simulated(bigeye)),
        "seasons": Diagnostics(Depletion(), simulated(dorado, "months").through(2018)),
    }


def test_schaefers_parabola_and_status():
    curve, (now,) = status.yield_curve(schaefer()), status.kobe(schaefer()).itertuples()
    np.testing.assert_allclose(
        curve.catch, RATE * curve.ssb * (1 - curve.ssb / CAPACITY), atol=1e-9
    )
    assert now.ssb_ratio == pytest.approx(2 * BIOMASS / CAPACITY)
    assert now.f_ratio == pytest.approx(np.log1p(-CATCH / BIOMASS) / np.log1p(-RATE / 2))


def test_schaefers_forecast_is_his_recursion():
    found = forecast(schaefer(), ForecastSettings())
    assert found.why_no_risks.endswith("gives no uncertainty") and "p_decline" not in found.table
    assert set(found.table.catch) == {CATCH * m for m in (0, 0.5, 0.75, 1, 1.25, 1.5, 2)}
    for catch, path in found.table.groupby("catch"):
        first = grown(BIOMASS, CATCH)
        expected = [first, second := grown(first, catch), grown(second, catch)]
        np.testing.assert_allclose(path.ssb, expected)


@pytest.mark.parametrize(("through", "centre"), [("median", 0.0), ("mean", -(SD**2) / 2)])
def test_risks_from_process_error_alone_are_lognormal(through, centre):
    fit = schaefer(curve_through=through)
    fit = replace(fit, uncertainty=SimpleNamespace(draw=lambda random, known=fit: known))
    asked = ForecastSettings((110, 400), years=1, draws=400, limit=0.35)
    light, heavy = forecast(fit, asked).table.itertuples()
    biomass = stats.lognorm(SD, scale=grown(BIOMASS, CATCH) * np.exp(centre))
    found = light.p_below_limit, light.p_below_ssb_msy, light.p_decline, light.p_above_fmsy
    edges = [350, CAPACITY / 2, BIOMASS, 110 / (RATE / 2)]
    np.testing.assert_allclose(found, biomass.cdf(edges), atol=0.002)
    assert heavy.p_shortfall == pytest.approx(biomass.cdf(0.99 * 400 / 0.95), abs=0.002)
    assert (light.ssb_5, light.ssb_95) == pytest.approx(biomass.ppf([0.05, 0.95]), rel=0.005)


def test_risks_from_the_draws_alone_follow_their_distribution():
    spread = SimpleNamespace(draw=lambda random: schaefer(random.uniform(300, 700), sd=0.0))
    found = forecast(schaefer(uncertainty=spread), ForecastSettings((0,), years=1, draws=2000))
    edge = optimize.brentq(lambda biomass: grown(biomass, CATCH) - CAPACITY / 2, 300, 700)
    assert found.table.p_below_ssb_msy[0] == pytest.approx((edge - 300) / 400, abs=0.025)
    assert (found.status.ssb_ratio < 1).mean() == pytest.approx(0.5, abs=0.025)


def test_an_age_structured_forecast_against_plain_numpy(checks):
    fitted, luck, catch = checks["ages"].fit.dynamics, np.array([0.5, 2.0, 1.3]), 1500.0
    natural, fishing = fitted.natural_mortality[-1, 0], fitted.fishing[-1]
    _, r0, b0, h = fitted.curves[-1, 0].tolist()

    def year(numbers, multiple):
        deaths = natural + multiple * fishing.sum(axis=0)
        caught = (
            multiple * fishing * fitted.catch_weights[-1] * numbers * -np.expm1(-deaths) / deaths
        )
        spawners = numbers * np.exp(-deaths * fitted.spawning_time) * fitted.maturity[-1, 0]
        left = numbers * np.exp(-deaths)
        older = np.array([0, *left[:-2], left[-2:].sum()])
        return caught.sum(), spawners @ fitted.weights[-1, 0], older

    (_, ssb, numbers), expected = year(fitted.numbers[-1, 0], 1.0), []
    for factor in luck:
        numbers[0] = factor * 4 * h * r0 * ssb / (b0 * (1 - h) + (5 * h - 1) * ssb)
        multiple = optimize.brentq(lambda m, n=numbers: year(n, m)[0] - catch, 0, 20)
        _, ssb, numbers = year(numbers, multiple)
        expected.append((ssb, multiple * fishing.sum(axis=0).mean(), catch))
    np.testing.assert_allclose(list(projection(fitted, 0).run(catch, luck)), expected, rtol=1e-8)


def test_recruits_of_age_zero_follow_the_same_years_spawners(checks):
    fitted, luck, catch = checks["ages"].fit.dynamics, [0.5, 2.0, 1.3], 1500.0
    maturity = fitted.maturity * (fitted.ages > fitted.ages[0])
    fitted = replace(
        fitted, ages=fitted.ages - 1, maturity=maturity, earlier_ssb=fitted.earlier_ssb[:0]
    )
    schedule, (_, r0, b0, h) = fitted.schedule(-1, 0), fitted.curves[-1, 0].tolist()
    numbers = fish_year(schedule, fitted.numbers[-1, 0], fitted.fishing[-1].sum(axis=0).mean())[2]
    years = projection(fitted, 0).run(catch, np.array(luck))
    for factor, (ssb, fishing, taken) in zip(luck, years, strict=True):
        numbers[0] = factor * 4 * h * r0 * ssb / (b0 * (1 - h) + (5 * h - 1) * ssb)
        *expected, numbers = fish_year(schedule, numbers, fishing)
        assert (taken, ssb) == pytest.approx(expected) and taken == pytest.approx(catch)


def test_an_integrated_fit_has_a_forecast_with_risks():
    fit = DelayDifference(objective="integrated").fit(simulated(bigeye))
    found = forecast(fit, ForecastSettings((1e5,), years=2, draws=100))
    assert not found.why_no_risks
    np.testing.assert_allclose(found.table.ssb_median, found.table.ssb, rtol=0.15)
    assert (found.table.ssb_5 < 0.8 * found.table.ssb).all()


@pytest.mark.parametrize("kind", ["ages", "biomass", "seasons"])
def test_a_constant_catch_leads_to_the_yield_curve_whose_top_is_msy(checks, kind):
    fit, curve = checks[kind].fit, checks[kind].yield_curve()
    msy = fit.reference_points()["msy"][0, -1]
    assert curve.catch.max() == pytest.approx(msy, rel=1e-3)
    point = curve[curve.catch > msy / 3].iloc[0]
    *_, settled = projection(fit.dynamics, 0).run(point.catch, np.ones(150))
    assert settled == pytest.approx((point.ssb, point.fishing_mortality, point.catch), rel=1e-5)


@pytest.mark.parametrize("kind", ["ages", "biomass", "seasons"])
def test_a_larger_catch_is_never_safer(checks, kind):
    table = checks[kind].forecast(draws=8, years=2).table.query("year == year.max()")
    assert (table.filter(like="p_").diff().dropna() >= 0).all(axis=None)
    assert table.ssb.is_monotonic_decreasing and table.ssb_median.is_monotonic_decreasing


def test_each_stock_has_the_catches_of_its_own_fleets():
    data = Observations(years=np.arange(2), fleets=tuple("abc"), catch=np.array([[1.0, 2, 4]] * 2))
    fit = Assessment(years=[1], ssb=[[1], [1]], stock_fleets=((0, 2), (1,)), observations=data)
    assert status.catches(fit).tolist() == [[5], [2]]


def test_the_report_says_why_a_part_is_missing(checks, no_pictures):
    def notes(fit):
        return [block.note for block in status_blocks(fit, "its draws")]

    months = checks["seasons"].observations
    assert all("did not converge" in note for note in notes(schaefer(converged=False)))
    assert all("gives no dynamics" in note for note in notes(Assessment(years=[1], ssb=[1])))
    assert all("absolute abundance" in note for note in notes(Depletion("catch-rate").fit(months)))
    assert "tisvpa gives no uncertainty" in notes(TISVPA().fit(checks["ages"].observations))[3]
    with pytest.raises(InputError, match="the last season is not over"):
        Diagnostics(Depletion(), months.map_series(lambda series: series[:-3])).forecast()


def test_the_report_warns_of_draws_that_are_far_from_the_fit(no_pictures):
    fit = schaefer(uncertainty=SimpleNamespace(draw=lambda random: schaefer(200.0)))
    assert "0.44 times the best fit's" in list(status_blocks(fit, "its draws"))[3].note


@pytest.mark.parametrize(("factor", "side"), [(0.4, "high"), (1.0, None), (2.0, "low")])
def test_the_report_warns_of_recent_recruits_far_from_the_curve(checks, no_pictures, factor, side):
    fit = TISVPA(steepness=1).fit(checks["ages"].observations)
    fit.dynamics.numbers[-5:, 0, 0] = factor * fit.dynamics.curves["r0"][-1, 0]
    note = list(status_blocks(fit, "its draws"))[2].note
    warning = f"{factor:.2f} times that curve's. If that goes on, the forecast's SSB is too {side}."
    assert note.endswith(warning) if side else "WARNING" not in note
