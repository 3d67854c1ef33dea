"""Plots of a closed-loop run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.errors import InputError, unknown
from mse.numerics.arrays import Bools, Floats
from mse.report.drawing import GREY, colour, draw_fan, marker, panels, say, short, styled
from mse.results.metrics import derive, total
from mse.results.results import Results
from mse.results.tables import format_value

_FAN_NAMES = {"ssb": "SSB", "catch": "Catch", "tac": "TAC", "fishing_mortality": "F"}
_HISTORY_SHOWN = 30


def samples(
    results: Results, scenario: str | None, axes: list[Axes], stock: str | None = None
) -> Iterator[tuple[int, Axes, xr.Dataset]]:
    """For each procedure's panel: its first block of finished replicates, if it has any."""
    for number, (procedure, panel) in enumerate(zip(results.procedures, axes, strict=True)):
        sample = next(results.blocks(scenario or results.scenarios[0], procedure, stock), None)
        if sample is not None:
            yield number, panel, sample


def _by_year(series: xr.DataArray) -> Floats:
    for dimension in set(series.dims) - {"replicate", "year", "history_year"}:
        rate = series.attrs.get("units") == "1/year"
        series = series.mean(str(dimension)) if rate else total(series, str(dimension))
    return series.values


@styled
def fans(
    results: Results, variable: str = "ssb", scenario: str | None = None, stock: str | None = None
) -> Figure:
    """A variable through time for each procedure: median, 50% and 90% bands, three replicates."""
    stored = results.dataset
    if variable not in stored or "year" not in stored[variable].dims:
        raise InputError(unknown("variable", variable, map(str, stored.data_vars)))
    name, unit = (
        _FAN_NAMES.get(variable, variable.replace("_", " ")),
        stored[variable].attrs["units"],
    )
    label = name + (f" of {short(stock)}" if stock else "") + (f" ({unit})" if unit else "")
    figure, axes = panels(results.procedures, "Year", label)
    for number, panel, sample in samples(results, scenario, axes, stock):
        if (name := f"historical_{variable}") in sample:
            past = sample[name].isel(history_year=slice(-_HISTORY_SHOWN, None))
            draw_fan(panel, past["history_year"].values, _by_year(past), GREY)
        draw_fan(panel, sample["year"].values, _by_year(sample[variable]), colour(number), 3)
    axes[0].set_ylim(bottom=0)
    return figure


@styled
def kobe(results: Results, scenario: str | None = None, stock: str | None = None) -> Figure:
    """The last year of each replicate, and the path of the median from the first year."""
    figure, axes = panels(results.procedures, "SSB / SSBmsy (ratio)", "F / Fmsy (ratio)")
    reach = np.array([2.0, 2.0])
    for _, panel, sample in samples(results, scenario, axes, stock):
        data = derive(sample, results.scoring)
        ratios = np.array([data["ssb_ratio"].values, data["f_ratio"].values])
        ratios = ratios[:, np.isfinite(ratios).all(axis=(0, 2))]
        if ratios.size:
            path = np.median(ratios, axis=1)
            ssb, fishing = ratios[:, :500, -1]
            panel.scatter(ssb, fishing, s=6, color="black", alpha=0.45, linewidths=0)
            panel.plot(*path, color="#0072B2", marker="o", markevery=[-1], markeredgecolor="white")
            reach = np.max(
                [reach, np.quantile(ratios[:, :, -1], 0.98, axis=1), path.max(axis=1)], axis=0
            )
    right, top = np.minimum(1.05 * reach, 8)
    for panel in axes:
        panel.set(xlim=(0, right), ylim=(0, top))
        for x, y, tint in (
            ((1, right), (0, 1), "#009E73"),
            ((0, 1), (0, 1), "#F0E442"),
            ((1, right), (1, top), "#E69F00"),
            ((0, 1), (1, top), "#B2182B"),
        ):
            panel.fill_between(x, *y, color=tint, alpha=0.3, linewidth=0, zorder=0)
    return figure


