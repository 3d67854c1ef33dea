import numpy as np
import pandas as pd
import pytest
from scipy import stats

from estimation_models import Depletion
from mse import InputError
from tests.estimation_models.depletion import plain
from tests.estimation_models.depletion.test_tables import as_table


@pytest.fixture
def read(tmp_path):
    def run(table, **options):
        pd.DataFrame(table).to_csv(tmp_path / "series.csv", index=False)
        return Depletion(**options).read(tmp_path / "series.csv")

    return run


def dated(dates, column="date", **others):
    return {column: list(dates), "catch": 100.0 - np.arange(len(dates)) / 4, "effort": 5, **others}


def written(start, count, frequency, form):
    return [form.format(date) for date in pd.date_range(start, periods=count, freq=frequency)]


@pytest.mark.parametrize("form", ["{0.day}-{0:%b}", "{0:%b-%d}", "{0.day}/{0.month}", "{0:%m/%d}"])
@pytest.mark.parametrize(
    ("start", "count", "days"),
    [("2021-04-10", 15, 1), ("2020-12-20", 100, 1), ("2020-02-20", 20, 1), ("2021-11-03", 20, 7)],
)
def test_dates_without_years_are_days_of_one_season(read, form, start, count, days):
    table = pd.DataFrame(dated(written(start, count, f"{days}D", form)))
    for rows in (table, table[::-1]):
        data = read(rows)
        assert data.steps.tolist() == list(range(count))
        assert data.steps_per_year == 365 / days
        np.testing.assert_array_equal(data.catch[:, 0], table.catch)


@pytest.mark.parametrize("form", ["{0:%b-%y}", "{0:%y-%b}", "{0:%m/%y}"])
@pytest.mark.parametrize("count", [60, 120])
def test_the_same_forms_are_months_in_a_monthly_series(read, form, count):
    dates = written("2010-07-01", count, "MS", form)
    data = read(dated(dates))
    assert (data.steps_per_year, data.years[0]) == (12, 2010)
    assert data.steps.tolist() == list(range(12)) * (count // 12)
    beside_years = read(dated(dates, year=data.years))
    np.testing.assert_array_equal(beside_years.years, data.years)


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (written("2004-01-01", 12, "MS", "{0:%m/%y}"), "could be a day or a month; set step"),
        ([f"{m}-{y}" for m in ("Jan", "Feb", "Mar") for y in (10, 11, 12)], "a day or a month"),
        (["1-Jan", "2-Jan", "3-Jan", "29-Dec", "30-Dec", "31-Dec"], "may cross New Year"),
    ],
)
def test_dates_that_could_mean_two_things_are_refused(read, dates, message):
    with pytest.raises(InputError, match=message):
        read(dated(dates))


def test_step_or_a_year_settles_them(read):
    dates = written("2004-01-01", 12, "MS", "{0:%m/%y}")
    assert read(dated(dates), step="month", season_start=1).years.tolist() == [2004] * 12
    assert read(dated(dates), step="day").steps_per_year == 365
    data = read(dated(["30-Dec", "31-Dec", "1-Jan"], "day", year=[2019, 2019, 2020]))
    assert (data.years[0], data.steps.tolist()) == (2019, [0, 1, 2])
    assert read(dated([30, 31, 1], "day", month=[12, 12, 1])).steps.tolist() == [0, 1, 2]
    with pytest.raises(InputError, match="line 4, column 'week': the weeks start again"):
        read(dated([51, 52, 1, 2], "week"))


def test_days_without_a_row_have_no_fishing(read):
    dates, catch = (
        ["28-Apr", "29-Apr", "30-Apr", "12-May", "13-May"],
        np.array([90, 75, 70, 52, 47]),
    )
    fit = Depletion("leslie").fit(read({"date": dates, "catch": catch, "effort": 2}))
    line = stats.linregress(catch.cumsum() - catch / 2, catch / 2)
    assert fit.recruitment.item() == pytest.approx(-line.intercept / line.slope)
    assert "no row (11)" in next(w for w in fit.warnings if w.code == "missing-catch")


def test_a_first_day_with_effort_but_no_catch_is_a_gap(read):
    data = read({"day": range(6), "catch": [None, 90, 75, 70, 52, 47], "effort": 2})
    assert "first in day 1" in " ".join(Depletion("leslie").fit(data).warnings)


