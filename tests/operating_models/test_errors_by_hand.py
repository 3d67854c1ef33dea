"""Each error process against values worked by hand, with known numbers in place of random ones."""

from math import exp, log, sqrt

import numpy as np
import pytest

from mse import Advice, InputError, Observations, Streams
from mse.contracts.observations import Compositions
from operating_models import (
    ElNino,
    Implementation,
    Recruitment,
    Sampling,
    SelectivityVariation,
    bigeye,
)
from operating_models.age_structured.variation import Movement, transition_table
from operating_models.observation.design import plan_sampling
from operating_models.observation.observer import Observer, draw_sample, shortcut_factors
from operating_models.process import lag_one_correlation

YEARS = np.arange(2001, 2004)
NOISE = np.array([1.0, -2.0, 0.5])
FOLLOWING = np.array([1.0, -1.0, -0.2])  # NOISE at a correlation of 0.6: 0.6·last + 0.8·next


class Known:
    def normals(self, process, source, first_year, *shape):
        return np.resize(NOISE, shape)


def recruits(residuals=(), continued=False, own_sd=0.4, **settings):
    process = Recruitment(**settings)
    return process.factors(Known(), "stock", YEARS, own_sd, np.array(residuals), continued)


def test_recruitment_around_its_median_or_its_mean():
    assert recruits(bias_correction=False) == pytest.approx(np.exp([0.4, -0.8, 0.2]))
    assert recruits(bias_correction=True) == pytest.approx(np.exp([0.32, -0.88, 0.12]))
    found = recruits([9.0], sd=0.5, autocorrelation=0.6, bias_correction=False)
    assert found == pytest.approx(np.exp(0.5 * FOLLOWING))


@pytest.mark.parametrize(
    ("corrected", "sd", "first"),
    [
        (False, None, 0.4 * (0.6 * 0.5 + 0.8)),  # a residual of 0.2 is 0.5 sds above the median
        (True, None, 0.4 * (0.6 * 0.7 + 0.8) - 0.08),  # and 0.7, where the curve is the mean
        (True, 0.2, 0.2 * (0.6 * 0.7 + 0.8) - 0.02),
    ],
)
def test_recruitment_goes_on_from_the_last_residual(corrected, sd, first):
    found = recruits([-3.0, 0.2], True, sd=sd, autocorrelation=0.6, bias_correction=corrected)
    assert log(found[0]) == pytest.approx(first)


def test_the_default_autocorrelation_is_the_history_s():
    rising = np.array([1.0, 2, 3, 4, 5])  # about its mean: (2 + 0 + 0 + 2) / 10
    assert lag_one_correlation(rising) == pytest.approx(0.4)
    assert recruits(rising) == pytest.approx(recruits(autocorrelation=0.4))
    assert lag_one_correlation(rising[:4]) == lag_one_correlation(np.array([1.0, -1] * 3)) == 0
    assert lag_one_correlation(np.arange(100.0)) == 0.9


def test_shifts_multiply_in_their_own_years_and_stocks():
    shifts = [
        {"factor": 0.5, "first_year": 2002},
        {"factor": 3, "first_year": 2001, "last_year": 2002, "stock": "stock"},
        {"factor": 0, "first_year": 2001, "stock": "other"},
    ]
    assert recruits(sd=0, shifts=shifts) == pytest.approx([3, 1.5, 0.5])


def test_warm_years_come_by_chance_or_by_name_and_reach_recruits_late():
    years = np.arange(2000, 6000)
    assert ElNino(probability=0.3).events(Streams(1, 0), years).mean() == pytest.approx(
        0.3, abs=0.02
    )
    warm = {"probability": 0, "years": [2001], "recruitment": 0.5, "catchability": 0.8}
    on_recruits, on_indices = bigeye(el_nino=warm).warm_years(Streams(1, 0), YEARS, 2)
    assert (on_recruits.tolist(), on_indices.tolist()) == ([1, 1, 0.5], [0.8, 1, 1])


