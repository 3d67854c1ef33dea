"""Where a fit's biology comes from, and what follows when it has none."""

from dataclasses import replace

import numpy as np
import pytest

from estimation_models import Depletion
from hcr import Escapement, FixedSPR
from mse import InputError, Procedure, Streams
from mse.loop import run_replicate
from mse.trials.trial import simulate_data
from operating_models import Monthly, dorado
from tests.estimation_models.depletion import plain

MONTHS = frozenset({"months"})
WEIGHED = plain.GROWTH | {"asymptotic_weight": 15}


def said(fit, code):
    return " ".join(warning for warning in fit.warnings if warning.code == code)


def data_of(truth):
    return truth.start(Streams(3, 0), 0, MONTHS).observe(0)


def test_dorado_s_status_comes_out_right_by_default():
    truth, ratios, misjudged = dorado(), [], 0
    for replicate in range(16):
        data, real = simulate_data(truth, Streams(7, replicate), 0, MONTHS)
        fit = Depletion().fit(data)
        assert fit.converged and not fit.warnings and fit.curve_through == "mean"
        ours, true = (each.reference_points()["ssb_msy"][0, -1] for each in (fit, real))
        ratios.append(ours / true)
        misjudged += (fit.ssb[0, -1] < ours) != (real.ssb[0, -1] < true)
    assert np.median(ratios) == pytest.approx(1, abs=0.15)
    assert misjudged <= 3


def test_inherited_biology_equals_the_same_settings_and_own_settings_win():
    data = data_of(dorado(seasons=4))
    bare, stated = replace(data, life_history={}), Depletion(**data.life_history)
    np.testing.assert_array_equal(Depletion().fit(data).ssb, stated.fit(bare).ssb)
    own = {"natural_mortality": 1.4, "lifespan": 2, "steepness": 0.9}
    first, second = Depletion(**own).fit(data), replace(stated, **own).fit(bare)
    assert first.dynamics.cohorts.lifespan == 2
    assert first.reference_points()["msy"][0, 0] == second.reference_points()["msy"][0, 0]
    assert Depletion(growth=plain.GROWTH).fit(data).dynamics.growth.asymptotic_weight == 15


def test_assessors_do_not_learn_of_a_changed_truth_unless_it_is_known():
    changed = {"natural_mortality": 1.6, "lifespan": 2, "recruitment_shares": (1,)}
    assert data_of(dorado(**changed)).life_history == data_of(dorado()).life_history
    assert changed.items() <= data_of(dorado(**changed, biology_known=True)).life_history.items()


@pytest.mark.parametrize(
    ("options", "setting"),
    [
        ({}, "lifespan = 1"),
        ({"lifespan": 3}, "asymptotic_weight"),
        ({"variant": "leslie"}, "lifespan"),
    ],
)
def test_without_the_biology_there_are_no_reference_points(options, setting):
    fit = Depletion(**options).fit(plain.made_up(Depletion()))
    assert fit.converged and not fit.reference_points()
    assert setting in said(fit, "reference-points")
    with pytest.raises(InputError, match=setting):
        fit.dynamics.outlook(0, np.zeros(0))


@pytest.mark.parametrize("options", [{"lifespan": 1}, {"lifespan": 2, "growth": WEIGHED}])
def test_what_is_assumed_is_said_and_what_is_given_is_not(options):
    data = plain.made_up(Depletion())
    assumed = said(Depletion(**options).fit(data), "assumed-value")
    assert all(name in assumed for name in ("natural_mortality = 1", "steepness", "cpue_months"))
    given = {"natural_mortality": 1, "steepness": 0.95, "cpue_months": (10, 11, 12, 1, 2, 3, 4)}
    fit = Depletion(**options, **given).fit(data)
    assert not fit.warnings and fit.reference_points()["msy"][0, 0] > 0


def test_a_one_cohort_variant_gives_no_reference_points_for_fish_that_live_longer():
    fit = Depletion("leslie").fit(data_of(dorado()))
    assert fit.dynamics.cohorts.natural.sum() == pytest.approx(1)
    assert not fit.reference_points() and "3 seasons" in said(fit, "reference-points")


def test_a_truth_hands_on_the_biology_of_its_fit():
    model = Depletion(natural_mortality=1.3, lifespan=2, growth=WEIGHED, steepness=0.9)
    fit = model.fit(plain.made_up(model))
    refit = Depletion().fit(data_of(Monthly(fit)))
    assert not refit.warnings
    ours, its = (each.reference_points()["ssb_msy"] for each in (refit, fit))
    np.testing.assert_allclose(ours, its, rtol=1e-4)


def test_growth_in_another_unit_than_the_mean_weights_is_pointed_out():
    in_grams = Depletion(lifespan=2, growth=WEIGHED | {"asymptotic_weight": 15_000})
    assert "asymptotic_weight" in said(in_grams.fit(plain.made_up(Depletion())), "poor-fit")


def test_a_truth_says_what_it_assumes_of_older_fish():
    data = plain.made_up(Depletion())
    unweighed = said(Monthly(Depletion(lifespan=2).fit(data)).fishery, "assumed-value")
    assert "stop growing" in unweighed and "asymptotic_weight" in unweighed
    truth = Monthly(Depletion().fit(data))
    assert "fish live one season" in said(truth.fishery, "assumed-value")
    assert "natural_mortality = 1" in said(truth.fishery, "assumed-value")
    found = run_replicate(truth, Procedure(Depletion(), FixedSPR(0.4)), Streams(1, 0), 2)
    assert found["fit_status"].max() == 0


def test_escapement_needs_no_reference_points():
    procedure = Procedure(Depletion("leslie"), Escapement(0.9), review_months=(1,))
    found = run_replicate(dorado(), procedure, Streams(1, 0), 2, (Exception,))
    np.testing.assert_array_equal(found["open"][-1], [1] * 6 + [0] * 6)
