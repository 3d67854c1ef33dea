"""Two tiny stocks, in which nothing is 1 and no two years are alike, against plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from mse import Advice, Observations, Streams
from mse.contracts.observations import Compositions
from mse.population.age_structure import AgeStructure
from mse.population.stock_recruit import BEVERTON_HOLT, CURVE
from operating_models import AgeStructured
from operating_models.age_structured.population import Population
from operating_models.age_structured.surveys import ageing_error_matrix

pytestmark = pytest.mark.kernel
EQUATIONS = pytest.mark.parametrize("pulse", [False, True])
PAST, LAG, SPAWNING = 5, 2, 0.6
FLEET_STOCK, INDEX_STOCK, TIMING = np.array([0, 0, 1]), np.array([1, 0]), np.array([0.3, 0.8])
TACS, SHARES = (30.0, 45.0, 20.0, 35.0), np.array([0.2, 0.3, 0.5])


class Known(Streams):
    """Every normal draw is 0.5."""

    def normals(self, process, source, first_year, *shape):
        return np.full(shape, 0.5)


def curve(record, ssb):
    h, r0, b0 = record["steepness"], record["r0"], record["b0"]
    return 4 * h * r0 * ssb / ((1 - h) * b0 + (5 * h - 1) * ssb)


def total_f(fishing):
    return np.stack([fishing[..., 0, :] + fishing[..., 1, :], fishing[..., 2, :]], axis=-2)


def alive_at(time, natural, fishing, pulse):
    return np.exp(-natural * time - fishing * ((time > 0.5) if pulse else time))


def caught_per_f(natural, fishing, pulse):
    if pulse:
        return np.exp(-natural / 2) * (1 - np.exp(-fishing)) / fishing
    return (1 - np.exp(-natural - fishing)) / (natural + fishing)


def caught(s):
    exposed = s.numbers * caught_per_f(s.natural_mortality, total_f(s.fishing), s.pulse)
    return s.fishing * exposed[:, FLEET_STOCK]


def older(survivors):
    return np.stack([survivors[..., 0], survivors[..., 1] + survivors[..., 2]], axis=-1)


def lived(s):
    """The numbers and SSB that follow from the first year, the recruits and F."""
    numbers, fishing = s.numbers.copy(), total_f(s.fishing)
    for year, survival in enumerate(np.exp(-s.natural_mortality - fishing)[:-1]):
        numbers[year + 1, :, 1:] = older(numbers[year] * survival)
    spawners = numbers * alive_at(SPAWNING, s.natural_mortality, fishing, s.pulse) * s.maturity
    return numbers, (spawners * s.weights).sum(axis=2)


def tiny(pulse=False):
    draw = np.random.default_rng(3).uniform
    curves = np.zeros((PAST, 2), CURVE)
    curves["shape"], curves["steepness"] = BEVERTON_HOLT, [0.5, 0.6]
    curves["r0"], curves["b0"] = draw(90, 110, (PAST, 2)), draw(280, 320, (PAST, 2))
    selectivity = draw(0.4, 1.6, (PAST, 3, 3))
    structure = AgeStructure(
        years=np.arange(1996, 2001),
        ages=np.arange(LAG, LAG + 3),
        stocks=("east", "west"),
        spawning_time=SPAWNING,
        fleet_stock=FLEET_STOCK,
        recruitment_sd=np.array([0.3, 0.5]),
        pulse=pulse,
        earlier_ssb=draw(150, 250, (LAG, 2)),
        numbers=draw(50, 120, (PAST, 2, 3)),
        natural_mortality=draw(0.3, 0.5, (PAST, 2, 3)),
        weights=draw(1.5, 3, (PAST, 2, 3)),
        maturity=draw(0.4, 0.9, (PAST, 2, 3)),
        ssb=np.zeros((PAST, 2)),
        curves=curves,
        fishing=selectivity * draw(0.05, 0.2, (PAST, 3, 1)),
        selectivity=selectivity,
        catch_weights=draw(1.5, 3, (PAST, 3, 3)),
        index_stock=INDEX_STOCK,
        index_power=np.array([1.0, 0.7]),
        index_selectivity=draw(0.2, 0.9, (PAST, 2, 3)),
        index_weights=draw(1.5, 3, (PAST, 2, 3)),
        catchability=draw(0.1, 0.3, (PAST, 2)),
        length_keys=np.array([[[0.9, 0.1], [0.5, 0.5], [0.2, 0.8]], [[0.7, 0.3]] * 2 + [[0, 1]]]),
        length_key_in_use=np.tile([0, 1], (PAST, 1)),
    )
    structure.numbers[:], structure.ssb[:] = lived(structure)
    return structure


def started(pulse=False, needs=("compositions",), **settings):
    structure = tiny(pulse)

    def samples(sources, bins):
        return Compositions(np.full((PAST, sources, bins), 1 / bins), np.full((PAST, sources), 9.0))

    data = Observations(
        years=structure.years,
        fleets=("line", "net", "trap"),
        catch=(caught(structure) * structure.catch_weights).sum(axis=2),
        indices=("spring survey", "cpue"),
        index=np.ones((PAST, 2)),
        index_timing=TIMING,
        ages=structure.ages,
        catch_ages=samples(3, 3),
        catch_lengths=samples(3, 2),
        index_ages=samples(2, 3),
    )
    settings["sampling"] = {"noise": False} | settings.get("sampling", {})
    truth = AgeStructured(structure.as_assessment(observations=data), **settings)
    return truth.start(Known(1, 0), len(TACS), frozenset(needs))


def fished(*arguments, **settings):
    simulation = started(*arguments, **settings)
    for tac in TACS:
        simulation.advance(Advice(tac, fleet_shares=SHARES))
    return simulation


def luck(s):
    return s.numbers[:, :, 0] / curve(s.curves, np.vstack([s.earlier_ssb, s.ssb[:-LAG]]))


def seen(s):
    """Numbers by year, index and age."""
    life = s.natural_mortality[:, INDEX_STOCK], total_f(s.fishing)[:, INDEX_STOCK], s.pulse
    return s.numbers[:, INDEX_STOCK] * alive_at(TIMING[:, None], *life) * s.index_selectivity


def shares_of(amounts):
    return pytest.approx(amounts / amounts.sum(axis=-1, keepdims=True))


@EQUATIONS
def test_a_history_is_completed_from_its_recruits_and_f(pulse):
    expected, blank = tiny(pulse), tiny(pulse)
    blank.numbers[1:, :, 1:], blank.ssb[:] = np.nan, np.nan
    Population(blank).complete_all()
    assert blank.numbers == pytest.approx(expected.numbers)
    assert blank.ssb == pytest.approx(expected.ssb)
    assert pytest.approx((blank.numbers * blank.weights).sum(axis=2)) == blank.series()["biomass"].T


@EQUATIONS
def test_simulated_years_follow_the_history_and_take_the_catch_that_is_sought(pulse):
    simulation = fished(pulse, implementation={"bias": 1.1, "unreported": 0.25})
    truth, found = simulation.truth, simulation.outcomes()
    numbers, ssb = lived(truth)
    assert found["numbers"] == pytest.approx(numbers[PAST:])
    assert found["ssb"] == pytest.approx(ssb[PAST:])
    assert found["fishing_mortality"] == pytest.approx(total_f(truth.fishing)[PAST:].mean(axis=2))
    reported = 1.1 * np.outer(TACS, SHARES)
    assert (caught(truth) * truth.catch_weights).sum(axis=2)[PAST:] == pytest.approx(
        1.25 * reported
    )
    assert found["catch"] == pytest.approx(1.25 * reported)
    assert found["observed_catch"] == pytest.approx(reported)


@pytest.mark.parametrize(("pulse", "equation"), [(False, "pope"), (True, "baranov")])
def test_another_catch_equation_leaves_the_history_as_it_was(pulse, equation):
    simulation, history = fished(pulse, catch_equation=equation), tiny(pulse)
    found = simulation.outcomes()
    assert found["historical_ssb"] == pytest.approx(history.ssb)
    assert found["historical_catch"] == pytest.approx(
        (caught(history) * history.catch_weights).sum(2)
    )
    assert found["ssb"] == pytest.approx(
        lived(replace(simulation.truth, pulse=not pulse))[1][PAST:]
    )


def test_recruits_come_from_the_ssb_of_their_year_of_birth_and_go_on_from_the_last_luck():
    recruitment = {"autocorrelation": 0.6, "bias_correction": False}
    warm = {"probability": 0, "years": [2001], "recruitment": 0.5}
    found = luck(fished(recruitment=recruitment, el_nino=warm).truth)[PAST:]
    deviation = np.log(luck(tiny())[-1])
    for year, factor in enumerate([1, 1, 0.5, 1]):
        deviation = 0.6 * deviation + 0.8 * 0.5 * np.array([0.3, 0.5])
        assert found[year] == pytest.approx(factor * np.exp(deviation))


def test_a_redrawn_history_has_new_luck_around_its_own_ssb():
    recruitment = {"autocorrelation": 0, "bias_correction": False}
    truth = fished(recruitment=recruitment, redraw_recruitment=True, simulate_history=True).truth
    assert luck(truth) == pytest.approx(np.tile(np.exp([0.15, 0.25]), (9, 1)))
    assert truth.ssb == pytest.approx(lived(truth)[1])


@EQUATIONS
def test_indices_and_samples_show_the_fish_of_their_own_stock_year_and_season(pulse):
    warm = {"probability": 0, "years": [2002], "catchability": 0.8}
    simulation = fished(pulse, el_nino=warm, simulate_history=True)
    truth, data = simulation.truth, simulation.observe(4)
    index = truth.catchability * (seen(truth) * truth.index_weights).sum(axis=2) ** [1, 0.7]
    index[PAST + 1] *= 0.8
    assert data.index == pytest.approx(index)
    assert data.index_ages.proportions == shares_of(seen(truth))
    assert data.catch_ages.proportions == shares_of(caught(truth))
    lengths = np.einsum("yfa,fab->yfb", caught(truth), truth.length_keys[FLEET_STOCK])
    assert data.catch_lengths.proportions == shares_of(lengths)


def test_a_true_power_starts_from_the_last_real_year():
    simulation = fished(sampling={"index": {"power": 0.5}})
    truth = simulation.truth
    biomass = (seen(truth) * truth.index_weights).sum(axis=2)[PAST - 1 :]
    last = truth.catchability[-1] * biomass[0] ** [1, 0.7]
    expected = last * np.sqrt(biomass[1:] / biomass[0])
    assert simulation.observe(4).index[PAST:] == pytest.approx(expected)


def test_an_age_is_read_with_a_normal_error_and_rounded():
    young, old = stats.norm(np.arange(3), 0.7).cdf(0.5), stats.norm(np.arange(3), 0.7).sf(1.5)
    misreading = np.array([young, 1 - young - old, old])
    assert ageing_error_matrix(3, 0.7) == pytest.approx(misreading)
    assert ageing_error_matrix(3, 0) == pytest.approx(np.eye(3))
    simulation = fished(sampling={"ageing_error_sd": 0.7})
    expected = caught(simulation.truth)[PAST:] @ misreading.T
    assert simulation.observe(4).catch_ages.proportions[PAST:] == shares_of(expected)


def test_only_years_that_are_over_are_observed():
    simulation = started()
    for tac in TACS[:2]:
        simulation.advance(Advice(tac, fleet_shares=SHARES))
    last = [simulation.observe(elapsed).years[-1] for elapsed in (-9, -1, 1, 4)]
    assert last == [1996, 1999, 2001, 2002]


def test_the_shortcut_scales_the_stock_up_and_f_down_by_the_last_year_s_error():
    shortcut = {"bias": 0.2, "sd": 0.4, "autocorrelation": 0.6}
    simulation = fished(needs=("shortcut",), sampling={"shortcut": shortcut})
    truth, known = simulation.truth, simulation.observe(4).shortcut.dynamics
    error = 1.2 * np.exp(0.4 * (1 - 0.5 * 0.6**8) - 0.08)  # 0.5, and then 0.6·last + 0.4
    for name in ("numbers", "ssb", "earlier_ssb"):
        assert getattr(known, name) == pytest.approx(error * getattr(truth, name))
    assert known.fishing == pytest.approx(truth.fishing / error)


def test_a_shortfall_just_below_the_cap_is_not_laid_to_it():
    def warnings(cap):
        simulation = started(implementation={"max_fishing_mortality": cap})
        simulation.truth.selectivity[PAST:, 2] = 0.0
        for _ in TACS:
            simulation.advance(Advice(180.0, fleet_shares=SHARES))
        assert simulation.outcomes()["catch_shortfall"][:, 2] == pytest.approx(90)
        return [doubt.code for _, doubt in simulation.outcomes().get("warnings", [])]

    assert "f-cap" not in warnings(8.0) and "f-cap" in warnings(0.1)


class LastYear:
    """One stock under the biology and the pattern of fishing of its last year."""

    def __init__(self, s, stock):
        own = stock == FLEET_STOCK
        fishing = s.fishing[-1, own].sum(axis=0)
        self.f, self.pattern = fishing.mean(), fishing / fishing.mean()
        self.catch_weights = (s.fishing * s.catch_weights)[-1, own].sum(axis=0) / fishing
        self.natural, self.pulse = s.natural_mortality[-1, stock], s.pulse
        self.spawning, self.curve = (s.weights * s.maturity)[-1, stock], s.curves[-1, stock]

    def year(self, numbers, f):
        life = self.natural, f * self.pattern, self.pulse
        catch = numbers * f * self.pattern * caught_per_f(*life) @ self.catch_weights
        ssb = numbers * alive_at(SPAWNING, *life) @ self.spawning
        return catch, ssb, older(numbers * alive_at(1, *life))

    def equilibrium(self, f):
        first, second, last = np.exp(-self.natural - f * self.pattern)
        catch, ssb, _ = self.year(np.array([1, first, first * second / (1 - last)]), f)
        recruits = optimize.brentq(lambda r: curve(self.curve, r * ssb) - r, 1e-6, 1e3)
        return recruits * catch, recruits * ssb


@EQUATIONS
@pytest.mark.parametrize("stock", [0, 1])
def test_a_forecast_goes_on_from_the_last_year(pulse, stock):
    history = tiny(pulse)
    last, ssb = LastYear(history, stock), list(history.ssb[:, stock])
    numbers, catches = history.numbers[-1, stock], []
    for f in (last.f, 0.3, 0.15, 0.4):
        catch, spawned, survivors = last.year(numbers, f)
        if f != last.f:
            catches.append(catch), ssb.append(spawned)
        numbers = np.append(curve(last.curve, ssb[-LAG]), survivors)
    outlook = history.outlook(stock, np.array(catches[:2]))
    assert (outlook.ssb, outlook.fishing_mortality) == pytest.approx((ssb[-2], 0.15))
    assert outlook.take(0.4) == pytest.approx((catches[2], ssb[-1]))


@EQUATIONS
def test_msy_is_the_peak_of_the_last_year_s_yield_curve(pulse):
    history = tiny(pulse)
    points, last = history.reference_points(PAST - 1), LastYear(history, 0)
    f = optimize.minimize_scalar(lambda f: -last.equilibrium(f)[0], bounds=(0.01, 0.8)).x
    found = [points[name][0, 0] for name in ("fishing_mortality_msy", "msy", "ssb_msy")]
    assert found == pytest.approx([f, *last.equilibrium(f)], rel=1e-4)


def test_the_unfished_replay_has_the_same_luck_and_no_f():
    history = tiny()
    unfished = replace(tiny(), fishing=0 * history.fishing)
    for year in range(LAG, PAST):
        parents = lived(unfished)[1][year - LAG]
        unfished.numbers[year, :, 0] = luck(history)[year] * curve(history.curves[year], parents)
    assert history.unfished_replay() == pytest.approx(lived(unfished)[1])


def test_a_closure_keeps_the_last_pattern_of_fishing_or_else_the_selectivity():
    history = tiny()
    history.fishing[0], history.fishing[3:] = 5e-6, 0.0
    expected = np.concatenate([history.selectivity[:1], history.fishing[[1, 2, 2, 2]]])
    np.testing.assert_array_equal(history.fishing_patterns(1), expected[:, 2:])
