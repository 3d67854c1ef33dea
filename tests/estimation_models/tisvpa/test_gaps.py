"""Unknown catches, token catches and closures, and folders without an index."""

import re
from dataclasses import replace

import numpy as np
import pytest

from estimation_models import TISVPA
from estimation_models.tisvpa.catches import catch_numbers
from mse.errors import InputError
from tests.estimation_models.tisvpa import plain
from tests.estimation_models.tisvpa import test_files as files
from tests.estimation_models.tisvpa.test_analysis import CATCHES, NUMBERS, built_in, noisy

MODEL = TISVPA(profile_points=15, **plain.STATED)


def with_value(catches, cells, value):
    changed = catches.copy()
    changed[cells] = value
    return plain.as_data(changed)


def said(fit, code):
    return " ".join(warning for warning in fit.warnings if warning.code == code)


@pytest.mark.kernel
@pytest.mark.parametrize(
    "cells",
    [np.s_[8, 4], np.s_[5:9, 0], np.s_[12, 10], np.s_[24, 3], ([6, 7], [2, 3])],
)
def test_separable_catches_with_gaps_still_give_the_truth(cells):
    fit = MODEL.fit(with_value(CATCHES, cells, np.nan))
    np.testing.assert_allclose(fit.details["numbers"], NUMBERS, rtol=1e-4)
    np.testing.assert_allclose(catch_numbers(fit.observations)[:, 0], CATCHES, rtol=1e-4)
    assert [warning.code for warning in fit.warnings] == ["missing-catch"]


def test_bridged_catches_obey_pope_s_equation():
    gaps = np.random.default_rng(2).random(CATCHES.shape) < 0.08
    gaps[15, 9] = gaps[16] = True
    fit = replace(MODEL, last_age=12).fit(with_value(noisy(0.1), gaps, np.nan))
    numbers, half = fit.details["numbers"], np.exp(-plain.MORTALITY / 2)
    caught = catch_numbers(fit.observations)[:, 0]
    np.testing.assert_allclose(caught[~gaps], noisy(0.1)[~gaps])
    assert (caught[gaps] > 0).all()
    left = (numbers * half - caught) * half
    np.testing.assert_allclose(numbers[1:, 1:-1], left[:-1, :-2], rtol=1e-7)


@pytest.mark.kernel
def test_a_missing_year_is_fished_as_its_neighbours_are():
    data = plain.as_data(CATCHES)
    blank = replace(data, catch=np.where(data.years[:, None] == 1996, np.nan, data.catch))
    for fit in (MODEL.fit(with_value(CATCHES, 16, np.nan)), MODEL.fit(blank)):
        by_year = fit.details["year_factors"]
        assert by_year[16] == pytest.approx((by_year[15] + by_year[17]) / 2)
        np.testing.assert_allclose(fit.details["numbers"][:8].sum(1), NUMBERS[:8].sum(1), rtol=0.1)
        assert "1996" in said(fit, "missing-catch")


@pytest.mark.parametrize(("value", "code"), [(np.nan, "missing-catch"), (0, "stale-data")])
def test_a_last_year_without_catch_is_cut_and_said(value, code):
    fit = MODEL.fit(with_value(CATCHES, -1, value))
    assert fit.years[-1] == 2003 and "2004" in said(fit, code)


@pytest.mark.parametrize(
    "cells",
    [np.s_[8, 4], np.s_[15, 9], np.s_[24, 0], np.s_[:, 0], np.s_[3::4, 9], np.s_[18], np.s_[23:]],
)
def test_tiny_catches_give_the_answer_of_zeros(cells):
    zero, *tiny = (MODEL.fit(with_value(noisy(0.05), cells, v)) for v in (0, 1e-200, 1e-5))
    for fit in tiny:
        np.testing.assert_allclose(fit.ssb, zero.ssb, rtol=1e-4)


def test_a_very_weak_cohort_is_no_token():
    weak = np.where(plain.YEARS[:, None] - plain.AGES == 1983, 3e-4, 1.0)
    weak[:, -1] = 1
    numbers = MODEL.fit(plain.as_data(CATCHES * weak)).details["numbers"]
    np.testing.assert_allclose(numbers, NUMBERS * weak, rtol=1e-4)


