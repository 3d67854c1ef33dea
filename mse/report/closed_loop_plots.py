"""Plots of a closed-loop run, as figures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mse.errors import InputError, unknown
from mse.report import charts
from mse.report.drawing import colour, marker, panels, short, styled
from mse.report.trajectories import Trajectories
from mse.results.results import Results
from mse.results.tables import format_value

_FAN_NAMES = {"ssb": "SSB", "catch": "Catch", "tac": "TAC", "fishing_mortality": "F"}


def samples(
    results: Results, scenario: str | None, axes: list[Axes], stock: str | None = None
) -> Iterator[tuple[int, Axes, xr.Dataset]]:
    """For each procedure's panel: its first block of finished replicates, if it has any."""
    for number, (procedure, panel) in enumerate(zip(results.procedures, axes, strict=True)):
        sample = next(results.blocks(scenario or results.scenarios[0], procedure, stock), None)
        if sample is not None:
            yield number, panel, sample


def _in_panels(results: Results, chart: charts.Chart) -> Figure:
    figure, axes = panels(results.procedures, chart.x_label, chart.y_label)
    named: dict = {}
    for number, panel in enumerate(axes):
        chart.draw(panel, number)
        chart.frame(panel)
        panel.set(xlim=chart.x_limits, ylim=chart.y_limits)
        named.update(zip(*reversed(panel.get_legend_handles_labels()), strict=True))
    if named:
        figure.legend(list(named.values()), list(named), loc="outside upper center", ncols=2)
    return figure


@styled
def fans(
    results: Results, variable: str = "ssb", scenario: str | None = None, stock: str | None = None
) -> Figure:
    """A variable through time for each procedure: median, 50% and 90% bands, three replicates."""
    stored = results.dataset
    if variable not in stored or "year" not in stored[variable].dims:
        raise InputError(unknown("variable", variable, map(str, stored.data_vars)))
    name, unit = _FAN_NAMES.get(variable, variable.replace("_", " ")), stored[variable].units
    label = name + (f" of {short(stock)}" if stock else "") + (f" ({unit})" if unit else "")
    paths = Trajectories.read(results, scenario, [variable]).of_stock(stock)
    return _in_panels(results, charts.fan(paths, variable, label))


@styled
def kobe(results: Results, scenario: str | None = None, stock: str | None = None) -> Figure:
    """The last year of each replicate, and the path of the median from the first year."""
    paths = Trajectories.read(results, scenario, []).of_stock(stock)
    return _in_panels(results, charts.kobe(paths))


@styled
def kobe_years(results: Results, scenario: str | None = None, stock: str | None = None) -> Figure:
    """The probability of each Kobe quadrant, by year."""
    paths = Trajectories.read(results, scenario, []).of_stock(stock)
    return _in_panels(results, charts.kobe_years(paths.years, paths.kobe_shares()))


@styled
def estimates(results: Results, scenario: str | None = None) -> Figure:
    """Each assessment's last SSB against the true SSB of that year."""
    paths = Trajectories.read(results, scenario, ["ssb_relative_error", "assessed_year"])
    return _in_panels(results, charts.estimates(paths, 4000))


def _rows(table: pd.DataFrame, metric: str, period: str) -> pd.DataFrame:
    rows = table[(table["metric"] == metric) & (table["period"] == period)]
    if rows.empty:
        raise InputError(f"the table has no metric '{metric}' in the period '{period}'")
    return rows


@styled
def trade_off(
    metrics: pd.DataFrame,
    against: tuple[str, ...] = ("p_green", "risk_worst", "catch_change"),
    x: str = "catch",
    scenario: str | None = None,
    period: str = "all",
) -> Figure:
    """From `results.metrics()`: ±2 Monte Carlo errors, and a line along the Pareto front."""
    table = metrics[metrics["scenario"] == (scenario or metrics["scenario"].iloc[0])]
    across = _rows(table, x, period).set_index("procedure")
    figure = Figure(figsize=(10, 3.4 + 0.2 * (len(across) // 5)), layout="constrained")
    for panel, name in zip(
        figure.subplots(1, len(against), squeeze=False).flat, against, strict=True
    ):
        up = _rows(table, name, period).set_index("procedure").reindex(across.index)
        chart = charts.trade_off(across, up, with_front=True, whole=1)
        for number in range(len(across)):
            chart.draw(panel, number)
        chart.frame(panel)
        panel.set(xlabel=chart.x_label, ylabel=short(chart.y_label, 44))
        panel.set(xlim=chart.x_limits, ylim=chart.y_limits)
    marks = [Line2D([], [], color=colour(n), marker=marker(n), ls="") for n in range(len(across))]
    figure.legend(marks, list(map(short, across.index)), loc="outside upper center", ncols=5)
    return figure


@styled
def grid(metrics: pd.DataFrame, metric: str = "p_green", period: str = "all") -> Figure:
    """From `results.metrics()`: one metric for every scenario and procedure."""
    rows = _rows(metrics, metric, period)
    scenarios, procedures = rows["scenario"].unique(), rows["procedure"].unique()
    values = rows.pivot(index="scenario", columns="procedure", values="value").loc[
        scenarios, procedures
    ]
    figure = Figure(figsize=(10, min(1.2 + 0.34 * len(scenarios), 60)), layout="constrained")
    panel = figure.subplots()
    image = panel.imshow(
        values, cmap="cividis_r" if rows["better"].iloc[0] == "low" else "cividis", aspect="auto"
    )
    for (row, column), value in np.ndenumerate(values.to_numpy()):
        dark = np.mean(image.to_rgba(np.array(value))[:2]) < 0.55 and not np.isnan(value)
        text = format_value(value, np.nan, rows["unit"].iloc[0])[0]
        panel.text(column, row, text, ha="center", va="center", color="white" if dark else "black")
    panel.set_xticks(
        range(len(procedures)), [short(name, 90 // len(procedures) + 4) for name in procedures]
    )
    panel.set_yticks(range(len(scenarios)), [short(name, 44) for name in scenarios])
    panel.set_xlabel(charts.axis_label(rows))
    panel.tick_params(length=0, labeltop=True, labelbottom=False)
    panel.spines[:].set_visible(False)
    return figure
