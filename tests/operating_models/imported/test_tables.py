"""The importer of tables, against an assessment in plain NumPy."""

import pickle
import shutil

import numpy as np
import pytest

import experiments
from estimation_models import JJM, DelayDifference, SurplusProduction
from mse.errors import InputError
from mse.running.fingerprint import describe
from mse.streams import Streams
from operating_models import tables
from tests.operating_models.age_structured.running import STEADY, simulate
from tests.operating_models.imported import table_files as files
from tests.operating_models.imported.table_files import YEARS, Invented, plain

STOCK, NOISY = Invented(), Invented(process=0.15)
EXACT = STEADY | {"parameter_uncertainty": False, "steepness": files.STEEPNESS}


def run(truth, tacs=(0.0,), replicate=0):
    return simulate(truth, tacs, replicate, shares=[1]).outcomes()


def said(truth):
    return " ".join([*truth.beside_source()[2], *truth.warnings()])


def assert_has_history(truth, stock):
    outcomes = run(truth)
    assert outcomes["historical_ssb"][:, 0] == pytest.approx(stock.ssb, rel=1e-9)
    assert outcomes["historical_catch"][:, 0] == pytest.approx(stock.catch, rel=1e-9)


@pytest.mark.parametrize(
    "save", [plain, files.sam, files.indexed, files.flr, files.long, files.turned, files.workbook]
)
def test_every_layout_gives_the_same_history(tmp_path, save):
    for path in {save(tmp_path, STOCK.tables), tmp_path}:
        assert_has_history(tables(path, **EXACT), STOCK)


@pytest.mark.parametrize(
    "variant",
    [{}, {"of_f": 0.7, "of_m": 0.1}, {"of_f": 0, "of_m": 0}, {"plus_group": False}],
    ids=str,
)
@pytest.mark.parametrize("steepness", [None, files.STEEPNESS])
def test_the_curve_and_the_next_year_have_their_closed_forms(tmp_path, variant, steepness):
    stock = Invented(luck=0, **variant)
    truth = tables(plain(tmp_path, stock.tables), **EXACT | {"steepness": steepness})
    assert_has_history(truth, stock)
    last = {name: values[-1] for name, values in stock.tables.items()}
    fishing, natural = 2 * last["fishing_mortality"], last["natural_mortality"]
    dying = stock.numbers[-1] * (1 - np.exp(-fishing - natural))
    outcomes = run(truth, [dying * fishing / (fishing + natural) @ last["catch_weights"]])
    before = last["f_before_spawning"] * fishing + last["m_before_spawning"] * natural
    ssb = stock.numbers[-1] * np.exp(-before) @ (last["stock_weights"] * last["maturity"])
    assert outcomes["ssb"][0, 0] == pytest.approx(ssb)
    assert outcomes["unfished_ssb"][0, 0] == pytest.approx(stock.b0)
    assert ("Steepness is estimated from the tables as 0.6," in said(truth)) == (not steepness)


def test_the_curve_is_the_mean_of_the_chosen_years_recruits(tmp_path):
    truth = tables(plain(tmp_path, STOCK.tables), steepness=1, curve_years=(2000, 2010))
    recruits, history = STOCK.numbers[9:20, 0], truth.assessment.dynamics
    assert history.curves["r0"] == pytest.approx(recruits.mean())
    assert history.recruitment_sd[0] == pytest.approx(np.log(recruits).std(ddof=1))
    assert "set no limit to the curve" in said(tables(tmp_path, steepness=0.21))


def test_process_error_and_survivors_are_kept(tmp_path):
    # As from SAM, F goes on into the year of the last survey, which has no catch.
    fishing = np.vstack([NOISY.tables["fishing_mortality"], np.ones(6)])
    given = NOISY.tables | {"numbers": NOISY.numbers, "fishing_mortality": fishing}
    truth = tables(files.sam(tmp_path, given), **EXACT)
    assert_has_history(truth, NOISY)
    assert truth.assessment.dynamics.numbers[:, 0] == pytest.approx(NOISY.numbers[:-1])
    assert run(truth)["numbers"][0, 0, 1:] == pytest.approx(NOISY.numbers[-1, 1:])
    assert "2016 are survivors" in said(truth) and "times what F and M leave" in said(truth)


