"""A run's warnings in words, for the terminal, a page or a log."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from mse.report.words.reading import counted, joined
from mse.results import catalogue, tables
from mse.results.results import Results
from mse.results.scoring import Scoring
from mse.warnings import kind_of


def scoring_notes(results: Results) -> list[str]:
    if results.is_simulation_test:
        return []
    scoring, data = results.scoring, results._lazy
    history = data["history_year"].values.tolist() if "history_year" in data.coords else []
    notes = list(scoring.notes(data["year"].values.tolist(), history))
    if scoring.dynamic and "dynamic_unfished_ssb" not in data:
        notes.append("Reference points are not dynamic: the truth gives no dynamic_unfished_ssb.")
    if scoring.metrics:
        with results._store.reading():
            notes += results._once("absent", lambda _: list(_absent_metrics(results)))
    return notes


def _absent_metrics(results: Results) -> Iterator[str]:
    """Those that were asked for by name, and that no procedure has a value of on some truth."""
    scoring, data = results.scoring, results._lazy
    asked = [catalogue.find(name, scoring) for name in dict.fromkeys(scoring.metrics)]
    spans = scoring.spans(data["year"].values.tolist())
    begun = results.progress().query("done > 0")["scenario"].unique().tolist()
    found = {}
    for scenario in begun:
        scores = tables.score_all(data, scenario, results.procedures, asked, scoring, spans)
        found[scenario] = {metric.name for own in scores for metric, _ in own.values()}
    for metric in asked:
        if lacking := [scenario for scenario in begun if metric.name not in found[scenario]]:
            where = f" on {joined(lacking)}" * (len(results.scenarios) > 1)
            yield f"The metric '{metric.name}' is not scored{where}: the run lacks what it needs."


def of_view(warnings: pd.DataFrame, name: str, scoring: Scoring) -> pd.DataFrame:
    """Those that are not rare, of one scenario or of the scenarios in a set."""
    scenarios = [each for each, weight in scoring.sets.get(name, {name: 1}).items() if weight > 0]
    return warnings[warnings["scenario"].isin(scenarios) & ~warnings["rare"]]


def codes_by_procedure(warnings: pd.DataFrame, name: str, scoring: Scoring) -> dict[str, str]:
    grouped = of_view(warnings, name, scoring).groupby("procedure", sort=False)["code"]
    return {str(procedure): ", ".join(codes.unique()) for procedure, codes in grouped}


def how_often(row: Any) -> str:
    replicates = counted(row.replicates, "replicate")
    if row.source in ("store", "scoring") or (row.source != "fit" and row.count == row.replicates):
        return replicates
    what = {"fit": "fits", "rule": "advices", "truth": "years"}[row.source]
    return f"{row.count:,} of {row.occasions:,} {what}, in {replicates}"


def paragraphs(warnings: pd.DataFrame, with_scenarios: bool, most: int = 6) -> Iterator[str]:
    """For each code: its meaning, and then where and how often it came, with its first examples."""
    for code, rows in warnings.groupby("code", sort=False):
        lines, said = [f"Warning [{code}]: {kind_of(str(code)).meaning}"], set()
        commonest = rows.sort_values("count", ascending=False, kind="stable")
        for row in commonest.head(most).itertuples():
            place = f"{row.scenario}, {row.procedure}" if with_scenarios else row.procedure
            lines.append(f"  {place} ({row.source}; {how_often(row)})")
            lines += [f"    {text}" for text in row.example.splitlines() if text not in said]
            said.update(row.example.splitlines())
        if len(rows) > most:
            lines.append(f"  And {len(rows) - most:,} more, which 'mse status' lists.")
        yield "\n".join(lines)


def closing_notes(results: Results, warnings: pd.DataFrame) -> list[str]:
    """What follows a run's figures: notes on its scoring, and its warnings that are not rare."""
    usual = warnings[~warnings["rare"]]
    return [*scoring_notes(results), *paragraphs(usual, len(results.scenarios) > 1)]
