"""The shared fisheries equations against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from mse.contracts.biology import Growth, fill_length_key
from mse.population import catch, equilibrium, stock_recruit
from mse.population.forecast import AgeOutlook
from mse.population.stock_recruit import BEVERTON_HOLT, CONSTANT, RICKER, RICKER_COMPENSATION
from mse.population.unfished import grow_older, replay_unfished

pytestmark = pytest.mark.kernel
M, AGES = 0.25, 6
SHAPES = (RICKER_COMPENSATION, BEVERTON_HOLT, CONSTANT, RICKER)


def solve_fishing_mortality(numbers, mortality, selectivity, weights, targets, cap, pulse):
    limits = np.full(targets.size, np.inf)
    return catch.solve_fishing_mortality(
        numbers, mortality, selectivity, weights, targets, limits, cap, pulse
    )


def curve(shape=BEVERTON_HOLT, steepness=0.7, r0=100.0):
    """For `flat()`, whose unfished SSB per recruit is that of a geometric series."""
    return np.array([(shape, r0, r0 / -np.expm1(-M), steepness)], stock_recruit.CURVE)[0]


def flat(pulse=False):
    """Every age alike, and spawning at the start of the year."""
    ones = np.ones((1, AGES))
    return equilibrium.make_schedule(np.full(AGES, M), ones, ones, ones[0], 0.0, pulse)


def catches_at(fishing, numbers, weights, pulse):
    total = fishing.sum(axis=0)
    if pulse:
        return fishing / total * -np.expm1(-total) * np.exp(-M / 2) * weights @ numbers
    return fishing / (M + total) * -np.expm1(-M - total) * weights @ numbers


@given(st.integers(0, 10**6), st.integers(1, 4), st.booleans())
def test_the_catch_equation_is_solved_for_all_fleets_together(seed, fleets, pulse):
    random = np.random.default_rng(seed)
    numbers = random.lognormal(5, 1, AGES)
    selectivity, weights = random.uniform(0.05, 1, (2, fleets, AGES))
    rates = random.uniform(0.01, 0.9 / fleets, (fleets, 1)) * selectivity
    total = rates.sum(axis=0)
    fishing = rates * -np.log1p(-total) / total if pulse else 3 * rates
    targets = catches_at(fishing, numbers, weights, pulse)
    found = solve_fishing_mortality(
        numbers, np.full(AGES, M), selectivity, weights, targets, 3.0, pulse
    )
    np.testing.assert_allclose(found, fishing, rtol=1e-9)


@pytest.mark.parametrize("pulse", [False, True])
def test_the_cap_holds_back_only_the_fleet_that_wants_too_much(pulse):
    numbers, ones, targets = np.full(AGES, 100.0), np.ones((2, AGES)), np.array([1e9, 10.0])
    fishing = solve_fishing_mortality(numbers, np.full(AGES, M), ones, ones, targets, 2.0, pulse)
    np.testing.assert_allclose(fishing.sum(axis=0), 2.0)
    assert catches_at(fishing, numbers, ones, pulse)[1] == pytest.approx(10)


@pytest.mark.parametrize("shape", SHAPES)
@given(steepness=st.floats(0.25, 0.95), depletion=st.floats(0.01, 2))
def test_curves_pass_through_the_unfished_point_with_exact_derivatives(shape, steepness, depletion):
    def log_recruits(log_steepness, log_depletion):
        return np.log(
            stock_recruit.relative_recruits(shape, np.exp(log_steepness), np.exp(log_depletion))[0]
        )

    h, d, step = np.log(steepness), np.log(depletion), 1e-6
    assert log_recruits(h, 0.0) == pytest.approx(0, abs=1e-12)
    by_depletion = (log_recruits(h, d + step) - log_recruits(h, d - step)) / (2 * step)
    by_steepness = (log_recruits(h + step, d) - log_recruits(h - step, d)) / (2 * step)
    derivatives = stock_recruit.relative_recruits(shape, steepness, depletion)[1:]
    assert derivatives == pytest.approx((by_depletion, by_steepness), abs=1e-6)


def test_steepness_means_what_each_curve_says():
    for shape in (BEVERTON_HOLT, RICKER):
        assert stock_recruit.relative_recruits(shape, 0.7, 0.2)[0] == pytest.approx(0.7)
    at_origin = stock_recruit.relative_recruits(RICKER_COMPENSATION, 0.7, 1e-9)[0] / 1e-9
    assert at_origin == pytest.approx(4 * 0.7 / 0.3)
    assert stock_recruit.relative_recruits(BEVERTON_HOLT, 1.0, 0.0)[0] == 0


@pytest.mark.parametrize("shape", SHAPES)
def test_equilibrium_recruitment_replaces_itself(shape):
    recruits = stock_recruit.equilibrium_recruits(curve(shape), 1.5)
    assert stock_recruit.expected_recruits(curve(shape), 1.5 * recruits) == pytest.approx(recruits)
    assert stock_recruit.equilibrium_recruits(curve(shape), 0.01) == (
        100 if shape == CONSTANT else 0
    )


@given(st.floats(0, 3))
def test_per_recruit_values_are_geometric_series(f):
    alive = 1 / -np.expm1(-M - f)
    assert equilibrium.per_recruit(flat(), f) == pytest.approx((f / (M + f), alive))
    at_mid_year = alive * np.exp(-M / 2) * -np.expm1(-f)
    assert equilibrium.per_recruit(flat(pulse=True), f) == pytest.approx((at_mid_year, alive))


@given(st.floats(0.25, 0.99))
def test_f_at_a_share_of_spr(share):
    exact = -np.log1p(np.expm1(-M) / share) - M
    assert equilibrium.f_at_spr(flat(), share) == pytest.approx(exact, abs=1e-9)


@given(st.floats(0.25, 0.8))
def test_msy_is_the_peak_of_beverton_and_holt_s_yield_curve(steepness):
    unfished = curve(steepness=steepness)
    alpha = 4 * steepness * 100 / (5 * steepness - 1)
    beta = unfished["b0"] * (1 - steepness) / (5 * steepness - 1)

    def loss(f):
        return -f / (M + f) * (alpha + beta * np.expm1(-M - f))

    peak = optimize.minimize_scalar(loss, bounds=(0, 5), options={"xatol": 1e-9})
    f, catch, ssb = equilibrium.maximum_yield(flat(), unfished)
    assert (f, catch) == pytest.approx((peak.x, -peak.fun), rel=1e-5)
    assert ssb == pytest.approx(alpha / -np.expm1(-M - f) - beta)


def test_fleets_merge_in_proportion_to_their_f():
    fishing, weights = np.array([[0.1, 0.3], [0.3, 0.1]]), np.array([[1.0, 1.0], [3.0, 5.0]])
    schedule = equilibrium.make_schedule(np.ones(2), fishing, weights, np.ones(2), 0.0, False)
    assert schedule.pattern == pytest.approx([1, 1])
    assert schedule.yield_weights == pytest.approx([2.5, 2])


def test_a_forecast_from_equilibrium_stays_there_and_follows_other_catches():
    catch, ssb = equilibrium.equilibrium(flat(), curve(), 0.2)
    numbers = ssb * -np.expm1(-M - 0.2) * np.exp(-(M + 0.2) * np.arange(AGES))
    numbers[-1] /= -np.expm1(-M - 0.2)

    def outlook(*catches):
        return AgeOutlook(flat(), curve(), numbers, np.array([ssb]), 0.2, np.array(catches))

    steady = outlook(catch, catch)
    assert (steady.ssb, steady.fishing_mortality) == pytest.approx((ssb, 0.2))
    assert steady.take(0.2) == pytest.approx((catch, ssb))
    assert outlook(0.0).take(0.0) == pytest.approx((0, ssb * np.exp(-M) + numbers[0]))


def test_the_length_key_is_a_rescaled_normal_with_exact_derivatives():
    growth, bins = Growth(60.0, 0.2, 14.0, 0.1), np.arange(10.0, 50, 2)
    means = (60 - 46 * np.exp(-0.2 * np.arange(AGES)))[:, None]
    mass = np.diff(stats.norm.cdf(np.arange(9.0, 51, 2), means, 0.1 * means))
    key, derivatives = np.zeros((AGES, bins.size)), np.zeros((4, AGES, bins.size))
    fill_length_key(np.log(growth), bins, key, derivatives)
    np.testing.assert_allclose(key, mass / mass.sum(axis=1, keepdims=True), atol=1e-12)
    for slope, step in zip(derivatives, 1e-6 * np.eye(4), strict=True):
        up, down = (Growth(*growth * np.exp(s)).length_key(AGES, bins) for s in (step, -step))
        np.testing.assert_allclose(slope, (up - down) / 2e-6, atol=1e-7)


def test_fish_move_and_then_grow_older():
    transitions = np.zeros((2, 2, 3))
    transitions[0, 1], transitions[1, 1] = [0, 0.5, 1], 1
    transitions[0, 0] = 1 - transitions[0, 1]
    numbers = np.full((2, 3), np.nan)
    grow_older(np.array([[10.0, 20, 40], [1, 2, 4]]), transitions, numbers)
    assert numbers.tolist() == [[0, 10, 10], [0, 1, 56]]


def test_the_unfished_replay_of_a_fished_equilibrium_rises_to_b0():
    years, ssb = 150, equilibrium.equilibrium(flat(), curve(), 0.3)[1]
    numbers = np.full((years, 1, AGES), stock_recruit.expected_recruits(curve(), ssb))
    life = np.full(numbers.shape, M), np.ones(numbers.shape), 0.0, np.ones((1, 1, AGES))
    curves = np.full((years, 1), curve())
    replay = replay_unfished(numbers, np.full((years, 1), ssb), curves, 1, *life)
    assert replay[-1, 0] == pytest.approx(curve()["b0"])


def test_fleets_that_want_too_much_get_the_same_f_on_whatever_scale_their_selectivity_is():
    numbers, ones = np.full(AGES, 100.0), np.ones((2, AGES))
    fleets = ones * [[0.5], [3.0]], ones, np.full(2, 1e9)
    assert solve_fishing_mortality(numbers, np.full(AGES, M), *fleets, 2.0, False) == pytest.approx(
        1
    )
    fishing = solve_fishing_mortality(numbers, np.full(AGES, M), *fleets, 100.0, True)
    assert fishing == pytest.approx(15, rel=1e-3)  # a pulse never takes the last fish


def test_a_tiny_catch_is_solved_as_exactly_as_a_large_one():
    numbers, ones = np.full(AGES, 100.0), np.ones((1, AGES))
    target = catches_at(1e-7 * ones, numbers, ones, False)
    found = solve_fishing_mortality(numbers, np.full(AGES, M), ones, ones, target, 3.0, False)
    np.testing.assert_allclose(found, 1e-7, rtol=1e-11)


def test_beverton_and_holt_s_curve_at_its_edges():
    assert stock_recruit.relative_recruits(BEVERTON_HOLT, 1.0, 0.3)[0] == pytest.approx(1)
    assert stock_recruit.relative_recruits(BEVERTON_HOLT, 0.6, 0.0) == pytest.approx((0, 1, 2.5))


def test_msy_is_at_the_first_peak_or_at_the_highest_f():
    assert equilibrium.maximum_yield(flat(), curve(CONSTANT))[0] == pytest.approx(5, rel=1e-5)
    # The old fish give an early peak, and the barely selected young ones a later rise.
    fishing, weights = np.array([[0.01, 1.5, 1.49]]), np.array([[10.0, 0, 1]])
    schedule = equilibrium.make_schedule(np.full(3, M), fishing, weights, np.ones(3), 0.0, False)
    grid = np.linspace(0, 5, 501)
    yields = np.array([equilibrium.per_recruit(schedule, f)[0] for f in grid])
    first = np.argmax(np.diff(yields) < 0)
    assert first > 0 and yields[-1] > yields[first]
    found = equilibrium.maximum_yield(schedule, curve(CONSTANT))[0]
    assert found == pytest.approx(grid[first], abs=0.01)
