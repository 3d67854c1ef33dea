"""A stock that lives two seasons of three steps, against plain NumPy."""

import numpy as np
import pytest
from scipy import optimize

from mse.population.cohorts import Cohorts
from mse.population.season_kernel import run_season
from mse.population.season_outlook import SeasonalOutlook, SeasonalProduction

pytestmark = pytest.mark.kernel
NATURAL = np.array([[0.1, 0.2], [0.15, 0.25], [0.2, 0.1]])  # by step and cohort
WEIGHTS = np.array([[0.5, 2.0], [0.9, 2.4], [1.5, 3.0]])
EFFORT = np.array([[0.1, 0.05], [0.3, 0.1], [0.05, 0.2]])  # by step and fleet
SELECTIVITY = np.tile([[0.3, 0.9], [0.8, 0.4]], (3, 1, 1))
FISHING = EFFORT @ SELECTIVITY[0]
LEVEL = 0.545  # the second cohort's F for the season
SURVIVORS = np.array([30.0, 8.0])


def production(steepness=0.6, effort=EFFORT):
    cohorts = Cohorts(np.ones(1), np.add.outer(np.arange(3.0), [0, 3]), 3, NATURAL, WEIGHTS)
    return SeasonalProduction(cohorts, effort, SELECTIVITY, False, 100.0, steepness)


def season(numbers, multiple):
    """The catch, the survivors and the F, at this multiple of the usual effort."""
    catch, spared = 0.0, numbers * np.exp(-NATURAL.sum(axis=0))
    for natural, fishing, weights in zip(NATURAL, multiple * FISHING, WEIGHTS, strict=True):
        dead = numbers * (1 - np.exp(-natural - fishing))
        catch, numbers = catch + dead * fishing / (natural + fishing) @ weights, numbers - dead
    return catch, numbers, np.log(spared @ WEIGHTS[-1] / (numbers @ WEIGHTS[-1]))


def per_recruit(multiple):
    catch, left, f = season(np.array([1, season(np.ones(2), multiple)[1][0]]), multiple)
    return catch, left @ WEIGHTS[-1], f


def curve(ssb, h=0.6):
    return 400 * h * ssb / (100 * per_recruit(0)[1] * (1 - h) + (5 * h - 1) * ssb)


def equilibrium(multiple, h=0.6):
    catch, ssb, f = per_recruit(multiple)
    recruits = optimize.brentq(lambda r: curve(r * ssb, h) - r, 1e-9, 200)
    return f, recruits * catch, recruits * ssb


def renewed(survivors):
    return np.array([curve(survivors @ WEIGHTS[-1]), survivors[0]])


def test_a_pulse_takes_its_share_in_the_middle_of_the_step_but_never_every_fish():
    numbers, exposed = np.full((4, 2), 100.0), np.zeros((3, 2))
    effort = np.array([[0.0, 0], [0.5, 0], [2, 0]])
    run_season(0, NATURAL, effort, SELECTIVITY, True, numbers, exposed)
    taken = np.array([[0, 0], [0.15, 0.45], [0.6, 0.99]])
    assert numbers[1:] == pytest.approx(100 * np.cumprod(np.exp(-NATURAL) * (1 - taken), axis=0))
    caught = exposed * (effort @ SELECTIVITY[0])
    assert caught == pytest.approx(numbers[:-1] * np.exp(-NATURAL / 2) * taken)


def test_an_equilibrium_replaces_itself_or_is_empty():
    assert production().usual_level == pytest.approx(LEVEL)
    assert production().unfished_ssb == pytest.approx(100 * per_recruit(0)[1])
    assert production().equilibrium(1.5 * LEVEL) == pytest.approx(equilibrium(1.5))
    assert production().equilibrium(10.0)[1:] == (0, 0)


@pytest.mark.parametrize("h", [0.3, 0.4, 0.5, 0.6])
def test_msy_is_the_peak_of_the_yield_curve(h):
    highest = optimize.brentq(lambda x: curve(1e-6 * per_recruit(x)[1], h) - 1e-6, 0, 20)
    peak = optimize.minimize_scalar(lambda x: -equilibrium(x, h)[1], bounds=(0, highest))
    assert production(h).msy == pytest.approx(equilibrium(peak.x, h), rel=1e-4)


def test_a_yield_that_only_rises_has_its_msy_at_the_highest_level():
    cohorts = Cohorts(np.ones(1), np.zeros((3, 1)), 3, np.full((3, 1), 0.2), np.ones((3, 1)))
    stock = SeasonalProduction(cohorts, EFFORT, np.ones((3, 2, 1)), False, 100.0, 1.0)
    assert stock.msy.fishing_mortality == pytest.approx(20)


def test_f_at_spr_leaves_that_share_of_the_spawners():
    _, ssb, f = per_recruit(1.3)
    outlook = SeasonalOutlook(production(), SURVIVORS, 0.0, np.zeros(0))
    assert outlook.f_at_spr(ssb / per_recruit(0)[1]) == pytest.approx(f)


def test_a_forecast_takes_the_interim_catch_and_then_the_advised_f():
    interim, left, f = season(renewed(SURVIVORS), 1.5)
    outlook = SeasonalOutlook(production(), SURVIVORS, 0.1, np.array([interim]))
    assert (outlook.ssb, outlook.fishing_mortality) == pytest.approx((left @ WEIGHTS[-1], f))
    catch, left, f = season(renewed(left), 0.7)
    assert outlook.take(f) == pytest.approx((catch, left @ WEIGHTS[-1]))


@pytest.mark.parametrize(("usual", "highest"), [(1, 3 / LEVEL), (8, 8)])
def test_an_interim_catch_beyond_reach_is_fished_at_a_level_of_3_or_the_usual_one(usual, highest):
    outlook = SeasonalOutlook(production(effort=usual * EFFORT), SURVIVORS, 0.1, np.array([1e6]))
    assert outlook.fishing_mortality == pytest.approx(season(renewed(SURVIVORS), highest)[2])
