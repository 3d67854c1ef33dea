"""Statistics of errors, pooling and scoring periods, against values worked out by hand."""

from math import exp, log, sqrt

import numpy as np
import pytest
import xarray as xr

import mse
from mse.results import estimation_errors as errors
from mse.results import tables
from mse.results.metrics import METRICS

NAN = np.nan
CELL = "scenario", "procedure", "replicate"


def store(done, labels, **variables):
    """One scenario and procedure. Each variable is its axes after the replicate, and its values."""
    arrays = {name: ((*CELL, *axes), [[table]]) for name, (axes, table) in variables.items()}
    cell = {"scenario": ["s"], "procedure": ["p"], "replicate": range(len(done))}
    return xr.Dataset(arrays | {"done": (CELL, [[np.array(done, bool)]])}, cell | labels)


def rows(dataset, quantities):
    table = errors.error_table(dataset, quantities).astype({"year": object}).fillna({"year": 0})
    return table.set_index(["quantity", "stock", "year", "statistic"])["value"].to_dict()


def test_a_mean_and_a_median_with_their_errors():
    assert tables.mean_and_error(np.array([1, NAN, 3, 8])) == pytest.approx((4, sqrt(13 / 3), 3))
    # For evenly spread values, the median's error is 1 / (2 · density · √n).
    found = errors.median_and_error(np.append(np.arange(101.0), NAN))
    assert found == pytest.approx((50, 100 / (2 * sqrt(101)), 101))
    assert errors.median_and_error(np.array([0.0, 4])) == pytest.approx((2, 4 / (2 * sqrt(2)), 2))
    assert errors.median_and_error(np.array([7.0]))[0] == 7


def test_the_errors_of_estimates():
    true, estimated = np.array([10, 10, -10, 20, 0.0]), np.array([8, 14, -9, 10, 1.0])
    found = dict(errors.summarise(true, estimated, np.full(5, NAN)))
    squares = np.array([0.2, 0.4, 0.1, 0.5]) ** 2
    assert found["median_error"][0] == pytest.approx(-0.05)
    assert found["median_absolute_error"][0] == pytest.approx(0.3)
    rmse = sqrt(squares.mean())
    assert found["rmse"] == pytest.approx((rmse, squares.std(ddof=1) / 2 / (2 * rmse), 4))


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(("distance", "covered"), [(1.95, 1), (1.97, 0)])
def test_intervals_are_lognormal_for_what_is_positive(side, distance, covered):
    def coverage(true, estimated, error):
        return dict(errors.summarise(*np.array([[true], [estimated], [error]])))["coverage"][0]

    assert coverage(10 * exp(side * distance * sqrt(log(1.25))), 10, 5) == covered
    assert coverage(-30 + side * distance * 5, -30, 5) == covered


def test_a_shortcut_has_the_mean_spread_and_memory_of_the_errors():
    logs = 0.1 + 0.2 * np.array([[1, 1, 1, -1], [-1, -1, -1, 1.0]])
    expected = {"bias": exp(0.1 + 0.02) - 1, "sd": 0.2, "autocorrelation": 1 / 3}
    assert errors.fit_shortcut(np.expm1(logs)) == pytest.approx(expected)
    every_other = np.full((2, 8), NAN)
    every_other[:, ::2] = np.expm1(logs)
    assert errors.fit_shortcut(every_other)["autocorrelation"] == pytest.approx(sqrt(1 / 3))
    every_other[:, 2::4] = np.expm1(0.2 - logs[:, 1::2])  # now they mostly alternate
    assert errors.fit_shortcut(every_other)["autocorrelation"] == 0
    assert errors.fit_shortcut(np.expm1([[1, -1], [-1, 1.0]]))["autocorrelation"] == -0.99
    assert errors.fit_shortcut(np.array([[-1, -0.5]]))["bias"] == pytest.approx(-0.5)