def test_an_unfished_replay_keeps_the_process_error(tmp_path):
    history = tables(plain(tmp_path, NOISY.tables), steepness=1).assessment.dynamics
    of = NOISY.tables
    numbers, ssb = NOISY.numbers[0], []
    for year, natural in enumerate(of["natural_mortality"]):
        ssb.append(numbers * np.exp(-natural / 2) @ (of["stock_weights"] * of["maturity"])[year])
        real = NOISY.numbers[year] * np.exp(-natural - of["fishing_mortality"][year])
        ours, real = (
            np.array([1, *n[:-2], n[-2:].sum()]) for n in (numbers * np.exp(-natural), real)
        )
        numbers = ours * NOISY.numbers[year + 1] / real
    assert history.unfished_replay()[:, 0] == pytest.approx(ssb)


def test_f_follows_from_catches_whose_older_ages_join_the_plus_group(tmp_path):
    given = {name: v for name, v in STOCK.tables.items() if name != "fishing_mortality"}
    weights = given["catch_weights"]
    given["catch_numbers"] = STOCK.caught[:, [0, 1, 2, 3, 4, 5, 5]] * [1, 1, 1, 1, 1, 0.75, 0.25]
    given["catch_weights"] = weights[:, [0, 1, 2, 3, 4, 5, 5]] * [1, 1, 1, 1, 1, 0.9, 1.3]
    assert_has_history(tables(plain(tmp_path, given), **EXACT), STOCK)


def test_keys_name_files_or_give_values(tmp_path):
    plain(tmp_path, STOCK.tables | {"natural_mortality": np.ones((25, 6))})
    (tmp_path / "numbers.csv").rename(tmp_path / "run 7.csv")
    (tmp_path / "f_before_spawning.csv").unlink()
    natural = STOCK.tables["natural_mortality"][0]
    given = {"numbers": "run 7.csv", "natural_mortality": natural, "f_before_spawning": 0.2}
    assert_has_history(tables(tmp_path, **given, **EXACT), STOCK)


def test_units_come_from_settings_or_titles_and_landings_check_them(tmp_path):
    grams = {name: 1000 * STOCK.tables[name] for name in ("stock_weights", "catch_weights")}
    plain(tmp_path, STOCK.tables | grams)
    assert "taken to have numbers in thousands and weights in kg" in said(tables(tmp_path))
    assert_has_history(tables(tmp_path, weight_unit="g", **EXACT), STOCK)
    (tmp_path / "landings.csv").write_text(
        files.text_of([["year", "tonnes"], *zip(YEARS, STOCK.catch, strict=True)])
    )
    with pytest.raises(InputError, match=r"landings.csv: .* 1e\+03 times .* set number_unit"):
        tables(tmp_path)
    assert "usually 1e+06 times" in said(tables(tmp_path, number_unit="millions"))
    (tmp_path / "numbers.csv").unlink()
    (tmp_path / "n.txt").write_text(files.lowestoft(STOCK.numbers / 1e3, "Stock (millions)"))
    assert_has_history(tables(tmp_path, weight_unit="g", **EXACT), STOCK)
    with pytest.raises(InputError, match="its title says millions"):
        tables(tmp_path, number_unit="fish")


def test_tuning_indices_keep_their_values_and_go_on(tmp_path):
    of = STOCK.tables
    seen = STOCK.numbers[:-1] * np.exp(-0.25 * (of["natural_mortality"] + of["fishing_mortality"]))
    seen = (seen * [0, 0.01, 0.03, 0.02, 0, 0])[5:]
    rows = np.column_stack([np.full(20, 4), 4 * seen[:, 1:4]])
    rows[3, 2] = -1
    text = f"Cod\n102\nSpring\n1996 2015\n1 1 0.2 0.3\n2 4\n{files.text_of(rows, ' ')}"
    text += "Eggs\n1991 2015\n1 1 0 0\n-1 -1\n" + "".join(f"1 {ssb / 7}\n" for ssb in STOCK.ssb)
    (plain(tmp_path, of) / "fleet.txt").write_text(text)
    truth = tables(tmp_path, **EXACT, sampling={"noise": False})
    wanted = (seen * of["stock_weights"][5:]).sum(axis=1)
    assert truth.assessment.dynamics.predict(truth.history).index[5:, 0] == pytest.approx(wanted)
    wanted[3] = np.nan
    assert truth.history.indices == ("Spring", "Eggs")
    assert truth.history.index[5:, 0] == pytest.approx(wanted, nan_ok=True)
    outcomes = run(truth, [3000.0] * 2)
    assert outcomes["observed_index"][:, 1] == pytest.approx(outcomes["ssb"][:, 0] / 7)
    assert "assumed to be a survey" in said(tables(tmp_path, indices=False))
    (tmp_path / "fleet.txt").write_text(text[:-30])
    with pytest.raises(InputError, match=r"fleet.txt, line \d+: 'Eggs' has 24 rows, but"):
        tables(tmp_path)


