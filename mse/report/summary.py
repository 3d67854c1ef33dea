"""Metrics and errors laid out for reading, in the terminal or on a page."""

from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from mse.results.estimation_errors import whole_stock
from mse.results.tables import format_value
from mse.trials.comparison import QUANTITIES

HEADLINE = ("p_green", "risk_worst", "ssb_msy_ratio", "catch", "catch_change", "failed_fits")

Cells = list[list[tuple[str, str]]]


def headings(table: pd.DataFrame) -> dict[str, str]:
    firsts = table.drop_duplicates("metric")[["metric", "label", "unit"]].itertuples(index=False)
    return {
        metric: label if unit in ("", "probability", "share") else f"{label} ({unit})"
        for metric, label, unit in firsts
    }


def _cells(table: pd.DataFrame) -> dict[tuple[str, str], tuple[str, str]]:
    """By procedure and metric."""
    rows = table[["procedure", "metric", "value", "error", "unit"]].itertuples(index=False)
    return defaultdict(lambda: ("–", ""), {(p, m): format_value(*rest) for p, m, *rest in rows})


def by_procedure(
    table: pd.DataFrame, names: tuple[str, ...], warnings: Mapping[str, str] | None = None
) -> tuple[list[str], Cells]:
    """A row for each procedure, from one scenario and period, with its warnings' codes."""
    labels, cells = headings(table), _cells(table)
    shown = [name for name in names if name in labels]
    rows = [
        [(procedure, ""), *(cells[procedure, name] for name in shown), (f"{count:,}", "")]
        for procedure, count in table.groupby("procedure", sort=False)["replicates"].max().items()
    ]
    header = ["Procedure", *(labels[name] for name in shown), "Replicates"]
    if not warnings:
        return header, rows
    return [*header, "Warnings"], [[*row, (warnings.get(row[0][0], ""), "")] for row in rows]


def by_metric(table: pd.DataFrame) -> tuple[list[str], Cells]:
    """A row for each metric, and a column for each procedure."""
    procedures, cells = list(table["procedure"].unique()), _cells(table)
    rows = [
        [(heading, ""), *(cells[procedure, name] for procedure in procedures)]
        for name, heading in headings(table).items()
    ]
    return ["Metric", *procedures], rows


_ERROR_HEADLINE = {
    "Fits converged": ("fit", "converged"),
    "SSB: median error": ("ssb", "median_error"),
    "SSB: median absolute error": ("ssb", "median_absolute_error"),
    "SSB: RMSE": ("ssb", "rmse"),
    "SSB: coverage": ("ssb", "coverage"),
    "F: median error": ("fishing_mortality", "median_error"),
    "SSB / SSB0: median error": ("depletion", "median_error"),
    "Status misjudged": ("status", "misjudged"),
}


def in_last_year(errors: pd.DataFrame) -> pd.DataFrame:
    """The errors of the whole stock in the last year estimated, and those that have no year."""
    kept = [
        (own["stock"] == "")
        | (own["stock"] == whole_stock([name for name in own["stock"].unique() if name]))
        & (own["year"] == own.groupby("quantity")["year"].transform("max")).fillna(False)
        for _, own in errors.groupby(["scenario", "procedure"], sort=False)
    ]
    return (errors[pd.concat(kept).astype(bool)] if kept else errors).assign(unit="share")


def by_estimator(
    last: pd.DataFrame, warnings: Mapping[str, str] | None = None
) -> tuple[list[str], Cells]:
    """A row for each estimator, from one scenario's errors in the last year."""
    labels = {key: label for label, key in _ERROR_HEADLINE.items()}
    names = [labels.get(key, "") for key in zip(last["quantity"], last["statistic"], strict=True)]
    header, rows = by_procedure(
        last.assign(metric=names, label=names), tuple(_ERROR_HEADLINE), warnings
    )
    return ["Estimator", *header[1:]], rows


def by_quantity(last: pd.DataFrame, statistic: str) -> tuple[list[str], Cells]:
    """A row for each quantity, and a column for each estimator."""
    rows = last[last["statistic"] == statistic]
    labels = [QUANTITIES.get(name, (name,))[0] for name in rows["quantity"]]
    header, cells = by_metric(rows.assign(metric=rows["quantity"], label=labels))
    return ["Quantity", *header[1:]], cells
