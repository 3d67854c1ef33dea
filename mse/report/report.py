"""The report of a run: first which procedure and at what risk, then why."""

import json

import pandas as pd

from mse.report import closed_loop_plots as plots
from mse.report.bias_plots import error_statistics
from mse.report.bias_report import simulation_test_blocks
from mse.report.page import (
    MOST_SCENARIOS_DRAWN,
    Block,
    figure_block,
    stamp_of,
    table_block,
    write_page,
)
from mse.report.summary import HEADLINE, Cells, by_metric, by_procedure
from mse.report.warning_text import codes_by_procedure, how_often, of_view, scoring_notes
from mse.results.catalogue import usual
from mse.results.coverage import coverage_of, refuse_to_worsen
from mse.results.metrics import Metric
from mse.results.results import Results

_FAN_NOTE = (
    "The median, the middle 50% and 90% of replicates, and three single ones. History is grey."
)
_PAIRED_NOTE = "Procedures meet the same luck, so a difference has a smaller error than its values."
_WARNINGS_NOTE = "These put the figures above in doubt. The examples are the first that came."
_MOST_WARNINGS = 200


def write_report(results: Results, place: str, extra_metrics: tuple[Metric, ...]) -> None:
    """The page is stamped with what it covers, so that a worse one does not replace it."""
    covered = coverage_of(results.progress(), results.experiment)
    if (earlier := stamp_of(place)) is not None:
        refuse_to_worsen(place, earlier.get("done"), covered)
    done = dict(zip(covered["settings"], covered["done"].tolist(), strict=True))
    stamp = {"done": done, "metrics": [metric.name for metric in extra_metrics]}
    warnings = results.warnings()
    if results.is_simulation_test:
        title, (views, closing) = "Simulation test", simulation_test_blocks(results, warnings)
    else:
        title = "Management strategy evaluation"
        views, closing = _evaluation(results, extra_metrics, warnings)
    for name, blocks in views.items():  # its warnings follow the headline table that they touch
        if not (doubts := of_view(warnings, name, results.scoring)).empty:
            table = _warning_table(doubts, with_scenarios=name not in results.scenarios)
            blocks.insert(1, Block("Warnings", _WARNINGS_NOTE, *table))
    closing += [_failures(results), *_every_warning(warnings), _settings(results)]
    summary = " ".join([coverage(results), *scoring_notes(results)])
    write_page(place, results.title or title, summary, views, closing, stamp)


def coverage(results: Results) -> str:
    progress = results.progress()
    done, planned = progress["done"].sum(), progress["replicates"].sum()
    compared = "estimator" if results.is_simulation_test else "procedure"
    counts = f"{progress['replicates'][0]:,} replicates of each {compared}"
    counts += f", in each of {len(results.scenarios)} scenarios." if results.scenarios[1:] else "."
    if done == planned:
        return counts
    damaged = progress["damaged"].sum()
    state = f"DAMAGED: {damaged:,} replicates are left out, and" if damaged else "UNFINISHED:"
    return f"{counts} {state} the figures cover {done:,} of {planned:,} replicates in all."


def _evaluation(
    results: Results, extra: tuple[Metric, ...], warnings: pd.DataFrame
) -> tuple[dict[str, list[Block]], list[Block]]:
    table = results.metrics([*usual(results.scoring), *extra])
    headline = HEADLINE + tuple(metric.name for metric in extra)
    stocks = {name: _stocks_of(results, name) for name in results.scenarios}
    by_stock = {
        stock: results.metrics(HEADLINE[:-1], stock=stock)
        for stock in dict.fromkeys(
            name for names in stocks.values() if len(names) > 1 for name in names
        )
    }
    paired = results.metrics(HEADLINE[:-1], period="all", baseline=results.procedures[0])
    views, errors = {}, results.errors(["ssb"]) if (table["metric"] == "ssb_error").any() else None
    for number, (scenario, own) in enumerate(table.groupby("scenario", sort=False)):
        name = str(scenario)
        codes = codes_by_procedure(warnings, name, results.scoring)
        blocks = _tables(results, own, headline, codes)
        if not (rows := paired[paired["scenario"] == name]).empty:
            heading = f"Differences from {results.procedures[0]}, over all years"
            blocks.append(Block(heading, _PAIRED_NOTE, *by_procedure(rows, HEADLINE), folded=True))
        for stock in stocks[name] if len(stocks.get(name, ())) > 1 else ():
            for period, rows in (
                by_stock[stock].query("scenario == @name").groupby("period", sort=False)
            ):
                heading = f"Stock: {stock}" + (f", period {period}" if period != "all" else "")
                blocks.append(Block(heading, "", *by_procedure(rows, HEADLINE)))
        if number < MOST_SCENARIOS_DRAWN:
            blocks += _figures(results, own, name, stocks.get(name))
            if errors is not None:
                blocks += _assessment_errors(errors[errors["scenario"] == name])
        views[name] = blocks
    closing = []
    for metric in ("p_green", "risk_worst", "catch") if len(results.scenarios) > 1 else ():
        if (table["metric"] == metric).any():
            label = table[table["metric"] == metric]["label"].iloc[0]
            closing.append(figure_block(f"Across scenarios: {label}", plots.grid(table, metric)))
    return views, closing


