"""The built-in bigeye, and bigeye conditioned on a table."""

import numpy as np
import pytest
from scipy import stats

from estimation_models import DelayDifference
from mse import InputError, Streams
from operating_models import bigeye
from tests.bigeye_data import YEARS, noisy, write_table

DATA = noisy(recruits=True, conditioning="catch").through(2005)
CATCH = DATA.catch[:, 0]
KINDS = ["age-structured", "delay-difference"]


def test_growth_and_mortality_are_the_papers():
    stock = bigeye().assessment.dynamics
    length = 172.78 * (1 - np.exp(-0.3133 * (stock.ages + 0.5 - 0.326)))
    np.testing.assert_allclose(1000 * stock.weights[0, 0], 0.000027 * length**2.957)
    assert (stock.natural_mortality == 0.51).all()


def test_the_shift_takes_the_same_catch_as_smaller_fish():
    shifted, steady = (
        bigeye(juvenile_shift=shift, past_recruitment="curve").assessment for shift in (True, False)
    )
    np.testing.assert_allclose(shifted.dynamics.catches(), steady.dynamics.catches())
    with_shift, without = (
        1000 * fit.dynamics.catches() / fit.dynamics.catch_numbers().sum(axis=2)
        for fit in (shifted, steady)
    )
    assert with_shift[shifted.years <= 1990].min() > 30 and without.min() > 30  # kg
    assert with_shift[shifted.years >= 1995, 1].max() < 8 and with_shift[:, 0].min() > 30


def test_without_fishing_or_luck_the_history_stays_unfished():
    fit = bigeye(past_recruitment="curve").assessment
    points = fit.reference_points()
    np.testing.assert_allclose(points["dynamic_unfished_ssb"], points["unfished_ssb"])


def test_the_conditioned_truth_equals_the_estimators_fit(tmp_path):
    path = write_table(tmp_path / "tuna.csv", DATA)
    truth = bigeye(dynamics="delay-difference", data=path, cpue_follows="start").assessment
    fit = DelayDifference(conditioning="catch").fit(DATA)
    assert truth.objective == pytest.approx(fit.objective, abs=1e-5)
    np.testing.assert_allclose(truth.ssb, fit.ssb, rtol=1e-3)
    np.testing.assert_allclose(truth.standard_errors()["ssb"], fit.standard_errors()["ssb"], 0.15)


@pytest.mark.parametrize("kind", KINDS)
def test_a_truth_takes_a_tables_catches_and_shows_its_data(tmp_path, kind):
    backwards = DATA.map_series(lambda series: series[::-1])
    purse_seine = CATCH * (DATA.years > 1990) / 4
    path = write_table(tmp_path / "tuna.csv", backwards, purse_seine=purse_seine[::-1])
    simulation = bigeye(dynamics=kind, data=path, parameter_uncertainty=False).start(
        Streams(0, 0), 1, frozenset()
    )
    by_fleet = np.column_stack([CATCH - purse_seine, purse_seine])
    np.testing.assert_allclose(simulation.observe(0).catch, by_fleet)
    np.testing.assert_allclose(simulation.observe(0).index, DATA.index)
    history = simulation.true_history()
    np.testing.assert_allclose(history.dynamics.catches().reshape(25, -1).sum(axis=1), CATCH)
    assert np.corrcoef(history.ssb[0, :8], DATA.index[:8, 0])[0, 1] > 0


