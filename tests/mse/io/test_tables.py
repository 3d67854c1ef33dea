import contextlib
import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse import InputError
from mse.io.tables import read_table

CLEAN = "year,catch,cpue\n2001,1234.5,0.75\n2002,980,\n2003,15000,1.125\n"
FORMS = {
    "clean": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "old mac line ends": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "declared separator": b"sep=;\n" + CLEAN.replace(",", ";").encode(),
    "spanish": CLEAN.replace("year,catch", "Año,Captura (t)").encode("cp1252"),
    "spacing and case": CLEAN.upper().replace(",", " , ").encode(),
    "title rows": b"Bigeye, all fleets\n,,\nCompiled 2024,,\n\n" + CLEAN.encode(),
    "units and notes": CLEAN.replace("cpue\n", "cpue\n,t,kg/hook\n").encode() + b"\nSource: port\n",
    "empty rows": CLEAN.replace("\n", "\n,,\n\n").encode(),
    "empty columns": CLEAN.replace("\n", ",,\n,").encode().rjust(len(CLEAN) + 13, b","),
    "NA": CLEAN.replace("980,", "980,NA").encode(),
    "from R": b'"","year","catch","cpue"\n"1",2001,1234.5,.75\n"2",2002,980,NA\n'
    b'"3",2003,1.5e4,1.125',
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("15000", '"15,000"').encode(),
    "european thousands": b"year;catch;cpue\n2001;1.234,5;0,75\n2002;980;\n2003;15.000;1,125\n",
    "spaced thousands": CLEAN.replace("15000", "15\u00a0000").encode(),
    "aligned": b"year   catch  cpue\n2001  1234.5  0.75\n2002     980    NA\n2003   15000 1.125\n",
}


@pytest.fixture
def table_of(tmp_path):
    def make(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path)

    return make


def assert_clean(table):
    assert table.years().tolist() == [2001, 2002, 2003]
    assert table.numbers("catch").tolist() == [1234.5, 980, 15000]
    np.testing.assert_array_equal(table.numbers("cpue"), [0.75, np.nan, 1.125])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(table_of, form):
    assert_clean(table_of(FORMS[form]))


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_a_title_and_a_sheet_of_notes(tmp_path):
    rows = [["Year", "Catch", "CPUE"], [2001, 1234.5, 0.75], [2002, "980"], [2003, 15000, 1.125]]
    assert_clean(read_table(workbook(tmp_path / "a.xlsx", [["Notes"]], [["Title"], [], *rows])))
    with pytest.raises(InputError, match="both hold tables"):
        read_table(workbook(tmp_path / "b.xlsx", rows, rows))
    with pytest.raises(InputError, match="line 5: a formula has no stored value"):
        read_table(workbook(tmp_path / "c.xlsx", [*rows, [2004, 1, "=B2/2"]]))


def test_workbook_dates(tmp_path):
    rows = [["month", "catch"], *([datetime.datetime(2020, m, 1), m] for m in (11, 12))]
    assert read_table(workbook(tmp_path / "a.xlsx", rows)).months().tolist() == [11, 12]


@pytest.mark.parametrize(
    "cells",
    [
        "1|8|12",
        "01|08|12.0",
        "Jan|AUG|December",
        "enero|Ago.|dic",
        "2020-01|2020-08|2020-12",
        "2020-01-15|2020-08-15 00:00:00|2020/12/15",
        "01/01/2020|01/08/2020|01/12/2020",
        "1/1/2020|8/1/2020|12/1/2020",
        "31.01.2020|31.08.2020|31.12.2020",
        "ene-20|Aug 2020|1 de diciembre de 2020",
    ],
)
def test_months(table_of, cells):
    table = table_of("month,catch\n" + "".join(f"{cell},5\n" for cell in cells.split("|")))
    assert table.months().tolist() == [1, 8, 12]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('year,catch\n2001,"1,234"\n2002,980', "line 2, column 'catch': '1,234' could mean"),
        ("year;catch\n2001;1.234\n2002;980", "'1.234' could mean 1.234 or 1234"),
        ("year,catch\n2001,1,5\n2002,980", "line 2: has 3 values"),
        ("year,catch\n2001,5\n2001,6", "line 3, column 'year': 2001 is repeated from line 2"),
        ("year,catch\n2001,-5\n2002,6", "-5 is negative"),
        ("year,catch\n2001,\n2002,6", "line 2, column 'catch': the value is missing"),
        ("year,catch\n2001,inf\n2002,1e999", "'inf' is not a number"),
        ("year,catch,Catch\n2001,1,2\n2002,3,4", "could each be 'catch'"),
        ("year,landings\n2001,1\n2002,3", "needs a column 'catch'"),
        ("2001,1\n2002,3", "no header row"),
        ("year,catch\n", "no rows"),
        ("\n\n", "is empty"),
        ("year,catch\n" + "1,1\n" * 100_001, "limit of 100,000 rows"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_tables_are_explained(table_of, text, message):
    with pytest.raises(InputError, match=r"data\.csv") as error:
        table = table_of(text)
        table.years(), table.numbers("catch", minimum=0, required=True)
    assert message in str(error.value)


def test_dates_that_could_be_either_way_round_are_refused(table_of):
    with pytest.raises(InputError, match="the day or the month could be first"):
        table_of("date,catch\n01/02/2024,1\n03/04/2024,2").dates()
    found = table_of("date,catch\n01/02/2024,1\n13/04/2024,2").dates()
    assert found.astype(str).tolist() == ["2024-02-01", "2024-04-13"]


PIECES = [*'0123456789,;\t.\n\n"- e/', "year", "catch", "NA", "Jan", "²", "é", "2001"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=40), st.binary(max_size=4))
def test_only_clear_errors_come_out(tmp_path_factory, pieces, noise):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    path.write_bytes(b"year,catch\n" * (len(pieces) % 3 > 0) + "".join(pieces).encode() + noise)
    for reader in ("numbers", "years", "months", "dates"):
        with contextlib.suppress(InputError):
            table = read_table(path)
            assert len(getattr(table, reader)("year")) == len(table)


def test_a_row_of_dashes_and_a_stray_byte(tmp_path):
    content = "Año,Índice,note\n,-,\n2001,Perú,".encode() + b"\x92\n"
    (tmp_path / "t.csv").write_bytes(content)
    table = read_table(tmp_path / "t.csv")
    assert (table.years().tolist(), table.texts("index")) == ([2001], ["Perú"])
