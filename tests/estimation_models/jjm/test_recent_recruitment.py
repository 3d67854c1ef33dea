"""The setting that frees recent recruits, and the warning that points to it."""

from dataclasses import replace

import numpy as np
import pytest

from estimation_models import JJM
from estimation_models.jjm.control.recent import first_recent_year
from mse.errors import InputError
from operating_models import jack_mackerel
from tests.estimation_models.jjm import small
from tests.estimation_models.jjm.plain import plain_at
from tests.estimation_models.jjm.test_objective import assert_exact_gradient, somewhere
from tests.operating_models.age_structured.running import simulate

LOOSE = {"recent_recruitment": "loose"}


def held_up(fit):
    return any(w.code == "weak-estimate" and "recent_recruitment" in w for w in fit.warnings)


@pytest.mark.parametrize(
    ("factor", "tac", "all_listed", "official_error"),
    [
        (0.1, 50, False, 1.16),
        (0.1, 50, True, None),
        (1, 2200, False, 1.72),
        (0.9, 300, False, 0.02),
    ],
)
def test_it_finds_a_collapsed_stock_and_a_healthy_one(factor, tac, all_listed, official_error):
    truth = jack_mackerel(
        recruitment={"sd": 0, "shifts": [{"factor": factor, "first_year": 2024}]},
        selectivity={"sd": 0},
        sampling={"noise": False},
        parameter_uncertainty=False,
    )
    simulation = simulate(truth, [tac] * 20)
    data, true = simulation.observe(20), simulation.truth.ssb[-1, 0]
    if all_listed:
        data = replace(data, biology=(replace(data.biology[0], curve_years=()),))
    official, loose = JJM().fit(data), JJM(**LOOSE).fit(data)
    assert official.converged and loose.converged
    error = official.ssb[0, -1] / true - 1
    assert error > 1 if all_listed else error == pytest.approx(official_error, abs=0.02)
    assert loose.ssb[0, -1] == pytest.approx(true, rel=max(error / 6, 0.02))
    assert held_up(official) == (error > 1) and not held_up(loose)


@pytest.mark.parametrize(
    ("listed", "shift", "last", "first"),
    [
        (range(2000, 2016), None, 2050, 2016),  # all that follow the list
        (range(2000, 2021), None, 2023, 2020),  # twenty listed years stay
        (range(1970, 2048), None, 2050, 2031),  # the last twenty years
        (range(1970, 1990), None, 1992, 1980),  # half of a list that begins with the data
        (range(2000, 2013), None, 2012, 2010),  # three years at least
        ((), 2010, 2010, 2010),  # none of an earlier regime
    ],
)
def test_which_years_are_recent(listed, shift, last, first):
    regime = replace(small.FIRST, shift_year=shift, curve_years=tuple(listed))
    assert first_recent_year(small.stock("one", regime), 1970, last) == first


def test_the_objective_changes_by_the_terms_of_the_recent_years_alone(tmp_path):
    models = small.model("curve_2", tmp_path), small.model("curve_2", tmp_path, **LOOSE)
    official, loose = (model.likelihood(model.read()) for model in models)
    x, years, weights = somewhere(official), (2011, 2012, 2013), np.array([0.1, 0.1, 0.5])
    plain, scratch = plain_at(official, x), np.empty_like(x)
    log_sigma = plain.p["log_recruitment_sd"][0]
    deviates = np.array([plain.deviates(0)[year] for year in years])
    residuals = np.log([plain.numbers[0, y][0] / plain.expected_recruits(0, 0, y) for y in years])
    gone = deviates @ deviates * (1 + np.exp(-2 * log_sigma) / 2) + 2 * log_sigma
    added = weights @ (residuals**2 * np.exp(-2 * log_sigma) / 2 + log_sigma)
    assert loose.evaluate(x, scratch) - official.evaluate(x, scratch) == pytest.approx(added - gone)


@pytest.mark.kernel
@pytest.mark.parametrize("variant", ["from_age_0", "curve_3", "two_stocks", "older_layout"])
def test_its_gradient_is_exact_and_it_has_standard_errors(variant, tmp_path):
    model = small.model(variant, tmp_path, **LOOSE)
    assert_exact_gradient(model.likelihood(model.read()))
    fit = model.fit()
    assert fit.converged and (fit.standard_errors()["ssb"] > 0).all()


def test_the_2010_form_takes_it_too(simulated):
    official, loose = (JJM(preset="2010", **each).fit(simulated) for each in ({}, LOOSE))
    assert loose.converged and loose.ssb[0, -1] != official.ssb[0, -1]


def test_no_control_file_can_hold_it(tmp_path):
    model = small.model("base", tmp_path, **LOOSE)
    with pytest.raises(InputError, match="no control file can ask for recent_recruitment"):
        model.write(model.read(), tmp_path / "loose.ctl")
    assert not list(tmp_path.glob("loose*"))