@pytest.mark.parametrize("make", [bigeye, lambda **k: bigeye(dynamics="delay-difference", **k)])
def test_a_warm_year_lowers_that_year_s_index(make):
    def index(**settings):
        simulation = make(**settings).start(Streams(1, 0), 2, frozenset())
        for _ in range(2):
            simulation.advance(Advice(9e4, fleet_shares=np.array([0.5, 0.5])))
        return simulation.observe(2).index[-3:, 0]

    warm = {"probability": 0, "years": [2022], "recruitment": 1}
    assert index(el_nino=warm) / index() == pytest.approx([1, 0.7, 1])


def test_implementation_error():
    found = Implementation(cv=0.75, bias=1.1, unreported=0.2).factors(Known(), ("a",), YEARS)
    assert found[:, 0] == pytest.approx(1.32 * np.exp(sqrt(log(1.5625)) * NOISE) / 1.25)
    with pytest.raises(InputError, match="for 20%, write"):
        Implementation(unreported=20)


def test_the_shortcut_s_error():
    sampling = Sampling(shortcut={"bias": 0.1, "sd": 0.2, "autocorrelation": 0.6})
    found = shortcut_factors(sampling, Known(), "stock", YEARS)
    assert found == pytest.approx(1.1 * np.exp(0.2 * FOLLOWING - 0.02))


def test_a_zero_in_one_year_neither_closes_an_age_nor_widens_the_sd():
    history = np.array([[1.0, 1, 0], [1, 0, 0], [1, 4, 0]])  # that is 1, 2, 0; the mean is 8/9
    variation = SelectivityVariation(autocorrelation=0, age_correlation=0)
    curve = np.array([1, 2, 0]) * np.exp(2 / 3 * log(2) * NOISE)
    (found,) = variation.project(Known(), "fleet", history, 2001, 1)
    assert found == pytest.approx(8 / 9 * curve / curve.mean())


def test_selectivity_varies_around_its_recent_geometric_mean():
    history = np.array([[9.0, 9, 9], [1, 1, 1], [1, 4, 16]])  # that is 1, 2, 4; the mean is 4

    def project(**settings):
        variation = SelectivityVariation(recent_years=2, **{"autocorrelation": 0} | settings)
        return variation.project(Known(), "fleet", history, 2001, 2)

    def scaled(logs):
        curve = np.array([1, 2, 4]) * np.exp(logs)
        return pytest.approx(4 * curve / curve.mean())

    assert project(sd=0.3, age_correlation=0.6)[0] == scaled(0.3 * FOLLOWING)
    assert project(sd=0.3, age_correlation=0, autocorrelation=0.6)[1] == scaled(0.3 * 1.4 * NOISE)
    history[0] = 1, 2, 4  # the logs' sds are now 0, 1 and 2 times that of (1, 2, 4)
    assert project(age_correlation=0)[0] == scaled(log(2) * sqrt(2 / 3) * 10 / 7 * NOISE)


HISTORY = Observations(
    years=np.arange(1995, 2001),
    fleets=("fleet",),
    catch=np.ones((6, 1)),
    catch_cv=np.full((6, 1), 0.75),
    indices=("survey",),
    index=np.ones((6, 1)),
    index_cv=np.c_[[9, 0.55, 0.65, 0.75, 0.85, 0.95]],  # the last five have a mean of 0.75
    catch_ages=Compositions(np.full((6, 1, 2), 0.5), np.c_[[900.0, 10, 20, 30, 40, 50]]),
)
SD = sqrt(log(1.5625))  # at a cv of 0.75, where the mean is 1.25 times the median


def observer(**settings):
    sampling = Sampling(**settings)
    found = Observer(plan_sampling(HISTORY, sampling, 3, 6), sampling, Known(), 6, True)
    found.record_catches(slice(6, 9), np.full((3, 1), 100.0))
    found.record_indices(slice(6, 9), np.c_[[4.0, 9, 16, 25]], np.array([2.0]), np.ones(1))
    return found


@pytest.mark.parametrize(
    ("corrected", "on_catch", "on_index"), [(None, 0.8, 1), (True, 0.8, 0.8), (False, 1, 1)]
)
def test_errors_in_catches_and_indices(corrected, on_catch, on_index):
    data = observer(bias_correction=corrected).data
    assert data.catch[6:, 0] == pytest.approx(100 * on_catch * np.exp(SD * NOISE))
    assert data.index[6:, 0] == pytest.approx(on_index * np.exp(SD * NOISE) * [18, 32, 50])
    assert (data.index[:6] == 1).all() and (data.catch[:6] == 1).all()


