"""The page of a closed loop: the answer, then the comparison behind it, then what was tested."""

import copy
import functools
from collections.abc import Iterator
from typing import Any

import pandas as pd

from mse.report.answer import VERDICTS, Answer
from mse.report.canvas import Picture
from mse.report.page import MOST_SCENARIOS_DRAWN, Block
from mse.report.pictures import Gallery, Pictures
from mse.report.quilt import AllScores, quilt_data
from mse.report.summary import HEADLINE, by_procedure
from mse.report.warning_text import codes_by_procedure
from mse.report.words import truths
from mse.report.words.procedures import tell_procedure
from mse.report.words.reading import changes, joined, kind_of
from mse.results import tables
from mse.results.catalogue import usual
from mse.results.metrics import Metric
from mse.results.results import Results
from mse.results.scoring import Scoring

_PAIRED_NOTE = (
    "Procedures meet the same luck, so a difference has a smaller error than its values. One that"
    " is under twice its error may be chance."
)
_FEW_ASKED_FOR = 4


def evaluation_parts(
    results: Results, extra: tuple[Metric, ...], warnings: pd.DataFrame
) -> dict[str, Any]:
    """What `evaluation.html` shows."""
    answer, scoring, data = Answer(results), results.scoring, results._lazy
    unit, stocks = data["ssb"].attrs["units"], data["stock"].values.tolist()
    scores = _with_stocks_and(results, extra, len(stocks) > 1)
    table, pictures = tables.tabulate(scores, unit), Pictures(results)
    spans = scoring.spans(data["year"].values.tolist())
    periods = {name: "{}–{} ({})".format(*span, name) for name, span in spans.items()}
    quilt = quilt_data(table, scores, scoring, results.procedures, stocks)
    by_view = {str(name): rows for name, rows in table.groupby("scenario", sort=False)}
    members = {name: scoring.weights(name, results.scenarios) for name in scoring.sets}
    mixed = {name: weights for name, weights in members.items() if len(weights) > 1}
    codes = {name: codes_by_procedure(warnings, name, scoring) for name in answer.views}
    panels: dict[str, dict[str, Any]] = {}

    @functools.cache
    def galleries(view: str) -> list[Gallery]:
        if view not in scoring.sets:
            assessed = view in by_view and (by_view[view]["metric"] == "ssb_error").any()
            return list(pictures.of_scenario(view, bool(assessed)))
        return list(pictures.of_set(mixed[view])) if view in mixed else galleries(*members[view])

    for name in sorted(by_view, key=lambda name: name in scoring.sets):  # sets use their members'
        panels[name] = {"codes": codes[name], "differences": _differences(results, scores, name)}
        if name in answer.views[:MOST_SCENARIOS_DRAWN]:
            panels[name] |= {
                "galleries": galleries(name),
                "trade_offs": _trade_offs(pictures, by_view[name]),
            }
    first = next(iter(by_view.values()), table)
    doubted = [name for name in results.procedures if any(name in own for own in codes.values())]
    return {
        "answer": answer,
        "words": VERDICTS,
        "cautions": list(_cautions(results, doubted)),
        "terms": _terms(scoring, unit, len(stocks) > 1),
        "unit": unit,
        "periods": periods,
        "panels": {name: panels[name] for name in by_view},
        "plain_table": by_procedure(first[first["period"] == "all"], HEADLINE),
        "procedures": list(_procedures(results, pictures, unit)),
        "truths": dict(_truths(results)),
        "sets": scoring.sets,
        "mixed_sets": mixed,
        "marks": pictures.marks(),
        "definitions": pictures.canvas.definitions,
        "data": quilt
        | {
            "procedures": results.procedures,
            "chosen": _chosen(results, table),
            "periodNames": [periods[name] for name in quilt["periods"]],
            "warnings": [[codes[view].get(p, "") for p in results.procedures] for view in by_view],
        },
    }


def _with_stocks_and(results: Results, extra: tuple[Metric, ...], several: bool) -> AllScores:
    """The usual scores, these metrics' and, whatever the scoring, the main ones of each stock."""
    scoring, found = results.scoring, [results._usual_scores()]
    if several and not scoring.by_stock:
        by_stock = copy.copy(scoring)  # not checked again: a stored one might be refused today
        vars(by_stock)["by_stock"] = True
        found.append(results._scores(HEADLINE[:-1], by_stock))
    if extra:
        found.append(results._scores(extra, scoring))
    return {cell: {k: v for each in found for k, v in each[cell].items()} for cell in found[0]}


