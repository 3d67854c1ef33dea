"""Tables by year and age, read without any estimator."""

import numpy as np

from mse.io.at_age.reading import read_at_age

WANTED = "numbers", "fishing_mortality", "maturity"
NUMBERS, FISHING = [[90, 50], [80, 40]], [[0.1, 0.2], [0.3, 0.4]]


def assert_read(path):
    read = read_at_age(path, WANTED)
    assert read.years.tolist() == [2000, 2001] and read.ages.tolist() == [1, 2]
    np.testing.assert_array_equal(read.tables["numbers"], NUMBERS)
    np.testing.assert_array_equal(read.tables["fishing_mortality"], FISHING)
    assert "maturity" not in read.tables and not read.unread_files
    return read


def test_numbers_and_f_from_a_long_table(tmp_path):
    rows = "Year,Age,N,F\n2000,1,90,0.1\n2000,2,50,0.2\n2001,1,80,0.3\n2001,2,40,0.4\n"
    (tmp_path / "stock.csv").write_text(rows)
    assert_read(tmp_path / "stock.csv")


def test_numbers_and_f_from_a_table_each(tmp_path):
    (tmp_path / "Numbers.csv").write_text("year,1,2+\n2000,90,50\n2001,80,40\n")
    (tmp_path / "fishing mortality.csv").write_text("year;1;2\n2000;0,1;0,2\n2001;0,3;0,4\n")
    assert_read(tmp_path)


def test_numbers_and_f_from_lowestoft_files(tmp_path):
    for name, values in (("cn", "9 8\n7 6"), ("n", "90 50\n80 40"), ("f", ".1 .2\n.3 .4")):
        (tmp_path / f"cod_{name}.dat").write_text(f"Cod\n1 2\n2000 2001\n1 2\n1\n{values}\n")
    assert assert_read(tmp_path).place("numbers", 2001, 1).endswith("cod_n.dat, line 7")
