"""The warnings of the JJM and IFOP."""

from dataclasses import replace

import numpy as np
import pytest

from estimation_models import IFOP, JJM, TISVPA, Diagnostics
from estimation_models.fitting.uncertainty import at_bounds
from estimation_models.jjm.control.control import MortalitySet, Prior
from estimation_models.jjm.files.writing import write_files
from estimation_models.jjm.kernel.ssb_derivatives import add_ssb_derivatives
from tests.estimation_models.jjm import small

both = pytest.mark.parametrize("model", [JJM(), IFOP()], ids=["jjm", "ifop"])


def said(fit, code):
    return " ".join(warning for warning in fit.warnings if warning.code == code)


def log_ssb_error(fit):
    problem, x = fit.uncertainty.likelihood, fit.uncertainty.x
    problem.evaluate(x, np.empty_like(x))
    return problem.log_ssb_errors(x) if fit.model == "jjm" else [problem.log_ssb_error(x)]


@both
def test_a_sound_fit_is_quiet_and_its_curve_is_the_median(model, simulated):
    fit = model.fit(simulated)
    assert fit.warnings == () and fit.curve_through == "median"


@pytest.mark.kernel
@pytest.mark.parametrize("variant", ["two_stocks", "mortality_walk", "logistic_curves"])
def test_the_derivatives_of_the_last_ssb(variant, tmp_path):
    model = small.model(variant, tmp_path)
    problem = model.likelihood(model.read())
    x = problem.cold_start()

    def log_ssb(point):
        problem.evaluate(point, np.empty_like(x))
        return np.log(problem.outputs(point)["ssb"][-1, -1])

    free = np.flatnonzero(problem.lower < problem.upper)
    expected = [(log_ssb(x + h) - log_ssb(x - h)) / 2e-6 for h in 1e-6 * np.eye(x.size)[free]]
    derivatives, _ = np.zeros(x.size), log_ssb(x)
    add_ssb_derivatives(problem._packed, len(problem.layout.control.stocks) - 1, derivatives)
    np.testing.assert_allclose(derivatives[free], expected, atol=1e-7)


@both
@pytest.mark.parametrize("years", [np.s_[:], np.s_[:24], np.s_[34:]])
def test_the_cheap_error_of_the_last_ssb_is_near_the_hessians(model, years, simulated):
    fit = model.fit(simulated.map_series(lambda series: series[years]))
    exact = fit.standard_errors()["ssb"][:, -1] / fit.ssb[:, -1]
    assert log_ssb_error(fit) == pytest.approx(exact, rel=0.25)
    assert not said(fit, "undetermined-scale")


@both
def test_a_stock_that_fishing_hardly_dents_has_no_scale(model, simulated):
    data = simulated.map_series(lambda series: series[-10:])
    fit = model.fit(data)
    assert fit.converged and fit.standard_errors()["ssb"][0, -1] > 0.5 * fit.ssb[0, -1]
    assert said(fit, "undetermined-scale")
    assert said(model.fit(data, fit), "undetermined-scale")  # though that fit takes no step


def test_real_files_without_a_step_in_q_have_no_scale(shared, tmp_path):
    sound = JJM(shared / "sprfmo/rebuilt-0.16/config/h1_near-0.16.ctl")
    assert not sound.fit().warnings
    control = sound.likelihood(sound.read()).layout.control
    first, second, *others = control.indices
    steady = replace(second.catchability, steps=second.catchability.steps.first(0))
    control = replace(control, indices=(first, replace(second, catchability=steady), *others))
    write_files(tmp_path / "steady.ctl", control, sound.read(), [])
    fit = JJM(tmp_path / "steady.ctl").fit()
    assert fit.converged and fit.ssb[0, -1] > 1e5 and said(fit, "undetermined-scale")


@both
def test_indices_that_have_ended_or_are_absent(model, simulated):
    data = simulated.map_series(np.copy)
    data.index[data.years > 2019] = np.nan
    assert "ends in 2019" in said(model.fit(data), "stale-data")
    data.index[:] = np.nan
    assert "No index has a value" in said(model.fit(data), "weak-estimate")


def test_one_stock_of_two_can_be_stale(tmp_path):
    data = small.observations()
    data.index[-5:, 2] = np.nan
    assert "'two'" in said(small.model("two_stocks", tmp_path).fit(data), "stale-data")


