"""Where each error enters a truth without ages."""

from dataclasses import replace

import numpy as np
import pytest

from mse import Advice, Observations, Streams
from operating_models import condition
from tests.mse.population.test_biomass_by_hand import delay_difference

TACS, SHARES = (100.0, 150.0, 50.0), np.array([0.25, 0.75])
DATA = Observations(
    years=np.arange(1997, 2001),
    fleets=("line", "net"),
    catch=np.ones((4, 2)),
    indices=("survey",),
    index=np.ones((4, 1)),
)


def fished(years=3, sampling=None, **settings):
    truth = condition(
        delay_difference().as_assessment(observations=DATA),
        recruitment={"sd": 0},
        sampling={"noise": False} | (sampling or {}),
        **settings,
    )
    simulation = truth.start(Streams(1, 0), 3, frozenset())
    for tac in TACS[:years]:
        simulation.advance(Advice(tac, fleet_shares=SHARES))
    return simulation


def test_unreported_catch_is_taken_but_not_seen():
    found = fished(implementation={"bias": 1.1, "unreported": 0.25}).outcomes()
    assert found["observed_catch"] == pytest.approx(1.1 * np.outer(TACS, SHARES))
    assert found["catch"] == pytest.approx(1.375 * np.outer(TACS, SHARES))


def test_a_warm_year_costs_the_recruits_that_are_born_in_it():
    truth = fished(el_nino={"probability": 0, "years": [2001], "recruitment": 0.5}).truth
    parents = truth.biomass[2:5]
    on_the_curve = 1.8 * parents / (1 + 0.005 * parents)
    assert truth.recruitment[4:] == pytest.approx(on_the_curve * [1, 1, 0.5])


def test_a_true_power_starts_from_the_last_real_year():
    simulation = fished(sampling={"index": {"power": 0.5}})
    biomass = simulation.truth.biomass
    expected = 0.02 * np.sqrt(biomass[3] * biomass[4:])
    assert simulation.observe(3).index[4:, 0] == pytest.approx(expected)


def test_only_years_that_are_over_are_observed():
    simulation = fished(years=2)
    last = [simulation.observe(elapsed).years[-1] for elapsed in (-9, -1, 1, 3)]
    assert last == [1997, 1999, 2001, 2002]


def test_fleets_share_the_tac_as_in_the_last_five_years_of_fishing():
    stock = delay_difference().extended(4)
    catch = np.array([[90.0, 0], [90, 0], [1, 9], [2, 9], [3, 9], [4, 9], [0, 0], [5, 9]])
    data = replace(DATA, years=stock.years, catch=catch, index=np.ones((8, 1)))
    shares = condition(stock.as_assessment(observations=data)).fishery.fleet_shares
    assert shares / shares.sum() == pytest.approx([0.25, 0.75])
