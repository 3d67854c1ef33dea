"""The built-in jack mackerel and its hypotheses of stock structure."""

import numpy as np
import pytest

from estimation_models import JJM
from mse.errors import InputError
from operating_models.stocks.jack_mackerel import jack_mackerel

DRIFT = [{"origin": "south", "destination": "north", "rate": 0.1}]


@pytest.mark.parametrize(
    ("structure", "fleets"),
    [
        ("H1", ((0, 1, 3), (2,))),
        ("H2", ((0, 1, 2, 3),)),
        ("H3", ((0, 1, 3), (2,))),
        ("H4", ((0, 1), (2,), (3,))),
    ],
)
def test_the_hypotheses_draw_their_lines_between_fleets(structure, fleets):
    truth = jack_mackerel(structure=structure)
    assert truth.assessment.stock_fleets == fleets
    assert (len(truth.fishery.indices), truth.fishery.first_year) == (7, 2024)


@pytest.mark.parametrize("structure", ["H1", "H4"])
@pytest.mark.parametrize("changes", [{}, {"movement": DRIFT}, {"natural_mortality": 0.35}])
def test_every_hypothesis_yields_the_same_catches(structure, changes):
    history = jack_mackerel(structure=structure, **changes).assessment.dynamics
    np.testing.assert_allclose(history.catches(), jack_mackerel().history.catch, rtol=1e-6)
    assert history.total_fishing().max() <= 3


@pytest.mark.parametrize("rate", [0.02, 0.1, 0.3])
def test_a_stock_that_loses_fish_has_more_recruits_and_the_same_biomass(rate):
    movement = [{"origin": "north", "destination": "south", "rate": rate}]
    closed, moving = (jack_mackerel(structure="H1", movement=m).assessment for m in ([], movement))
    assert moving.ssb[1].mean() == pytest.approx(closed.ssb[1].mean(), rel=0.04)
    assert (moving.recruitment[1] > closed.recruitment[1]).all()


def test_another_biology_is_true_but_not_told():
    usual, other = jack_mackerel(), jack_mackerel(natural_mortality=0.35, steepness=0.8)
    assert other.history.catch.sum() == pytest.approx(usual.history.catch.sum())
    assert (other.assessment.dynamics.natural_mortality == 0.35).all()
    assert (other.assessment.dynamics.curves["steepness"] == 0.8).all()
    told = other.history.biology[0]
    assert (told.natural_mortality[0], told.steepness) == (0.28, 0.65)


def test_the_curve_is_the_mean_of_recent_recruitment():
    history = jack_mackerel().assessment.dynamics
    _, r0, b0, h = history.curves[-1, 0]
    parents, recruits = history.ssb[29:50, 0], history.numbers[30:51, 0, 0]
    expected = 4 * h * r0 * parents / (b0 * (1 - h) + (5 * h - 1) * parents)
    assert np.mean(recruits / expected) == pytest.approx(1)


def test_a_steepness_too_low_for_that_takes_the_highest_r0():
    history = jack_mackerel(steepness=0.3).assessment.dynamics
    assert history.curves["r0"] == pytest.approx(5 * history.numbers[30:51, 0, 0].mean())
    assert (history.curves["steepness"] == 0.3).all()


def test_it_resembles_the_real_assessment(shared):
    fit, truth = JJM(shared / "jjm/cases/one_stock.ctl").fit(), jack_mackerel()
    assert np.median(np.abs(truth.assessment.ssb / fit.ssb - 1)) < 0.1
    np.testing.assert_allclose(truth.history.catch, fit.observations.catch, rtol=0.05)


def test_bad_settings_are_refused():
    with pytest.raises(InputError, match="unknown hypothesis 'H5'"):
        jack_mackerel(structure="H5")
    with pytest.raises(InputError, match="no real data"):
        jack_mackerel(simulate_history=False)
