from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from estimation_models import TISVPA
from hcr import FixedSPR
from mse.errors import InputError
from mse.streams import Streams
from operating_models import condition, jack_mackerel
from tests.estimation_models.tisvpa import plain

NUMBERS, CATCHES, (BY_YEAR, SELECTION, BY_COHORT) = plain.separable_stock()


def noisy(sd, seed=0):
    return CATCHES * np.random.default_rng(seed).lognormal(0, sd, CATCHES.shape)


def built_in(replicate=0, **sampling):
    truth = jack_mackerel(sampling=sampling)
    simulation = truth.start(Streams(1, replicate), 0, TISVPA.needs)
    return simulation.observe(0), simulation.true_history()


@pytest.mark.kernel
@pytest.mark.parametrize("loss", ["squares", "median"])
def test_separable_catches_give_the_truth_exactly(loss):
    fit = TISVPA(loss=loss, **plain.STATED).fit(plain.as_data(CATCHES))
    assert fit.converged and not fit.warnings
    np.testing.assert_allclose(fit.details["numbers"], NUMBERS, rtol=1e-5)
    np.testing.assert_allclose(fit.details["year_factors"], BY_YEAR, rtol=1e-5)
    np.testing.assert_allclose(fit.details["selection"], SELECTION, rtol=1e-5)
    assert fit.details["cohort_factors"] == pytest.approx(BY_COHORT, rel=1e-5)
    np.testing.assert_allclose(
        fit.ssb[0], NUMBERS @ (2 * plain.WEIGHTS * plain.MATURITY), rtol=1e-5
    )


@pytest.mark.kernel
def test_both_profiles_equal_the_plain_version():
    catches, grid = noisy(0.2), {"search_range": (0.02, 0.7), "profile_points": 3}
    squares, median = (
        TISVPA(loss=loss, **grid).fit(plain.as_data(catches)) for loss in ("squares", "median")
    )
    for point, factor in enumerate(squares.details["profile"]["year_factor"]):
        residuals = plain.sweep_until_settled(catches, factor)[1]
        deviation = np.median(np.abs(residuals - np.median(residuals)))
        assert squares.details["profile"]["loss"][point] == pytest.approx((residuals**2).sum())
        assert median.details["profile"]["loss"][point] == pytest.approx(deviation)
    numbers = plain.sweep_until_settled(catches, squares.estimates["last_year_factor"])[0]
    np.testing.assert_allclose(squares.details["numbers"][:, :-1], numbers, rtol=1e-7)


@pytest.mark.kernel
@given(seed=st.integers(0, 10**6), zeros=st.floats(0, 0.15), closure=st.integers(3, 40))
def test_cohorts_obey_pope_s_equation_whatever_catches_are_zero(seed, zeros, closure):
    catches = noisy(0.3, seed) * (np.random.default_rng(seed).random(CATCHES.shape) >= zeros)
    catches[closure : closure + 1] = 0
    fit = TISVPA(profile_points=5, last_age=12).fit(plain.as_data(catches))
    numbers, half = fit.details["numbers"], np.exp(-plain.MORTALITY / 2)
    assert fit.converged and (numbers >= 0).all() and np.isfinite(fit.fishing_mortality).all()
    left = (numbers * half - catches[: len(numbers)]) * half
    np.testing.assert_allclose(numbers[1:, 1:-1], left[:-1, :-2], rtol=1e-8, atol=1e-9)


def median_errors(sd):
    fits = [TISVPA().fit(plain.as_data(noisy(sd, seed))) for seed in range(20)]
    return np.median([fit.details["numbers"].sum(axis=1) for fit in fits], 0) / NUMBERS.sum(1) - 1


def test_with_little_noise_the_median_error_is_near_zero():
    assert np.abs(median_errors(0.01)).max() < 0.03


def test_more_noise_biases_the_last_years_down_and_spares_the_first():
    errors = median_errors(0.1)
    assert errors[-1] < -0.2 and np.abs(errors[:10]).max() < 0.03


def test_a_natural_mortality_too_high_inflates_recruits():
    fit = TISVPA(natural_mortality=tuple(plain.MORTALITY + 0.1)).fit(plain.as_data(CATCHES))
    assert (fit.recruitment[0, :12] > 1.3 * NUMBERS[:12, 0]).all()


def test_a_minimum_at_an_edge_and_a_flat_profile_are_reported():
    for edge, bounds in (("upper", (0.01, 0.05)), ("lower", (0.5, 0.8))):
        fit = TISVPA(search_range=bounds).fit(plain.as_data(CATCHES))
        assert fit.details["profile"]["edge"] == edge and f"{edge} edge" in fit.warnings[0]
        assert fit.warnings[0].code == "at-bound"
    fit = TISVPA().fit(plain.as_data(noisy(0.3, seed=1)))
    assert fit.details["profile"]["flat"] and "flat-profile" in [w.code for w in fit.warnings]


