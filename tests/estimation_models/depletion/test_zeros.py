"""Zeros, token values and gaps."""

from dataclasses import replace

import numpy as np
import pytest

from estimation_models import Depletion
from tests.estimation_models.depletion import plain
from tests.estimation_models.depletion.test_objective import assert_gradient_is_exact, somewhere
from tests.estimation_models.depletion.test_tables import as_table

NAMES = "catch-rate", "depletion", "selectivity", "f-deviations", "leslie", "delury"
VARIANTS = {name: Depletion(name, natural_mortality=1) for name in NAMES}
VARIANTS["pope"] = Depletion(catch_equation="pope")
PLACES = {"a month": [17], "outside the CPUE's months": [11, 22], "a season": range(12, 24)}


def spoilt(series, rows, value):
    data = plain.made_up(Depletion(), noise=0.05)
    for name in series:
        getattr(data, name)[rows] = value
    return data


@pytest.mark.parametrize("series", [["catch"], ["index"], ["catch", "index"]])
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("name", VARIANTS)
def test_tiny_values_give_the_answer_of_zeros(name, place, series):
    zero, *tiny = (
        VARIANTS[name].fit(spoilt(series, PLACES[place], value)) for value in (0, 1e-200, 1e-4)
    )
    for fit in tiny:
        assert fit.converged == zero.converged
        np.testing.assert_allclose(fit.ssb, zero.ssb, rtol=1e-3)


@pytest.mark.parametrize("name", ["depletion", "f-deviations"])
def test_a_small_catch_comes_to_count_without_a_jump(name):
    usual = spoilt(["catch"], [17], 0).catch / plain.WEIGHTS[np.arange(48) % 12, None]
    for share in (0.001, 0.005):  # the two ends of the fading
        catches = share * usual.mean() * plain.WEIGHTS[5] * np.geomspace(0.5, 2, 41)
        fits = [VARIANTS[name].fit(spoilt(["catch"], [17], catch)) for catch in catches]
        assert np.abs(np.diff(np.log([fit.ssb[0, -1] for fit in fits]))).max() < 0.05
    assert ("poor-fit" in [warning.code for warning in fits[-1].warnings]) == (name == "depletion")


@pytest.mark.kernel
@pytest.mark.parametrize("name", ["selectivity", "f-deviations"])
def test_the_gradient_is_exact_where_values_count_in_part(name):
    data = plain.made_up(Depletion(), seasons=3)
    data.catch[17], data.index[18] = 0.002 * data.catch.mean(), 0.002 * data.index.mean()
    problem = VARIANTS[name].likelihood(data)
    assert 0 < problem.grid.fished[1, 5] < 1 and 0 < problem.grid.cpue_presence[1, 6, 0] < 1
    assert_gradient_is_exact(problem, somewhere(problem))


def test_a_collapse_is_not_taken_for_a_closure():
    model = Depletion("depletion", tolerance=1e-7)
    p = plain.true_values(model)
    p["recruits"][2] *= 0.003
    fit = model.fit(plain.observations(model, p))
    np.testing.assert_allclose(fit.recruitment[0], p["recruits"], rtol=1e-4)


@pytest.mark.parametrize("name", ["leslie", "delury", "f-deviations"])
@pytest.mark.parametrize("with_catch", [False, True])
def test_tiny_effort_in_a_file_gives_the_answer_of_none(tmp_path, name, with_catch):
    table, found = as_table(plain.made_up(Depletion(), noise=0.05)), []
    table["effort"] = table.catch / table.weight / table.pop("cpue")
    for value in (0, 1e-3):
        table.loc[17, ["effort"] if with_catch else ["effort", "catch"]] = value
        table.to_csv(tmp_path / "series.csv", index=False)
        found.append(VARIANTS[name].fit(VARIANTS[name].read(tmp_path / "series.csv")))
        assert ("unused-data" in [warning.code for warning in found[-1].warnings]) == with_catch
    np.testing.assert_allclose(found[0].ssb, found[1].ssb, rtol=1e-4)


@pytest.mark.parametrize("name", list(VARIANTS)[1:])
def test_a_gap_in_the_catches_is_bridged_and_said(name):
    data = plain.observations(Depletion(), plain.true_values(Depletion()))
    gapped = replace(data, catch=np.where(np.arange(48)[:, None] == 18, np.nan, data.catch))
    whole, fit = VARIANTS[name].fit(data), VARIANTS[name].fit(gapped)
    np.testing.assert_allclose(fit.recruitment, whole.recruitment, rtol=0.03)
    (warning,) = (each for each in fit.warnings if each.code == "missing-catch")
    assert "month 1 of the season 2002" in warning
    assert "missing-catch" not in [each.code for each in whole.warnings]
