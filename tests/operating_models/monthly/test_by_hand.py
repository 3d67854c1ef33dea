"""A monthly stock of two cohorts and four unlike seasons, against plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mse import Advice, Observations, Streams
from mse.contracts.observations import Compositions
from mse.population.cohorts import Cohorts, SeasonalGrowth
from mse.population.seasons import SeasonalDynamics
from operating_models.monthly.discards import fates_under
from operating_models.monthly.effort import Effort
from operating_models.monthly.kernel import take_catches
from operating_models.monthly.model import Monthly

pytestmark = pytest.mark.kernel
GROWTH = SeasonalGrowth(asymptotic_length=100, rate=1.0, asymptotic_weight=10, length_cv=0.3)
COHORTS = Cohorts.lay_out((0,), np.ones(1), 2, 1.2, 12, np.ones(12), GROWTH)
WEIGHTS, BINS = COHORTS.weights, np.array([20.0, 50, 80])
SELECTIVITY = np.tile([[0.4, 0.9], [0.8, 0.5]], (12, 1, 1))
USUAL = np.column_stack([np.linspace(0.02, 0.1, 12), np.linspace(0.06, 0.03, 12)])
RECRUITS, SHARES = np.array([900.0, 1300, 600, 1100]), np.array([0.4, 0.6])
STEADY = {"season_sd": 0, "month_sd": 0}
FREE = (Advice(),) * 24


class Known(Streams):
    """Every normal draw is 0.5."""

    def normals(self, process, source, first_year, *shape):
        return np.full(shape, 0.5)


def season(start, effort):
    """Numbers by month and cohort, and the fish caught by month, fleet and cohort."""
    fishing = effort[:, :, None] * SELECTIVITY
    total = 0.1 + fishing.sum(axis=1)
    numbers = start * np.exp(-np.vstack([[0, 0], total.cumsum(axis=0)]))
    return numbers, fishing * (-np.diff(numbers, axis=0) / total)[:, None]


def curve(survivors):
    """A steepness of 0.6, and 1000 unfished recruits."""
    depletion = survivors @ WEIGHTS[-1] / (1000 * np.exp([-1.2, -2.4]) @ WEIGHTS[-1])
    return 2400 * depletion / (0.4 + 2 * depletion)


def tiny(months=48):
    effort, numbers, caught, old = np.tile(USUAL, (4, 1, 1)), [], [], 150.0
    effort[-1, months - 36 :] = 0.0
    for recruits, own in zip(RECRUITS, effort, strict=True):
        alive, fish = season(np.array([recruits, old]), own)
        numbers.append(alive), caught.append(fish)
        old = alive[-1, 0]
    return SeasonalDynamics(
        years=np.arange(1997, 2001),
        steps_seen=months - 36,
        cohorts=COHORTS,
        numbers=np.array(numbers),
        effort=effort,
        catch=(caught * WEIGHTS[:, None]).sum(axis=3),
        mean_weights=np.ones((4, 12)),
        selectivity=SELECTIVITY,
        catchability=np.array([0.01]),
        index_selectivity=np.tile([[0.3, 0.7]], (12, 1, 1)),
        growth=GROWTH,
        steepness=0.6,
        unfished_recruits=1000.0,
    )


def started(history=None, first=0, needs=("months", "compositions"), **settings):
    history = history or tiny()
    rows = np.arange(first, 36 + history.steps_seen)
    data = Observations(
        years=1997 + rows // 12,
        steps=rows % 12,
        steps_per_year=12,
        fleets=("line", "net"),
        catch=history.catch.reshape(48, 2)[rows],
        mean_weights=np.ones(rows.size),
        indices=("survey",),
        index=np.ones((rows.size, 1)),
        length_bins=BINS,
        catch_lengths=Compositions(np.full((rows.size, 2, 3), 1 / 3), np.full((rows.size, 2), 9.0)),
    )
    settings["sampling"] = {"noise": False} | settings.get("sampling", {})
    fit = history.as_assessment(observations=data, curve_through="median")
    truth = Monthly(fit, **{"effort": STEADY} | settings)
    return truth.start(Known(1, 0), 2, frozenset(needs))


def fished(advices=FREE, **settings):
    simulation = started(**settings)
    for advice in advices:
        simulation.advance(advice)
    return simulation


def luck(numbers):
    return numbers[1:, 0, 0] / curve(numbers[:-1, -1])


def test_effort_has_an_error_for_the_season_and_one_for_each_month():
    class Rising:
        def normals(self, process, source, first_year, *shape):
            return np.linspace(-1, 1.5, 26).reshape(shape)

    found = Effort(level=0.5, trend=0.1).future(Rising(), ("line",), np.array([2001, 2002]))
    by_month = 0.3 * (0.1 * np.arange(12) + [[-0.9], [0.4]]) - 0.045
    by_season = 0.2 * np.array([[-1], [0.3]]) - 0.02
    assert found[:, :, 0] == pytest.approx([[0.55], [0.605]] * np.exp(by_season + by_month))


def test_recruits_vary_as_much_as_in_the_history_and_fail_in_a_warm_season():
    warm = {"probability": 0, "years": [2002], "recruitment": 0.5}
    sd = np.log(luck(tiny().numbers)).std(ddof=1)
    found = luck(fished(el_nino=warm).truth.numbers)[3:]
    assert found == pytest.approx(np.exp(0.5 * sd) * np.array([1, 0.5]))


def test_redrawn_effort_keeps_the_history_s_luck():
    effort = {"season_sd": 0.4, "month_sd": 0}
    truth = started(redraw_effort=True, simulate_history=True, effort=effort).truth
    assert truth.effort[:4] == pytest.approx(np.exp(0.12) * tiny().effort)
    assert truth.numbers[0] == pytest.approx(season(np.array([900, 150]), np.exp(0.12) * USUAL)[0])
    assert luck(truth.numbers[:4]) == pytest.approx(luck(tiny().numbers))


def test_the_first_redrawn_recruits_come_from_their_own_season_s_spawners():
    truth = started(redraw_recruitment=True, simulate_history=True, recruitment={"sd": 0.4}).truth
    assert truth.numbers[0, 0] == pytest.approx([np.exp(0.2) * curve(tiny().numbers[0, -1]), 150])
    assert luck(truth.numbers[:4]) == pytest.approx(np.exp(0.2))


def test_a_season_whose_data_stop_early_is_fished_to_its_end():
    assert started(tiny(months=41)).truth.numbers[:4] == pytest.approx(tiny().numbers)


def test_reports_are_of_their_own_month():
    warm = {"probability": 0, "years": [2002], "catchability": 0.8}
    simulation = fished(
        el_nino=warm, implementation={"unreported": 0.25}, effort=STEADY | {"level": 1.5}
    )
    data = simulation.observe(24)
    for row, on_index in ((4, 1), (5, 0.8)):
        rows = slice(12 * row, 12 * row + 12)
        numbers, fish = season(simulation.truth.numbers[row, 0], 1.5 * USUAL)
        catch = (fish * WEIGHTS[:, None]).sum(axis=2)
        assert data.catch[rows] == pytest.approx(catch / 1.25)
        assert data.mean_weights[rows] == pytest.approx(catch.sum(axis=1) / fish.sum(axis=(1, 2)))
        assert data.index[rows, 0] == pytest.approx(on_index * numbers[:-1] @ [0.003, 0.007])
        mean = 100 * (1 - np.exp(-0.25 - (np.arange(12)[:, None] + [0.5, 12.5]) / 12))
        hooked = numbers[:-1, None] * SELECTIVITY
        short = (hooked * stats.norm.cdf(35, mean, 0.3 * mean)[:, None]).sum(axis=2)
        assert data.catch_lengths.proportions[rows, :, 0] == pytest.approx(short / hooked.sum(2))


def test_no_catch_of_a_simulated_history_is_hidden():
    data = started(simulate_history=True, implementation={"unreported": 0.25}).observe(0)
    assert data.catch == pytest.approx(tiny().catch.reshape(48, 2))


def test_an_index_that_sees_no_fish_is_zero():
    blind = replace(tiny(), index_selectivity=np.zeros((12, 1, 2)))
    assert (fished(history=blind).observe(24).index[48:] == 0).all()


@pytest.mark.parametrize(("simulated", "first", "before"), [(False, 4, 3), (True, 0, 0)])
def test_a_power_starts_no_earlier_than_the_simulated_data(simulated, first, before):
    index = {"power": 0.5, "change_year": 1990}
    simulation = fished(simulate_history=simulated, sampling={"index": index})
    seen = simulation.truth.numbers[:, :-1] @ [0.3, 0.7]
    expected = 0.01 * np.sqrt(seen[before].mean() * seen[first:].ravel())
    assert simulation.observe(24).index[12 * first :, 0] == pytest.approx(expected)


def test_only_months_that_are_over_are_observed_and_never_none():
    simulation = fished([Advice()] * 5, first=3, needs=("months", "perfect"))
    seen = [simulation.observe(elapsed) for elapsed in (-99, -1, 2, 20)]
    assert [data.years.size for data in seen] == [1, 44, 47, 50]
    assert [data.perfect.years[-1] for data in seen] == [1997, 2000, 2001, 2001]


@pytest.mark.parametrize(("months", "seasons"), [(11, 5), (12, 5), (13, 6)])
def test_the_shortcut_errs_in_the_survivors_by_that_season_s_error(months, seasons):
    shortcut = {"sd": 0.4, "autocorrelation": 0.6}
    simulation = fished(needs=("perfect", "shortcut"), sampling={"shortcut": shortcut})
    data = simulation.observe(months)
    error = np.exp(0.4 * (1 - 0.5 * 0.6 ** (seasons - 1)) - 0.08)  # 0.5, and then 0.6·last + 0.4
    assert data.shortcut.ssb == pytest.approx(error * data.perfect.ssb)
    true, known = data.perfect.dynamics, data.shortcut.dynamics
    extra = (error - 1) * true.numbers[0, -1] * np.exp(0.1 * np.arange(12, -1, -1))[:, None]
    assert known.numbers[0] == pytest.approx(true.numbers[0] + extra)
    exposure = [each.effort * each.numbers[:, :-1].sum(axis=2)[..., None] for each in (true, known)]
    assert exposure[1] == pytest.approx(exposure[0])


def test_a_minimum_size_is_known_for_the_rest_of_its_season_alone():
    simulation = fished([Advice(minimum_size=50.0)] * 12, needs=("perfect",))
    killed = fates_under(tiny(), BINS, 50.0, 0.3).killed
    assert simulation.observe(5).perfect.dynamics.selectivity == pytest.approx(killed)
    assert simulation.observe(12).perfect.dynamics.selectivity == pytest.approx(SELECTIVITY)


def test_the_fates_of_fish_follow_the_lengths_that_each_fleet_selects():
    by_length = np.array([[0.1, 0.6, 1.0], [1.0, 0.5, 0.2]])
    fates = fates_under(replace(tiny(), length_selectivity=by_length), BINS, 45.0, 0.3)
    mean, lengths = 100 * (1 - np.exp(-0.25 - 4.5 / 12)), np.arange(-50, 150, 0.01) + 0.005
    for fleet, selected in enumerate(by_length):
        fish = stats.norm.pdf(lengths, mean, 0.3 * mean) * np.interp(lengths, BINS, selected)
        short = np.average(lengths < 45, weights=fish)
        light = np.average(lengths < 45, weights=fish * lengths.clip(0) ** 3)
        weight = WEIGHTS[4, 0]
        expected = 1 - 0.7 * short, 1 - short, weight * (1 - light), weight * light
        found = [table[4, fleet, 0] / SELECTIVITY[4, fleet, 0] for table in fates]
        assert found == pytest.approx(expected, rel=2e-3)


def test_a_fractional_power_of_length_gives_no_weight_to_lengths_below_zero():
    truth = replace(tiny(), growth=replace(GROWTH, weight_exponent=2.9))
    assert np.isfinite(fates_under(truth, BINS, 45.0, 0.3)).all()


def test_a_revised_tac_counts_each_fleet_s_landings_so_far():
    first, second = Advice(200.0, fleet_shares=SHARES), Advice(200.0, fleet_shares=np.eye(2)[0])
    catch = fished([first] * 6 + [second] * 18).outcomes()["monthly_catch"][0]
    assert catch[:, 0].sum() == pytest.approx(200)
    assert catch[:6, 1].all() and not catch[6:, 1].any()


def taken(pulse, sought, effort_so_far=0.0, cap=1.0):
    """Two steps and one cohort. The first is over, and 100 fish of weight 2 are left."""
    effort, numbers = np.array([[effort_so_far], [0.0]]), np.full((3, 1), 100.0)
    natural, killed, pattern = np.full((2, 1), 0.2), np.full((2, 1, 1), 0.5), np.ones((2, 1))
    fleet = np.array([sought]), pattern, np.inf * pattern, cap
    fish = natural, killed, 2 * killed, pulse
    capped = take_catches(1, *fleet, *fish, effort, numbers, np.zeros((2, 1)))
    return 0.5 * effort[1, 0], capped


def test_the_cap_on_f_counts_the_months_that_are_over():
    assert taken(False, 1e6, effort_so_far=0.6) == (pytest.approx(0.7), True)
    assert taken(False, 1e6, effort_so_far=3.0) == (0, True)
    catch = 200 * 0.3 / 0.5 * (1 - np.exp(-0.5))
    assert taken(False, catch, effort_so_far=0.6) == (pytest.approx(0.3), False)


def test_under_pulses_the_cap_is_on_f_and_not_on_the_share_taken():
    assert taken(True, 200 * np.exp(-0.1) * 0.3) == (pytest.approx(0.3), False)
    for sought in (130.0, 1e6):
        share, capped = taken(True, sought, effort_so_far=0.6)
        assert capped and (1 - 0.3) * (1 - share) == pytest.approx(np.exp(-1))


@pytest.mark.parametrize("tac", [3e3, 1e7])
def test_a_season_of_pulses_reaches_the_cap_and_no_more(tac):
    simulation = fished(
        [Advice(tac, fleet_shares=SHARES)] * 24,
        history=replace(tiny(), pulse=True),
        implementation={"max_fishing_mortality": 2},
    )
    numbers = simulation.truth.numbers[4:]
    assert (np.log(numbers[:, 0] / numbers[:, -1]) - 1.2).max(axis=1) == pytest.approx(2)


def test_a_past_pulse_counts_for_no_more_than_it_could_take():
    share, _ = taken(True, 1e6, effort_so_far=3.0, cap=5.0)
    assert 0.01 * (1 - share) == pytest.approx(np.exp(-5))


def test_at_the_cap_every_fleet_lands_the_same_part_of_its_share():
    advice = Advice(1e4, fleet_shares=SHARES)
    catch = fished([advice] * 24, implementation={"max_fishing_mortality": 1}).outcomes()["catch"]
    assert catch[:, 0] / catch.sum(axis=1) == pytest.approx(0.4)


def test_a_fleet_at_its_limit_leaves_the_other_to_take_its_catch_in_its_own_pattern():
    pattern, limits = np.array([[0.0, 1], [1, 3]]), np.array([[0.1, np.inf]] * 2)
    effort, numbers, ones = np.zeros((2, 2)), np.full((3, 1), 100.0), np.ones((2, 2, 1))
    sought = np.array([1e12, 100 * (1 - np.exp(-0.5) + np.exp(-0.5) * 1.5 / 1.6 * -np.expm1(-1.6))])
    fish = np.zeros((2, 1)), ones, ones, False
    assert not take_catches(
        0, sought, pattern, limits, 9.0, *fish, effort, numbers, np.zeros((2, 1))
    )
    assert effort == pytest.approx(np.array([[0, 0.5], [0.1, 1.5]]))


def test_a_tac_above_the_peak_of_a_season_s_yield_is_sought_up_to_the_cap():
    effort, numbers, ones = np.zeros((2, 1)), np.full((3, 1), 100.0), np.ones((2, 1))
    only_the_old_are_landed = np.array([[[0.0]], [[1.0]]])  # so at most 25, at an F of log 2
    fish = 0 * ones, np.ones((2, 1, 1)), only_the_old_are_landed, False
    fleet = np.array([30.0]), ones, np.inf * ones, 6.0
    assert take_catches(0, *fleet, *fish, effort, numbers, np.zeros((2, 1)))
    assert effort == pytest.approx(3)
