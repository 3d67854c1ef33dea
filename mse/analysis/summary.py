"""Metrics and errors laid out for reading, in the terminal or on a page."""

import pandas as pd

from mse.analysis.estimation_errors import whole_stock
from mse.analysis.tables import format_value
from mse.bias.variables import QUANTITIES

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


def by_estimator(last: pd.DataFrame) -> tuple[list[str], Cells]:
    """A row for each estimator, from one scenario's errors in the last year."""
    columns = {
        label: last[(last["quantity"] == quantity) & (last["statistic"] == statistic)]
        for label, (quantity, statistic) in _ERROR_HEADLINE.items()
    }
    columns = {label: rows for label, rows in columns.items() if not rows.empty}
    rows = [
        [
            (str(name), ""),
            *(_cell(column[column["procedure"] == name]) for column in columns.values()),
            (f"{own['replicates'].max():,}", ""),
        ]
        for name, own in last.groupby("procedure", sort=False)
    ]
    return ["Estimator", *columns, "Replicates"], rows


def by_quantity(last: pd.DataFrame, statistic: str) -> tuple[list[str], Cells]:
    """A row for each quantity, and a column for each estimator."""
    rows = last[last["statistic"] == statistic]
    labels = [QUANTITIES.get(name, (name,))[0] for name in rows["quantity"]]
    header, cells = by_metric(rows.assign(metric=rows["quantity"], label=labels))
    return ["Quantity", *header[1:]], cells
