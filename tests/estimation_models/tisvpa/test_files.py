"""Lowestoft files and plain tables, as users save them."""

import contextlib
import re

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimation_models import TISVPA
from estimation_models.tisvpa.catches import catch_numbers
from mse.errors import InputError
from tests.estimation_models.tisvpa import plain

TABLES = plain.tables_of(np.round(plain.separable_stock()[1], 2))
TABLES["natural_mortality"] = np.round(TABLES["natural_mortality"], 3)
NAMES = "caton", "canum", "weca", "west", "natmor", "matprop", "fprop", "mprop"


def lines_of(rows, separator=" "):
    return "".join(separator.join(f"{value:g}" for value in row) + "\n" for row in rows)


def lowestoft():
    catch, weights = TABLES["catch_numbers"], TABLES["catch_weights"]
    contents = [
        (5, np.c_[(catch * weights).sum(axis=1)]),
        (1, catch),
        (1, weights),
        (1, TABLES["stock_weights"]),
        (2, TABLES["natural_mortality"][:1]),
        (1, TABLES["maturity"]),
        (3, [[0]]),
        (3, [[0.25]]),
    ]
    files = {
        f"{name}.txt": f"Año de captura\n1 {code}\n1980 2004\n2 12\n{form}\n{lines_of(rows)}"
        for code, (name, (form, rows)) in enumerate(zip(NAMES, contents, strict=True), start=1)
    }
    return {"index.txt": "Jurel, zona común\n1\n" + "\n".join(files)} | files


def write(folder, files, encoding="utf-8"):
    for name, text in files.items():
        (folder / name).write_bytes(text.encode(encoding))
    return folder / next(iter(files))


def assert_read_rightly(path, unread=()):
    data = TISVPA().read(path)
    assert (data.years == plain.YEARS).all() and (data.ages == plain.AGES).all()
    np.testing.assert_allclose(catch_numbers(data)[:, 0], TABLES["catch_numbers"])
    np.testing.assert_allclose(data.catch_weights[:, 0], TABLES["catch_weights"])
    np.testing.assert_allclose(data.weights, TABLES["stock_weights"])
    np.testing.assert_allclose(data.natural_mortality, TABLES["natural_mortality"])
    np.testing.assert_allclose(data.maturity, TABLES["maturity"])
    assert list(data.warnings) == [f"Files that TISVPA does not read: {name}." for name in unread]
    return data


def between_numbers(separator):
    return lambda text: re.sub(r"(?<=\d) (?=\d)", separator, text)


