"""The Stock Synthesis importer, on a report that the tests write."""

import gzip
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import experiments
from estimation_models import JJM, DelayDifference
from mse.errors import InputError
from mse.running.fingerprint import describe
from mse.streams import Streams
from operating_models import ss3
from operating_models.imported.ss3 import report
from tests.operating_models.age_structured.running import STEADY, simulate
from tests.operating_models.imported.synthetic import YEARS, M, Q, Synthetic

PAST, STOCK = YEARS.size, Synthetic()
TEXT = STOCK.text()
EXACT = STEADY | {"parameter_uncertainty": False}
VARIANTS = [
    {},
    {"curve": 2},
    {"spawning_month": 7},
    {"spawning_month": 10, "first_age": 1},
    {"landed": 0.8, "surviving": 0.3},
]


@pytest.fixture
def load(tmp_path):
    def load(content=TEXT, name="Report.sso", **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return ss3(tmp_path / name, **settings)

    return load


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_history_forecast_and_msy_have_their_closed_forms(load, variant):
    stock = Synthetic(**variant)
    truth = load(stock.text(), **EXACT)
    run = simulate(truth, stock.catch[PAST:], shares=[1]).outcomes()
    assert truth.fishery.ages[0] == stock.first_age
    assert truth.warnings() == ()
    assert run["historical_ssb"][:, 0] == pytest.approx(stock.ssb[:PAST], rel=1e-6)
    assert run["historical_catch"][:, 0] == pytest.approx(stock.catch[:PAST], rel=1e-6)
    if not stock.first_age:  # otherwise the first recruits are the last of the history's luck
        assert run["ssb"][:, 0] == pytest.approx(stock.ssb[PAST:], rel=1e-6)
        assert run["recruitment"][:, 0] == pytest.approx(stock.numbers[PAST:, 0], rel=1e-6)
    assert max(abs(figure.miss) for figure in truth.assessment.figures) < 1e-5
    for name, value in (("unfished_ssb", stock.b0), ("msy", stock.msy), ("ssb_msy", stock.ssb_msy)):
        assert run[name] == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("month", [1, 7])
def test_recruits_of_age_0_follow_the_same_years_ssb_in_forecasts_and_without_fishing(load, month):
    stock = Synthetic(spawning_month=month)
    history = load(stock.text()).assessment.dynamics
    outlook = history.outlook(0, stock.catch[PAST : PAST + 2])
    assert outlook.ssb == pytest.approx(stock.ssb[PAST + 1], rel=1e-6)
    assert history.outlook(0, np.zeros(0)).ssb == pytest.approx(stock.ssb[PAST - 1])
    older, unfished = stock.numbers[0, 1:].sum(), []
    for recruits, ssb in zip(stock.numbers[:PAST, 0], stock.ssb, strict=False):
        unfished.append(2 * older * np.exp(-M * stock.time))
        older += recruits / stock.recruits(ssb) * stock.recruits(unfished[-1])
        older *= np.exp(-M)
    assert history.unfished_replay()[:, 0] == pytest.approx(unfished, rel=1e-6)


def test_it_brings_indices_errors_and_sample_sizes(load):
    truth = load(**EXACT, sampling={"noise": False})
    data = simulate(truth, STOCK.catch[PAST:], shares=[1]).observe(3)
    assert data.index[:, 0] == pytest.approx([*STOCK.index[:PAST], *Q * STOCK.seen[PAST:]])
    assert np.sqrt(np.log1p(data.index_cv**2)) == pytest.approx(0.2)
    assert np.sqrt(np.log1p(data.catch_cv**2)) == pytest.approx(0.05)
    assert data.catch_ages.sample_size[:, 0].tolist() == [100] * 3 + [0] + [100] * 11
    assert (data.index_ages.sample_size == 50).all()


def test_replicates_differ_by_the_reported_errors(load):
    def draws(count, **settings):
        truth = load(**settings)
        return [truth.draw_dynamics(Streams(1, number)) for number in range(count)]

    drawn = draws(200)
    assert np.log([each.ssb[-1, 0] for each in drawn]).std() == pytest.approx(0.15, rel=0.25)
    unfished = [each.future["curves"]["b0"] for each in drawn]
    assert np.log(unfished).std() == pytest.approx(0.1, rel=0.2)
    assert drawn[0].catches()[:, 0] == pytest.approx(STOCK.catch[:PAST], rel=0.005)
    assert np.ptp([each.ssb for each in draws(2, parameter_uncertainty=False)], axis=0).max() == 0


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        (Synthetic(hessian=False).text(), "no-standard-errors", "one history"),
        (Synthetic(benchmarks=False).text(), "reference-points", "no benchmarks"),
        (TEXT.replace("Dead_Catch_MSY ", "Dead_Catch_MSY 1"), "reference-points", "in MSY"),
        (re.sub(r"\n(SSB_\d+ \S+) .*", r"\n\1 -nan(ind)", TEXT), "no-standard-errors", "one"),
        (re.sub(r"\n(SSB_\d+ \S+) .*", r"\n\1", TEXT), "no-standard-errors", "one history"),
        (TEXT.replace("Dead_Catch_MSY ", "Other "), "reference-points", "gives no MSY"),
        (TEXT.replace("\n\n", "\nRetro_year: 2008\n\n", 1), "doubtful-data", "after 2008"),
        *(
            (
                TEXT.replace("\n\n", f"\n{label}: 3.5 0 3.5\n\n", 1).replace(section, "OTHER_ONE"),
                "unused-data",
                f"lacks {section}",
            )
            for label, section in (("Surv_like", "INDEX_2"), ("Age_like", "FIT_AGE_COMPS"))
        ),
        (TEXT.replace("2005 TIME 1 ", "2005 TIME 1 1"), "poor-fit", "SSB, at worst (2005)"),
        (TEXT.replace("2015 FORE 1 ", "2015 FORE 1 1"), "poor-fit", "Forecast SSB"),
        (TEXT.replace("SR_BH_steep 0.45", "SR_BH_steep 0.95"), "poor-fit", "on the curve"),
        (TEXT.replace("2 3 1 1 0 survey", "2 3 1 31 0 survey"), "unused-data", "units 31"),
        (
            TEXT.replace("\n\n", "\nConvergence_Level: -nan(ind)\n\n", 1),
            "doubtful-data",
            "gradient",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_it_warns(load, text, code, words):
    assert any(w.code == code and words in w for w in load(text).fishery.warnings)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("V3.30.20.00", "V3.24z"), "first line: the version is 3.24z"),
        ("year,catch\n", "is not a Report.sso"),
        (Synthetic(curve=7).text(), r"SPAWN_RECRUIT: .* option 7 \(survival-based\)"),
        (TEXT[: TEXT.index("CATCH_AT_AGE") - 30], "NUMBERS_AT_AGE: the file is cut short"),
        (TEXT[: TEXT.index("CATCH_AT_AGE")], "CATCH_AT_AGE: is missing, .* ends in NUMBERS_AT"),
        (TEXT[: TEXT.index("20 0.5 0.6") + 6], "AGE_LENGTH_KEY: the file is cut short"),
        (gzip.compress(TEXT.encode())[:-400], r"[A-Z_]+: the file is cut short"),
        (TEXT.replace("Durations: 1", "Durations: 0.25"), "DEFINITIONS: its 'years' last 3 months"),
        (TEXT.replace("2003 1 B TIME ", "2003 1 B TIME nan "), "NUMBERS_AT_AGE: a number is"),
        (TEXT.replace("1 dead 1 2003", "1 dead 1 1903"), "CATCH_AT_AGE: has no catch for Yr 2003"),
        (TEXT.replace("1 dead 1 2003 1 TIME 0 ", "1 dead 1 2003 1 TIME 900 "), "2003, more fish"),
    ],
    ids=range(11),
)
def test_it_refuses(load, content, message):
    with pytest.raises(InputError, match=rf"Report.sso: .*{message}"):
        load(content)