@pytest.mark.parametrize("kind", KINDS)
def test_the_truth_is_recovered_from_its_own_table(tmp_path, kind):
    settings = {"dynamics": kind, "past_recruitment": "curve"}
    truth = bigeye(**settings, parameter_uncertainty=False, sampling={"noise": False})
    data = truth.start(Streams(0, 0), 0, frozenset()).observe(0)
    path = write_table(tmp_path / "tuna.csv", data, catch=data.catch.sum(axis=1))
    found = bigeye(**settings, data=path).assessment
    np.testing.assert_allclose(found.ssb, truth.assessment.ssb, rtol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_drawn_histories_keep_to_the_catches_and_the_errors(kind):
    model, random = bigeye(dynamics=kind), np.random.default_rng(0)
    best, catch = model.assessment, model.history.catch.sum(axis=1)
    draws = [best.uncertainty.draw(random) for _ in range(100)]
    catches = np.array([draw.dynamics.catches().reshape(43, -1).sum(axis=1) for draw in draws])
    np.testing.assert_allclose(catches.sum(axis=1), catch.sum())
    assert np.log(catches / catch).std() < 0.05
    logs = np.log([draw.ssb[0, -1] / best.ssb[0, -1] for draw in draws])
    assert abs(np.median(logs)) < 0.08
    assert logs.std() == pytest.approx((best.standard_errors()["ssb"] / best.ssb)[0, -1], rel=0.2)


@pytest.mark.parametrize("corrected", [None, False, True])
def test_the_curve_goes_through_the_median_or_the_mean_of_the_history(corrected):
    model = bigeye(dynamics="delay-difference", recruitment={"bias_correction": corrected})
    assert model.recruitment.bias_correction is bool(corrected)
    best, random = model.assessment, np.random.default_rng(0)
    drawn = [best.uncertainty.draw(random).dynamics.past_luck() for _ in range(200)]
    centre = np.mean if corrected else stats.gmean
    assert centre(best.dynamics.past_luck()) == pytest.approx(1, abs=0.002)
    assert centre(np.ravel(drawn)) == pytest.approx(1, abs=0.012)


@pytest.mark.parametrize("kind", KINDS)
def test_replicates_differ_in_history_and_b0_unless_told_not_to(kind):
    def unfished(**settings):
        model = bigeye(dynamics=kind, **settings)
        runs = [model.start(Streams(0, i), 0, frozenset()).true_history() for i in range(5)]
        return np.array([run.reference_points()["unfished_ssb"][0, -1] for run in runs])

    assert np.log(unfished()).std() > 0.05 and np.ptp(unfished(parameter_uncertainty=False)) == 0
    assert unfished(recruitment={"bias_correction": True}) / unfished() == pytest.approx(
        1.06, abs=0.04
    )


@pytest.mark.parametrize("kind", KINDS)
def test_estimators_are_told_the_default_biology_and_nothing_is_doubtful(kind):
    model = bigeye(dynamics=kind, natural_mortality=0.4, steepness=0.7)
    told = model.start(Streams(0, 0), 0, frozenset()).observe(0).life_history
    usual = {"natural_mortality": 0.51, "rho": 0.731, "steepness": 0.8, "recruitment_age": 1}
    assert told == pytest.approx(usual, abs=1e-4) and not model.fishery.warnings


def test_what_a_table_lacks_or_has_to_spare_is_told(tmp_path):
    def told(**columns):
        return bigeye(data=write_table(tmp_path / "tuna.csv", DATA, **columns)).fishery.warnings

    unread, shares, cv = told(price=CATCH)
    assert unread.code == "unread-column" and "'price'" in unread
    assert shares.code == cv.code == "assumed-value" and "purse_seine" in shares and "0.15" in cv
    assert not told(purse_seine=CATCH / 4, cv=np.full(25, 0.15))


def test_a_table_that_asks_for_too_high_an_f_still_gives_its_catches(tmp_path):
    data = noisy().through(2005)
    path = write_table(tmp_path / "tuna.csv", data)
    stock = bigeye(dynamics="delay-difference", data=path, cpue_follows="start").assessment.dynamics
    assert 2 < stock.fishing_mortality.max() < 2.5
    np.testing.assert_allclose(stock.catches(), data.catch[:, 0])


def test_a_less_productive_stock_must_be_larger():
    def size(**life):
        return bigeye(dynamics="delay-difference", **life).assessment.estimates["unfished_biomass"]

    assert size(natural_mortality=2, steepness=1) < size() < size(steepness=0.3)
    assert size(steepness=0.3) < size(natural_mortality=0.05, steepness=0.3)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"purse_seine": CATCH * 2}, "line 2, column 'purse_seine': is more than the total catch"),
        ({"catch": -CATCH}, "line 2, column 'catch': .* is negative"),
        ({"cpue": np.ones(25)}, "no contrast"),
        ({"cpue": 1.02 ** (YEARS[:25] - 1981), "recruitment_index": None}, "no contrast"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, columns, message):
    path = write_table(tmp_path / "tuna.csv", DATA, **columns)
    with pytest.raises(InputError, match=f"tuna.csv.*{message}"):
        bigeye(dynamics="delay-difference", data=path)
