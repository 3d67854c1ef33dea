"""`mse run`, `self-test`, `tune` and `shortcut`: the commands that run an experiment."""

import logging
import sys
from pathlib import Path
from typing import Any

import fsspec
import pandas as pd

from experiments.commands.terminal import show_table
from experiments.files.experiment import Experiment, ExperimentFile, build, load
from experiments.files.toml_tables import parse_assignments
from experiments.registry import MODEL_FILES
from experiments.shortcuts import check_shortcut, full_estimators
from mse.errors import InputError
from mse.report.answer import Answer
from mse.report.report import coverage
from mse.report.summary import HEADLINE, Cells, by_estimator, by_procedure, in_last_year
from mse.report.warning_text import closing_notes, codes_by_procedure
from mse.results.catalogue import usual
from mse.results.metrics import Metric
from mse.results.results import Results
from mse.results.tables import format_value
from mse.results.warning_counts import never_advised
from mse.store.store import Store

logger = logging.getLogger("mse")
_MOST_FAILURES = 10


def load_changed(name: str, assignments: list[str] | None, **keys: Any) -> Experiment:
    return load(name, **parse_assignments(assignments or []) | given(keys))


def given(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def self_test(model: str, path: Path, assignments: list[str] | None, **sizes: Any) -> Experiment:
    """The experiment that refits a model to data simulated from its own fit."""
    fit = {"kind": model if ":" in model else model.lower()} | parse_assignments(assignments or [])
    own = MODEL_FILES.get(str(fit["kind"]))
    truth = {own.key if own else "data": str(path), "fit": fit}
    file = ExperimentFile(truth=truth, estimators={model: fit}, **given(sizes))
    return build(file, Path(), f"Self-test of {model} on {path.name}")


def run_experiment(experiment: Experiment, out: str, **execution: Any) -> Results:
    store, page = f"{out}/results.zarr", f"{out}/report.html"
    _refuse_foreign_page(store, page)
    try:
        results = experiment.run_quietly(store, **execution)
    except KeyboardInterrupt:
        logger.warning("Interrupted. What was finished is stored; the same command resumes.")
        raise
    progress = results.progress()
    if execution.get("shard") and (progress["done"] < progress["replicates"]).any():
        logger.info("This shard is done. %s", coverage(results))
    else:
        logger.info("Writing the report.")
        results.report(page)
        warnings = show_results(results, results.own_metrics)
        logger.info("Wrote %s and %s", store, page)
        stop_if_never_advised(warnings[warnings["procedure"].isin(experiment.study.procedures)])
    return results


def stop_if_never_advised(warnings: pd.DataFrame) -> None:
    """Its figures are those of the fallback, which no script should take for the procedure's."""
    if failures := never_advised(warnings):
        for failure in failures[:_MOST_FAILURES]:
            print(f"mse: {failure}", file=sys.stderr)
        sys.exit(1)


def _refuse_foreign_page(store: str, page: str) -> None:
    with Store.at(store).failing_as(InputError):
        files, path = fsspec.core.url_to_fs(page)
        if files.exists(path) and not files.exists(fsspec.core.url_to_fs(store)[1]):
            raise InputError(f"{page}: would be overwritten, but has no results beside it")


def show_results(results: Results, extra: tuple[Metric, ...] = ()) -> pd.DataFrame:
    """Returns the run's warnings, which it shows too."""
    warnings, scoring = results.warnings(), results.scoring

    def show(view: object, detail: str, table: tuple[list[str], Cells]) -> None:
        """A column of codes would not fit a terminal, so they follow the rows that they mark."""
        codes, (header, rows) = codes_by_procedure(warnings, str(view), scoring), table
        marked = [[(row[0][0], "!" * (row[0][0] in codes)), *row[1:]] for row in rows]
        show_table(f"{view}{detail}", header, marked)
        if codes:
            print(*(f" ! {name} has warnings: {own}" for name, own in codes.items()), "", sep="\n")

    if results.is_simulation_test:
        for scenario, rows in in_last_year(results.errors()).groupby("scenario", sort=False):
            show(scenario, ": errors in the last year", by_estimator(rows))
    else:
        table = results.metrics()
        if missing := [metric for metric in extra if metric.name not in set(table["metric"])]:
            table = pd.concat([table, results.metrics(missing)])
        built_in = {metric.name for metric in usual(scoring)}
        names = (
            *HEADLINE,
            *(n for n in table["metric"].unique() if n.split("[")[0] not in built_in),
        )
        for (scenario, period), rows in table.groupby(["scenario", "period"], sort=False):
            if period == "all" or scenario == table["scenario"].iloc[0]:
                years = "all years" if period == "all" else f"period {period}"
                show(scenario, f", {years}", by_procedure(rows, names))
                for stock in (
                    rows["metric"].str.extract(r"^ssb_msy_ratio\[(.*)\]$")[0].dropna().unique()
                ):
                    own = tuple(f"{name}[{stock}]" for name in HEADLINE[:-1])
                    show(scenario, f", {years}, stock {stock}", by_procedure(rows, own))
        if scoring.objectives:
            answer = Answer(results)
            show(answer.views[0], ": objectives", answer.table(answer.views[0]))
            if len(answer.views) > 1:
                show_table("Objectives, by scenario", *answer.by_view())
            print(*answer.sentences(), sep="\n")
    print(coverage(results), "± is the Monte Carlo standard error.")
    for note in closing_notes(results, warnings):
        print(note)
    return warnings


def run_and_compare(experiment: Experiment, out: str, **execution: Any) -> None:
    full_estimators(experiment)  # refuse before the long part
    check = check_shortcut(experiment, run_experiment(experiment, out, **execution), **execution)
    fitted = check.shortcuts
    show_table("The fitted shortcut", list(fitted.columns), fitted.itertuples(index=False))
    whole = check.metrics[check.metrics["period"] == "all"]
    for scenario, own in whole.groupby("scenario", sort=False):
        rows = [
            (
                row.label,
                row.procedure,
                format_value(row.value, row.error, row.unit),
                format_value(row.shortcut, row.shortcut_error, row.unit),
                row.rank,
                row.shortcut_rank,
            )
            for _, same in own.groupby("metric", sort=False)
            for row in same.itertuples()
        ]
        header = ["Metric", "Procedure", "Full", "Shortcut", "Rank", "Shortcut's rank"]
        show_table(f"{scenario}, all years", header, rows)
    reversals = check.reversals
    if not reversals.empty:
        title = "Pairs that the shortcut puts in the wrong order"
        show_table(title, list(reversals.columns), reversals.itertuples(index=False))
    clear = int(reversals["clear"].sum())
    print(f"The shortcut reverses {len(reversals)} pair(s), {clear} beyond Monte Carlo error.")