def test_an_unsampled_token_year_is_a_closure():
    data, found = built_in()[0], []
    open_years = (data.years != 2005)[:, None]
    samples = {
        kind: replace(each, sample_size=each.sample_size * open_years)
        for kind in ("catch_ages", "catch_lengths")
        if (each := getattr(data, kind))
    }
    for token in (0, 0.01):
        closed = replace(data, catch=np.where(open_years, data.catch, token), **samples)
        found.append(TISVPA(profile_points=5).fit(closed))
    np.testing.assert_allclose(found[0].ssb, found[1].ssb)
    assert found[0].curve_through == "median"


def test_another_stock_s_settings_are_no_silent_default():
    assumed = said(TISVPA(profile_points=3).fit(plain.as_data(CATCHES)), "assumed-value")
    assert all(name in assumed for name in ("split_year = 1991", "cohort_ages", "steepness = 1"))


def sam_files(form="{}.dat"):
    """Without an index or landings, and with any codes."""
    texts = [
        re.sub(r"\n1 \d\n", "\n1  26\n", text) for text in list(files.lowestoft().values())[2:]
    ]
    return dict(
        zip(map(form.format, ["cn", "cw", "sw", "nm", "mo", "pf", "pm"]), texts, strict=True)
    )


@pytest.mark.parametrize("form", ["{}.dat", "{}.DAT", "Hake{}.txt", "{}_2024.dat"])
def test_a_folder_is_read_by_the_names_of_its_files(tmp_path, form):
    catch_file = files.write(tmp_path, sam_files(form))
    for path in (tmp_path, catch_file):
        assert files.assert_read_rightly(path).spawning_time == 0.25


def test_an_index_may_list_files_with_any_codes(tmp_path):
    coded = {name: re.sub(r"\n1 \d\n", "\n1 2\n", text) for name, text in files.lowestoft().items()}
    files.assert_read_rightly(files.write(tmp_path, coded).parent)


def test_unread_files_and_years_that_a_file_lacks_are_said(tmp_path):
    texts = sam_files() | {"survey.dat": "surveys\n101\n"}
    texts["sw.dat"] = texts["sw.dat"].replace("1980 2004", "1979 2003")
    data = TISVPA().read(files.write(tmp_path, texts).parent)
    np.testing.assert_allclose(data.weights, files.TABLES["stock_weights"])
    assert "survey.dat" in said(data, "unread-column")
    assert re.search("stock_weights .* first in 2004", said(data, "assumed-value"))
    (tmp_path / "old_cn.dat").write_text(texts["cn.dat"])
    with pytest.raises(InputError, match="name one"):
        TISVPA().read(tmp_path)


@pytest.mark.parametrize("blank", ["-1", "NA", "-99.0"])
def test_blanks_in_every_kind_of_file_are_gaps(tmp_path, blank):
    cell = f"{files.TABLES['catch_numbers'][10, 3]:g}"
    long = {"long.csv": files.as_csv(files.long_rows())}
    for texts in (sam_files(), files.wide_files(), long):
        name = next(iter(texts))
        texts[name] = re.sub(rf"(?<=[ ,]){cell}(?=[ ,])", blank, texts[name])
        assert TISVPA().read(files.write(tmp_path, texts)).gaps == ((1990, 5),)


def test_a_table_s_absent_rows_and_unread_columns_are_said(tmp_path):
    header, *rows = files.wide_rows("catch_numbers")
    table = [[*header, "tonnes"], *([*row, 7] for row in rows if row[0] != 2000)]
    data = TISVPA().read(files.write(tmp_path, {"catch.csv": files.as_csv(table)}))
    assert data.gaps == tuple((2000, age) for age in plain.AGES)
    assert "'tonnes'" in said(data, "unread-column")


def test_sam_s_north_sea_cod_is_read(shared):
    folder = shared / "data/vpa/sam_cod"
    data = TISVPA().read(folder)
    np.testing.assert_allclose(catch_numbers(data)[:, 0], np.loadtxt(folder / "cn.dat", skiprows=5))
    np.testing.assert_array_equal(data.maturity, np.loadtxt(folder / "mo.dat", skiprows=5)[:-1])
    assert TISVPA().fit(data).converged
