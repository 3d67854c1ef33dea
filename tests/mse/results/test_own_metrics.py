import logging
import shutil

import pytest
import xarray as xr

import mse
from mse.report.answer import Answer
from mse.results.comparing import Verdict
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


@pytest.mark.parametrize("shard", [None, (1, 2)])
def test_a_first_run_that_is_cut_short_keeps_its_scoring(tmp_path, monkeypatch, shard):
    def interrupt(tallies, *others):
        next(tallies)
        raise KeyboardInterrupt

    monkeypatch.setattr("mse.running.runner._follow", interrupt)
    scoring = mse.Scoring(limit=0.35, objectives=[mse.Objective("lowest", at_least=1)])
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, scoring=scoring, title="Cut", metrics=[LOWEST], shard=shard)
    results = mse.Results(tmp_path / "results.zarr")
    assert (results.title, results.scoring) == ("Cut", scoring)
    assert "could not be scored" in Answer(results).sentences()[0]


def test_a_faulty_metric_stops_a_run_before_it_starts(tmp_path):
    with pytest.raises(mse.InputError, match="the metric 'odd' failed"):
        run(tmp_path, metrics=[mse.Metric("odd", lambda data: data.sbb)])
    assert not mse.Results(tmp_path / "results.zarr").progress()["done"].any()


def test_an_objective_may_name_your_own_metric(tmp_path):
    aims = [mse.Objective("lowest", at_least=1), mse.Objective("lowest", at_most=1)]
    run(tmp_path, replicates=6, scoring=mse.Scoring(objectives=aims), metrics=[LOWEST])
    answer = Answer(mse.Results(tmp_path / "results.zarr"))
    assert answer.verdicts["base", "tenth"] == [Verdict.MET, Verdict.MISSED]
    assert answer.objective_text(aims[0]).startswith("Lowest: at least 1 ")
    for name, message in (("lowst", "your own are lowest"), ("catch", "rename yours")):
        scoring = mse.Scoring(objectives=[mse.Objective(name, at_least=1)])
        with pytest.raises(mse.InputError, match=message):
            run(tmp_path, scoring=scoring, metrics=[LOWEST, mse.Metric("catch", LOWEST.formula)])
