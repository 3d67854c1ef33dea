import logging
import shutil

import pytest
import xarray as xr

import mse
from tests.mse.running import pond

LOWEST = mse.Metric("lowest", lambda data: data.ssb.min("year"), label="Lowest", unit="weight")
WORST = mse.Metric("worst", lambda data: data.ssb < 500, worst_year=True)
SCORING = mse.Scoring(periods={"late": (2004, 2005)}, sets={"set": {"base": 1}})


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    return run(tmp_path_factory.mktemp("scored"), metrics=[LOWEST, WORST]).location


@pytest.fixture
def store(scored, tmp_path, monkeypatch):
    monkeypatch.setattr(logging.getLogger("mse"), "propagate", True)
    return shutil.copytree(scored, tmp_path / "results.zarr")


def run(folder, **options):
    return pond.run(
        folder, (pond.tenth, pond.fifth), **{"replicates": 2, "scoring": SCORING} | options
    )


@pytest.mark.filterwarnings("error")
def test_stored_values_give_what_the_formulas_give(store):
    results = mse.Results(store)
    assert {"lowest", "worst", "catch"} <= set(results.metrics()["metric"])
    for options in ({}, {"baseline": "tenth"}, {"period": "late"}, {"stock": "stock"}):
        table = results.metrics(["lowest", "worst"], **options)
        assert table.equals(results.metrics([LOWEST, WORST], **options))
    by_hand = xr.open_zarr(store, consolidated=False)["ssb"][0, 0].min("year").mean().values
    assert results.metrics(["lowest"])["value"][0] == pytest.approx(by_hand)


@pytest.mark.parametrize(
    "change",
    [
        lambda store: run(store.parent, replicates=3),
        lambda store: run(store.parent, redo="tenth"),
        lambda store: run(store.parent, scoring=mse.Scoring(limit=0.3)),
        lambda store: run(store.parent, scoring=mse.Scoring(periods={"late": (2003, 2005)})),
        lambda store: (store / "ssb" / "c.0.0.0.0.0").unlink(),
        lambda store: (store / "own_metrics" / "values.npz").write_bytes(b"PK"),
    ],
)
def test_values_that_are_out_of_date_are_never_used(store, change, caplog):
    change(store)
    results = mse.Results(store)
    assert results.own_metrics == ()
    assert "your own metrics (" in caplog.text
    with pytest.raises(mse.InputError):
        results.metrics(["lowest"])


def test_they_stay_until_they_are_replaced(store):
    assert [metric.name for metric in run(store.parent).own_metrics] == ["lowest", "worst"]
    clashing = mse.Metric("catch", LOWEST.formula)
    assert [m.name for m in run(store.parent, metrics=[clashing]).own_metrics] == ["own_catch"]
    assert run(store.parent, metrics=[]).own_metrics == ()
