"""The built-in jack mackerel and its hypotheses of stock structure."""

import pickle

import numpy as np
import pytest
from scipy import stats

from estimation_models import JJM
from mse.errors import InputError
from mse.streams import Streams
from operating_models.stocks.jack_mackerel.stock import jack_mackerel
from tests.operating_models.age_structured.running import observed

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


@pytest.mark.parametrize("corrected", [None, False, True])
@pytest.mark.parametrize(
    "changes", [{}, {"structure": "H4"}, {"structure": "H1", "movement": DRIFT}]
)
def test_the_curve_is_the_median_or_the_mean_of_recent_recruitment(corrected, changes):
    truth = jack_mackerel(recruitment={"bias_correction": corrected}, **changes)
    assert truth.recruitment.bias_correction is bool(corrected)
    history = truth.assessment.dynamics
    r0, b0, h = (history.curves[name][-1] for name in ("r0", "b0", "steepness"))
    parents, recruits = history.ssb[29:50], history.numbers[30:51, :, 0]
    expected = 4 * h * r0 * parents / (b0 * (1 - h) + (5 * h - 1) * parents)
    assert (np.mean if corrected else stats.gmean)(recruits / expected, 0) == pytest.approx(1)


@pytest.mark.parametrize("structure", ["H2", "H1"])
def test_on_near_perfect_data_the_jjm_finds_the_true_b0_and_msy(structure):
    sampling = {"cv_scale": 0.01, "sample_scale": 1e4}
    truth = jack_mackerel(structure=structure, parameter_uncertainty=False, sampling=sampling)
    found, true = (
        JJM().fit(observed(truth, 0)).reference_points(),
        truth.assessment.reference_points(),
    )
    for name in ("unfished_ssb", "msy"):
        assert found[name][:, -1] == pytest.approx(true[name][:, -1], rel=0.03)


def histories(truth, count):
    return [truth.draw_dynamics(Streams(1, replicate)) for replicate in range(count)]


def test_histories_and_b0_vary_as_in_the_fit_to_real_data():
    truth = jack_mackerel()
    drawn = histories(truth, 400)
    assert np.log([each.ssb[-1] for each in drawn]).std() == pytest.approx(0.12, abs=0.015)
    assert np.log([each.curves["b0"][-1] for each in drawn]).std() == pytest.approx(0.22, abs=0.025)
    spread = np.log([each.ssb.T for each in drawn]).std(axis=0) * truth.assessment.ssb
    np.testing.assert_allclose(truth.assessment.standard_errors()["ssb"], spread, rtol=0.15)
    for each in histories(jack_mackerel(parameter_uncertainty=False), 2):
        np.testing.assert_array_equal(each.ssb.T, truth.assessment.ssb)
    assert truth.parameter_uncertainty and not truth.fishery.warnings


@pytest.mark.kernel
@pytest.mark.parametrize("changes", [{}, {"structure": "H4", "movement": DRIFT}])
def test_a_drawn_history_obeys_the_dynamics_and_takes_the_real_catches(changes):
    truth = jack_mackerel(**changes)
    drawn = histories(truth, 20)
    assert (np.log([each.ssb[-1] for each in drawn]).std(axis=0) > 0.07).all()
    for each in drawn:
        np.testing.assert_allclose(each.catches(), truth.history.catch, rtol=0.02)
        deaths = 0.28 + each.total_fishing()
        spawners = each.numbers * np.exp(-0.8 * deaths) * each.weights * each.maturity
        np.testing.assert_allclose(each.ssb, spawners.sum(axis=2))
        older = np.einsum("yoa,oda->yda", each.numbers * np.exp(-deaths), each.transitions())[:-1]
        np.testing.assert_allclose(each.numbers[1:, :, 1:-1], older[..., :-2])
        np.testing.assert_allclose(each.numbers[1:, :, -1], older[..., -2:].sum(axis=2))


def test_scenarios_and_workers_share_a_replicate_s_draws():
    usual, two = jack_mackerel(), jack_mackerel(structure="H1", natural_mortality=0.3)
    one, other = ([each.ssb[-1, 0] for each in histories(t, 20)] for t in (usual, two))
    assert np.corrcoef(one, other)[0, 1] > 0.95
    assert [each.ssb[-1, 0] for each in histories(pickle.loads(pickle.dumps(usual)), 20)] == one


def test_a_steepness_too_low_for_that_takes_the_highest_r0():
    history = jack_mackerel(steepness=0.3).assessment.dynamics
    assert history.curves["r0"] == pytest.approx(5 * history.numbers[30:51, 0, 0].mean())
    assert (history.curves["steepness"] == 0.3).all()


def test_it_resembles_the_real_assessment(shared):
    fit, truth = JJM(shared / "jjm/cases/one_stock.ctl").fit(), jack_mackerel()
    assert np.median(np.abs(truth.assessment.ssb / fit.ssb - 1)) < 0.1
    np.testing.assert_allclose(truth.history.catch, fit.observations.catch, rtol=0.05)
    real, own = (each.standard_errors()["ssb"] / each.ssb for each in (fit, truth.assessment))
    assert np.median(own / real) == pytest.approx(1, abs=0.2)


def test_bad_settings_are_refused():
    with pytest.raises(InputError, match="unknown hypothesis 'H5'"):
        jack_mackerel(structure="H5")
    with pytest.raises(InputError, match="no real data"):
        jack_mackerel(simulate_history=False)