@pytest.fixture
def table():
    return as_table(plain.made_up(Depletion()))


def unread(data):
    return " ".join(warning for warning in data.warnings if warning.code == "unread-column")


@pytest.mark.parametrize(
    ("shares", "options", "left"),
    [
        ({"catch": 0.6, "catch_2": 0.4}, {}, None),
        ({"Longline catch": 0.6, "Landings seine": 0.4}, {}, None),
        ({"catch_a": 0.6, "catch_b": 0.4, "catch_total": 1}, {}, None),
        ({"catch_a": 0.6, "catch_b": 0.4, "catch_all": 1}, {}, None),
        ({"landings": 0.9, "discards": 0.1}, {}, None),
        ({"catch_coast": 0.6, "catch_high_seas": 0.4}, {}, None),
        ({"catch_numbers": 1}, {}, None),
        ({"catch_a": 1, "catch_numbers": 7}, {}, "'catch_numbers'"),
        ({"catch_a": 1, "catch_usd": 7, "catch_limit": 2}, {}, "'catch_usd', 'catch_limit'"),
        ({"catch": 1, "catch_peru": 0.4}, {}, "'catch_peru'"),
        ({"Perú": 0.6, "Ecuador": 0.4, "price": 9}, {"catch": ["Perú", "ecuador"]}, "'price'"),
    ],
)
def test_catches_are_summed_by_any_name_and_the_rest_is_said(read, table, shares, options, left):
    total = table.pop("catch")
    data = read(table.assign(**{name: share * total for name, share in shares.items()}), **options)
    np.testing.assert_allclose(data.catch.sum(axis=1), total)
    assert left in unread(data) if left else not unread(data)


@pytest.mark.parametrize(
    "names", [("Catch north (kg)", "Catch south (t)"), ("catch_kg", "catch_t")]
)
def test_catches_in_two_units_are_refused(read, table, names):
    catch = table.pop("catch")
    with pytest.raises(InputError, match="are in different units"):
        read(table.assign(**{names[0]: 300 * catch, names[1]: 0.7 * catch}))


@pytest.mark.parametrize("name", ["cpue_n", "cpue_records", "cpue_std", "cpue_samples"])
def test_what_describes_a_cpue_is_not_fitted(read, table, name):
    data = read(table.assign(**{name: 40 + table.index % 7}))
    assert data.indices == ("cpue",) and f"'{name}'" in unread(data)


@pytest.mark.parametrize("name", ["cpue_numbers", "cpue_std", "survey"])
def test_the_only_index_is_fitted(read, table, name):
    np.testing.assert_allclose(read(table.rename(columns={"cpue": name})).index[:, 0], table.cpue)


def test_a_catch_in_another_unit_is_said(read, table):
    table.loc[8, "catch"] *= 1000
    (warning,) = read(table.sample(frac=1, random_state=1), season_start=7).warnings
    assert warning.code == "doubtful-data" and "The catch of 2002-03" in warning


def test_real_days_give_no_doubts(shared):
    for name in ("smallmouth_bass", "falklands_squid_1990"):
        assert not Depletion(step="day").read(shared / f"data/depletion/{name}.csv").warnings


def test_indices_have_their_own_errors_and_any_column_can_be_named(read, table):
    table = table.assign(north_cpue=2 * table.cpue, north_cpue_cv=0.4, acoustic=3 * table.cpue)
    data = read(table)
    assert data.indices == ("cpue", "north") and "'acoustic'" in unread(data)
    np.testing.assert_array_equal(data.index_cv[0], [np.nan, 0.4])
    found = Depletion().fit(read(table, index=["acoustic", "cpue"])).estimates
    assert found["catchability[acoustic]"] == pytest.approx(3 * found["catchability[cpue]"], 1e-4)
    with pytest.raises(InputError, match="needs a column 'egg'"):
        read(table, index="egg")


def test_each_fleet_s_effort_goes_with_its_own_catch(read):
    data = read({"day": [1, 2], "catch_a": [8, 6], "catch_b": 3, "effort_b": 1, "effort_a": 2})
    assert data.indices == ("b", "a")
    np.testing.assert_array_equal(data.index, [[3, 4], [3, 3]])


def test_july_is_no_silent_start_of_a_season(read, table):
    assert [warning.code for warning in read(table).warnings] == ["assumed-value"]
    assert not read(table, season_start=7).warnings
