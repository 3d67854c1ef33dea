"""Run an evaluation from Python."""

import logging
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mse.contracts.protocols import OperatingModel
from mse.errors import InputError
from mse.management.procedure import Procedure
from mse.rehearsal import rehearse
from mse.report.warning_text import closing_notes
from mse.results.catalogue import check_objectives, check_scoring
from mse.results.metrics import Metric
from mse.results.results import Results
from mse.results.scoring import Scoring
from mse.running.facts import facts_of
from mse.running.runner import Execution, execute
from mse.running.simulation_test import SimulationTest
from mse.running.study import Study
from mse.store.store import Store
from mse.trials.trial import Trial

BASE_SCENARIO = "base"
Truth = OperatingModel | Mapping[str, OperatingModel]


def run(
    truth: Truth,
    procedures: Mapping[str, Procedure],
    *,
    replicates: int = 100,
    years: int = 20,
    seed: int = 0,
    store: str | Path | None = None,
    scoring: Scoring | None = None,
    title: str | None = None,
    metrics: Iterable[Metric] | None = None,
    **execution: Any,
) -> Results:
    """Run every procedure on a truth, or on each of several named scenarios.

    The same call resumes an unfinished store, or extends it with more replicates or procedures.
    Without a `store`, results last only as long as they are in use. The values of your own
    `metrics` are stored with them.

    `execution` may set `workers` (0 runs in this process; by default one for each core),
    `scheduler` (an address, a scheduler file or a `Client`), `shard`, `batch_size` and `progress`.
    `redo` and `drop` name stored procedures to run again, or to remove.
    """
    if not isinstance(procedures, Mapping):
        raise InputError("procedures should be given by name, as in {'F40': Procedure(...)}")
    sizes = {"replicates": replicates, "years": years, "seed": seed}
    study = Study(scenarios=scenarios_of(truth), procedures=procedures, **sizes)
    return log_warnings(run_study(study, store, Execution(**execution), scoring, title, metrics))


def simulation_test(
    truth: Truth,
    estimators: Mapping[str, Any],
    *,
    replicates: int = 100,
    years: int = 0,
    seed: int = 0,
    store: str | Path | None = None,
    title: str | None = None,
    **execution: Any,
) -> Results:
    """Fit every estimator, or `Trial`, to data simulated from the truth. See `Results.errors`.

    `years` lengthens the history by fishing on at its last catch. The rest is as for `run`.
    """
    if not isinstance(estimators, Mapping):
        raise InputError("estimators should be given by name, as in {'jjm': JJM()}")
    trials = {
        name: each if isinstance(each, Trial) else Trial(each) for name, each in estimators.items()
    }
    sizes = {"replicates": replicates, "years": years, "seed": seed}
    study = SimulationTest(scenarios=scenarios_of(truth), procedures=trials, **sizes)
    return log_warnings(run_study(study, store, Execution(**execution), None, title))


def log_warnings(results: Results) -> Results:
    """So that a script which never asks for them still shows them."""
    for text in closing_notes(results, results.warnings()):
        logging.getLogger("mse").warning("%s", text)
    return results


def scenarios_of(truth: Truth) -> Mapping[str, OperatingModel]:
    return truth if isinstance(truth, Mapping) else {BASE_SCENARIO: truth}


def run_study(
    study: Study,
    store: str | Path | None,
    execution: Execution,
    scoring: Scoring | None = None,
    title: str | None = None,
    metrics: Iterable[Metric] | None = None,
    as_written: Mapping[str, Any] | None = None,
) -> Results:
    if metrics is not None:
        metrics = list(metrics)
        if not all(isinstance(metric, Metric) for metric in metrics):
            raise InputError("metrics should be your own, as in [Metric('name', formula)]")
    if scoring:
        check_scoring(scoring, list(study.scenarios))
        check_objectives(scoring, metrics or ())
    folder = None
    if store is None:
        folder = tempfile.TemporaryDirectory(prefix="mse-")
        store = Path(folder.name) / "results.zarr"
    written = as_written or {}
    facts = {name: facts_of(truth, written.get(name)) for name, truth in study.scenarios.items()}

    def presented() -> Results:
        results = Results(store)
        results._present(title, scoring, facts)
        return results

    def try_metrics(*run: Any) -> None:
        rehearse(metrics or (), scoring or Results(store).scoring, *run)

    # Presented before the first batch too, so that a run that is cut short is scored as asked.
    execute(study, Store.at(store), execution, presented, try_metrics if metrics else None)
    results = presented()
    if folder:
        results._own(folder)
    # Of several shards, the one that finds the store complete scores it.
    if metrics is not None and (not execution.shard or results._lazy["done"].values.all()):
        with results._store.reading():
            results._own_metrics.keep(metrics, results.scoring)
    return results