FORMS = {
    "clean": str,
    "windows": lambda text: text.replace("\n", "\r\n") + "\r\n\x1a",
    "old mac": lambda text: text.replace("\n", "\r"),
    "tabs": between_numbers("\t"),
    "commas": between_numbers(","),
    "commas and blanks": between_numbers(", "),
    "padded by a spreadsheet": lambda text: between_numbers(",")(text).replace("\n", ",,,\n"),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text),
    "semicolons": lambda text: between_numbers(";")(re.sub(r"(?<=\d)\.(?=\d)", ",", text)),
    "empty lines": lambda text: text.replace("\n", " \n\n  "),
    "comments": lambda text: text.replace("\n", "  # revisión\n"),
    "no title": lambda text: text[text.index("\n") :],
    "wrapped rows": lambda text: re.sub(r"(?m)^((?:[\d.]+ ){6})", r"\1\n", text),
    "other case": lambda text: text.replace("canum.txt", "CANUM.TXT"),
    "another machine's path": lambda text: text.replace("weca.txt", r"C:\vpa\data\weca.txt"),
    "tuning files": lambda text: text.replace("mprop.txt", "mprop.txt\n**\n**\nfleet.txt"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_lowestoft_files_reads_alike(tmp_path, form, encoding):
    files = {name: FORMS[form](text) for name, text in lowestoft().items()}
    unread = ["fleet.txt"] * (form == "tuning files")
    assert assert_read_rightly(write(tmp_path, files, encoding), unread).spawning_time == 0.25


def test_a_file_may_cover_more_years_and_have_a_spare_row_like_the_rest(tmp_path):
    files = lowestoft()
    files["matprop.txt"] += lines_of(TABLES["maturity"][:1])
    files["west.txt"] = files["west.txt"].replace(
        "1980 2004\n2 12\n1\n", "1979 2004\n2 12\n1\n" + "9 " * 11 + "\n"
    )
    assert_read_rightly(write(tmp_path, files))


@pytest.mark.parametrize(
    ("name", "pattern", "replacement", "message"),
    [
        ("weca", r"0.123 ", "", "weca.txt, line 6: the row has 10 values, but should have 11"),
        ("weca", r"0.123 ", "1 2 ", "weca.txt, line 6: the row has 12 values"),
        ("weca", r"0.123", "x", "weca.txt, line 6: 'x' is not a number"),
        ("weca", r"0.123", "-2", "weca.txt, line 6: '-2' is negative"),
        ("weca", r"0.123", "0", "weca.txt, line 6: age 2 is caught in 1980, but its weight"),
        ("natmor", r"[\d.]+\n$", "0\n", "natmor.txt, line 6: the natural mortality of the plus"),
        ("weca", "1980 2004", "2005 2029", "has years 2005 to 2029, but canum.txt has 1980"),
        (
            "canum",
            "1980 2004",
            "1980 2003",
            "line 30: there are 25 rows, but the header asks for 24",
        ),
        ("canum", "1980 2004", "1980 2005", "ends after 25 of its 26 rows"),
        ("canum", "1980 2004", "1 999999999", "line 3: .* the limit is 500 years"),
        ("canum", "2 12", "2", "line 4: should hold the first and last age"),
        ("mprop", "\n3\n", "\n4\n", "line 5: the code of the layout is 4"),
        ("matprop", "0.25", "25", "'25' is above 1"),
        ("caton", r"\n5\n[\s\S]*", "\n3\n1,234\n", "'1,234' could mean 1.234 or 1234"),
        ("index", "weca.txt\nwest.txt", "west.txt\nweca.txt", "west.txt, line 2: .* catch_weights"),
        ("index", "natmor", "absent", "index.txt, line 7: there is no file 'absent.txt'"),
        ("index", "\nmprop.txt", "", "lists 7 files, but needs 8"),
    ],
)
def test_a_fault_is_reported_where_it_is(tmp_path, name, pattern, replacement, message):
    files = lowestoft()
    files[f"{name}.txt"] = re.sub(pattern, replacement, files[f"{name}.txt"], count=1)
    with pytest.raises(InputError, match=message):
        TISVPA().read(write(tmp_path, files))


def test_the_catch_s_weights_may_stand_for_the_stock_s(tmp_path):
    files = lowestoft()
    files["index.txt"] = files["index.txt"].replace("west.txt", "weca.txt")
    data = TISVPA().read(write(tmp_path, files))
    np.testing.assert_allclose(data.weights, TABLES["catch_weights"])


def test_a_data_file_points_to_its_index(tmp_path):
    write(tmp_path, lowestoft())
    with pytest.raises(InputError, match="name the Lowestoft index file"):
        TISVPA().read(tmp_path / "weca.txt")


def wide_rows(name):
    rows = np.column_stack([plain.YEARS, TABLES[name]]).tolist()
    return [["Year", *(f"Age {age}" for age in plain.AGES[:-1]), "12+"], *rows[::-1]]


def long_rows():
    columns = [np.repeat(plain.YEARS, plain.AGES.size), np.tile(plain.AGES, plain.YEARS.size)]
    rows = np.column_stack(columns + [table.ravel() for table in TABLES.values()]).tolist()
    return [["Año", "Edad", "Catch", "Stock weight", "Weight (kg)", "M", "Maturity"], *rows]


def as_csv(rows, separator=","):
    return separator.join(rows[0]) + "\n" + lines_of(rows[1:], separator)


def wide_files():
    return {f"{name}.csv": as_csv(wide_rows(name)) for name in TABLES}


def test_long_and_wide_tables_read_alike(tmp_path):
    assert_read_rightly(write(tmp_path, {"long.csv": as_csv(long_rows())}))
    assert_read_rightly(write(tmp_path, {"es.txt": as_csv(long_rows(), ";").replace(".", ",")}))
    files = wide_files()
    del files["maturity.csv"], files["stock_weights.csv"]
    files["MATURITY.tsv"] = as_csv([row[1:] for row in wide_rows("maturity")[:2]], "\t")
    book = openpyxl.Workbook()
    for row in [["Stock weights"], [], *wide_rows("stock_weights")]:
        book.active.append(row)
    book.save(tmp_path / "Stock weights.xlsx")
    assert_read_rightly(write(tmp_path, files))
    assert_read_rightly(tmp_path, ["long.csv"])


@pytest.mark.parametrize(("name", "file"), [("stock_weights", "west"), ("maturity", "matprop")])
def test_a_year_of_zeros_is_filled_and_its_place_is_said(tmp_path, monkeypatch, name, file):
    values = np.array(TABLES[name])
    expected, values[3] = (values[2] + values[4]) / 2, 0
    monkeypatch.setitem(TABLES, name, values)
    for files, place in (
        (lowestoft(), f"{file}.txt, line 9"),
        (wide_files(), f"{name}.csv, line 23"),
        ({"long.csv": as_csv(long_rows())}, "long.csv, line 35"),
    ):
        data = TISVPA().read(write(tmp_path, files))
        np.testing.assert_allclose(data.yearly(name.removeprefix("stock_"))[3], expected)
        (warning,) = data.warnings
        assert "all zero in 1 of the years, first in 1983" in warning and place in warning


def test_settings_supply_the_biology_that_tables_lack(tmp_path):
    data = TISVPA().read(write(tmp_path, {"catch.csv": as_csv(wide_rows("catch_numbers"))}))
    with pytest.raises(InputError, match="no natural_mortality; give it as a setting"):
        TISVPA().fit(data)
    fit = TISVPA(natural_mortality=tuple(plain.MORTALITY), maturity=1).fit(data)
    np.testing.assert_allclose(fit.ssb[0], plain.separable_stock()[0].sum(axis=1), rtol=0.01)
    assert "biomass is in numbers" in fit.warnings[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (long_rows()[:12] + long_rows()[-11:], "most of the catches from 1980 to 2004"),
        (long_rows() + long_rows()[1:2], "line 277: age 2 in 1980 is repeated"),
        ([row[:3] + row[4:] for row in wide_rows("catch_numbers")], "no column for age 4"),
        ([["year", "catch"], [1980, 1], [1981, 2]], "a column for each age"),
        ([["year", "age", "catch"], [1, 1, 1], [9000, 1, 1]], "the limit is 500 years"),
    ],
)
def test_incomplete_tables_are_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        TISVPA().read(write(tmp_path, {"catch.csv": as_csv(rows)}))