@both
def test_a_value_in_the_wrong_unit_is_named(model, simulated):
    data, column = simulated.map_series(np.copy), simulated.indices.index("chile_cpue")
    data.index[data.years == 2010, column] *= 1000
    fit = model.fit(data)
    table = Diagnostics(model, data).residuals().query("source == 'chile_cpue' and kind == 'index'")
    scatter, worst = np.sqrt((table["residual"] ** 2).mean()), table["residual"].max()
    assert f"'chile_cpue' is missed by {scatter:.1f} times" in said(fit, "poor-fit")
    assert f"by {worst:.0f} times in 2010" in said(fit, "poor-fit")


def test_misses_allow_for_steps_and_powers_of_q(tmp_path):
    model, data = small.model("catchability", tmp_path), small.observations()
    data.index[10, :2] *= 300
    checks = Diagnostics(model, data)
    table = checks.residuals().query("kind == 'index' and year == 2010").set_index("source")
    for name in ("survey", "eggs"):
        own = next(warning for warning in checks.fit.warnings if f"'{name}'" in warning)
        assert f"by {table['residual'][name]:.0f} times in 2010" in own


def test_a_catch_that_the_stock_cannot_give_meets_the_cap(tmp_path):
    fixed = small.model("base", tmp_path, catchability=dict.fromkeys(("survey", "eggs"), 0.5))
    data = fixed.read().map_series(np.copy)
    data.catch[-1] *= 6
    data.index[-1] = np.nan
    data.index_cv[:] = 0.02
    fit = fixed.fit(data)
    assert fit.dynamics.total_fishing()[-1, 0, 1:5].mean() > 3 and "2013" in said(fit, "f-cap")
    fit = IFOP().fit(data)
    assert 2013 in fit.details["capped_years"] and "2013" in said(fit, "f-cap")


def test_parameters_at_bounds_are_named_in_words(tmp_path):
    control = replace(small.BASE, mortality_sets=(MortalitySet(Prior(0.005, 0.01, 4)),))
    write_files(tmp_path / "low.ctl", control, small.observations(), [])
    assert said(JJM(tmp_path / "low.ctl").fit(), "at-bound") == "At a bound: natural mortality."
    model = small.model("logistic_curves", tmp_path)
    problem = model.likelihood(model.read())
    layout, x = problem.layout, problem.cold_start()
    x[layout.parameters.groups["selectivity[index survey]"].stop - 1] = 0
    x[layout.log_f[3, 1]] = x[layout.stock_years["deviation"][-1, 0]] = 15
    assert list(at_bounds(problem, x)) == [
        "At a bound: the age of half selectivity of survey from 2007, the F of trawl in 2003, "
        "the recruitment of 'one' in 2013."
    ]


def test_ifop_passes_over_bounds_that_are_only_the_limits_of_a_shape(simulated):
    problem = IFOP().likelihood(simulated)
    x, names = problem.cold_start(), problem.names()
    x[names.index("plateau_length_far_north")] = 0
    assert not list(at_bounds(problem, x))
    x[names.index("peak_age_far_north")] = 14
    assert list(at_bounds(problem, x)) == ["At a bound: peak_age_far_north."]


def test_what_is_assumed_from_jack_mackerel_or_from_nothing_is_said(simulated, tmp_path):
    filed = small.model("base", tmp_path)
    data = filed.read()
    swapped = replace(data, fleets=("trawl", "seine", "line"))
    contracting = IFOP(sources={"survey": {"catchability": "contraction"}})
    for fit, words in (
        (JJM(preset="2010").fit(simulated), "natural_mortality 0.23"),
        (small.model("weights_from_growth", tmp_path).fit(), "jack mackerel"),
        (filed.fit(swapped), "'trawl' takes the settings of 'seine'"),
        (JJM().fit(replace(data, index_lengths=None)), "eggs has no samples"),
        (contracting.fit(data), "sources.survey.change_year"),
    ):
        assert words in said(fit, "assumed-value")
    given = JJM(preset="2010", natural_mortality=0.28).fit(simulated)
    assert not said(given, "assumed-value") and not said(filed.fit(), "assumed-value")


def test_ifop_says_what_lowestoft_files_leave_open(shared):
    data = TISVPA().read(shared / "data/vpa/sam_cod")
    text = said(IFOP(steepness=0.8).fit(data), "assumed-value")
    assert "No recruitment_sd is given" in text and "steepness" not in text


def test_ifops_preset_says_what_it_replaces(shared):
    data = IFOP().read(shared / "jjm/2012/mod6a.ctl")
    assert "natural_mortality 0.23" in said(IFOP(preset="2009").fit(data), "assumed-value")
    assert not said(IFOP(preset="2009", natural_mortality=0.3).fit(data), "assumed-value")
