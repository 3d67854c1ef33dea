"""`mse report`, `mse export` and `mse exceptional`: what is done with a stored run."""

import logging
import sys
from pathlib import Path
from typing import Any

from experiments.commands.run import show_results
from experiments.commands.terminal import show_json, show_table, warning_fields
from experiments.files.toml_tables import at
from mse.errors import InputError
from mse.io.index_table import read_index_table
from mse.report.page import stamp_of
from mse.report.warning_text import closing_notes
from mse.results.results import Results

logger = logging.getLogger("mse")


def _beside(results: Results, name: str) -> str:
    return f"{results.location.rstrip('/').rpartition('/')[0]}/{name}"


def report(store: str, out: str | None) -> None:
    results = Results(store)
    page = out or _beside(results, "report.html")
    stored = [metric.name for metric in results.own_metrics]
    if own := [name for name in (stamp_of(page) or {}).get("metrics", ()) if name not in stored]:
        message = "%s is kept: it has your own metrics (%s), whose values the store lacks."
        logger.warning(message, page, ", ".join(own))
        page = f"{page.removesuffix('.html')}-standard.html"
    results.report(page)
    show_results(results, results.own_metrics)
    logger.info("Wrote %s", page)


def export(store: str, out: Path | None, netcdf: bool, slick: bool) -> None:
    results = Results(store)
    if out is None and "://" in store:
        raise InputError("give --out, a folder on this machine")
    for path in results.export(out or _beside(results, "export"), netcdf, slick):
        print(path)
    for note in closing_notes(results, results.warnings()):
        print(note, file=sys.stderr)


def exceptional(store: str, path: Path, as_json: bool, **options: Any) -> bool:
    """Whether any value falls outside."""
    results, observations = Results(store), read_index_table(path)
    with at(path):
        table = results.exceptional_circumstances(observations, **options)
    outside = int(table["outside"].sum())
    if as_json:
        found = {"exceptional": outside > 0, "values": table.to_dict("records")}
        show_json(found | warning_fields(observations.warnings))
        return outside > 0
    shown = table.assign(outside=table["outside"].map({True: "OUTSIDE", False: ""}))
    show_table("", [name.capitalize() for name in shown.columns], shown.itertuples(index=False))
    level, by_chance = options["level"], (1 - options["level"]) * len(table)
    print(f"{outside} of {len(table)} values fall outside the middle {level:.0%} of the simulated.")
    print(f"Chance alone would put {by_chance:.1f} there.")
    return outside > 0