JUNK = st.sampled_from(
    [
        "",
        "\n",
        " ",
        ",",
        "#",
        "0",
        "-1",
        "1e30",
        "1e-320",
        "1e999",
        "nan",
        "NA",
        "²",
        "٣",
        "9" * 5000,
    ]
) | st.text(st.characters(codec="utf-8"), max_size=4)
EDITS = st.lists(st.tuples(st.integers(0, 12) | st.integers(0, 600), JUNK), min_size=1, max_size=3)


@pytest.mark.parametrize("make", [lowestoft, wide_files, lambda: {"a.csv": as_csv(long_rows())}])
@settings(max_examples=100)
@given(which=st.integers(0, 8), edits=EDITS, cut=st.none() | st.integers(0, 60))
def test_damaged_files_give_a_fit_or_a_clear_error(tmp_path_factory, make, which, edits, cut):
    files, folder = make(), tmp_path_factory.mktemp("fuzz")
    name = list(files)[which % len(files)]
    pieces = re.split(r"([\s,]+)", files[name])
    for place, junk in edits:
        pieces[place % len(pieces)] = junk
    files[name] = "".join(pieces[:cut])
    with contextlib.suppress(InputError):
        fit = TISVPA(profile_points=3).fit(TISVPA().read(write(folder, files)))
        assert np.isfinite(fit.ssb).all() if fit.converged else fit.message
