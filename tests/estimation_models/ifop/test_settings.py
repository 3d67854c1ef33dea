from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from estimation_models import IFOP
from mse.errors import InputError
from tests.estimation_models.ifop import small

DATA = small.exact_data()


def test_outputs_follow_their_definitions():
    fit, stock = small.estimator().fit(DATA), DATA.biology[0]
    numbers, fishing = fit.dynamics.numbers[:, 0], fit.dynamics.total_fishing()[:, 0]
    adult = (numbers * fishing)[:, 2:].sum(axis=1) / numbers[:, 2:].sum(axis=1)
    np.testing.assert_allclose(fit.details["f_4_plus"], adult)
    production = fit.biomass[0, 1:] - fit.biomass[0, :-1] + DATA.catch.sum(axis=1)[:-1]
    np.testing.assert_allclose(fit.details["surplus_production"][:-1], production)

    survival, unfished = np.exp(-stock.natural_mortality), numbers[0]
    spawning = survival**0.8 * stock.weights * stock.maturity
    for recruits in numbers[1:, 0]:
        left = unfished * survival
        unfished = np.array([recruits, *left[:-2], left[-2:].sum()])
    assert fit.details["sbr"][-1] == pytest.approx(fit.ssb[0, -1] / (unfished @ spawning))

    def ssb_per_recruit(peak):
        escaping = np.exp(-peak * fishing[-1] / fishing[-1].max())
        alive = np.cumprod([1, *(survival * escaping)[:-1]])
        alive[-1] /= 1 - survival[-1] * escaping[-1]
        return alive * escaping @ spawning

    target = optimize.brentq(lambda f: ssb_per_recruit(f) - 0.4 * ssb_per_recruit(0), 0, 5)
    assert fit.details["f40"] == pytest.approx(target)


def test_criteria_count_parameters_and_refuse_different_data():
    fits = {
        "fixed": small.estimator().fit(DATA),
        "growth": small.estimator(growth_cv=0.1).fit(DATA),
    }
    assert fits["fixed"].details["parameters"] == 1 + 25 + 8 + 12 + 3
    assert IFOP.rank(fits) == pytest.approx({"fixed": 0, "growth": 8}, abs=0.5)
    penalty = 4 * np.log(fits["fixed"].details["data_points"])
    assert IFOP.rank(fits, "bic")["growth"] == pytest.approx(penalty, abs=0.5)
    for change in ({"fleets": ("north", "south")}, {"sources": {"cpue": {"sigma": 0.3}}}):
        with pytest.raises(InputError, match="cannot rank 'fixed' and 'other'"):
            IFOP.rank(fits | {"other": small.estimator(**change).fit(DATA)})


def test_a_fleet_that_is_switched_off_takes_nothing():
    fit = small.estimator(fleets=("north", "south")).fit(DATA)
    np.testing.assert_allclose(fit.dynamics.catches(), DATA.catch[:, :2])
    assert fit.stock_fleets == ((0, 1),)


def test_years_ages_and_indices_are_chosen():
    sources = {"cpue": {"first_year": 1996, "last_year": 2003, "missing_years": 2000}}
    chosen = {"first_year": 1993, "last_year": 2010, "first_age": 3, "last_age": 8}
    fit = small.estimator(**chosen, indices="cpue", sources=sources).fit(DATA)
    data = fit.observations
    assert data.years[data.index[:, 0] > 0].tolist() == [1996, 1997, 1998, 1999, 2001, 2002, 2003]
    assert (fit.years[0], fit.years[-1], data.indices) == (1993, 2010, ("cpue",))
    shares = DATA.catch_ages.proportions[3, 1, 1:]
    expected = np.append(shares[:5], shares[5:].sum()) / shares.sum()
    np.testing.assert_allclose(data.catch_ages.proportions[0, 1], expected)


@pytest.mark.parametrize("kept", [0, 1, 2])
def test_an_index_with_few_values_or_none(kept):
    index = DATA.index.copy()
    index[: len(index) - kept, 0] = np.nan
    fit = small.estimator(sources=small.CONTRACTION).fit(replace(DATA, index=index))
    assert fit.converged
    np.testing.assert_allclose(fit.ssb[0], small.true_ssb(), rtol=0.1)


def test_a_closure_and_no_index_at_all_give_numbers():
    catch = DATA.catch.copy()
    catch[-2:] = catch[:, 2] = 0
    fit = small.estimator(indices=()).fit(replace(DATA, catch=catch))
    assert fit.converged and np.isfinite(fit.details["f40"]) and (fit.ssb > 0).all()
    assert any("No index has a value" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"curves": "ricker"}, "did you mean 'curve'"),
        ({"sources": {"acustic": {}}}, "did you mean 'acoustic'"),
        ({"sources": {"north": {"sigma": 0.2}}}, "applies to an index"),
        ({"sources": {"eggs": {"landings": {1990: 1}}}}, "applies to a fleet"),
        ({"sources": {"north": {"samples": "lengths"}}}, "no lengths"),
        ({"sources": {"acoustic": {"change_year": 2002}}}, "only with catchability"),
        ({"initial_numbers": "free", "initial_sd": 1}, "initial_sd applies only"),
        ({"first_year": 2012}, "needs 5 years"),
        ({"first_age": 1}, "the data have 2 to 10"),
        ({"maturity": (0, 1)}, "2 values, for 9 ages"),
        ({"fleets": ("north", "south"), "indices": "cpue", "growth_cv": 0.1}, "no length samples"),
        ({"preset": 2008}, "2009-paper"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        small.estimator(**settings).fit(DATA)