def test_an_estimate_in_the_loop_is_compared_with_the_year_that_it_is_of():
    by_stock = "year", "stock"

    def series(*values):
        return by_stock, np.tile(np.c_[list(values)].astype(float), (2, 1, 1))

    found = rows(
        store(
            [True, True],
            {"year": [2000, 2001, 2002], "history_year": [1998, 1999], "stock": ["a"]},
            historical_ssb=(("history_year", "stock"), [[[5.0], [10]]] * 2),
            ssb=series(20, 40, 80),
            ssb_msy=series(30, 30, 30),
            fishing_mortality=series(1, 3, 1),
            fishing_mortality_msy=series(2, 2, 2),
            estimated_ssb=series(11, 24, 52),
            estimated_ssb_ratio=series(0.5, 1.2, 2),
            estimated_f_ratio=series(0.5, 0.6, 3),
            assessed_year=(("year",), [[1999.0, 2000, 2001]] * 2),
            ssb_relative_error=(("year",), [[0.1, 0.2, 0.3]] * 2),
            fit_status=(("year",), [[0, 2, 4], [3, 1, -1]]),
        ),
        ["ssb", "ssb_ratio", "f_ratio"],
    )

    def by_year(quantity, statistic, stock="a"):
        return [found.get((quantity, stock, year, statistic)) for year in (2000, 2001, 2002)]

    assert by_year("ssb", "median_error") == pytest.approx([0.1, 0.2, 0.3])
    assert by_year("ssb", "median_error", "total") == [None] * 3
    assert by_year("fit", "converged", "") == [0.5, 0.5, 1]
    assert by_year("ssb_ratio", "median_error") == pytest.approx([None, 0.8, 0.5])
    assert by_year("f_ratio", "misjudged") == [None, 0, 0]
    assert by_year("ssb_ratio", "misjudged") == by_year("status", "misjudged") == [None, 1, 0]


def test_with_several_stocks_the_error_of_their_sum_is_given():
    dataset = store(
        [True],
        {"year": [2000], "stock": ["a", "b"]},
        ssb=(("year", "stock"), [[[1.0, 2]]]),
        estimated_ssb=(("year", "stock"), [[[NAN, 3]]]),
        assessed_year=(("year",), [[2000.0]]),
        ssb_relative_error=(("year",), [[0.25]]),
        fit_status=(("year",), [[0]]),
    )
    found = rows(dataset, ["ssb"])
    assert found["ssb", "total", 2000, "median_error"] == 0.25
    assert found["ssb", "b", 2000, "median_error"] == 0.5


@pytest.mark.parametrize("done", [[1, 1, 0, 1, 1, 0, 1], [0, 1, 1, 0, 0, 0, 1], [1, 0, 1, 1, 0, 1]])
def test_only_finished_replicates_are_read(done, monkeypatch):
    monkeypatch.setattr(tables, "_BLOCK", 3)
    blocks = tables.finished_blocks(store(done, {}), "s", "p")
    assert [n for block in blocks for n in block["replicate"].values] == list(np.flatnonzero(done))


def test_the_worst_year_and_a_paired_difference():
    values = np.array([[0.5, 0.6, NAN], [0.5, NAN, NAN]])
    assert tables.in_worst_years({"k": (METRICS[0], values)})["k"][1] == pytest.approx(
        [0.6, NAN], nan_ok=True
    )
    assert tables.in_worst_years({"k": (METRICS[0], -values)})["k"][1].tolist() == [-0.5, -0.5]
    assert tables.subtract({"k": (METRICS[0], 5.0)}, {"k": (METRICS[0], 3.0)})["k"][1] == 2
    scores = {
        name: {"k": (METRICS[0], np.array([v]))} for name, v in (("a", 1), ("b", 5), ("c", NAN))
    }
    assert tables.pool(scores, {"a": 3, "b": 1, "c": 0})["k"][1] == 2


