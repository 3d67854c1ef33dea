import json
from types import SimpleNamespace

import numpy as np
import pytest

from estimation_models import SurplusProduction
from hcr import IOTCBigeye
from mse import Assessment, InputError, Situation
from mse.population.production import ProductionDynamics
from tests.bigeye_data import IOTC, noisy


def situation(assessment, last_tac=None):
    return Situation(
        year=2024,
        observations=noisy(),
        assessment=assessment,
        last_tac=last_tac,
        fleet_shares=np.ones(1),
        interim_catches=np.zeros((0, 1)),
    )


def stock_at(biomass, error=None):
    """With a capacity of 1000 and an MSY of 50."""
    dynamics = ProductionDynamics(
        years=np.array([2021]),
        biomass=np.array([biomass], float),
        fishing_mortality=np.zeros(1),
        unfished_biomass=1000.0,
        maximum_yield=50.0,
        shape=-0.16,
        process_sd=0.1,
        catchability=np.ones(1),
    )
    errors = error and SimpleNamespace(standard_errors=lambda: {"ssb": np.array([[error]])})
    return dynamics.as_assessment(uncertainty=errors)


def test_the_adopted_tac(shared):
    fit = SurplusProduction().fit(SurplusProduction().read(shared / IOTC))
    advice = IOTCBigeye()(situation(fit, 94_803.0856))
    assert advice.unconstrained_tac == pytest.approx(68_404, rel=1e-4)
    assert round(advice.tac) == 80_583


def test_the_command_gives_the_adopted_tac(shared, quick_command):
    done = quick_command(
        "advise", "iotc-bigeye", shared / IOTC, "--last-tac", 94_803.0856, "--json"
    )
    advice = json.loads(done.stdout)
    assert (advice["unconstrained_tac"], advice["tac"]) == pytest.approx((68_404, 80_583), 1e-4)


@pytest.mark.parametrize(
    ("biomass", "error", "cautious", "share"),
    [(800, None, 800, 1), (250, None, 250, 0.5), (100, None, 100, 0), (275.33471, 100, 250, 0.5)],
)
def test_the_rule_by_hand(biomass, error, cautious, share):
    advice = IOTCBigeye()(situation(stock_at(biomass, error)))
    assert advice.tac == pytest.approx(cautious * (1 - 0.95 ** (3.718027 * share)))


def test_changes_are_limited_and_a_vast_error_is_no_negative_catch():
    assert IOTCBigeye()(situation(stock_at(800), 100)).tac == pytest.approx(115)
    advice = IOTCBigeye()(situation(stock_at(800, 1e6), 100))
    assert (advice.unconstrained_tac, advice.tac) == (0, 85)


def test_it_says_what_it_needs():
    with pytest.raises(InputError, match="MSY and carrying capacity"):
        IOTCBigeye()(situation(Assessment(years=[2021], ssb=[500])))
