"""The tables from which `make_slick.R` builds a file for Slick, a viewer of evaluations."""

import html
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.report.slick_charts import Charts, Model
from mse.report.warning_text import closing_notes
from mse.report.words.reading import counted
from mse.results.own_metrics import stocks_of
from mse.results.results import Results

SCRIPT = Path(__file__).with_name("make_slick.R")
MOST_REPLICATES = 1000  # in the charts that show each; Slick holds them all in memory
_NO_SET, _LONGEST_DESCRIPTION = "none", 600


def slick_tables(results: Results) -> dict[str, Iterable[pd.DataFrame]]:
    if results.is_simulation_test:
        raise InputError("Slick shows a closed loop, and these results are of a simulation test")
    replicates = np.flatnonzero(results.dataset["done"].values.all(axis=(0, 1)))
    if not replicates.size:
        raise InputError(
            f"{results.location}: no replicate is done for every scenario and procedure,"
            " so there is nothing to compare in Slick; finish the run"
        )
    models = [
        Model(scenario, stock, len(stocks) > 1)
        for scenario in results.scenarios
        for stocks in [stocks_of(results._lazy, scenario)]
        for stock in stocks
    ]
    charts = Charts(results, models, replicates, MOST_REPLICATES)
    design = _design(results, models)
    study = {
        "Title": results.title or "Management strategy evaluation",
        "Introduction": _introduction(results, replicates.size, charts.left_out),
        "Replicates": min(replicates.size, MOST_REPLICATES),
    }
    settings, names = results.experiment["procedures"], results.procedures
    described = [_in_words(settings[name])[:_LONGEST_DESCRIPTION] for name in names]
    texts = {
        "study": pd.DataFrame([study]),
        "mps": pd.DataFrame({"Code": names, "Label": names, "Description": described}),
        "factors": _factors(results, design),
        "design": design,
        "indicators": charts.indicators,
    }
    tables = {name: [_guarded(table)] for name, table in texts.items()} | charts.tables
    return {f"slick_{name}": parts for name, parts in tables.items()}


def _design(results: Results, models: list[Model]) -> pd.DataFrame:
    sets = results.scoring.sets
    rows = [
        (" + ".join(name for name in sets if sets[name].get(scenario)) or _NO_SET, scenario, stock)
        for scenario, stock, _ in models
    ]
    return pd.DataFrame(rows, columns=["Set", "OM", "Stock"])


def _factors(results: Results, design: pd.DataFrame) -> pd.DataFrame:
    def describe(factor: str, level: str) -> str:
        scenarios = ", ".join(design["OM"][design[factor] == level].unique())
        if factor == "Stock":
            return f"The stock {level}, in {scenarios}"
        if factor == "Set":
            return f"The scenarios {scenarios}"
        sets = results.scoring.sets.items()
        weights = (f"; weight {own[level]:g} in {name}" for name, own in sets if own.get(level))
        return f"The scenario {level}{''.join(weights)}"

    rows = [
        (factor, level, describe(factor, level))
        for factor in design
        for level in design[factor].unique()
    ]
    return pd.DataFrame(rows, columns=["Factor", "Level", "Description"])


def _introduction(results: Results, count: int, left_out: list[str]) -> str:
    scoring, planned = results.scoring, results.dataset.sizes["replicate"]
    unit = results.dataset["ssb"].attrs["units"]
    covered = f"The figures cover {counted(count, 'replicate')} of each OM and MP."
    if count < planned:
        covered = (
            f"UNFINISHED: only {count:,} of {planned:,} replicates are done for all. {covered}"
        )
    if count > MOST_REPLICATES:
        covered += f" Boxplots, Kobe plots and time series show the first {MOST_REPLICATES:,}."
    paragraphs = [
        covered,
        f"Reference points are {scoring.reference_points}, and SSBmsy is"
        f" {'dynamic' if scoring.dynamic else 'static'}. Blim is {scoring.describe_limit(unit)}.",
        "Each stock of a truth is an OM, with the catch of its own fleets. Slick averages the"
        " chosen OMs equally, whatever their weights in a set.",
        *[f"Left out, as not every OM and MP has a value: {', '.join(left_out)}."] * bool(left_out),
        *closing_notes(results, results.warnings()),
    ]
    return "\n\n".join(paragraphs)


def _in_words(settings: Any) -> str:
    """Those that are set, without the hashes of a user's code."""
    if not isinstance(settings, dict):
        return str(settings)
    hidden = "kind", "code", "uses"
    kept = {k: v for k, v in settings.items() if k not in hidden and v not in (None, [], {})}
    if {"rule", "interval"} <= kept.keys():  # an estimator's settings would crowd out the rest
        estimator = kept.get("estimator", {}).get("kind", "none")
        timing = {k: kept[k] for k in ("interval", "data_lag", "management_lag") if k in kept}
        parts = {"estimator": estimator} | timing | {"rule": kept["rule"]}
        return "; ".join(f"{key} {_in_words(value)}" for key, value in parts.items())
    listed = ", ".join(f"{key} {_in_words(value)}" for key, value in kept.items())
    return " ".join(filter(None, (_in_words(settings.get("kind", "")), listed and f"({listed})")))


def _guarded(table: pd.DataFrame) -> pd.DataFrame:
    """Slick reads its longer texts as Markdown, and the script strips one leading apostrophe."""

    def plain(text: str) -> str:
        return html.escape(re.sub(r"([\\`*_\[\]#|~$])", r"\\\1", text), quote=False)

    longer = {
        name: table[name].map(plain) for name in ("Description", "Introduction") if name in table
    }
    return table.assign(**longer).map(lambda v: f"'{v}" if str(v).startswith("'") else v)