@pytest.mark.parametrize(
    ("value", "error", "unit", "text"),
    [
        (0.254, 0.012, "probability", "25% ± 1"),
        (-0.254, 0.0004, "share", "-25% ± 0.04"),
        (-0.042, 0.002, "share", "-4.2% ± 0.2"),
        (0, 0, "share", "0% ± 0"),
        (-3e-16, 2e-17, "share", "0% ± 0"),
        (-1234.5, 20, "t", "-1,234 ± 20"),
        (-12.34, 0.004, "t", "-12.3 ± 0.004"),
        (-1.234, 1e-9, "", "-1.23 ± 0.001"),
        (-0.01234, NAN, "", "-0.012"),
    ],
)
def test_a_value_shows_the_digits_that_mean_something(value, error, unit, text):
    assert " ".join(tables.format_value(value, error, unit)).strip() == text


def test_periods_are_cut_to_the_run():
    periods = {
        "before": (1, 9),
        "early": (5, 10),
        "late": (13, 20),
        "after": (15, 20),
        "in": (11, 12),
    }
    scoring, years = mse.Scoring(periods=periods), [10, 11, 12, 13, 14]
    assert scoring.spans(years) == {
        "all": (10, 14),
        "early": (10, 10),
        "late": (13, 14),
        "in": (11, 12),
    }
    notes = [(note.split("'")[1], "outside" in note) for note in scoring.notes(years, [])]
    assert notes == [("before", True), ("early", False), ("late", False), ("after", True)]
    assert not list(mse.Scoring(index_base=(8, 9)).notes(years, [7, 8, 9]))
    assert mse.Scoring(sets={"s": {"a": 2, "b": 0}}).weights(None, ["a", "b"]) == {"a": 2}


@pytest.mark.parametrize(
    ("base", "text"),
    [("unfished", "50% of unfished SSB"), ("msy", "50% of SSB at MSY"), ("absolute", "0.5 kt")],
)
def test_the_limit_in_words(base, text):
    assert mse.Scoring(limit=0.5, limit_relative_to=base).describe_limit("kt") == text


def test_a_medians_error_is_from_the_spread_near_it():
    wild_tails = np.concatenate([[-1e9] * 150, np.linspace(-50, 50, 100), [1e9] * 150])
    assert errors.median_and_error(wild_tails)[1] == pytest.approx(399 * 100 / 99 / (2 * 20))
    step = np.repeat([-9.0, -1, 0, 1, 9], [170, 15, 30, 15, 170])  # the ranks reach 200 ± 20
    assert errors.median_and_error(step)[1] == pytest.approx(2 / (2 * 1.959964), rel=1e-6)


def test_a_shortcuts_memory_is_around_the_mean():
    logs = np.array([[0.0, 0.1, 0.5, 0.6], [0.3, 0.2, 0.4, 0.7]])
    centred = logs - 0.35
    expected = (centred[:, 1:] * centred[:, :-1]).mean() / centred.var()
    assert errors.fit_shortcut(np.expm1(logs))["autocorrelation"] == pytest.approx(expected)


def test_a_year_without_an_assessment_has_no_error_or_status():
    axes = "year", "stock"
    ones, unknown = (axes, np.ones((1, 2, 1))), (axes, np.array([[[2.0], [NAN]]]))
    dataset = store(
        [True],
        {"year": [2000, 2001], "stock": ["a"]},
        ssb=ones,
        ssb_msy=ones,
        estimated_ssb=(axes, np.ones((1, 2, 1))),
        estimated_ssb_ratio=unknown,
        assessed_year=(("year",), [[NAN, 2000]]),
        fit_status=(("year",), [[-1, -1]]),
    )
    assert {key[0] + str(key[2]) for key in rows(dataset, ["ssb", "ssb_ratio"])} == {"ssb2001"}


def test_a_row_of_the_table_has_its_unit_and_its_fleet():
    metric = mse.Metric("c", len, label="Catch", unit="weight")
    table = tables.tabulate({("s", "p"): {("all", "c[seine]"): (metric, np.ones(1))}}, "kt")
    assert table[["label", "unit"]].values.tolist() == [["Catch: seine", "kt"]]


def test_only_a_limit_above_the_unfished_stock_is_questioned():
    assert "2 times the unfished" in next(mse.Scoring(limit=2).notes([1], []))
    assert not list(mse.Scoring(limit=2, limit_relative_to="msy").notes([1], []))
