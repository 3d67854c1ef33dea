import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from estimation_models import Depletion
from tests.estimation_models.depletion import plain


def as_table(data):
    months = 12 * data.years + data.steps + 6
    columns = {"catch": data.catch[:, 0], "cpue": data.index[:, 0], "weight": data.mean_weights}
    return pd.DataFrame({"year": months // 12, "month": months % 12 + 1, **columns})


@pytest.fixture
def table():
    return as_table(plain.made_up(Depletion()))


@pytest.fixture
def fit(quick_command, tmp_path):
    def run(table, *assignments):
        table.to_csv(tmp_path / "series.csv", index=False)
        options = [word for each in assignments for word in ("--set", each)]
        return quick_command("fit", "depletion", "series.csv", "--json", *options)

    return run


def test_the_command_reports_seasons_and_their_recruits(fit):
    p = plain.true_values(Depletion())
    record = json.loads(fit(as_table(plain.observations(Depletion(), p))).stdout)
    assert record["converged"]
    assert record["years"] == [2001, 2002, 2003, 2004]
    np.testing.assert_allclose(record["recruitment"], [p["recruits"]], rtol=1e-3)
    assert np.all(np.array(record["standard_errors"]["ssb"]) > 0)


def test_the_same_series_in_other_forms_gives_the_same_fit(fit, table):
    dates = pd.to_datetime(table[["year", "month"]].assign(day=15))
    forms = {
        "shuffled": table.sample(frac=1, random_state=0),
        "dates": table.drop(columns=["year", "month"]).assign(date=dates),
        "names": table.assign(month=dates.dt.month_name()),
        "effort": table.assign(effort=table.catch / table.weight / table.cpue).drop(columns="cpue"),
        "fleets": table.assign(catch_a=table.catch / 4, catch_b=table.catch * 0.75).drop(
            columns="catch"
        ),
    }
    expected = json.loads(fit(table).stdout)["ssb"]
    for name, form in forms.items():
        np.testing.assert_allclose(
            json.loads(fit(form).stdout)["ssb"], expected, 1e-5, err_msg=name
        )


def test_another_season_gives_the_same_fit_to_shifted_months(fit, table):
    months = 12 * table.year + table.month - 1 - 6
    shifted = table.assign(year=months // 12, month=months % 12 + 1)
    record = json.loads(fit(shifted, "season_start=1", "cpue_months=[4,5,6,7,8,9,10]").stdout)
    np.testing.assert_allclose(record["ssb"], json.loads(fit(table).stdout)["ssb"])


def test_length_columns_are_fitted(tmp_path):
    model = Depletion(selectivity_by="length", growth=plain.GROWTH)
    data = plain.made_up(model)
    counts = zip(plain.BINS, 50 * data.catch_lengths.proportions[:, 0].T, strict=True)
    table = as_table(data).assign(**{f"length_{length:g}": column for length, column in counts})
    table.to_csv(tmp_path / "series.csv", index=False)
    fit = model.fit(model.read(tmp_path / "series.csv"))
    assert fit.objective == pytest.approx(model.fit(data).objective)
    assert fit.estimates["selectivity_50_length"] == pytest.approx(55, abs=3)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table[:5], "too few rows"),
        (lambda table: table[:0], "series.csv"),
        (lambda table: table.assign(catch=table.catch.where(table.index != 7, -1)), "line 9"),
        (lambda table: pd.concat([table, table[3:4]]), "this month is repeated"),
        (lambda table: table.assign(cpue=3.0), "no contrast"),
        (lambda table: table.assign(catch=0.0), "no contrast"),
        (lambda table: table.assign(weight=0.0), "should be above zero"),
        (lambda table: table.assign(month=13), "month"),
        (lambda table: table.drop(columns="cpue"), "cpue"),
        (lambda table: table.drop(columns="month"), "'year' and 'month'"),
        (lambda table: table.assign(year=table.year + 900 * (table.index > 40)), "series.csv"),
    ],
)
def test_a_bad_table_gets_a_message_and_no_number(fit, table, spoil, message):
    result = fit(spoil(table))
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert "series.csv" in result.stderr


@pytest.mark.parametrize(
    "variant", ["depletion", "selectivity", "f-deviations", "leslie", "delury"]
)
def test_a_cpue_that_rises_gives_no_number_that_looks_good(fit, table, variant):
    step = np.arange(len(table)) % 12
    rising = table.assign(cpue=np.exp(0.05 * step + 0.01 * np.sin(table.index)), catch=table.weight)
    result = fit(rising, f"variant={variant}")
    said = result.stderr + " ".join(json.loads(result.stdout or "{}").get("warnings", []))
    assert "undetermined" in said or "no contrast" in said


def test_leslie_gives_the_published_number_of_bass(shared):
    path = shared / "data/depletion/smallmouth_bass.csv"
    fit = Depletion("leslie").fit(Depletion().read(path))
    assert round(fit.recruitment[0, 0]) == 1078
    days = pd.read_csv(path)
    line = stats.linregress(days.catch.cumsum() - days.catch / 2, days.catch / days.effort)
    assert fit.standard_errors()["estimates"][0] == pytest.approx(line.stderr, rel=1e-4)


@pytest.mark.parametrize("name", ["smallmouth_bass", "falklands_squid_1990"])
def test_the_regressions_are_least_squares_lines_on_real_days(shared, name):
    path = shared / f"data/depletion/{name}.csv"
    days, data = pd.read_csv(path), Depletion(step="day").read(path)
    catch = days.obscat / days.obsmbm if "obscat" in days else days.catch
    effort = days.obseff if "obseff" in days else days.effort
    leslie = stats.linregress(catch.cumsum() - catch / 2, catch / effort)
    delury = stats.linregress(effort.cumsum() - effort / 2, np.log(catch / effort))
    found = [Depletion(variant).fit(data).recruitment[0, 0] for variant in ("leslie", "delury")]
    expected = -leslie.intercept / leslie.slope, -np.exp(delury.intercept) / delury.slope
    np.testing.assert_allclose(found, expected, rtol=1e-8)
    for variant in ("depletion", "selectivity", "f-deviations"):
        assert Depletion(variant).fit(data).converged


@pytest.mark.parametrize(("step", "days"), [("day", 1), ("week", 7)])
def test_days_and_weeks_are_read_by_number_by_date_or_in_order(tmp_path, step, days):
    total = 0.05 + 2 * days / 365
    numbers = 5000 * np.exp(-total * np.arange(20))
    table = pd.DataFrame(
        {"catch": numbers * 0.05 / total * -np.expm1(-total), "cpue": numbers / 50}
    )
    dates = pd.date_range("2020-12-20", periods=20, freq=f"{days}D")
    model = Depletion("depletion", natural_mortality=2, step=step)
    for times in ({}, {step: np.arange(20) + 3}, {"date": dates}):
        table.assign(**times).to_csv(tmp_path / "series.csv", index=False)
        fit = model.fit(model.read(tmp_path / "series.csv"))
        assert fit.recruitment.item() == pytest.approx(5000, rel=1e-3)
