from dataclasses import replace

import numpy as np
import pytest

from estimation_models import Depletion
from experiments import load
from hcr import Season
from mse import Advice, InputError, Procedure, Streams
from mse.loop import run_replicate
from operating_models import Monthly, condition
from operating_models.monthly.discards import fates_under
from operating_models.monthly.fishing import FishedStock
from tests.estimation_models.depletion import plain
from tests.estimation_models.depletion.test_objective import MODELS
from tests.estimation_models.depletion.test_tables import as_table
from tests.operating_models.monthly.running import assert_numbers, observed, outcomes, simulate

WEIGHED = {"growth": plain.GROWTH | {"asymptotic_weight": 15}}
FITTED = {
    name: replace(model, **WEIGHED if model.lifespan else {"lifespan": 1})
    for name, model in MODELS.items()
    if name != "catch-rate"
}
FITTED["leslie"] = Depletion("leslie", natural_mortality=1, lifespan=1)
BEST = {"parameter_uncertainty": False}


@pytest.fixture(scope="module")
def data():
    return plain.made_up(Depletion())


@pytest.mark.parametrize("name", FITTED)
def test_the_truth_has_the_history_of_its_fit_and_goes_on_from_it(name):
    model = FITTED[name]
    fit = model.fit(data := plain.made_up(model, noise=0.05))
    simulation = simulate(condition(fit, **BEST), Advice(1e5), needs=model.needs)
    found, seen = simulation.outcomes(), simulation.observe(36)
    for series in ("ssb", "recruitment", "fishing_mortality"):
        np.testing.assert_allclose(found[f"historical_{series}"].T, getattr(fit, series))
    np.testing.assert_array_equal(seen.index[:48], data.index)
    np.testing.assert_array_equal(seen.catch[:48], data.catch)
    np.testing.assert_allclose(found["catch"], 1e5)
    assert model.fit(seen, fit).converged


@pytest.mark.parametrize("name", ["f-deviations", "pope", "everything", "leslie"])
def test_the_truths_own_equations_replay_the_fit(name):
    fit = FITTED[name].fit(data := plain.made_up(FITTED[name], noise=0.05))
    truth = Monthly(fit, simulate_history=True, sampling={"noise": False}, **BEST)
    simulation = truth.start(Streams(1, 0), 0, frozenset({"months", "compositions"}))
    expected = fit.dynamics.predict(data)
    np.testing.assert_allclose(simulation.observe(0).index, expected.index)
    stock = FishedStock(fit.dynamics, 0, 0.0)
    stock.truth.numbers[:, 1:] = stock.truth.catch[:] = 0.0
    for season, effort in enumerate(fit.dynamics.effort):
        stock.exert(season, 0, effort, fates_under(fit.dynamics, None, None, 0.0))
    np.testing.assert_allclose(stock.truth.numbers, fit.dynamics.numbers)
    caught = (stock.truth.catch[:, :, 0] / stock.truth.mean_weights).ravel()
    np.testing.assert_allclose(caught, expected.catch[:, 0] / data.mean_weights)
    assert simulation.true_history().estimates == fit.estimates


def test_each_replicate_draws_a_history_from_the_fits_uncertainty(data):
    fit = Depletion().fit(data)
    truth = Monthly(fit)
    starts = [truth.start(Streams(1, k), 0, frozenset()) for k in range(120)]
    recruits = np.array([start.true_history().recruitment for start in starts])
    np.testing.assert_allclose(recruits.std(axis=0), fit.standard_errors()["recruitment"], rtol=0.2)


def test_a_table_of_calendar_years_with_gaps_is_continued(data):
    kept = (np.arange(48) >= 6) & (np.arange(48) < 42) & (np.arange(48) != 20)
    cut = data.map_series(lambda series: series[kept])
    cut.index[np.isin(cut.steps, (0, 11))] = np.nan
    fit = Depletion().fit(cut)
    truth = Monthly(fit, sampling={"index": {"continues": True}}, **BEST)
    seen, found = observed(truth, 2), outcomes(truth, 2)
    assert (seen.years[0], seen.steps[0], seen.years.size) == (2001, 6, 66)
    np.testing.assert_array_equal(seen.catch[:36][kept[6:42]], cut.catch)
    assert np.flatnonzero(np.isnan(seen.catch)).tolist() == [14]
    np.testing.assert_array_equal(np.isnan(seen.index[36:, 0]), np.isin(seen.steps[36:], (0, 11)))
    np.testing.assert_allclose(found["historical_ssb"][:3, 0], fit.ssb[0, :3])
    assert found["historical_ssb"][3, 0] < 0.5 * fit.ssb[0, 3]
    assert_numbers(found)


