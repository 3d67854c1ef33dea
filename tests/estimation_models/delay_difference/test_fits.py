from dataclasses import replace

import numpy as np
import pytest

from estimation_models import DelayDifference
from estimation_models.fitting.optimiser import minimise
from mse import InputError
from tests.bigeye_data import (
    EFFORT,
    IOTC,
    YEARS,
    codes,
    cohort_stock,
    noisy,
    observations,
    with_surveys,
)


def exact_data(conditioning, **life):
    biomass, recruits = cohort_stock(np.ones(40), **life)
    catch = -np.expm1(-EFFORT) * biomass
    cpue = catch / EFFORT if conditioning == "effort" else biomass
    return observations(catch, cpue=cpue / 1e6), biomass, recruits


@pytest.mark.parametrize("conditioning", ["effort", "catch"])
@pytest.mark.parametrize("age", [1, 3])
def test_noise_free_data_give_the_truth(conditioning, age):
    data, biomass, recruits = exact_data(conditioning, age=age)
    estimator = DelayDifference(conditioning=conditioning, recruitment_age=age, tolerance=1e-7)
    fit = estimator.fit(data)
    assert fit.converged and fit.objective < 1e-12
    np.testing.assert_allclose(fit.ssb[0], biomass, rtol=1e-6)
    np.testing.assert_allclose(fit.recruitment[0], recruits, rtol=1e-6)
    np.testing.assert_allclose(fit.fishing_mortality[0], EFFORT, rtol=1e-6)
    fitted = fit.dynamics.predict(data)
    np.testing.assert_allclose([fitted.catch, fitted.index], [data.catch, data.index], rtol=1e-6)


def test_rho_and_steepness_are_recovered_and_the_second_warns():
    data = exact_data("effort", rho=0.5, steepness=0.6)[0]
    fit = DelayDifference(estimate_rho=True, estimate_steepness=True, tolerance=1e-8).fit(data)
    assert (fit.estimates["rho"], fit.estimates["steepness"]) == pytest.approx((0.5, 0.6), 1e-4)
    assert any("ratio of observation_sd" in warning for warning in fit.warnings)


def test_alpha_and_beta_give_the_unfished_biomass():
    found, natural = DelayDifference(rho=0.7).fit(noisy()).estimates, np.exp(-0.51)
    unfished = (found["alpha"] / ((1 - natural) * (1 - 0.7 * natural)) - 1) / found["beta"]
    assert unfished == pytest.approx(found["unfished_biomass"])


@pytest.mark.parametrize("conditioning", ["effort", "catch"])
@pytest.mark.parametrize("seed", range(5))
def test_every_start_and_method_reach_one_minimum(conditioning, seed):
    estimator, data = DelayDifference(conditioning=conditioning), noisy(seed)
    cold, problem = estimator.fit(data), estimator.likelihood(data)
    assert cold.converged and cold.max_gradient <= 1e-3
    assert minimise(problem, problem.cold_start()).objective == pytest.approx(cold.objective, 1e-7)
    for earlier in (data.through(2015), noisy(seed + 1, recruits=True)):
        warm = estimator.fit(data, estimator.fit(earlier))
        np.testing.assert_allclose(warm.ssb, cold.ssb, rtol=1e-3)


def test_units_do_not_matter():
    data = noisy()
    other = replace(data, catch=data.catch / 1000, index=data.index * 1e7)
    np.testing.assert_allclose(
        DelayDifference().fit(other).ssb * 1000, DelayDifference().fit(data).ssb
    )


def test_an_index_of_recruits_narrows_their_errors():
    with_it, without = (DelayDifference().fit(noisy(recruits=r)) for r in (True, False))
    errors = [
        (f.standard_errors()["recruitment"] / f.recruitment)[0, 1::2] for f in (with_it, without)
    ]
    assert (errors[0] < errors[1]).all()
    assert "recruitment_index" in with_it.components.keys() - without.components.keys()


@pytest.mark.parametrize("conditioning", ["effort", "catch"])
def test_draws_are_centred_on_the_fit_and_as_wide_as_its_errors(conditioning):
    fit = DelayDifference(conditioning=conditioning).fit(noisy(conditioning=conditioning))
    random, best = np.random.default_rng(0), fit.ssb[0, -1]
    draws = [fit.uncertainty.draw(random) for _ in range(300)]
    logs = np.log([draw.ssb[0, -1] / best for draw in draws])
    assert abs(np.median(logs)) < 0.05
    assert logs.std() == pytest.approx(fit.standard_errors()["ssb"][0, -1] / best, rel=0.2)
    assert max(draw.components["excess_catch"] for draw in draws) < 1