def test_an_index_s_autocorrelation_drift_and_power():
    def index(noise=False, **settings):
        return observer(index=settings, noise=noise).data.index[6:, 0]

    # From FOLLOWING's −0.2, the noise goes on as 0.68, −1.192, −0.3152, and then 0.61088.
    assert index(True, autocorrelation=0.6)[0] == pytest.approx(18 * exp(SD * 0.61088))
    assert index(drift=0.1) == pytest.approx([19.8, 38.72, 66.55])
    assert index(power=0.5) == pytest.approx([12, 16, 20])
    assert index(power=0.5, change_year=2002) == pytest.approx([18, 24, 30])


def test_scales_multiply_the_simulated_errors_alone():
    found = observer(cv_scale=0.4, sample_scale=3, index={"reported_cv": 0.5}).data
    assert found.index_cv[5:7, 0] == pytest.approx([0.95, 0.2])
    assert found.catch_cv[5:7, 0] == pytest.approx([0.75, 0.3])
    assert found.catch_ages.sample_size[5:7, 0] == pytest.approx([50, 90])
    assert found.index[6, 0] == pytest.approx(18 * exp(sqrt(log(1.09))))


def test_late_data_are_withheld_for_their_lag():
    data = observer(index={"lag": 2}, composition={"lag": 1}).release(9)
    assert np.isnan(data.index[:, 0]).tolist() == [False] * 7 + [True] * 2
    assert np.array_equal(np.isnan(data.index), np.isnan(data.index_cv))
    assert data.catch_ages.sample_size[6:, 0].tolist() == [30, 30, 0]


@pytest.mark.parametrize(("concentration", "variance"), [(None, 0.016), (4.0, 0.016 * 14 / 5)])
def test_a_sample_s_variance(concentration, variance):
    random, shares = np.random.default_rng(0), np.array([0.2, 0.0, 0.8])
    drawn = np.array([draw_sample(random, shares, 10, concentration) for _ in range(4000)])
    assert drawn.mean(axis=0) == pytest.approx(shares, abs=0.01) and not drawn[:, 1].any()
    assert drawn[:, 0].var() == pytest.approx(variance, rel=0.08)


def test_a_true_power_takes_over_from_the_fit_s_at_the_last_biomass_before_it():
    found = observer(noise=False, index={"power": 1, "change_year": 2003})
    for row, biomass in ((6, [2.0, 3]), (7, [3.0, 4]), (8, [4.0, 6])):
        found.record_indices(slice(row, row + 1), np.c_[biomass], np.array([2.0]), np.array([2.0]))
    assert found.data.index[6:, 0] == pytest.approx([18, 32, 32 * 6 / 4])


def test_a_sample_without_noise_is_the_expected_shares():
    found = observer(noise=False)
    found.record_sample("catch_ages", 6, 0, np.array([1.0, 3.0]))
    assert found.data.catch_ages.proportions[6, 0] == pytest.approx([0.25, 0.75])


def test_an_age_that_was_never_caught_stays_so():
    found = SelectivityVariation(sd=0).project(Known(), "fleet", np.array([[0.0, 1, 2]]), 2001, 1)
    assert found[0] == pytest.approx([0, 1, 2]) and found[0, 0] == 0


def test_fish_that_do_not_move_stay():
    moves = Movement("a", "b", (0.1, 0.3)), Movement("a", "b", 0.2)
    table = transition_table(moves, ("a", "b"), 2)
    np.testing.assert_allclose(table, [[[0.7, 0.5], [0.3, 0.5]], [[0, 0], [1, 1]]])


@pytest.mark.parametrize(
    ("given", "peak", "cap"), [(None, 0.4, 3), (None, 3.29, 6.6), (None, 40, 30), (1.5, 3.29, 1.5)]
)
def test_the_cap_on_f_leaves_room_above_the_recent_history(given, peak, cap):
    assert Implementation(max_fishing_mortality=given).cap(peak) == cap