def test_an_index_that_has_ended_is_joined_by_an_assumed_one(tmp_path):
    rows = [["year", "survey"], *zip(YEARS[:10], STOCK.ssb, strict=False)]
    (plain(tmp_path, STOCK.tables) / "survey.csv").write_text(files.text_of(rows))
    assert tables(tmp_path).history.indices == ("survey", "assumed survey")


def test_replicates_differ_by_the_error_that_is_set_and_keep_the_catches(tmp_path):
    assert "share one history" in said(tables(plain(tmp_path, NOISY.tables)))
    truth = pickle.loads(pickle.dumps(tables(tmp_path, ssb_cv=0.2)))
    assert "share one history" not in said(truth)
    drawn = [truth.draw_dynamics(Streams(1, number)) for number in range(200)]
    errors = np.log([each.ssb[:, 0] / NOISY.ssb for each in drawn])
    assert errors[:, -1].std() == pytest.approx(0.2, rel=0.25)
    assert np.abs(errors.mean(axis=0)).max() < 0.04
    assert max(np.abs(each.catches()[:, 0] / NOISY.catch - 1).max() for each in drawn) < 0.01


def test_a_table_is_never_taken_for_another(tmp_path):
    others = dict.fromkeys(("lf", "lw", "la_2"), STOCK.tables["maturity"])
    (plain(tmp_path, STOCK.tables | others) / "fishing_mortality.csv").unlink()
    with pytest.raises(
        InputError, match=r"no table of fishing_mortality .* Not read: la_2.csv, lf"
    ):
        tables(tmp_path)
    shutil.copyfile(files.flr(tmp_path, STOCK.tables), tmp_path / "stk2.csv")
    with pytest.raises(InputError, match=r"both stk.csv and stk2.csv could be fishing_mortality"):
        tables(tmp_path)
    assert "numbers in stk2.csv" in said(tables(tmp_path / "stk2.csv"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("year,1", "year,l", "line 1: the column 'l' is no age"), ("2015,", "2O15,", "is no year")],
)
def test_a_mistyped_label_drops_no_age_or_year(tmp_path, old, new, message):
    path = plain(tmp_path, STOCK.tables) / "numbers.csv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        tables(tmp_path)


def changed(name, row, column, value):
    values = STOCK.tables[name].astype(object)
    values[row, column] = value
    return {name: values}


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (changed("maturity", 2, 1, 40), {}, "maturity.csv: at age 2 in 1993, 40 is above 1"),
        (changed("numbers", 2, 1, "NA"), {}, "numbers.csv: at age 2 in 1993, the value is missing"),
        (changed("numbers", 2, 0, 0), {}, "at age 1 in 1993, the value is zero"),
        (changed("numbers", 2, 1, "1O"), {}, "line 4, column '2': '1O' is not a number"),
        (changed("stock_weights", 2, 1, -3), {}, "line 4, column '2': -3 is negative"),
        ({"maturity": np.ones((20, 6))}, {}, "at age 1 in 2011, the value is missing"),
        ({"fishing_mortality": np.ones((25, 4))}, {}, "at age 5 in 1991, the value is missing"),
        ({"n": STOCK.numbers}, {}, "both n.csv and numbers.csv could be numbers"),
        ({"catch_weights": 1e3 * STOCK.tables["catch_weights"]}, {}, "their units must"),
        ({}, {"maturity": [0, 1]}, "maturity: has 2 values, for 6 ages"),
        ({}, {"numbers": "gone.csv"}, "numbers: there is no file or sheet 'gone.csv'"),
        ({}, {"M": 0.2}, "did you mean 'natural_mortality'"),
        ({}, {"ssb_cv": 20}, "ssb_cv: should be less"),
    ],
)
def test_bad_input_names_its_place_and_cause(tmp_path, change, settings, message):
    with pytest.raises(InputError, match=message):
        tables(plain(tmp_path, STOCK.tables | change), **settings)


