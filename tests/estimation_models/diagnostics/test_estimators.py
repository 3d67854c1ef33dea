"""The diagnostics on each built-in estimator."""

import numpy as np
import pytest

import estimation_models
import operating_models
from estimation_models import JJM, Diagnostics
from mse import Streams
from mse.contracts.protocols import needs_of


@pytest.fixture(scope="module")
def real(shared):
    return Diagnostics(JJM(shared / "jjm/cases/one_stock.ctl"))


def test_index_residuals_add_up_to_the_jjms_own_term(real):
    residuals = real.residuals().query("kind == 'index'")["residual"]
    assert (residuals**2).sum() / 2 == pytest.approx(real.fit.components["index"], rel=1e-6)


def test_a_peel_moves_the_selectivity_changes_with_it(real):
    peel = real.retro(2).fits[2021]
    truncated = real.estimator.fit(real.observations.through(2021))
    assert peel.objective == truncated.objective
    dropped = real.fit.uncertainty.free.size - peel.uncertainty.free.size
    assert dropped > 2 * (1 + 4)  # more than the recruits and the fleets' F


@pytest.mark.parametrize(
    ("model", "stock"),
    [
        ("JJM", "jack_mackerel"),
        ("IFOP", "jack_mackerel"),
        ("TISVPA", "jack_mackerel"),
        ("DelayDifference", "bigeye"),
        ("SurplusProduction", "bigeye"),
        ("Depletion", "dorado"),
    ],
)
def test_the_verbs_work_on_every_estimator(model, stock):
    estimator, truth = getattr(estimation_models, model)(), getattr(operating_models, stock)()
    checks = Diagnostics(estimator, truth.start(Streams(1, 0), 0, needs_of(estimator)).observe(0))
    assert checks.fit.converged
    assert abs(checks.residuals()["residual"].median()) < 0.5
    last = checks.fit.years[-2]
    by_hand = estimator.fit(checks.observations.through(last)).ssb[0, -1] / checks.fit.ssb[0, -2]
    assert checks.retro(1).rho["ssb"].item() == pytest.approx(by_hand - 1)
    if model == "TISVPA":
        return
    predictions = checks.hindcast(1).table
    assert np.log(predictions["predicted"] / predictions["observed"]).abs().max(skipna=False) < 2
    assert set(checks.jitter(2, 0.1)["minimum"]) == {"same"}
    objectives = checks.profile().table["objective"]
    assert objectives.min() == pytest.approx(checks.fit.objective, abs=0.01)
    assert objectives.max() > objectives.min() + 0.05


def test_months_that_the_depletion_model_leaves_out_have_no_residual():
    estimator = estimation_models.Depletion(cpue_months=(11, 12, 1))
    data = operating_models.dorado().start(Streams(1, 0), 0, estimator.needs).observe(0)
    rows = Diagnostics(estimator, data).residuals().query("kind == 'index'")
    assert set((12 * (rows["time"] - rows["year"])).round()) == {4, 5, 6}  # seasons start in July
