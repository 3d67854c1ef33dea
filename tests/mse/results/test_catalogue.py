"""The metrics that are given on request, medians, fixed reference points and rows by stock."""

import numpy as np
import pytest
import xarray as xr

import mse
from hcr import ConstantCatch
from mse.results import catalogue, tables
from operating_models import jack_mackerel
from tests.mse.results.test_metric_values import ONE_STOCK, STOCK

MORE = {
    "vulnerable_biomass": (STOCK, [[10], [20], [30], [60]]),
    "historical_vulnerable_biomass": (("history_year", "stock"), [[1]] * 5 + [[15]]),
    "fixed_vulnerable_biomass_msy": (("stock",), [40]),
    "fixed_ssb_msy": (("stock",), [40]),
    "fixed_fishing_mortality_msy": (("stock",), [0.35]),
}
BY_HAND = {
    "p_green_static": 0.5,
    "p_green_dynamic": 0,
    "p_overfishing": 0.5,
    "overfished_mean": 0.5,
    "overfished_worst": 1,
    "overfished_ever": 1,
    "static_ssb_ratio": 1,
    "dynamic_ssb_ratio": (0.6 + 1 + 0.8 + 0.3) / 4,
    "relative_catch_change": (6 / 24 + 20 / 30 + 1 + 1) / 4,
    "catch_cut": (20 / 30 + 1) / 4,
    "increase_limited": 0.25,
    "decrease_limited": 0.25,
    "vulnerable_ratio": 2,
    "vulnerable_msy_ratio": 0.75,
}


def values(names, scoring=None, without=(), **changes):
    scoring = scoring or mse.Scoring()
    variables = {
        name: (("scenario", "procedure", "replicate", *axes), [[[changes.get(name, table)]]])
        for name, (axes, table) in (ONE_STOCK | MORE).items()
        if name not in without
    }
    labels = {"scenario": ["s"], "procedure": ["p"], "replicate": [0], "year": range(2000, 2004)}
    data = xr.Dataset(variables, labels).astype(float)
    data["done"] = ("scenario", "procedure", "replicate"), [[[True]]]
    metrics = [catalogue.find(name, scoring) for name in names]
    scores = tables.score(data, "s", "p", metrics, scoring, {"all": (2000, 2003)})
    return {name: found[1][0] for (_, name), found in tables.in_worst_years(scores).items()}


def test_every_metric_on_request():
    assert set(BY_HAND) == {metric.name for metric in catalogue.ON_REQUEST}
    assert values(BY_HAND) == pytest.approx(BY_HAND)


def test_a_value_at_its_threshold_has_not_passed_it():
    names, tac = ["p_low_catch", "p_large_cut"], [100, 81, 60, 90]
    found = values(names, mse.Scoring(low_catch=20, large_cut=0.19), tac=tac)
    assert found == pytest.approx({"p_low_catch": 0.5, "p_large_cut": 1 / 3})
    with pytest.raises(mse.InputError, match=r"needs scoring\.low_catch"):
        values(names)


def test_a_closure_that_goes_on_is_no_change_and_a_reopening_has_none():
    catch = [[24, 0], [0, 0], [0, 0], [9, 0]]
    found = values(["relative_catch_change"], catch=catch)
    assert found == pytest.approx({"relative_catch_change": 1 / 3})


def test_fixed_reference_points_or_else_those_of_the_first_year():
    names, fixed = (
        ["ssb_msy_ratio", "f_msy_ratio", "p_green"],
        mse.Scoring(reference_points="fixed"),
    )
    assert list(values(names, fixed).values()) == pytest.approx([50 / 40, 0.2 / 0.35, 0.75])
    found = values(names[:1], fixed, without=MORE, ssb_msy=[[25], [50], [50], [50]])
    assert found == {"ssb_msy_ratio": 2}


def test_the_error_of_a_median_is_its_spread_over_samples():
    samples = np.random.default_rng(0).lognormal(size=(400, 301))
    medians, errors, _ = np.transpose([tables.median_and_error(each) for each in samples])
    np.testing.assert_allclose(medians, np.median(samples, axis=1))
    assert errors.mean() == pytest.approx(medians.std(), rel=0.1)


def test_rows_by_stock_and_medians_of_a_run():
    scoring = mse.Scoring(by_stock=True, metrics=("median_ssb",), sets={"both": {"1": 1, "2": 1}})
    truths = {"1": jack_mackerel(), "2": jack_mackerel(structure="H1")}
    procedures = {"a": mse.Procedure(None, ConstantCatch(600), last_tac=600)}
    sizes = {"replicates": 5, "years": 2, "workers": 0, "progress": False}
    results = mse.run(truths, procedures, scoring=scoring, **sizes)
    table = results.metrics().set_index(["scenario", "metric"])["value"]
    two = results.dataset.sel(scenario="2", procedure="a").compute()
    northern = two["ssb"].sel(stock="north").mean("year")
    assert table["2", "median_ssb[north]"] == pytest.approx(np.median(northern))
    assert table["2", "catch[north]"] == pytest.approx(two["catch"].sel(fleet="far_north").mean())
    assert table["2", "catch[north]"] + table["2", "catch[south]"] == pytest.approx(600)
    alone = results.metrics(["catch"], stock="north").set_index("scenario")["value"]
    assert alone["2"] == table["2", "catch[north]"]
    assert not table["1"].index.str.startswith("catch[").any()
    assert "median_ssb" not in table["both"]
    with pytest.raises(mse.InputError, match="median_catchh"):
        mse.run(truths, procedures, scoring=mse.Scoring(metrics=("median_catchh",)), **sizes)