@pytest.mark.parametrize("name", ["numbers", "stock_weights", "catch_weights"])
@pytest.mark.parametrize(("row", "factor"), [(10, 10), (24, 10), (10, 0.1)])
def test_a_misplaced_digit_gets_a_warning(tmp_path, name, row, factor):
    assert "mistyped" not in said(tables(plain(tmp_path, NOISY.tables)))
    change = changed(name, row, 2, factor * STOCK.tables[name][row, 2])
    text = said(tables(plain(tmp_path, STOCK.tables | change)))
    assert f"table of {name}, the value at age 3 in {YEARS[row]} is" in text


def test_tables_of_different_runs_get_a_warning_and_another_fingerprint(tmp_path):
    usual = tables(plain(tmp_path, STOCK.tables))
    assert describe(tables(tmp_path)) == describe(usual) != describe(tables(tmp_path, ssb_cv=0.1))
    other = tables(plain(tmp_path, {"natural_mortality": np.full((25, 6), 0.4)}))
    assert "Are all tables of one run?" in said(other) and "one run?" not in said(usual)
    assert describe(other) != describe(usual)


def test_a_dry_run_shows_the_truth_beside_its_tables(quick_command, tmp_path):
    (tmp_path / "study/cod").mkdir(parents=True)
    plain(tmp_path / "study/cod", STOCK.tables)
    text = 'truth = { kind = "tables", path = "cod" }\nyears = 2\n[procedures.a]\n'
    (tmp_path / "study/s.toml").write_text(text + 'estimator = "jjm"\nrule = "fmsy"')
    done = quick_command("run", "study/s.toml", "--dry-run", "--workers", 0)
    assert done.returncode == 0
    assert "beside the tables of cod" in done.stdout and "+0.00%" in done.stdout
    (tmp_path / "study/s.toml").write_text(text.replace(" }", ", h = 0.7 }") + 'rule = "fmsy"')
    with pytest.raises(InputError, match="did you mean 'steepness'"):
        experiments.load(tmp_path / "study/s.toml")


def test_the_herring_needs_only_its_path(shared):
    folder = shared / "data/vpa/herring_lowestoft"
    n, f, m, weights, mature = (
        np.loadtxt(folder / f"{name}.txt", skiprows=5)[:55]
        for name in ("n", "f", "natmor", "west", "matprop")
    )
    for path in (folder, folder / "index.txt"):
        truth = tables(path)
        ssb = (n * np.exp(-0.67 * (f + m)) * weights * mature).sum(axis=1)
        assert run(truth)["historical_ssb"][:, 0] == pytest.approx(ssb)
    for estimator in (JJM(), DelayDifference(), SurplusProduction()):
        fit = estimator.fit(truth.history)
        assert fit.converged and 0.5 < np.median(fit.ssb / ssb) < 2


def test_sams_inputs_need_its_results_and_bring_their_surveys(shared, tmp_path):
    folder = shared / "data/vpa/sam_cod"
    with pytest.raises(InputError, match=r"save ntable\(fit\)"):
        tables(folder)
    for path in folder.iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    caught, natural = (np.loadtxt(folder / name, skiprows=5)[:52] for name in ("cn.dat", "nm.dat"))
    numbers = caught * (0.7 + natural) / 0.7 / (1 - np.exp(-0.7 - natural))
    rows = [["", *range(1, 7)], *([1963 + n, *row] for n, row in enumerate(numbers))]
    (tmp_path / "ntable.csv").write_text(files.text_of(rows))
    truth = tables(tmp_path)
    assert truth.history.indices == ("IBTS_Q1_gam", "IBTS_Q3_gam")
    assert truth.history.index_timing.tolist() == [0.125, 0.625]
    assert truth.assessment.fishing_mortality == pytest.approx(0.7)


def test_the_delay_difference_model_fits_the_hard_fished_cod(shared):
    fit = DelayDifference().fit(tables(shared / "data/vpa/north_sea_cod").history)
    assert fit.converged and (fit.standard_errors()["ssb"] < 0.5 * fit.ssb).all()
