"""The equilibrium and the forecast of the models without ages."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimation_models import DelayDifference, SurplusProduction
from mse import Advice, Streams
from mse.population.aggregated import MAX_HARVEST
from mse.population.delay_difference import Life, harvest_at_msy
from operating_models import condition
from tests.bigeye_data import cohort_stock, noisy

both = pytest.mark.parametrize(
    "estimator", [DelayDifference(recruitment_age=2), SurplusProduction()]
)


@given(st.floats(0.1, 1), st.floats(0.3, 0.95), st.floats(0.25, 0.9))
def test_msy_is_the_top_of_the_yield_curve(mortality, rho, steepness):
    life, harvests = Life(mortality, rho, steepness), np.linspace(0, MAX_HARVEST, 2000)
    yields = [harvest * life.equilibrium(harvest) for harvest in harvests]
    assert harvest_at_msy(life) == pytest.approx(harvests[np.argmax(yields)], abs=1e-3)


def test_f_at_spr_leaves_that_share_of_a_stock_kept_by_age():
    f = DelayDifference().fit(noisy()).dynamics.f_at_spr(0.4)
    biomass = cohort_stock(np.ones(60), np.full(60, f), steepness=1)[0]
    assert biomass[-1] == pytest.approx(0.4e6)


def test_without_recruits_f_at_spr_holds_that_share_of_capacity():
    dynamics = SurplusProduction().fit(noisy()).dynamics
    ahead = dynamics.extended(200)
    ahead.fishing_mortality[40:] = dynamics.f_at_spr(0.4)
    for row in range(40, 240):
        ahead.grow(row, 1.0)
    assert ahead.biomass[-1] == pytest.approx(0.4 * dynamics.unfished_biomass)


@both
def test_a_forecast_is_what_happens_without_process_error(estimator):
    fit, catches = estimator.fit(noisy()), np.array([1e5, 2e5])
    outlook = fit.dynamics.outlook(0, catches)
    catch, after = outlook.take(0.3)
    truth = condition(fit, parameter_uncertainty=False, recruitment={"sd": 0})
    simulation = truth.start(Streams(0, 0), 4, frozenset())
    for tac in (*catches, catch, 0.0):
        simulation.advance(Advice(tac, fleet_shares=np.ones(1)))
    outcomes = simulation.outcomes()
    assert outcomes["ssb"][2:, 0] == pytest.approx([outlook.ssb, after])
    assert outcomes["fishing_mortality"][1:3, 0] == pytest.approx([outlook.fishing_mortality, 0.3])


@both
def test_the_perfect_and_shortcut_series_follow_the_truth(estimator):
    sampling = {"shortcut": {"bias": 0.5, "sd": 0}}
    truth = condition(estimator.fit(noisy()), sampling=sampling)
    simulation = truth.start(Streams(0, 0), 0, frozenset({"perfect", "shortcut"}))
    seen, true = simulation.observe(-1), simulation.true_history().ssb[:, :-1]
    np.testing.assert_array_equal(seen.perfect.ssb, true)
    np.testing.assert_allclose(seen.shortcut.ssb, 1.5 * true)