def test_a_flat_yield_curve_is_flagged():
    flat, domed = (DelayDifference(steepness=h).fit(noisy()).warnings for h in (0.95, 0.5))
    assert "flat-topped" in " ".join(flat) and "flat-topped" not in " ".join(domed)


@pytest.mark.parametrize("conditioning", ["effort", "catch"])
def test_an_index_that_rises_with_the_catch_gives_no_size(conditioning):
    data = observations(np.linspace(10, 100, 40), cpue=np.linspace(1, 1.3, 40))
    fit = DelayDifference(conditioning=conditioning).fit(data)
    assert not fit.converged and fit.message.startswith("no contrast")


def test_the_limit_on_iterations_holds():
    fit = DelayDifference(max_iterations=2).fit(noisy())
    assert (fit.converged, fit.iterations) == (False, 2)
    assert fit.message.startswith("stopped after 2 iterations")


def test_the_index_is_chosen_by_name_or_by_its_values():
    data = noisy()
    series = data.index[:, 0]
    several = observations(
        data.catch[:, 0],
        empty=series * np.nan,
        single=np.where(YEARS == 2000, series, np.nan),
        longline=series,
    )
    fit = DelayDifference().fit(several)
    assert fit.details["index"] == "longline"
    assert fit.objective == DelayDifference().fit(data).objective
    assert np.isfinite(fit.dynamics.predict(several).index).all()
    with pytest.raises(InputError, match="did you mean 'longline'"):
        DelayDifference(index="longlin").fit(several)


@pytest.mark.parametrize(
    ("conditioning", "msy", "depletion"), [("effort", 113, 0.34), ("catch", 109, 0.27)]
)
def test_iotc_data_match_an_independent_fit(shared, conditioning, msy, depletion):
    estimator = DelayDifference(conditioning=conditioning)
    data = estimator.read(shared / IOTC)
    by_gear = shared / "data/bigeye/catch_by_gear_1950_2022.csv"
    years, catch = np.loadtxt(by_gear, delimiter=",", skiprows=1, usecols=(0, 1))[:-1].T
    cpue = np.pad(data.index, ((29, 0), (0, 0)), constant_values=np.nan)
    longer = replace(data, years=years.astype(int), catch=catch[:, None], index=cpue, index_cv=None)
    found = estimator.fit(longer).estimates
    assert found["msy"] / 1000 == pytest.approx(msy, abs=0.5)
    assert found["last_depletion"] == pytest.approx(depletion, abs=0.005)


@pytest.mark.parametrize("conditioning", ["effort", "catch"])
def test_several_indices_that_are_each_too_short_give_the_truth_together(conditioning):
    data, biomass, _ = exact_data(conditioning)
    seen = {
        f"part_{n}": np.where(n == YEARS % 8, data.index[:, 0] * 3**n, np.nan) for n in range(4)
    }
    estimator = DelayDifference(conditioning=conditioning, tolerance=1e-7)
    several = observations(data.catch[:, 0], **seen)
    fit = estimator.fit(several, estimator.fit(several.through(2015)))
    np.testing.assert_allclose(fit.ssb[0], biomass, rtol=1e-6)
    assert fit.details["catchabilities"] == pytest.approx(
        {f"part_{n}": 3**n / 1e6 for n in range(4)}
    )
    fitted = fit.dynamics.predict(several).index
    np.testing.assert_allclose(fitted, data.index * 3 ** np.arange(4), rtol=1e-6)


def test_an_index_given_twice_equals_one_with_a_smaller_sd():
    data = noisy()
    twice = observations(data.catch[:, 0], cpue=data.index[:, 0], again=7 * data.index[:, 0])
    both = DelayDifference(conditioning="catch").fit(twice)
    one = DelayDifference(conditioning="catch", observation_sd=0.15 / np.sqrt(2)).fit(data)
    np.testing.assert_allclose(both.ssb, one.ssb, rtol=1e-3)
    np.testing.assert_allclose(both.standard_errors()["ssb"], one.standard_errors()["ssb"], 1e-2)
    assert both.uncertainty.draw(np.random.default_rng(0)).details["catchabilities"]["again"] > 0
    assert (
        DelayDifference(objective="concentrated").fit(with_surveys(data)).details["observation_sd"]
        < 0.2
    )


def test_a_fall_that_no_index_saw_warns():
    data = noisy()
    assert "weak-estimate" not in codes(DelayDifference().fit(data))
    data.index[:10] = np.nan
    assert "weak-estimate" in codes(DelayDifference().fit(data))


def test_a_parameter_at_its_bound_warns():
    data = exact_data("effort", steepness=1.0)[0]
    assert (
        "At a bound: log_steepness." in DelayDifference(estimate_steepness=True).fit(data).warnings
    )
