"""`mse status`."""

import pandas as pd

from experiments.commands.terminal import show_json, show_table
from mse.errors import InputError
from mse.report.warning_text import paragraphs
from mse.report.words.reading import counted
from mse.results.results import Results
from mse.store.store import CURE

_MOST_REASONS = 20
_CELL = ["scenario", "procedure"]


def show_status(store: str, as_json: bool) -> None:
    results = Results(store)
    _show_all(results, as_json)
    if results.progress()["damaged"].any():  # a script that polls the run must notice
        raise InputError(f"{results.location}: a chunk is damaged or missing; {CURE}")


def _show_all(results: Results, as_json: bool) -> None:
    progress, failures, warnings = results.progress(), results.failures(), results.warnings()
    cells = list(zip(progress["scenario"], progress["procedure"], strict=True))
    counts, codes = failures.groupby(_CELL).size(), warnings.groupby(_CELL)["code"].unique()
    progress["failed_fits"] = [counts.get(cell, 0) for cell in cells]
    progress["warnings"] = [tuple(codes.get(cell, ())) for cell in cells]
    progress = progress[[*_CELL, "done", "replicates", "damaged", "failed_fits", "warnings"]]
    done, total, damaged = (progress[name].sum() for name in ("done", "replicates", "damaged"))
    reasons = _reasons(failures)
    if as_json:
        totals = {"finished": done == total, "done": done, "replicates": total, "damaged": damaged}
        tables = {"progress": progress.to_dict("records"), "failures": reasons.to_dict("records")}
        tables["warnings"] = (
            warnings.astype(object).where(warnings.notna(), None).to_dict("records")
        )
        show_json({"store": results.location, **totals, "failed_fits": len(failures), **tables})
        return
    unused = ["damaged"] * (not damaged) + ["warnings"] * warnings.empty
    _show(
        f"{results.location}: {done:,} of {counted(total, 'replicate')} done",
        progress.drop(columns=unused),
    )
    for paragraph in paragraphs(warnings, len(results.scenarios) > 1, most=len(warnings)):
        print(paragraph)
    if len(reasons):
        _show("Failures, each with the first place where it came", reasons.head(_MOST_REASONS))
        if len(reasons) > _MOST_REASONS:
            print(f"There are {len(reasons) - _MOST_REASONS:,} more reasons; --json lists all.")
        print("'mse replay' runs one replicate again, for debugging.")


def _reasons(failures: pd.DataFrame) -> pd.DataFrame:
    """The commonest first."""
    groups = failures.groupby([*_CELL, "status", "reason"], sort=False, as_index=False)
    table = groups.agg(
        count=("year", "size"), replicate=("replicate", "first"), year=("year", "first")
    )
    return table.sort_values("count", ascending=False, kind="stable")


def _show(title: str, table: pd.DataFrame) -> None:
    header = [name.replace("_", " ") for name in table.columns]
    show_table(title, header, table.itertuples(index=False))
