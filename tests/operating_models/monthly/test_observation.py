import numpy as np
import pytest

from estimation_models import Depletion
from mse import Advice, Streams
from operating_models import dorado
from operating_models.stocks.dorado import GROWTH
from tests.operating_models.monthly.running import PAST, observed, outcomes, simulate

EXACT = {"noise": False}


def sampled(**sampling):
    return dorado(sampling=sampling)


def test_exact_data_are_the_catch_and_the_fish_within_reach():
    simulation = simulate(sampled(noise=False, index={"timing": 0}), Advice())
    data, truth = simulation.observe(36), simulation.truth
    np.testing.assert_array_equal(data.catch, truth.catch.reshape(-1, 2))
    within_reach = (truth.numbers[:, :12] * truth.selectivity[:, 0]).sum(axis=2)
    np.testing.assert_allclose(data.index[:, 0], 1e-3 * within_reach.ravel())
    assert (data.years[[0, 11, 12, -1]].tolist(), data.steps[13]) == ([2014, 2014, 2015, 2026], 1)


def test_errors_are_drawn_with_one_cv_and_reported_with_another():
    errors = {"catch_cv": 0.1, "reported_catch_cv": 0.02}
    index = {"cv": 0.4, "reported_cv": 0.1, "autocorrelation": 0.5}
    noisy, exact = (
        observed(sampled(**errors, index=index, bias_correction=True), 300),
        observed(sampled(**EXACT), 300),
    )
    for name, cv, told in (("catch", 0.1, 0.02), ("index", 0.4, 0.1)):
        ratios = getattr(noisy, name) / getattr(exact, name)
        assert (ratios.mean(), ratios.std() / cv) == pytest.approx((1, 1), abs=0.04)
        np.testing.assert_allclose(getattr(noisy, f"{name}_cv"), told)
    logs = np.log(ratios[:, 0])
    assert np.corrcoef(logs[1:], logs[:-1])[0, 1] == pytest.approx(0.5, abs=0.05)


def test_closed_months_have_no_cpue_weight_or_sample():
    data = observed(dorado(), needs=("months", "compositions"), open_months=(12, 1))
    is_open = np.isin(data.steps[PAST:], (5, 6))
    for present in (data.index[:, 0], data.mean_weights, data.catch_lengths.sample_size[:, 0]):
        np.testing.assert_array_equal(present[PAST:] > 0, is_open)


@pytest.mark.parametrize(
    ("schedule", "seasons"),
    [
        ({"every": 2}, [2020, 2022, 2024, 2026]),
        ({"continues": False}, [2020, 2021, 2022, 2023]),
        ({"last_year": 2020}, [2020]),
        ({"missing_years": (2021, 2025)}, [2020, 2022, 2023, 2024, 2026]),
        ({"lag": 2}, [2020, 2021, 2022, 2023, 2024]),
    ],
)
def test_an_index_with_gaps_is_still_fitted(schedule, seasons):
    data = observed(dorado(seasons=4, sampling={"index": schedule}))
    assert np.unique(data.years[data.index[:, 0] > 0]).tolist() == seasons
    fit = Depletion().fit(data)
    assert fit.converged
    assert np.isfinite(fit.ssb).all()


def test_creep_power_and_warm_years_change_the_index_from_the_first_simulated_season():
    plain = observed(sampled(**EXACT)).index[:, 0]
    crept = observed(sampled(**EXACT, index={"drift": 0.1})).index[:, 0] / plain
    np.testing.assert_allclose(crept[[0, PAST - 1, PAST + 11, PAST + 23]], [1, 1, 1.1, 1.21])
    flattened = observed(sampled(**EXACT, index={"power": 0.5})).index[:, 0]
    np.testing.assert_allclose(flattened[:PAST], plain[:PAST])
    np.testing.assert_allclose(flattened[PAST:] ** 2, plain[PAST:] * plain[PAST - 12 : PAST].mean())
    warm = {"probability": 0, "years": (2025,), "recruitment": 1}
    ratios = observed(dorado(sampling=EXACT, el_nino=warm)).index[:, 0] / plain
    np.testing.assert_allclose(ratios[PAST:], np.repeat([1, 0.7, 1], 12))


def test_unreported_catch_is_taken_but_not_seen():
    found = outcomes(dorado(sampling=EXACT, implementation={"unreported": 0.25}), tac=1000.0)
    np.testing.assert_allclose(found["catch"].sum(axis=1), 1250)
    np.testing.assert_allclose(found["observed_catch"].sum(axis=1), 1000)


def test_a_yearly_estimator_gets_a_row_for_each_season():
    months, seasons = observed(dorado()), observed(dorado(), needs=())
    assert seasons.steps is None
    np.testing.assert_allclose(seasons.catch, months.catch.reshape(13, 12, 2).sum(axis=1))
    in_weight = (months.index[:, 0] * months.mean_weights).reshape(13, 12)
    np.testing.assert_allclose(seasons.index[:, 0], in_weight.mean(axis=1))


def test_perfect_knowledge_holds_nothing_of_the_months_to_come():
    needs, found = frozenset({"months", "perfect"}), []
    for later in (Advice(), Advice(open_months=())):
        simulation = dorado().start(Streams(1, 0), 1, needs)
        for advice in [Advice()] * 5 + [later] * 7:
            simulation.advance(advice)
        found.append(simulation.observe(5).perfect.dynamics)
    for name in ("numbers", "effort", "catch", "mean_weights"):
        np.testing.assert_allclose(*(getattr(each, name) for each in found), err_msg=name)
    assert found[0].series()["ssb"][0, -1] == pytest.approx(simulation.outcomes()["ssb"].item())


def test_the_shortcut_scales_the_ssb_and_lowers_f_to_match():
    data = observed(sampled(shortcut={"bias": 0.3, "sd": 0}), needs=("perfect", "shortcut"))
    np.testing.assert_allclose(data.shortcut.ssb, 1.3 * data.perfect.ssb)
    lost = [each.ssb * np.expm1(each.fishing_mortality) for each in (data.shortcut, data.perfect)]
    np.testing.assert_allclose(*lost)


def test_the_estimator_with_every_extension_finds_the_built_in_stock():
    truth = dorado(availability=(1,) * 12, sampling={"noise": False, "index": {"timing": 0}})
    structure = {"lifespan": 3, "recruitment_steps": (1, 2, 3), "growth": GROWTH}
    estimator = Depletion(selectivity_by="length", **structure)
    simulation = truth.start(Streams(1, 0), 0, estimator.needs)
    fit, real = estimator.fit(simulation.observe(0)), simulation.true_history()
    np.testing.assert_allclose(fit.recruitment, real.recruitment, rtol=0.05)
    assert fit.estimates["selectivity_50_length"] == pytest.approx(50, abs=0.5)
    assert fit.estimates["recruitment_share[2]"] == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize("advice", [{"tac": 0.0}, {"tac": 0.01}, {"effort_cap": 1e-6}])
def test_token_fishing_gives_no_cpue_but_a_survey_goes_on(advice):
    data = observed(dorado(), needs=("months", "compositions"), **advice)
    assert np.isnan(data.index[PAST:]).all()
    assert not data.catch_lengths.sample_size[PAST:].any()
    assert (observed(sampled(index={"cpue_of": ()}), **advice).index > 0).all()