def test_the_early_label_of_ssb_brings_its_errors_too(load):
    early, usual = (
        load(text).draw_dynamics(Streams(1, 0)).ssb
        for text in (re.sub(r"SSB_(\d|V)", r"SPB_\1", TEXT), TEXT)
    )
    assert (early == usual).all()


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("natural_mortality", "natural_mortality: is the file's own"),
        ("discard_rate", "share that is landed as retention"),
        ("minimum_size", "is advice"),
    ],
)
def test_a_key_that_belongs_elsewhere_says_where(load, tmp_path, key, message):
    load()
    truth = f'truth = {{ kind = "ss3", path = ".", {key} = 0.3 }}'
    (tmp_path / "s.toml").write_text(f'{truth}\nprocedures.a.rule = "constant-catch"')
    with pytest.raises(InputError, match=message):
        experiments.load(tmp_path / "s.toml")


def test_the_jjm_knows_which_selectivity_is_in_the_weights(load):
    data = load(TEXT.replace("FIT_AGE_COMPS", "OTHER_ONE")).history
    data = replace(data, catch_ages=load().history.catch_ages)
    assert not [each for each in JJM().fit(data).warnings if "selectivity" in each]
    own = JJM(selectivity={"survey": [0, 0.5, 1, 1, 1]})
    assert [each for each in own.fit(data).warnings if "counts twice" in each]


