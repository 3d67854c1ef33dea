"""Warnings in the terminal. Every command words them alike."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TextIO

from mse.warnings import as_doubts, kind_of

if TYPE_CHECKING:
    import pandas as pd

    from mse.results.results import Results


def show_warnings(warnings: Iterable[str], indent: str = "") -> None:
    """Those of one fit or one advice."""
    doubts = as_doubts(warnings)
    for code in dict.fromkeys(doubt.code for doubt in doubts):
        print(f"{indent}Warning [{code}]: {kind_of(code).meaning}")
        for doubt in (each for each in doubts if each.code == code):
            print(f"{indent}  {doubt}")


def warning_fields(warnings: Iterable[str]) -> dict[str, Any]:
    """For JSON: the texts, and their codes in the same order."""
    doubts = as_doubts(warnings)
    return {"warnings": doubts, "warning_codes": [doubt.code for doubt in doubts]}


def counted(warnings: Iterable[str]) -> str:
    """To follow a figure that they put in doubt."""
    count = len(as_doubts(warnings))
    return f" (with {count} warning{'s' * (count > 1)})" if count else ""


def show_counts(warnings: "pd.DataFrame", with_scenarios: bool, file: TextIO | None = None) -> None:
    """From `Results.warnings`, less the rare ones."""
    from mse.report.warning_text import paragraphs

    for paragraph in paragraphs(warnings[~warnings["rare"]], with_scenarios):
        print(paragraph, file=file)


def show_run_warnings(results: "Results", file: TextIO | None = None) -> None:
    from mse.report.warning_text import scoring_notes

    for note in scoring_notes(results):
        print(note, file=file)
    show_counts(results.warnings(), len(results.scenarios) > 1, file)