def _stocks_of(results: Results, scenario: str) -> list[str]:
    """Those of its first sound replicate."""
    for procedure in results.procedures:
        for block in results.blocks(scenario, procedure):
            present = block["ssb"].isel(replicate=0, year=0).notnull().values
            return block["stock"].values[present].tolist()
    return []


def _tables(
    results: Results, table: pd.DataFrame, headline: tuple[str, ...], codes: dict[str, str]
) -> list[Block]:
    scoring, dataset = results.scoring, results.dataset
    note = (
        f"Blim is {scoring.describe_limit(dataset['ssb'].attrs['units'])}. Green means SSB at or"
        f" above {'dynamic ' * scoring.dynamic}SSBmsy with F at or below Fmsy."
        " ± is the Monte Carlo standard error."
    )
    main, folded = list[Block](), list[Block]()
    for period, (first, last) in scoring.spans(dataset["year"].values.tolist()).items():
        rows, years = table[table["period"] == period], f"{first}–{last}"
        heading = (
            f"Period: {period}, {years}" if main else f"Which procedure, and at what risk: {years}"
        )
        main.append(Block(heading, "" if main else note, *by_procedure(rows, headline, codes)))
        folded.append(Block(f"Every metric, {years}", "", *by_metric(rows), folded=True))
    return main + folded


def _figures(
    results: Results, table: pd.DataFrame, scenario: str, stocks: list[str] | None
) -> list[Block]:
    """A set of scenarios has no `stocks`, and no trajectories of its own."""
    blocks, known = [], set(table["metric"])
    against = tuple(name for name in ("p_green", "risk_worst", "catch_change") if name in known)
    if against and "catch" in known:
        note = "Ringed: the Pareto front, which none beats on both axes. Bars are ±2 errors."
        blocks.append(figure_block("Trade-offs", plots.trade_off(table, against), note))
    if stocks is None:
        return blocks
    for stock in stocks if len(stocks) > 1 else [None]:
        heading = f"Spawning biomass: {stock}" if stock else "Spawning biomass"
        blocks.append(figure_block(heading, plots.fans(results, "ssb", scenario, stock), _FAN_NOTE))
    if "catch" in known:
        blocks.append(figure_block("Catch", plots.fans(results, "catch", scenario), _FAN_NOTE))
    if "p_green" in known:
        note = "Dots are replicates in the last year. The median's path ends at the circle."
        blocks.append(figure_block("Kobe plots", plots.kobe(results, scenario), note))
    if "ssb_error" in known:
        note = (
            "Each dot is one assessment's last year. Above the line, the stock was overestimated."
        )
        blocks.append(
            figure_block("Estimated against true SSB", plots.estimates(results, scenario), note)
        )
    return blocks


def _assessment_errors(errors: pd.DataFrame) -> list[Block]:
    if not (errors["quantity"] == "ssb").any():
        return []
    note = "By the year of the assessment, for its last SSB. Bands are ±2 Monte Carlo errors."
    return [figure_block("Errors of the assessments", error_statistics(errors), note)]


def _failures(results: Results) -> Block:
    """By kind, each with its count and the first example."""
    grouped = results.failures().groupby(["scenario", "procedure", "status"], sort=False)
    first = {name: (name, "first") for name in ("replicate", "year", "reason")}
    counts = grouped.agg(count=("reason", "size"), **first).reset_index()
    if counts.empty:
        return Block("Failed fits", "None.")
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
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        rows.append([(f"and {more:,} more, which 'mse status' lists", "")])
    return ["Code", "Where", "How often", "What it means", "Example"], rows


def _settings(results: Results) -> Block:
    attributes = results.dataset.attrs
    record = results.experiment | {
        "scoring": vars(results.scoring),
        "hash": attributes["experiment_hash"],
        "versions": json.loads(attributes["library_versions"]),
    }
    return Block(
        "The exact settings", folded=True, code=json.dumps(record, indent=2, ensure_ascii=False)
    )
