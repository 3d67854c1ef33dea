"""What is seen of the age-structured truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import hcr
import mse
from estimation_models import JJM
from mse.loop import run_replicate
from mse.streams import Streams
from operating_models import AgeStructured
from operating_models.stocks.jack_mackerel.stock import jack_mackerel
from tests.estimation_models.jjm import small
from tests.operating_models.age_structured.running import PAST, lag_one, observed, simulate

CPUE = 2  # an index that goes on after the history


def with_and_without_noise(years, replicate=0, **sampling):
    """The truth is the same in both, because errors have streams of their own."""
    truths = (jack_mackerel(sampling=sampling | {"noise": noise}) for noise in (True, False))
    return [observed(truth, years, replicate, tac=300.0) for truth in truths]


def exact_index(**settings):
    truth = jack_mackerel(sampling={"noise": False, "indices": {"chile_cpue": settings}})
    return observed(truth, 10, tac=2000.0).index[PAST - 1 :, CPUE]


def test_expected_values_follow_from_the_numbers_at_age():
    simulation = simulate(jack_mackerel(sampling={"noise": False}), [800])
    truth, data = simulation.truth, simulation.observe(1)
    numbers, total = truth.numbers[-1, 0], 0.28 + truth.fishing[-1].sum(axis=0)
    caught = numbers * truth.fishing[-1] / total * (1 - np.exp(-total))
    shares = caught / caught.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(data.catch_ages.proportions[-1, [0, 1, 3]], shares[[0, 1, 3]])
    np.testing.assert_allclose(
        data.catch_lengths.proportions[-1, 2], shares[2] @ truth.length_keys[0]
    )
    seen = numbers * np.exp(-0.8 * total) * truth.index_selectivity[-1, 1]
    np.testing.assert_allclose(data.index_ages.proportions[-1, 1], seen / seen.sum())
    assert data.index[-1, 1] == pytest.approx(seen @ truth.index_weights[-1, 1])


def test_lognormal_errors_keep_their_mean_cv_and_autocorrelation():
    sampling = {"catch_cv": 0.3, "index": {"cv": 0.4, "autocorrelation": 0.6}}
    noisy, exact = with_and_without_noise(500, **sampling, bias_correction=True)
    catches = (noisy.catch / exact.catch).ravel()
    assert (catches.mean(), catches.std()) == pytest.approx((1, 0.3), abs=0.02)
    indices = (noisy.index / exact.index)[PAST:, [1, 2, 5, 6]].T.ravel()
    assert (indices.mean(), indices.std()) == pytest.approx((1, 0.4), abs=0.05)
    assert lag_one(np.log(indices)) == pytest.approx(0.6, abs=0.05)
    by_median = with_and_without_noise(1, **sampling, bias_correction=False)[0]
    np.testing.assert_allclose(by_median.catch / noisy.catch[: PAST + 1], np.sqrt(1 + 0.3**2))


@pytest.mark.parametrize("concentration", [None, 20.0])
def test_samples_have_the_moments_of_their_distribution(concentration):
    size, composition = 80, {"sample_size": 80, "concentration": concentration}
    noisy, exact = with_and_without_noise(500, composition=composition)
    drawn, shares = (d.catch_ages.proportions[PAST:, [0, 1, 3]] for d in (noisy, exact))
    inflation = (size + concentration) / (1 + concentration) if concentration else 1
    scores = (drawn - shares) / np.sqrt(inflation * shares * (1 - shares) / size)
    np.testing.assert_allclose(drawn.sum(axis=2), 1)
    np.testing.assert_allclose(drawn * size, np.round(drawn * size), atol=1e-9)
    np.testing.assert_allclose(scores.mean(axis=(0, 1)), 0, atol=0.1)
    assert scores.var() == pytest.approx(1, abs=0.06)


def test_ages_are_misread_but_lengths_are_not():
    right, misread = (
        observed(jack_mackerel(sampling={"noise": False, "ageing_error_sd": sd}), 1)
        for sd in (0, 0.7)
    )
    shares, ages = right.catch_ages.proportions[-1, 0], np.arange(12)
    up_to = stats.norm.cdf(ages[:-1, None] + 0.5, ages, 0.7) @ shares
    np.testing.assert_allclose(misread.catch_ages.proportions[-1, 0].cumsum(), [*up_to, 1])
    np.testing.assert_array_equal(
        misread.catch_lengths.proportions, right.catch_lengths.proportions
    )


def test_power_and_drift_start_without_a_jump():
    plain = exact_index()
    assert np.ptp(plain) > 0.2 * plain[0]
    np.testing.assert_allclose(exact_index(power=0.5, change_year=2024), np.sqrt(plain * plain[0]))
    np.testing.assert_allclose(exact_index(drift=0.02) / plain, 1.02 ** np.arange(11))
    later = exact_index(drift=0.02, change_year=2030) / plain
    np.testing.assert_allclose(later, 1.02 ** np.maximum(np.arange(11) - 6, 0))
    assert (exact_index(timing=0.9) < plain).all()


def test_a_power_does_not_depend_on_when_the_data_are_asked_for():
    truth = jack_mackerel(sampling={"index": {"power": 0.5, "change_year": 2027}})
    stepwise = simulate(truth, [600.0] * 8)
    for elapsed in range(8):
        stepwise.observe(elapsed)
    np.testing.assert_allclose(stepwise.observe(8).index, observed(truth, 8).index, rtol=1e-12)


def test_the_generating_error_is_apart_from_the_reported_one():
    def data(true, reported):
        sampling = {
            "catch_cv": true,
            "reported_catch_cv": reported,
            "index": {"cv": true, "reported_cv": reported},
            "composition": {"sample_size": 10 / true, "reported_sample_size": 10 / reported},
        }
        found = observed(jack_mackerel(sampling=sampling), 2)
        values = found.catch[-1], found.index[-1, CPUE], found.catch_ages.proportions[-1, 0]
        told = found.catch_cv[-1, 0], found.index_cv[-1, CPUE], found.catch_ages.sample_size[-1, 0]
        return values, told

    (values, told), (same_values, other_told), (other_values, same_told) = (
        data(*errors) for errors in ((0.1, 0.2), (0.1, 0.5), (0.4, 0.2))
    )
    assert told == same_told == (0.2, 0.2, 50) and other_told == (0.5, 0.5, 20)
    assert all(map(np.array_equal, values, same_values))
    assert not any(map(np.array_equal, values, other_values))


GAPS = {
    "chile_cpue": {"every": 2},
    "acoustic_north": {"last_year": 2025},
    "peru_cpue": {"missing_years": [2025, 2026], "lag": 1},
    "egg_survey": {"continues": True, "missing_years": list(range(1970, 2027)), "last_year": 2027},
    "offshore_cpue": {"last_year": 1970},
}


def test_indices_with_gaps_that_end_or_have_one_value():
    data = observed(jack_mackerel(sampling={"indices": GAPS}), 6)

    def years_with(name):
        return [y for y in data.years[data.index[:, data.indices.index(name)] > 0] if y > 2023]

    assert years_with("chile_cpue") == [2024, 2026, 2028]
    assert years_with("acoustic_north") == [2024, 2025]
    assert years_with("peru_cpue") == [2024, 2027, 2028]
    assert years_with("egg_survey") == [2027] and years_with("acoustic_south") == []
    assert not data.index_ages.sample_size[np.isnan(data.index)].any()


def assert_the_loop_runs(truth, years):
    procedure = mse.Procedure(JJM(), hcr.FixedSPR(0.5))
    outcomes = run_replicate(truth, procedure, Streams(1, 0), years, (Exception,))
    assert not outcomes["fit_status"].any(), outcomes["failure_reason"]
    assert np.isfinite(outcomes["ssb_relative_error"]).all()


def test_the_jjm_fits_such_indices_in_the_loop():
    assert_the_loop_runs(jack_mackerel(sampling={"indices": GAPS}), 6)


@pytest.mark.parametrize("indices", [1, 0])
def test_one_fleet_one_index_and_one_year(indices):
    data, biology = small.observations(), jack_mackerel().history.biology[0]
    ages = {
        "natural_mortality": np.full(small.AGES, 0.3),
        "weights": small.WEIGHTS,
        "maturity": small.MATURITY,
    }
    data = replace(
        data,
        fleets=data.fleets[:1],
        indices=data.indices[:indices],
        index_timing=data.index_timing[:indices],
        **{name: getattr(data, name)[:, :1] for name in ("catch", "catch_cv", "catch_weights")},
        **{
            name: getattr(data, name)[:, :indices]
            for name in ("index", "index_cv", "index_weights")
        },
        catch_ages=type(data.catch_ages)(*(part[:, :1] for part in vars(data.catch_ages).values())),
        **dict.fromkeys(("catch_lengths", "index_ages", "index_lengths", "length_bins")),
        biology=(replace(biology, fleets=(0,), indices=(0,)[:indices], curve_years=(), **ages),),
    )
    assert_the_loop_runs(AgeStructured(JJM().fit(data)), 1)


def test_the_shortcut_is_the_truth_with_its_stated_error():
    truth = jack_mackerel(sampling={"shortcut": {"bias": 0.1, "sd": 0.25, "autocorrelation": 0.4}})
    simulation = simulate(truth, [300] * 500, needs=("perfect", "shortcut"))
    seen = [simulation.observe(elapsed) for elapsed in range(500)]
    np.testing.assert_array_equal(seen[9].perfect.ssb.T, simulation.truth.ssb[: PAST + 9])
    factors = np.array([data.shortcut.ssb[0, -1] / data.perfect.ssb[0, -1] for data in seen])
    assert (factors.mean(), np.log(factors).std()) == pytest.approx((1.1, 0.25), abs=0.055)
    assert lag_one(np.log(factors)) == pytest.approx(0.4, abs=0.12)
    assert simulate(truth, [300]).observe(1).perfect is None