def _chosen(results: Results, table: pd.DataFrame) -> list[str]:
    """The metrics that the page opens with."""
    scoring, names = results.scoring, table["metric"].unique()
    built_in = {metric.name for metric in usual(scoring)}
    asked = scoring.metrics if len(scoring.metrics) <= _FEW_ASKED_FOR else ()
    failures = table.loc[table["metric"] == "failed_fits", "value"].any()
    aims = [objective.metric for objective in scoring.objectives]
    own = [name for name in names if name.partition("[")[0] not in built_in]
    return [*(HEADLINE if failures else HEADLINE[:-1]), *aims, *asked, *own]


def _differences(results: Results, scores: AllScores, view: str) -> dict[str, Block]:
    """By period."""
    baseline = results.procedures[0]
    main = {
        (view, name): {key: own for key, own in scores[view, name].items() if key[1] in HEADLINE}
        for name in results.procedures
    }
    table = tables.tabulate(tables.differences(main, baseline), results._lazy["ssb"].units)
    heading = f"Differences from {baseline}"
    return {
        str(period): Block(heading, _PAIRED_NOTE, *by_procedure(rows, HEADLINE), folded=True)
        for period, rows in table.groupby("period", sort=False)
    }


def _trade_offs(pictures: Pictures, rows: pd.DataFrame) -> dict[str, list[Picture]]:
    by_period = rows.groupby("period", sort=False)
    return {str(period): list(pictures.trade_offs(own)) for period, own in by_period}


def _cautions(results: Results, doubted: list[str]) -> Iterator[str]:
    stored = results.experiment["scenarios"]
    if assumed := [name for name in results.scenarios if truths.rests_on_assumptions(stored[name])]:
        which = "The stock" if assumed == results.scenarios else f"The stock of {joined(assumed)}"
        yield f"{which} rests on assumptions. It is not an official assessment."
    if doubted:
        yield f"Warnings put figures of {joined(doubted)} in doubt. See each scenario's warnings."


def _terms(scoring: Scoring, unit: str, several: bool) -> str:
    points = (
        "Each replicate has one SSBmsy and one Fmsy, from its mean fishing pattern."
        if scoring.reference_points == "fixed"
        else "SSBmsy and Fmsy follow each year's fishing pattern."
    )
    together = (
        " Unless one is named, a truth's stocks are summed for its status, and a year is below Blim"
        " if any of them is."
    )
    moving = " Dynamic levels are scaled by the SSB that there would be without fishing."
    return (
        "A truth, or scenario, is a simulated stock, and a replicate is one possible future of it."
        " SSB is spawning biomass, F is fishing mortality, and the TAC is the catch limit. SSBmsy"
        " and Fmsy are their levels at the maximum sustainable yield. Green means SSB at or above"
        f" {'dynamic ' * scoring.dynamic}SSBmsy with F at or below Fmsy. Blim, the limit, is"
        f" {scoring.describe_limit(unit)}. {points}{moving * scoring.dynamic}"
        f"{together * several} ± is the Monte Carlo standard error."
    )


def _procedures(results: Results, pictures: Pictures, unit: str) -> Iterator[tuple]:
    stored, first_with = results.experiment["procedures"], dict[str, str]()
    for number, name in enumerate(results.procedures):
        texts, curve = tell_procedure(stored[name], unit)
        if kind := kind_of(estimator := stored[name].get("estimator")):
            first = first_with.setdefault(kind, name)
            lead = f"Unlike that of {first}, its assessment has"
            texts += changes(lead, estimator, stored[first]["estimator"])
        yield name, " ".join(texts), curve and pictures.rule(curve, number)


def _truths(results: Results) -> Iterator[tuple[str, str]]:
    experiment, facts = results.experiment, results._presentation().get("truths", {})
    stored, first = experiment["scenarios"], results.scenarios[0]
    estimators = (each.get("estimator") for each in experiment["procedures"].values())
    shortcut = any(kind_of(each) == "Shortcut" for each in estimators)
    for name in results.scenarios:
        texts = truths.tell_truth(stored[name], facts.get(name, {}), shortcut)
        written = [facts.get(each, {}).get("as_written") for each in (name, first)]
        own, base = written if all(written) else (stored[name], stored[first])
        texts += changes(f"Unlike {first}, it has", own, base)
        yield name, " ".join(texts)