def test_a_fleet_without_catch_an_ended_index_and_one_with_one_value_all_work(data):
    index = data.index * [1, np.nan, np.nan]
    index[:12, 1], index[40, 2] = data.index[:12, 0], 5.0
    several = {"fleets": ("a", "idle"), "indices": ("cpue", "ended", "once")}
    fit = Depletion().fit(replace(data, catch=data.catch * [1, 0], index=index, **several))
    found = outcomes(Monthly(fit), tac=1e4, fleet_shares=np.array([0.5, 0.5]))
    np.testing.assert_allclose(found["catch"], 5e3)
    assert (found["monthly_index"] > 0).sum(axis=(0, 1)).tolist() == [36, 0, 3]
    assert_numbers(outcomes(Monthly(fit)))


def test_one_season_is_enough_once_recruitment_is_given(data):
    fit = Depletion().fit(data.through(2001))
    with pytest.raises(InputError, match=r"recruitment\.sd"):
        Monthly(fit)
    assert_numbers(outcomes(Monthly(fit, recruitment={"sd": 0.5}), 1))


def test_what_a_fit_cannot_support_is_refused(data):
    fit = Depletion().fit(data)
    with pytest.raises(InputError, match="absolute abundance"):
        Monthly(Depletion("catch-rate").fit(data))
    with pytest.raises(InputError, match="monthly data"):
        Monthly(Depletion().fit(replace(data.through(2001), steps_per_year=365)))
    with pytest.raises(InputError, match="no age or length samples"):
        Monthly(fit, sampling={"composition": {"sample_size": 50}})
    with pytest.raises(InputError, match="needs simulate_history"):
        Monthly(fit, redraw_effort=True)
    with pytest.raises(InputError, match="cannot implement: minimum_size"):
        procedure = Procedure(None, Season(minimum_size=60))
        run_replicate(Monthly(fit), procedure, Streams(1, 0), 2, (InputError,))


def test_an_experiment_file_conditions_on_a_users_table(data, tmp_path):
    as_table(data).to_csv(tmp_path / "series.csv", index=False)
    (tmp_path / "mine.toml").write_text(
        '[truth]\ndata = "series.csv"\nfit = { kind = "depletion", natural_mortality = 1.2 }\n'
        '[procedures.late]\nrule = { kind = "season", opens = 12 }\nmanagement_lag = 0\n'
    )
    found = load(tmp_path / "mine.toml", years=2).study.simulate("base", "late", 0)
    np.testing.assert_array_equal(found["monthly_catch"][:, :, 0] > 0, [[0] * 5 + [1] * 7] * 2)


def test_a_survey_of_alternate_seasons_keeps_its_seasons_and_months():
    data = plain.made_up(Depletion(), seasons=6)
    surveyed = (data.years % 2 == 1) & np.isin(data.steps, (4, 7))
    index = np.column_stack([data.index, np.where(surveyed, data.index[:, 0], np.nan)])
    fit = Depletion().fit(replace(data, index=index, indices=("cpue", "survey")))
    seen = observed(Monthly(fit, **BEST), 4, tac=0.0)
    rows = 72 + np.flatnonzero(seen.index[72:, 1] > 0)
    assert list(zip(seen.years[rows], seen.steps[rows], strict=True)) == [
        (year, step) for year in (2007, 2009) for step in (4, 7)
    ]
    assert np.isnan(seen.index[72:, 0]).all()


def test_fishing_and_its_cpue_resume_after_a_history_that_ends_closed():
    data = plain.made_up(Depletion(), seasons=8)
    data.catch[48:], data.index[48:] = 0.0, np.nan
    fit = Depletion().fit(data)
    assert "stale-data" in [warning.code for warning in fit.warnings]
    found = outcomes(Monthly(fit, effort={"season_sd": 0, "month_sd": 0}, **BEST), 1)
    np.testing.assert_allclose(found["monthly_effort"][0], fit.dynamics.effort[:4].mean(axis=0))
    assert (found["monthly_index"] > 0).all()
