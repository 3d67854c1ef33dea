"""A spreadsheet's error values begin with `#`, but are no comments."""

import openpyxl
import pytest
from openpyxl.cell.cell import ERROR_CODES

from mse import InputError
from mse.io.at_age.lowestoft_file import DataFile
from mse.io.fields import Fields
from mse.io.tables import read_table

ERRORS = [*ERROR_CODES, "#SPILL!", "#CALC!", "#GETTING_DATA", "#¡DIV/0!", "#¿NOMBRE?", "#N/D"]


def written(tmp_path, text):
    (path := tmp_path / "data.txt").write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize("error", [*ERRORS, "#####", "#WAARDE!"])
@pytest.mark.parametrize("separator", ",;\t ")
def test_no_year_vanishes_from_a_table(tmp_path, error, separator):
    for place in range(3):
        rows = ["2001,5", "2002,6", "2003,7"]
        rows[place] = f"{error},8"
        text = "\n".join(["year,catch", *rows]).replace(",", separator)
        with pytest.raises(InputError, match=f"line {place + 2}, column 'year'"):
            read_table(written(tmp_path, text)).years()


@pytest.mark.parametrize("error", ["#REF!", "#N/A"])
@pytest.mark.parametrize("place", range(3))
def test_a_row_of_errors_is_not_taken_for_units_or_a_footer(tmp_path, error, place):
    book, rows = openpyxl.Workbook(), [[2001, 5], [2002, 6]]
    rows.insert(place, [error, error])
    for row in [["year", "catch"], *rows]:
        book.active.append(row)
    book.save(path := tmp_path / "data.xlsx")
    with pytest.raises(InputError, match=f"line {place + 2}, column 'year'"):
        read_table(path).years()


def test_not_available_is_missing_in_the_first_column_too_and_comments_stay(tmp_path):
    text = "cpue,year\n1,2001\n#N/A,2002\n#3,2003\n#####\n#NOTE!\n# REF! was here\n#NVA\n2,2004"
    table = read_table(written(tmp_path, text))
    assert table.years().tolist() == [2001, 2002, 2004]
    assert table.numbers("cpue") == pytest.approx([1, float("nan"), 2], nan_ok=True)


@pytest.mark.parametrize("error", ERRORS)
def test_no_value_vanishes_from_a_list_of_fields(tmp_path, error):
    fields = Fields(written(tmp_path, f"#CHECK!\n1 2 # two\n3 {error} 5 #NUMBERS\n6 7"))
    assert fields.words == ["1", "2", "3", error, "5", "6", "7"]
    with pytest.raises(InputError, match=r"line 3, catch: .* is not a number"):
        fields.numbers("catch", 5)


def test_no_row_vanishes_from_a_lowestoft_file(tmp_path):
    text = "Title\n1 2\n2001 2002\n1 2\n1\n{} 2 # first\n3 4\n"
    with pytest.raises(InputError, match="line 6: '#DIV/0!' is not a number"):
        DataFile(written(tmp_path, text.format("#DIV/0!")), 10)
    values = DataFile(written(tmp_path, text.format("#N/A")), 10).values
    assert values.ravel() == pytest.approx([float("nan"), 2, 3, 4], nan_ok=True)
