"""The report of a run: its figures, with its warnings, failures and settings."""

import dataclasses
import itertools
import json
from typing import Any

import pandas as pd

from mse.report.bias_report import simulation_test_blocks
from mse.report.evaluation import evaluation_parts
from mse.report.page import Block, stamp_of, table_block, write_page
from mse.report.summary import Cells
from mse.report.warning_text import how_often, of_view, scoring_notes
from mse.report.words.reading import counted
from mse.results.coverage import coverage_of, refuse_to_worsen
from mse.results.metrics import Metric
from mse.results.results import Results

_WARNINGS_NOTE = "These put the figures above in doubt. The examples are the first that came."
_MOST_WARNINGS = 200


def write_report(results: Results, place: str, extra_metrics: tuple[Metric, ...]) -> None:
    """The page is stamped with what it covers, so that a worse one does not replace it."""
    covered = coverage_of(results.progress(), results.experiment)
    if (earlier := stamp_of(place)) is not None:
        refuse_to_worsen(place, earlier.get("done"), covered)
    done = dict(zip(covered["settings"], covered["done"].tolist(), strict=True))
    stamp = {"done": done, "metrics": [metric.name for metric in extra_metrics]}
    warnings, parts = results.warnings(), dict[str, Any]()
    if results.is_simulation_test:
        title, (views, closing) = "Simulation test", simulation_test_blocks(results, warnings)
    else:
        title = "Management strategy evaluation"
        parts = evaluation_parts(results, extra_metrics, warnings) | {"template": "evaluation.html"}
        views, closing = {name: [] for name in parts["panels"]}, []
    for name, blocks in views.items():  # its warnings follow the headline table that they touch
        if not (doubts := of_view(warnings, name, results.scoring)).empty:
            table = _warning_table(doubts, with_scenarios=name not in results.scenarios)
            blocks.insert(1, Block("Warnings", _WARNINGS_NOTE, *table))
    closing += [_failures(results, warnings), *_every_warning(warnings), _settings(results)]
    summary = " ".join([coverage(results), *scoring_notes(results)])
    write_page(place, results.title or title, summary, views, closing, stamp, **parts)


def coverage(results: Results) -> str:
    progress = results.progress()
    done, planned = progress["done"].sum(), progress["replicates"].sum()
    compared = "estimator" if results.is_simulation_test else "procedure"
    counts = f"{counted(progress['replicates'][0], 'replicate')} of each {compared}"
    counts += f", in each of {len(results.scenarios)} scenarios." if results.scenarios[1:] else "."
    if done == planned:
        return counts
    damaged = progress["damaged"].sum()
    lost = "1 replicate is" if damaged == 1 else f"{damaged:,} replicates are"
    state = f"DAMAGED: {lost} left out, and" if damaged else "UNFINISHED:"
    return f"{counts} {state} the figures cover {done:,} of {counted(planned, 'replicate')} in all."


def _failures(results: Results, warnings: pd.DataFrame) -> Block:
    """By kind, each with its count and the first example."""
    if not warnings["code"].isin(["fallback", "failed-fit"]).any():
        return Block("Failed fits", "None.")
    grouped = results.failures().groupby(["scenario", "procedure", "status"], sort=False)
    first = {name: (name, "first") for name in ("replicate", "year", "reason")}
    counts = grouped.agg(count=("reason", "size"), **first).reset_index()
    note = "No replicate was dropped. The replicate, year and reason are those of the first case."
    return table_block("Failed fits", counts, note)


def _every_warning(warnings: pd.DataFrame) -> list[Block]:
    if not warnings["rare"].any():
        return []
    note = "With those so rare that a sound run may give them by chance."
    table = _warning_table(warnings, warnings["scenario"].nunique() > 1)
    return [Block("Every warning", note, *table, folded=True)]


def _warning_table(warnings: pd.DataFrame, with_scenarios: bool) -> tuple[list[str], Cells]:
    rows = [
        [
            (row.code, ""),
            (f"{row.scenario}, {row.procedure}" if with_scenarios else row.procedure, ""),
            (how_often(row), ""),
            (row.meaning, ""),
            (f"From the {row.source}: {row.example}", ""),
        ]
        for row in warnings.head(_MOST_WARNINGS).itertuples()
    ]
    for above, row in reversed(list(itertools.pairwise(rows))):  # what is the same is said once
        for column in (0, 3, 4) if row[0] == above[0] else ():
            row[column] = ("", "") if row[column] == above[column] else row[column]
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        rows.append([(f"and {more:,} more, which 'mse status' lists", "")])
    return ["Code", "Where", "How often", "What it means", "Example"], rows


def _settings(results: Results) -> Block:
    attributes = results._attributes
    record = results.experiment | {
        "truths": results._presentation().get("truths", {}),
        "scoring": dataclasses.asdict(results.scoring),
        "hash": attributes["experiment_hash"],
        "versions": json.loads(attributes["library_versions"]),
    }
    return Block(
        "The exact settings", folded=True, code=json.dumps(record, indent=2, ensure_ascii=False)
    )
