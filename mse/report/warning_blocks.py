"""A run's warnings on its page."""

import pandas as pd

from mse.report.page import Block
from mse.report.warning_text import how_often

_MOST_ROWS = 200
_NOTE = "These put the figures above in doubt. The examples are the first that came."
_ALL_NOTE = "With those so rare that a sound run may give them by chance."


def warnings_blocks(warnings: pd.DataFrame, with_scenarios: bool) -> list[Block]:
    """To follow the table that they touch."""
    return [] if warnings.empty else [Block("Warnings", _NOTE, *_table(warnings, with_scenarios))]


def all_warnings_blocks(warnings: pd.DataFrame) -> list[Block]:
    if not warnings["rare"].any():
        return []
    table = _table(warnings, warnings["scenario"].nunique() > 1)
    return [Block("Every warning", _ALL_NOTE, *table, folded=True)]


def _table(warnings: pd.DataFrame, with_scenarios: bool) -> tuple[list[str], list[list]]:
    rows = [
        [
            (row.code, ""),
            (f"{row.scenario}, {row.procedure}" if with_scenarios else row.procedure, ""),
            (how_often(row), ""),
            (row.meaning, ""),
            (f"From the {row.source}: {row.example}", ""),
        ]
        for row in warnings.head(_MOST_ROWS).itertuples()
    ]
    if (more := len(warnings) - _MOST_ROWS) > 0:
        rows.append([(f"and {more:,} more, which 'mse status' lists", "")])
    return ["Code", "Where", "How often", "What it means", "Example"], rows
