"""Metrics against plain NumPy on the stored arrays."""

import gc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hcr
import mse
from mse.report.charts import pareto_front
from mse.results import tables
from mse.results.metrics import METRICS
from tests.mse.conftest import ODD_NAME
from tests.toy import Toy


def cell(table, scenario, procedure, period="all"):
    rows = table.query("scenario == @scenario and procedure == @procedure and period == @period")
    return rows.set_index("metric")


def stored(results, name, scenario, procedure):
    return results.dataset[name].sel(scenario=scenario, procedure=procedure).values.squeeze()


def test_each_metric(results):
    ssb = stored(results, "ssb", "rich", ODD_NAME)
    found = cell(results.metrics(), "rich", ODD_NAME)
    expected = {
        "p_green": (ssb >= 50).mean(),
        "p_yellow": (ssb < 50).mean(),
        "p_red": 0,
        "risk_mean": (ssb < 40).mean(),
        "risk_ever": (ssb < 40).any(axis=1).mean(),
        "risk_worst": (ssb < 40).mean(axis=0).max(),
        "ssb_msy_ratio": ssb.mean() / 50,
        "depletion": ssb.mean() / 200,
        "catch": (20 + 5 * 50) / 6,
        "fleet_catch[fleet]": 45,
        "f_msy_ratio": 0.45 / 0.7,
        "catch_change": 30 / 270,
        "p_closure": 0,
        "failed_fits": 0,
    }
    assert found["value"][list(expected)].to_dict() == pytest.approx(expected)
    assert 0 < expected["risk_mean"] < expected["risk_worst"] < expected["risk_ever"] < 1
    assert found["error"]["ssb"] == pytest.approx(ssb.mean(axis=1).std(ddof=1) / np.sqrt(200))


def test_periods_rebuilding_and_limits(results):
    ssb = stored(results, "ssb", "rich", ODD_NAME)[:, 3:]
    waits = np.where((ssb >= 50).any(axis=1), (ssb >= 50).argmax(axis=1), 3)
    table = results.metrics()
    late = cell(table, "rich", ODD_NAME, "late")["value"]
    assert (late["years_to_rebuild"], late["catch"]) == pytest.approx((waits.mean(), 50))
    low = cell(table, "rich", "low")["value"]  # its TACs are 20, 15, 11.25, 10, 10, 10
    assert (low["limit_binds"], low["ssb_error"]) == pytest.approx((2 / 6, 0.25))


def test_differences_are_paired_and_sets_are_weighted(results):
    means = {
        (scenario, name): stored(results, "ssb", scenario, name).mean(axis=1)
        for scenario in results.scenarios
        for name in results.procedures
    }
    gaps = {s: means[s, ODD_NAME] - means[s, "low"] for s in results.scenarios}
    pooled = 0.75 * gaps["rich"] + 0.25 * gaps["poor"]
    found = cell(results.metrics(["ssb"], baseline="low"), "both", ODD_NAME).loc["ssb"]
    assert found["value"] == pytest.approx(pooled.mean())
    assert found["error"] == pytest.approx(pooled.std(ddof=1) / np.sqrt(200))


def test_a_sets_worst_year_is_that_of_the_pooled_risk():
    rising, falling = np.array([[[0.0, 1.0]], [[1.0, 0.0]]])
    pooled = tables.pool(
        {"a": {"k": (METRICS[0], rising)}, "b": {"k": (METRICS[0], falling)}}, {"a": 3, "b": 1}
    )
    assert tables.in_worst_years(pooled)["k"][1] == 0.75


def test_the_size_of_a_block_changes_nothing(results, monkeypatch):
    whole = results.metrics(["risk_worst", "catch_change"], period="late")
    monkeypatch.setattr(tables, "_BLOCK", 70)
    assert results.metrics(["risk_worst", "catch_change"], period="late").equals(whole)


def test_a_users_metric(results):
    lowest = mse.Metric("lowest", lambda data: data.ssb.min("year"))
    found = cell(results.metrics([lowest]), "poor", "low")["value"]["lowest"]
    assert found == pytest.approx(stored(results, "ssb", "poor", "low").min(axis=1).mean())
    with pytest.raises(mse.InputError, match="should keep the 'replicate' dimension"):
        results.metrics([mse.Metric("flat", lambda data: data.ssb.mean())])
    with pytest.raises(mse.InputError, match="did you mean 'p_green'"):
        results.metrics(["green"])


def test_errors_by_assessment_year(results):
    rows = results.errors().query("quantity == 'ssb' and statistic == 'median_error'")
    assert rows["year"].tolist() == [*range(2000, 2006)] * 2
    assert rows["value"].to_numpy() == pytest.approx(0.25)


def test_the_pareto_front():
    x, y = np.array([[1, 2, 3, 2, 3], [3, 2, 1, 1, 1]], float)
    assert pareto_front(x, y).tolist() == [True, True, True, False, True]


def new_indices(years, values):
    return mse.Observations(
        years=np.array(years),
        fleets=("fleet",),
        catch=np.zeros((len(years), 1)),
        indices=("SURVEY",),
        index=np.array(values, float)[:, None],
    )


def test_exceptional_circumstances(results):
    new = new_indices([2001, 2002, 2003], [50, 20, np.nan])
    table = results.exceptional_circumstances(new, ODD_NAME, scenario="rich", level=0.9)
    assert table["outside"].tolist() == [False, True]
    simulated = stored(results, "observed_index", "rich", ODD_NAME)[:, 1]
    assert table["percentile"][0] == pytest.approx(100 * (simulated < 50).mean())
    assert table["lower"][0] == pytest.approx(50 * np.exp(-1.645 * 0.2), rel=0.06)


def test_what_was_left_out_of_new_indices_is_said(results, caplog):
    new = replace(new_indices([2001], [50]), warnings=(mse.Doubt("unused-data", "2002 is out."),))
    results.exceptional_circumstances(new, "low")
    assert "[unused-data]: 2002 is out." in caplog.text


def test_new_indices_on_another_scale(results, caplog):
    new, chosen = new_indices([1998, 1999, 2001], [0.8, 0.8, 0.5]), {"scenario": "rich"}
    assert results.exceptional_circumstances(new, ODD_NAME, **chosen)["outside"].all()
    table = results.exceptional_circumstances(new, ODD_NAME, rescale=True, **chosen)
    assert table["observed"][0] == pytest.approx(50, rel=0.05)
    with pytest.raises(mse.InputError, match="no value is of a simulated index"):
        results.exceptional_circumstances(new_indices([2030], [1]), "low")


def test_a_temporary_store_lasts_as_long_as_its_data_are_in_use():
    procedures = {"p": mse.Procedure(None, hcr.ConstantCatch())}
    results = mse.run(Toy(), procedures, replicates=2, years=2, workers=0, progress=False)
    folder, catch = Path(results.location), results.dataset["catch"]
    del results
    gc.collect()
    assert (catch.values == 20).all()
    del catch
    gc.collect()
    assert not folder.exists()
