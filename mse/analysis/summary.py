"""Metrics laid out for reading, in the terminal or on a page."""

import pandas as pd

from mse.analysis.tables import format_value

HEADLINE = ("p_green", "risk_worst", "ssb_msy_ratio", "catch", "catch_change", "failed_fits")

Cells = list[list[tuple[str, str]]]


def _heading(row: pd.Series) -> str:
    unit = row["unit"] if row["unit"] not in ("", "probability", "share") else ""
    return f"{row['label']} ({unit})" if unit else row["label"]


def _cell(rows: pd.DataFrame) -> tuple[str, str]:
    return ("–", "") if rows.empty else format_value(*rows.iloc[0][["value", "error", "unit"]])


def by_procedure(table: pd.DataFrame, names: tuple[str, ...]) -> tuple[list[str], Cells]:
    """A row for each procedure, from the metrics of one scenario and period."""
    shown = [name for name in names if (table["metric"] == name).any()]
    header = [_heading(table[table["metric"] == name].iloc[0]) for name in shown]
    rows = [
        [
            (str(procedure), ""),
            *(_cell(own[own["metric"] == name]) for name in shown),
            (f"{own['replicates'].max():,}", ""),
        ]
        for procedure, own in table.groupby("procedure", sort=False)
    ]
    return ["Procedure", *header, "Replicates"], rows


def by_metric(table: pd.DataFrame) -> tuple[list[str], Cells]:
    """A row for each metric, and a column for each procedure."""
    procedures = list(table["procedure"].unique())
    rows = [
        [
            (_heading(own.iloc[0]), ""),
            *(_cell(own[own["procedure"] == name]) for name in procedures),
        ]
        for _, own in table.groupby("metric", sort=False)
    ]
    return ["Metric", *procedures], rows