@pytest.mark.parametrize("dropped", [{"split_year": False}, {"cohort_ages": False}])
def test_the_split_and_the_cohort_factors_are_needed_for_an_exact_fit(dropped):
    assert TISVPA(**dropped).fit(plain.as_data(CATCHES)).objective > 0.5


def test_a_split_near_or_past_the_end_of_the_data_is_dropped():
    data = plain.as_data(CATCHES)
    splits = [TISVPA().fit(data.through(year)).details["split_year"] for year in (1988, 1992, 1993)]
    assert splits == [None, None, 1991]


def test_younger_ages_are_left_out_and_older_ones_gathered():
    fit = TISVPA(first_age=3, last_age=9).fit(plain.as_data(CATCHES))
    expected = np.column_stack([CATCHES[:, 1:7], CATCHES[:, 7:].sum(axis=1)])
    np.testing.assert_allclose(fit.dynamics.catch_numbers()[:, 0], expected)
    np.testing.assert_allclose(fit.dynamics.catches()[:, 0], CATCHES[:, 1:] @ plain.WEIGHTS[1:])


def test_fleets_are_summed_with_their_lengths_turned_into_ages():
    data, truth = built_in(noise=False)
    fit = TISVPA(stock_weights="catch").fit(data)
    caught = truth.dynamics.catch_numbers()[10:]
    assert fit.years[0] == 1980  # the first year with samples
    ratios = fit.dynamics.catch_numbers() / caught
    np.testing.assert_allclose(ratios[:, [0, 1, 3]], 1, rtol=1.01e-4)  # F is capped at 99.99% taken
    np.testing.assert_allclose(ratios[:, 2, 1:4], 1, rtol=0.1)
    mean = np.average(data.catch_weights[-1], axis=0, weights=data.catch[-1])
    np.testing.assert_allclose(fit.dynamics.weights[-1, 0], mean)
    np.testing.assert_allclose(TISVPA().fit(data).ssb[0, :15], truth.ssb[0, 10:25], rtol=0.06)


def test_a_fleet_without_a_sample_takes_the_ages_of_the_others():
    data = built_in(noise=False)[0]
    sizes = data.catch_ages.sample_size * [1, 1, 1, 0]
    data = replace(data, catch_ages=replace(data.catch_ages, sample_size=sizes))
    dynamics = TISVPA().fit(data).dynamics
    ratios = dynamics.catch_numbers()[-1, 3] / dynamics.catch_numbers()[-1, :3].sum(axis=0)
    np.testing.assert_allclose(ratios, ratios[0])
    np.testing.assert_allclose(dynamics.catches(), data.catch[10:], rtol=1e-4)


@pytest.mark.parametrize("replicate", range(4))
def test_small_samples_lower_the_plus_group_and_converge(replicate):
    fit = TISVPA().fit(built_in(replicate)[0])
    assert fit.converged and np.isfinite(fit.details["profile"]["loss"]).all()
    assert f"plus group is lowered to {fit.dynamics.ages[-1]}" in fit.warnings[0]


def test_a_truth_conditioned_on_it_gives_its_catches_back():
    fit = TISVPA().fit(plain.as_data(CATCHES))
    data = condition(fit, simulate_history=True).start(Streams(1, 0), 0, TISVPA.needs).observe(0)
    np.testing.assert_allclose(TISVPA().fit(data).ssb[0, :10], fit.ssb[0, :10], rtol=0.1)


def test_it_advises_in_the_loop():
    procedures = {"tisvpa": mse.Procedure(TISVPA(), FixedSPR(0.4))}
    results = mse.run(jack_mackerel(), procedures, replicates=2, years=4, workers=0)
    data = results.dataset
    assert data.fit_status.max() == 0 and (data.tac > 0).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"loss": "amd"}, "'squares' or 'median'"),
        ({"cohort_ages": (8, 3)}, "second value should be above"),
        ({"split_year": True}, "not true or false"),
        ({"profile_points": 10**6}, "2000"),
        ({"first_year": 1975}, "no fleet has a sample in 1979"),
        ({"last_year": 1982}, "5 years of samples"),
        ({"indices": ["eggs_survey"]}, "did you mean 'egg_survey'"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        TISVPA(**settings).fit(built_in()[0])


def test_a_small_catch_that_nobody_sampled_is_a_closure():
    def fit_after(tac):
        simulation = jack_mackerel().start(Streams(1, 0), 4, TISVPA.needs)
        for each in (1000, tac, 1000, 1000):
            simulation.advance(mse.Advice(each, fleet_shares=np.full(4, 0.25)))
        data = simulation.observe(4)
        data.catch_ages.sample_size.base[-3] = data.catch_lengths.sample_size.base[-3] = 0
        return TISVPA().fit(data)

    assert fit_after(5).ssb[0, :30] == pytest.approx(fit_after(0).ssb[0, :30], rel=0.01)
