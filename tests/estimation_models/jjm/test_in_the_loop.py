"""Refits as the closed loop makes them."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numba.core import event

import experiments
import hcr
import mse
from estimation_models import JJM
from estimation_models.jjm import compiling
from mse.loop import run_replicate
from mse.management import fits as fitting
from mse.streams import Streams
from operating_models import AgeStructured
from operating_models.stocks.jack_mackerel.stock import jack_mackerel
from tests.estimation_models.jjm import small


def fits_in_the_loop(truth, model, rule, years):
    fits = []

    def recording(situation):
        fits.append(situation.assessment)
        return rule(situation)

    outcomes = run_replicate(
        truth, mse.Procedure(model, recording), Streams(2, 0), years, (Exception,)
    )
    assert not outcomes["fit_status"].any(), outcomes["failure_reason"]
    return fits


def assert_equal_to_tight_cold_fits(fits, control):
    for fit in fits:
        tight = JJM(control, tolerance=1e-6).fit(fit.observations)
        assert tight.converged
        np.testing.assert_allclose(fit.ssb, tight.ssb, rtol=1e-3)


@pytest.mark.parametrize("case", ["one_stock", "two_stocks"])
def test_warm_refits_of_the_real_files_equal_tight_cold_fits(case, fitted, shared):
    control, truth = shared / f"jjm/cases/{case}.ctl", AgeStructured(fitted(f"cases/{case}.ctl"))
    fits = fits_in_the_loop(truth, JJM(control), hcr.FixedSPR(0.4), 20)
    assert_equal_to_tight_cold_fits(fits[1:], control)


def test_warm_refits_through_closures_and_a_collapse_equal_tight_cold_fits():
    def erratic(situation):
        return [0.0, 0.0, 4000.0, 6000.0, 6000.0, 0.0, 300.0][situation.year % 7]

    assert_equal_to_tight_cold_fits(fits_in_the_loop(jack_mackerel(), JJM(), erratic, 12)[1:], None)


def test_a_refit_is_the_whole_model_with_a_change_for_each_new_year(fitted, shared):
    truth, model = (
        AgeStructured(fitted("cases/one_stock.ctl")),
        JJM(shared / "jjm/cases/one_stock.ctl"),
    )
    first, second, *_, last = fits_in_the_loop(truth, model, hcr.FixedSPR(0.4), 4)
    # Each year brings a recruitment, four F's, and a curve for each of the four fleets.
    assert first.uncertainty.free.size == 1755
    assert last.uncertainty.free.size == 1755 + 3 * (1 + 4 + 9 + 10 + 7 + 9)
    assert np.diff(last.dynamics.selectivity[-4:], axis=0).any(axis=2).all()
    assert not np.diff(last.dynamics.index_selectivity[-4:, :2], axis=0).any()
    assert (second.ssb[:, :-1] != first.ssb).all()
    assert all(second.estimates[name] != value for name, value in first.estimates.items())


def test_blocks_are_not_continued_and_a_peel_moves_every_year(tmp_path):
    model = small.model("two_stocks", tmp_path)
    control = model.likelihood(model.read().through(2006)).layout.control
    assert [source.selectivity.changes.years for source in control.sources[:4]] == [
        (),
        (2006,),
        (),
        (),
    ]
    assert [regime.curve_years[-1] for regime in control.regimes] == [2006, 2004]


def test_a_series_that_starts_later_drops_what_came_before(tmp_path):
    model = small.model("mortality_walk", tmp_path)
    fit = model.fit(model.read().map_series(lambda series: series[7:]))
    control = fit.uncertainty.likelihood.layout.control
    assert fit.converged and fit.years[0] == 2007
    assert [(r.shift_year, r.curve_years) for r in control.regimes] == [(None, (2008, 2009, 2011))]
    assert control.stocks[0].mortality_walk.years == (2009,)
    changes = [source.selectivity.changes.years for source in control.sources]
    assert changes[0] == tuple(range(2008, 2014)) and not any(changes[1:])


def test_an_experiment_file_names_a_real_control_file(shared, tmp_path):
    (tmp_path / "real.toml").write_text(
        f"""
        replicates = 2
        years = 3
        [truth]
        control = '{shared / "jjm/2023/config/h2_1.07.ctl"}'
        fit.f_penalty = "quadratic"
        [procedures.F40]
        estimator = "jjm"
        rule = {{ kind = "spr", spr = 0.4 }}
        """
    )
    experiment = experiments.load(tmp_path / "real.toml")
    data = experiment.run(tmp_path / "results.zarr", workers=0).dataset
    published = JJM(shared / "jjm/2023/config/h2_1.07.ctl", f_penalty="quadratic").fit()
    assert (data.fit_status == 0).all()
    # The first fit in each replicate sees the real data alone, though each truth is another draw.
    first = data.estimated_ssb.isel(scenario=0, procedure=0, year=0).to_numpy()
    np.testing.assert_allclose(first, [published.ssb[:, -1]] * 2, rtol=1e-5)
    assert (data.ssb.isel(replicate=0) != data.ssb.isel(replicate=1)).all()


@pytest.mark.parametrize(("name", "codes"), [("h1", {"weak-estimate"}), ("h2", {"f-cap"})])
def test_the_2026_assessments_are_refitted_yearly_through_a_closure(name, codes, fitted, shared):
    path, rule = f"2026/config/{name}_1.06.ctl", hcr.FixedSPR(0.4)

    def closing(situation):
        return 0.0 if situation.year == 2029 else rule(situation)

    fits = fits_in_the_loop(AgeStructured(fitted(path)), JJM(shared / "jjm" / path), closing, 6)
    last = fits[-1].observations
    assert len(fits) == 6 and not last.catch[last.years == 2029].any()
    assert {warning.code for fit in fits for warning in fit.warnings} == codes
    loose = JJM(shared / "jjm" / path, recent_recruitment="loose")
    for fit in (fit for fit in fits if "weak-estimate" in {w.code for w in fit.warnings}):
        assert fit.ssb[0, -1] > 1.3 * loose.fit(fit.observations).ssb[0, -1]


def test_the_bundled_experiment_crosses_true_and_assumed_structure():
    study = experiments.load("jack-mackerel-structure").study
    assert sorted(len(truth.fishery.stocks) for truth in study.scenarios.values()) == [
        1,
        2,
        2,
        3,
        3,
    ]
    for truth in study.scenarios.values():
        data = truth.start(Streams(1, 0), 0, JJM.needs).observe(0)
        models = [study.procedures[f"assume {n}"].estimator for n in ("one", "two", "three")]
        assert [len(m.likelihood(data).layout.control.stocks) for m in models] == [1, 2, 3]


def test_a_refit_factorises_only_recent_years_unless_the_old_ones_changed(simulated):
    def years_since_whole(fit):
        kept = fit.uncertainty.likelihood._elimination.latest
        return kept.plan.stages.size - kept.whole_at

    model, years = JJM(), simulated.years
    earlier = model.fit(simulated.through(years[-2]))
    refit = model.fit(simulated, earlier)
    assert years_since_whole(refit) == 1
    assert_equal_to_tight_cold_fits([refit], None)
    errors = refit.uncertainty.likelihood.log_ssb_errors(refit.uncertainty.x)
    assert errors == pytest.approx(
        refit.standard_errors()["ssb"][:, -1] / refit.ssb[:, -1], rel=0.25
    )
    vaguer = replace(simulated, index_cv=3 * simulated.index_cv, catch_cv=3 * simulated.catch_cv)
    old, new = (
        fit.uncertainty.likelihood._elimination.latest
        for fit in (earlier, model.fit(vaguer, earlier))
    )
    first_year = earlier.uncertainty.likelihood.layout.lead
    assert (old.factor.transitions[first_year] != new.factor.transitions[first_year]).any()


def test_a_warning_about_scale_rests_on_a_whole_factor(simulated):
    model, data = JJM(), replace(simulated, index_cv=8 * simulated.index_cv)
    data = data.map_series(lambda series: series[-14:])
    refit = model.fit(data, model.fit(data.through(data.years[-2])))
    assert "undetermined-scale" in [warning.code for warning in refit.warnings]
    assert refit.uncertainty.likelihood._elimination.is_whole()


def test_a_refit_has_the_same_bits_from_a_copy_and_whatever_became_of_the_earlier_fit(simulated):
    model = JJM()
    earlier = model.fit(simulated.through(simulated.years[-2]))
    copied, first = pickle.loads(pickle.dumps(earlier)), model.fit(simulated, earlier)
    problem = earlier.uncertainty.likelihood
    model.descend(problem, problem.cold_start())
    for previous in (copied, earlier):
        np.testing.assert_array_equal(model.fit(simulated, previous).ssb, first.ssb)


def test_a_shared_history_is_fitted_once_and_replicates_keep_their_bits(simulated, monkeypatch):
    truth, model, cold_fits = AgeStructured(JJM().fit(simulated)), JJM(), []
    search = JJM.search
    monkeypatch.setattr(JJM, "search", lambda *given: cold_fits.append(1) or search(*given))

    def meddling(situation):
        tac = situation.assessment.ssb[0, -1] / 10
        situation.assessment.ssb[:] *= 2
        return tac

    def estimates(replicates):
        monkeypatch.setattr(fitting, "_first_fits", {})
        procedure = mse.Procedure(model, meddling)
        runs = {r: run_replicate(truth, procedure, Streams(1, r), 3) for r in replicates}
        return [runs[r]["estimated_ssb"] for r in sorted(runs)]

    forwards = estimates([0, 1, 2])
    assert len(cold_fits) == 1
    np.testing.assert_array_equal(estimates([2, 1, 0]), forwards)
    monkeypatch.setattr(JJM, "shares_first_fit", False)
    np.testing.assert_array_equal(estimates([0, 1, 2]), forwards)
    assert len(cold_fits) == 5


@pytest.mark.parametrize(("before", "now"), [(1, 1.5), (0, 1), (1, 0), (1e-6, 1), (1, 1e-6)])
def test_a_refit_starts_near_each_new_catch_whatever_the_last_was(simulated, before, now):
    catch = simulated.catch.copy()
    catch[-2:, 1] = catch[-3, 1] * np.array([before, now])
    model, data = JJM(), replace(simulated, catch=catch)
    problem = model.likelihood(data)
    start = problem.warm_start(model.fit(data.through(data.years[-2])).uncertainty)
    problem.evaluate(start, np.empty_like(start))
    np.testing.assert_allclose(problem.assess(start).dynamics.catches()[-1], catch[-1], rtol=0.5)


@pytest.mark.kernel
def test_compiling_ahead_calls_the_kernels_as_a_fit_does_and_leaves_it_unchanged(tmp_path):
    model = small.model("two_stocks", tmp_path)
    fit, problem = model.fit(), model.likelihood(model.read())
    fit.reference_points()
    with event.install_recorder("numba:compiler_lock") as loaded:
        compiling._search(pickle.loads(pickle.dumps(problem)))
        compiling._objective(problem)
        compiling._msy(problem)
    assert not loaded.buffer
    np.testing.assert_array_equal(model.search(problem, problem.cold_start()).x, fit.uncertainty.x)


def test_a_wide_error_of_ssb_is_the_same_by_any_path_to_the_minimum(simulated):
    model, data = JJM(), replace(simulated, index_cv=8 * simulated.index_cv)
    data = data.map_series(lambda series: series[-14:])
    fits = model.fit(data), model.fit(data, model.fit(data.through(data.years[-3])))
    cold, warm = (fit.uncertainty.likelihood.log_ssb_errors(fit.uncertainty.x) for fit in fits)
    assert cold[0] > 0.45 and warm == pytest.approx(cold, rel=1e-3)