@styled
def estimates(results: Results, scenario: str | None = None) -> Figure:
    """Each assessment's last SSB against the true SSB of that year."""
    unit = results.dataset["ssb"].attrs["units"]
    figure, axes = panels(results.procedures, f"True SSB ({unit})", f"Estimated SSB ({unit})")
    top = 0.0
    for number, panel, sample in samples(results, scenario, axes):
        sample = sample.isel(replicate=slice(200))
        truth, first = _by_year(sample["ssb"]), int(sample["year"][0])
        if "historical_ssb" in sample:
            truth = np.hstack([_by_year(sample["historical_ssb"]), truth])
            first = int(sample["history_year"][0])
        errors = sample["ssb_relative_error"].values
        replicates, years = np.nonzero(np.isfinite(errors))
        if not replicates.size:
            say(panel, "no assessment")
            continue
        true = truth[
            replicates, sample["assessed_year"].values[replicates, years].astype(int) - first
        ]
        estimated = true * (1 + errors[replicates, years])
        panel.scatter(true, estimated, s=5, color=colour(number), alpha=0.3, linewidths=0)
        panel.axline((0, 0), slope=1, color="black", linewidth=0.8)
        top = max(top, float(np.quantile([true, estimated], 0.995)))
    axes[0].set(xlim=(0, 1.05 * top or 1), ylim=(0, 1.05 * top or 1))
    return figure


def pareto_front(x: Floats, y: Floats) -> Bools:
    """The points that no other beats on both axes, where more is better."""
    no_worse = (x[:, None] <= x) & (y[:, None] <= y)
    beaten = no_worse & ((x[:, None] < x) | (y[:, None] < y))
    return np.logical_not(beaten.any(axis=1))


def _rows(table: pd.DataFrame, metric: str, period: str) -> pd.DataFrame:
    rows = table[(table["metric"] == metric) & (table["period"] == period)]
    if rows.empty:
        raise InputError(f"the table has no metric '{metric}' in the period '{period}'")
    return rows


def _axis_label(rows: pd.DataFrame) -> str:
    return f"{rows['label'].iloc[0]} ({rows['unit'].iloc[0] or 'ratio'})"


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
    handles = {}
    for panel, name in zip(
        figure.subplots(1, len(against), squeeze=False).flat, against, strict=True
    ):
        up = _rows(table, name, period).set_index("procedure").reindex(across.index)
        for number, procedure in enumerate(across.index):
            point = across["value"].iloc[number], up["value"].iloc[number]
            errors = 2 * up["error"].iloc[number], 2 * across["error"].iloc[number]
            style = {"color": colour(number), "marker": marker(number), "elinewidth": 0.8}
            handles[short(procedure)] = panel.errorbar(
                *point, *np.nan_to_num(errors), linestyle="", **style
            )
        signs = [-1 if rows["better"].dropna().eq("low").any() else 1 for rows in (across, up)]
        xs, ys = across["value"].to_numpy(), up["value"].to_numpy()
        front = np.flatnonzero(pareto_front(signs[0] * xs, signs[1] * ys))
        front = front[np.argsort(xs[front])]
        panel.plot(xs[front], ys[front], color=GREY, linestyle="--", linewidth=1, zorder=0)
        panel.scatter(
            xs[front], ys[front], s=170, facecolors="none", edgecolors=GREY, linewidths=0.8
        )
        panel.set(
            xlabel=_axis_label(across), ylabel=short(_axis_label(up.dropna(subset="value")), 44)
        )
        panel.margins(0.1)
        panel.locator_params(axis="x", nbins=5)
    figure.legend(list(handles.values()), list(handles), loc="outside upper center", ncols=5)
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
    panel.set_xlabel(_axis_label(rows))
    panel.tick_params(length=0, labeltop=True, labelbottom=False)
    panel.spines[:].set_visible(False)
    return figure