def test_a_file_that_is_cut_at_any_line_is_refused_or_has_all_that_is_needed(load):
    whole, lines = load().assessment.ssb, TEXT.splitlines(keepends=True)
    needed = lines.index("AGE_LENGTH_KEY report:50\n")
    for count in range(0, needed, 3):
        with pytest.raises(InputError):
            load("".join(lines[:count]))
    assert (load("".join(lines[:needed])).assessment.ssb == whole).all()


def test_an_archive_past_the_limit_is_refused(load, monkeypatch):
    monkeypatch.setattr(report, "MAX_BYTES", 2_000_000)
    with pytest.raises(InputError, match="limit of 2 MB"):
        load(gzip.compress(bytes(5_000_000)))


def test_the_fingerprint_follows_the_content_and_not_how_it_is_saved(load, tmp_path):
    usual = describe(load())
    assert describe(load(TEXT.replace("\n", "\r\n"))) == usual
    assert describe(load(TEXT.encode("utf-16"))) == usual
    assert describe(load(TEXT.replace("SR_sigmaR 0.4", "SR_sigmaR 0.5"))) != usual
    (tmp_path / "Report.sso").unlink()
    with pytest.raises(InputError, match="has no Report"):
        ss3(tmp_path)
    assert describe(load(gzip.compress(TEXT.encode()), "report.SSO.gz")) == usual
    assert describe(ss3(str(tmp_path))) == usual


def test_a_dry_run_shows_the_truth_beside_its_source(quick_command, tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / "Report.sso").write_text(Synthetic(landed=0.8).text())
    page = (Path(__file__).parents[3] / "docs/importing.md").read_text(encoding="utf-8")
    example = re.findall(r"```toml.*?\n(.*?)```", page, re.DOTALL)[0].replace("20", "2")
    (folder / "s.toml").write_text(example.replace("assessment/", ""))
    done = quick_command("run", "study/s.toml", "--dry-run", "--workers", 0)
    assert done.returncode == 0
    assert f"MSY {STOCK.msy:.2f} {STOCK.msy:.2f} +0.00% 5%" in " ".join(done.stdout.split())
    assert "dead discards, which are 20.0%" in done.stdout
    (folder / "s.toml").write_text(re.sub(r', path = ".*"', "", example))
    with pytest.raises(InputError, match="'path' is required"):
        experiments.load(folder / "s.toml")


@pytest.mark.parametrize(
    "estimator",
    [JJM(), DelayDifference(), DelayDifference(estimate_rho=True)],
    ids=["jjm", "delay-difference", "with-rho"],
)
def test_the_gradient_holds_for_a_stock_that_was_fished_before_its_first_year(load, estimator):
    data = load().history
    fished = replace(data.biology[0], initial_fishing=(0, 0.3, 0.3, 0.3, 0.3))
    told = {**data.life_history, "initial_depletion": 0.4, "rho": 0.5}
    problem = estimator.likelihood(replace(data, biology=(fished,), life_history=told))
    x, random = problem.cold_start(), np.random.default_rng(1)
    gradient, step = np.empty(x.size), 1e-6 * random.standard_normal(x.size)
    step *= problem.lower < problem.upper
    change = problem.evaluate(x + step, gradient) - problem.evaluate(x - step, gradient)
    problem.evaluate(x, gradient)
    assert change / 2 == pytest.approx(gradient @ step, rel=1e-5)
    fit = problem.assess(x)  # with no deviations, the first year is near that equilibrium
    depletion = fit.ssb[0, 0] / fit.reference_points()["unfished_ssb"][0, 0]
    by_hand = np.expm1(-M) / np.expm1(-M - 0.3) if isinstance(estimator, JJM) else 0.4
    assert depletion == pytest.approx(by_hand, rel=0.06 if isinstance(estimator, JJM) else 1e-9)
