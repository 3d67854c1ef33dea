"""Tuning to indices, and the warning that the last years cannot be trusted."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from estimation_models import TISVPA, Diagnostics
from estimation_models.tisvpa.indices import with_surveys
from hcr import FixedSPR
from mse.errors import InputError
from mse.io.at_age.tuning_file import Survey
from operating_models import condition, jack_mackerel
from tests.estimation_models.tisvpa import plain
from tests.estimation_models.tisvpa.test_analysis import CATCHES, NUMBERS, built_in, noisy

QUICK = {"indices": "all", "profile_points": 9, "refits": 0, **plain.STATED}
SSB = NUMBERS @ (2 * plain.WEIGHTS * plain.MATURITY)
LEFT = 1 - CATCHES * np.exp(plain.MORTALITY / 2) / NUMBERS
PRESENT = NUMBERS * (np.exp(-plain.MORTALITY) * LEFT) ** 0.3
BY_AGE = Survey("trawl", plain.YEARS, plain.AGES[:6], 0.3, PRESENT[:, :6] * np.arange(1, 7))
EGGS = Survey("eggs", plain.YEARS, None, 0.0, 0.01 * SSB[:, None])


def data_with(*surveys, catches=CATCHES, sd=0.0, seed=0):
    random = np.random.default_rng(100 + seed)
    seen = [s._replace(values=s.values * random.lognormal(0, sd, s.values.shape)) for s in surveys]
    return with_surveys(plain.as_data(catches), seen)


def said(fit, code):
    return " ".join(warning for warning in fit.warnings if warning.code == code)


def write_stock(folder, tuning_name):
    head = f"t\n1 2\n{plain.YEARS[0]} {plain.YEARS[-1]}\n2 12\n1"
    tables = plain.tables_of(CATCHES)
    for stem, name in zip(("cn", "sw", "cw", "nm", "mo"), tables, strict=True):
        np.savetxt(folder / f"{stem}.dat", tables[name], header=head, comments="")
    rows = np.column_stack([np.full(25, 2), 2 * BY_AGE.values])
    head = "t\n101\ntrawl\n1980 2004\n1 1 0.2 0.4\n2 7"
    np.savetxt(folder / tuning_name, rows, header=head, comments="")


@pytest.mark.parametrize("survey", [BY_AGE, EGGS])
def test_exact_indices_give_the_truth_and_are_predicted(survey):
    fit = TISVPA(**QUICK | {"refits": 3}, biomass_of="spawners").fit(data_with(survey))
    assert not fit.warnings
    np.testing.assert_allclose(fit.details["numbers"], NUMBERS, rtol=1e-4)
    fitted = fit.dynamics.predict(fit.observations).index[:, 0]
    np.testing.assert_allclose(fitted, survey.values.sum(axis=1), rtol=1e-4)


def test_an_index_of_the_whole_stock_must_be_stated():
    data = data_with(EGGS._replace(values=NUMBERS @ plain.WEIGHTS[:, None]))
    assert "measure the spawners: eggs" in said(TISVPA(**QUICK).fit(data), "assumed-value")
    np.testing.assert_allclose(TISVPA(**QUICK, biomass_of="stock").fit(data).ssb[0], SSB, rtol=1e-4)


@pytest.mark.parametrize("kind", ["fleet", "samples", "by age"])
def test_an_index_in_biomass_gets_its_selectivity_from_ages(kind):
    seen = NUMBERS * np.exp(-plain.MORTALITY * 0.3) * LEFT**0.3 * np.linspace(1, 0.2, 11)
    data = data_with(BY_AGE._replace(ages=plain.AGES, values=seen))
    data = replace(data, index=seen @ plain.WEIGHTS[:, None], index_weights=data.catch_weights)
    model, tolerance = TISVPA(**QUICK, by_age=kind == "by age"), 1e-3
    if kind == "fleet":  # whose cohort factors the index lacks
        late, exposed = (
            plain.YEARS >= 1991,
            NUMBERS * plain.separable_stock()[2][1][1, [*range(10), 9]],
        )
        index = np.where(late, exposed @ plain.WEIGHTS, np.nan)[:, None]
        data = replace(
            data, index=index, index_ages=None, index_fleet=(0,), index_timing=np.zeros(1)
        )
        tolerance = 0.02
    fit = model.fit(data)
    assert fit.ssb[0, -1] == pytest.approx(SSB[-1], rel=tolerance)
    assert (fit.details["indices"]["trawl"]["ages"] is None) == (kind != "by age")


def test_the_objective_equals_a_plain_version():
    data = data_with(BY_AGE, catches=noisy(0.2), sd=0.3)
    fit = TISVPA(**QUICK, oldest_selection=1).fit(data)
    total = plain.MORTALITY + fit.dynamics.total_fishing()[:, 0]
    present = (fit.details["numbers"] * np.exp(-0.3 * total))[:, :6]
    logs = np.log(data.index * data.index_ages.proportions[:, 0, :6] / present)
    squares = 25 * logs.var(axis=0) / np.log(1.09)
    assert fit.objective == pytest.approx((13 * np.log(1 + squares / 2)).sum())
    np.testing.assert_allclose(fit.details["indices"]["trawl"]["residuals"], logs - logs.mean(0))


@pytest.mark.kernel
def test_the_oldest_selection_is_given_or_found_from_a_precise_index():
    numbers, catches, _ = plain.separable_stock(rise=1.3)
    given = TISVPA(oldest_selection=1.3, profile_points=9).fit(plain.as_data(catches))
    np.testing.assert_allclose(given.details["numbers"], numbers, rtol=1e-5)
    data = data_with(Survey("trawl", plain.YEARS, plain.AGES, 0.0, numbers), catches=catches)
    found = TISVPA(**QUICK).fit(replace(data, index_cv=np.full((25, 1), 0.01)))
    assert found.estimates["oldest_selection"] == pytest.approx(1.3, rel=1e-3)
    assert found.objective == pytest.approx(sum(found.components.values()))


def test_tuning_removes_the_lean_to_heavy_fishing():
    sets = [data_with(BY_AGE, catches=noisy(0.2, s), sd=0.3, seed=s) for s in range(12)]
    alone, tuned = (
        np.median([model.fit(data).ssb[0, -1] for data in sets]) / SSB[-1]
        for model in (TISVPA(profile_points=9), TISVPA(**QUICK))
    )
    assert alone < 0.7 and tuned == pytest.approx(1, abs=0.1)


def test_a_good_index_gives_a_narrow_interval_and_a_poor_one_a_warning():
    model = TISVPA(**QUICK | {"refits": 8}, biomass_of="spawners")
    good = model.fit(data_with(BY_AGE, catches=noisy(0.1), sd=0.2))
    low, high = good.details["last_ssb_range"]
    assert low < SSB[-1] < high < 2 * low and not good.warnings
    early = EGGS._replace(years=plain.YEARS[:8], values=EGGS.values[:8])
    poor = model.fit(data_with(early, catches=noisy(0.1), sd=0.3))
    assert "95% interval" in said(poor, "undetermined-scale")
    assert "ends in 1987" in said(poor, "stale-data")


def test_a_sharp_interior_minimum_that_is_wrong_is_warned_of():
    data, truth = built_in(sample_scale=100)
    fit = TISVPA().fit(data.through(2010))
    assert fit.ssb[0, -1] > 1.5 * truth.ssb[0, 40]
    assert not fit.details["profile"]["edge"] and not fit.details["profile"]["flat"]
    assert "Do not rely on the last years" in said(fit, "undetermined-scale")
    assert "leaves indices unused: acoustic_south" in said(fit, "unused-data")


@pytest.mark.parametrize("loss", ["squares", "median"])
def test_nearly_separable_catches_are_trusted(loss):
    fit = TISVPA(loss=loss, **plain.STATED).fit(plain.as_data(noisy(0.005)))
    low, high = fit.details["last_ssb_range"]
    assert low < SSB[-1] < high and not fit.warnings


def test_gaps_zeros_and_other_ages_leave_the_truth_as_it_is():
    values = np.column_stack([np.ones(25), BY_AGE.values])
    values[3, 2], values[5, 4], values[9] = np.nan, 0, np.nan
    values = np.vstack([values, np.ones(7)])
    survey = Survey("trawl", np.arange(1980, 2006), np.arange(1, 8), 0.3, values)
    catches = CATCHES.copy()
    catches[12, 3] = np.nan
    fit = TISVPA(**QUICK).fit(data_with(survey, catches=catches))
    np.testing.assert_allclose(fit.ssb[0], SSB, rtol=0.01)
    assert "trawl in 2005; 1 zeros in trawl; trawl below age 2" in said(fit, "unused-data")
    older = TISVPA(**QUICK, first_age=3).fit(data_with(survey))
    np.testing.assert_allclose(older.ssb[0], SSB, rtol=1e-4)


def test_a_tuning_file_is_found_named_or_pointed_out(tmp_path):
    write_stock(tmp_path, "SURVEY.DAT")
    alone, tuned = TISVPA(profile_points=3), TISVPA(**QUICK)
    assert "unused: SURVEY.DAT" in said(alone.fit(alone.read(tmp_path)), "unused-data")
    with pytest.raises(InputError, match="read the files with the same settings"):
        tuned.fit(alone.read(tmp_path))
    assert not tuned.fit(tuned.read(tmp_path)).warnings
    (tmp_path / "SURVEY.DAT").rename(tmp_path / "mine.txt")
    with pytest.raises(InputError, match="name one as tuning_file"):
        tuned.read(tmp_path)
    named = TISVPA(**QUICK, tuning_file="mine.txt")
    np.testing.assert_allclose(named.fit(named.read(tmp_path)).ssb[0], SSB, rtol=1e-4)
    for stem in ("la", "pf", "pm"):
        (tmp_path / f"{stem}.dat").write_text("t\n1 1\n1980 2004\n2 12\n3\n0\n")
    listed = [
        f"{stem}.dat" for stem in ("la", "cn", "cw", "sw", "nm", "mo", "pf", "pm", "fo", "fn")
    ]
    (tmp_path / "index.txt").write_text("\n".join(["t", "1", *listed, r"C:\vpa\MINE.TXT"]))
    data = tuned.read(tmp_path)
    assert data.indices == ("trawl",) and "read: fo.dat, fn.dat." in data.warnings[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"by_age": True}, "no effect without indices"),
        ({"indices": "all", "loss": "median"}, "no effect with indices"),
        ({"indices": "all", "first_year": 1990}, "an index with 3 values"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    early = EGGS._replace(years=plain.YEARS[:12], values=EGGS.values[:12])
    with pytest.raises(InputError, match=message):
        TISVPA(**settings).fit(data_with(early))


def test_the_diagnostics_see_the_indices():
    checks = Diagnostics(TISVPA(**QUICK), data_with(BY_AGE, EGGS, sd=0.02))
    assert checks.leave_out().table["ssb_change"].abs().max(skipna=False) < 0.1
    assert (checks.hindcast(3).mase["predictions"] == 3).all()
    assert checks.hindcast(3).mase["mase"].max() < 1
    residuals = checks.residuals().query("kind == 'index'")["residual"]
    assert residuals.std() == pytest.approx(1, abs=0.1)


def test_a_truth_conditioned_on_a_tuned_fit_goes_on_with_its_survey():
    model = TISVPA(**QUICK)
    truth = condition(model.fit(data_with(BY_AGE, sd=0.1)))
    procedures = {"tuned": mse.Procedure(model, FixedSPR(0.4))}
    data = mse.run(truth, procedures, replicates=1, years=4, workers=0).dataset
    assert data.fit_status.max() == 0 and "ssb-error" not in str(data.warnings.values)


def test_tuned_it_follows_the_built_in_stock_in_the_loop():
    procedures = {"tuned": mse.Procedure(TISVPA(indices="all", refits=0), FixedSPR(0.4))}
    truth = jack_mackerel(sampling={"sample_scale": 100, "cv_scale": 0.25})
    results = mse.run(truth, procedures, replicates=2, years=3, workers=0)
    assert results.dataset.fit_status.max() == 0
    assert "ssb-error" not in set(results.warnings()["code"])
