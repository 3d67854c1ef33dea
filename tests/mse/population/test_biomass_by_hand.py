"""The models without ages, on stocks small enough to work by hand."""

from dataclasses import replace
from math import exp, log

import numpy as np
import pytest

from mse import Observations
from mse.population.aggregated import fleet_shares
from mse.population.delay_difference import DelayDifferenceDynamics, Life
from mse.population.production import ProductionDynamics

LUCK = [1.2, 0.7, 1.5, 0.9]
HARVESTS = np.array([0.1, 0.3, 0.2, 0.4])


def common():
    return {
        "years": np.arange(1997, 2001),
        "biomass": np.full(4, 600.0),
        "fishing_mortality": -np.log(1 - HARVESTS),
        "unfished_biomass": 1000.0,
        "process_sd": 0.4,
        "catchability": np.array([0.02]),
    }


def grown(stock):
    for row, luck in enumerate(LUCK):
        stock.grow(row, luck)
    return stock


def delay_difference():
    """Half of the fish survive a year, so the unfished stock has 300 of recruits."""
    blank = {"recruitment": np.zeros(4), "numbers": np.zeros(4)}
    life = Life(log(2), rho=0.8, steepness=0.6)
    return grown(DelayDifferenceDynamics(life=life, recruitment_age=2, **blank, **common()))


def production(**changes):
    """Schaefer's model with an r of 0.6."""
    values = common() | {"maximum_yield": 150.0, "shape": 1.0} | changes
    return grown(ProductionDynamics(**values))


def test_delay_difference_is_deriso_s_recursion():
    biomass, survival = [1000.0, 1000.0], [0.5, 0.5, *(0.5 * (1 - HARVESTS))]
    for year, luck in enumerate(LUCK):
        recruits = luck * 1.8 * biomass[year] / (1 + 0.005 * biomass[year])
        older = survival[year + 1] * (1.8 * biomass[-1] - 0.8 * survival[year] * biomass[-2])
        biomass.append(older + recruits)
    stock = delay_difference()
    assert stock.biomass == pytest.approx(biomass[2:])
    assert stock.past_luck() == pytest.approx(LUCK)
    assert [stock.parameters()[name] for name in ("alpha", "beta")] == pytest.approx([1.8, 0.005])
    assert "alpha" not in replace(stock, life=Life(0.2, 0.8, 1.0)).parameters()


@pytest.mark.parametrize("harvest", [0.1, 0.4])
def test_the_slope_of_the_yield_curve_is_exact(harvest):
    life = Life(0.3, 0.8, 0.7)
    up, down = ((harvest + step) * life.equilibrium(harvest + step) for step in (1e-6, -1e-6))
    assert life.yield_slope(harvest) == pytest.approx((up - down) / 2e-6)


def test_production_is_schaefer_s_less_last_year_s_catch():
    biomass = [600.0]
    for luck, harvest in zip(LUCK[1:], HARVESTS, strict=False):
        last = biomass[-1]
        biomass.append(luck * (last + 0.6 * last * (1 - last / 1000) - harvest * last))
    assert production().biomass == pytest.approx(biomass)
    assert production().past_luck() == pytest.approx([1, *LUCK[1:]])
    assert production().msy() == pytest.approx((-log(0.7), 150, 500))


@pytest.mark.parametrize("shape", [-0.5, 0.2, 2.0])
def test_production_peaks_at_the_stated_yield_whatever_its_shape(shape):
    stock = production(shape=shape, fishing_mortality=np.zeros(4))
    peak = stock.msy().ssb

    def surplus(biomass):
        stock.biomass[0] = biomass
        stock.grow(1, 1.0)
        return stock.biomass[1] - biomass

    assert surplus(peak) == pytest.approx(150)
    assert max(surplus(0.999 * peak), surplus(1.001 * peak)) < 150
    assert surplus(1000) == pytest.approx(0) and surplus(0) == 0


def test_production_never_takes_the_last_fish():
    crowded = production(biomass=np.full(4, 5000.0))
    assert crowded.biomass[1] == pytest.approx(0.7 * 5)
    assert production(maximum_yield=600.0).msy().fishing_mortality == pytest.approx(-log(0.05))


def test_status_is_that_of_the_last_year():
    stock = production()
    found = stock.estimates()
    assert found["last_depletion"] == pytest.approx(stock.biomass[3] / 1000)
    assert found["last_f_over_fmsy"] == pytest.approx(log(0.6) / log(0.7))


def test_a_larger_stock_has_a_smaller_f():
    stock = delay_difference()
    larger = stock.scaled(2.0)
    assert larger.recruitment == pytest.approx(2 * stock.recruitment)
    assert exp(-larger.fishing_mortality[1]) == pytest.approx(0.7**0.5)


def test_fleets_keep_their_shares_of_the_predicted_catch():
    catch = np.array([[1.0, 3], [0, 0], [0, 2], [4, 1]])
    shares = np.array([[0.25, 0.75], [0.5, 0.5], [0, 1], [0.8, 0.2]])
    assert fleet_shares(catch) == pytest.approx(shares)
    stock = production()
    found = stock.predict(Observations(years=stock.years, fleets=("a", "b"), catch=catch))
    assert found.catch == pytest.approx((HARVESTS * stock.biomass)[:, None] * shares)
