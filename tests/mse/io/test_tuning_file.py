"""Lowestoft tuning files, as users save them."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.errors import InputError
from mse.io.at_age.tuning_file import read_surveys

CLEAN = """Tuning data
102
Campaña Q1
2000 2002
1 1 0.25 0.75
1 3
2 10.5 20 30
1 11 -1 31
0 12 22 32
2nd survey
2001 2002
1 1 0 0
-1 -1
1 500.5
1 NA
"""


def read(folder, text, encoding="utf-8"):
    (folder / "fleet.txt").write_bytes(text.encode(encoding))
    return read_surveys(folder / "fleet.txt")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN.replace("\n", "\t\t\r\n"), "cp1252"),
        (CLEAN.replace(" ", "\t"), "utf-16"),
        (CLEAN.replace(".", ","), "utf-8-sig"),
        (
            CLEAN.replace(" ", ",").replace(",Q", " Q").replace(",s", " s").replace("\n", ",,\n"),
            "utf-8",
        ),
        (CLEAN.replace("102", "666").replace("\n2nd", "\n\n# new\n2nd"), "utf-8"),
        (CLEAN.replace("102\n", ""), "utf-8"),
        (CLEAN.replace("20 30", "20\n 30").replace("-1 -1", "-1"), "utf-8"),
        (CLEAN.replace("31", "31 ! new gear").replace("0.75", "0.75 (season)"), "utf-8"),
    ],
)
def test_every_way_of_saving_gives_the_same_surveys(tmp_path, text, encoding):
    by_age, biomass = read(tmp_path, text, encoding)
    assert (by_age.name, by_age.timing, by_age.ages.tolist()) == ("Campaña Q1", 0.5, [1, 2, 3])
    np.testing.assert_array_equal(by_age.values, [[5.25, 10, 15], [11, np.nan, 31], [np.nan] * 3])
    assert (biomass.name, biomass.ages, biomass.years.tolist()) == (
        "2nd survey",
        None,
        [2001, 2002],
    )
    np.testing.assert_array_equal(biomass.values, [[500.5], [np.nan]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("102", "103", "line 2: announces 3 surveys, but 2 follow"),
        ("2000 2002", "2000 2003", "line 3: 'Campaña Q1' has 3 rows"),
        ("2000 2002", "2000 9002", "line 4: .* the limit is 500 years"),
        ("0.25 0.75", "3 9", "line 5: '3' is above 1"),
        ("0.25 0.75", "0.75 0.25", "line 5: the season"),
        ("1 11 -1 31", "11 -1 31", "line 8: the row has 3 values, but should have 4"),
        ("1 11 -1", "1 11 -5", "line 8: '-5' is negative"),
        ("2nd survey", "Campaña Q1", "line 10: two surveys are named"),
        ("1 500.5\n1 NA\n", "", "line 13: '2nd survey' ends before its values"),
        (CLEAN, "", "ends before"),
    ],
)
def test_a_slip_is_refused_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"fleet.txt.*{message}"):
        read(tmp_path, CLEAN.replace(old, new))


@given(
    start=st.integers(0, len(CLEAN)), cut=st.integers(0, 30), put=st.text("0 1-,.\nx(", max_size=4)
)
def test_damage_gives_surveys_or_a_message(tmp_path_factory, start, cut, put):
    with contextlib.suppress(InputError):
        for survey in read(
            tmp_path_factory.getbasetemp(), CLEAN[:start] + put + CLEAN[start + cut :]
        ):
            assert len(survey.values) == survey.years.size and not (survey.values < 0).any()
