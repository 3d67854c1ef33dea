"""Plots of a simulation test."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.errors import InputError, unknown
from mse.numerics.arrays import Floats
from mse.report.closed_loop_plots import samples
from mse.report.drawing import GREY, colour, draw_fan, marker, panels, say, short, styled
from mse.results.estimation_errors import STATISTICS, whole_stock
from mse.results.results import Results
from mse.trials.comparison import QUANTITIES


def _pairs(
    results: Results, quantity: str, scenario: str | None, axes: list[Axes]
) -> Iterator[tuple[int, Axes, Floats, Floats, Floats]]:
    """For each estimator's panel: the years, and true and estimated values of the whole stock."""
    if not results.is_simulation_test:
        raise InputError("this plot is of a simulation test; for a closed loop, use estimates()")
    known = [name for name in QUANTITIES if name in results.dataset]
    if quantity not in known:
        raise InputError(unknown("quantity", quantity, known))
    for number, panel, block in samples(results, scenario, axes):
        stocks = block["stock"].values[block["ssb"][0].notnull().any("year").values].tolist()
        whole = block.sel(stock=whole_stock(stocks or block["stock"].values.tolist()))
        true, estimated = whole[quantity].values, whole[f"estimated_{quantity}"].values
        if np.isnan(estimated).all():
            say(panel, "not estimated, or\nnot comparable")
        else:
            yield number, panel, block["year"].values, true, estimated


@styled
def error_fans(results: Results, quantity: str = "ssb", scenario: str | None = None) -> Figure:
    """Each estimator's relative error by year: the median, and the middle 50% and 90%."""
    label = QUANTITIES.get(quantity, (quantity,))[0]
    figure, axes = panels(results.procedures, "Year", f"Error in {label} (%)")
    reach = 10.0
    for number, panel, years, true, estimated in _pairs(results, quantity, scenario, axes):
        errors = 100 * (estimated / np.where(true > 0, true, np.nan) - 1)
        draw_fan(panel, years, errors, colour(number))
        panel.axhline(0, color="black", linewidth=0.8)
        if np.isfinite(errors).any():
            reach = max(reach, float(np.quantile(np.abs(errors[np.isfinite(errors)]), 0.97)))
    axes[0].set_ylim(-min(1.3 * reach, 100), min(1.3 * reach, 400))
    return figure


@styled
def recovery(results: Results, quantity: str = "ssb", scenario: str | None = None) -> Figure:
    """Each estimator's estimates by year, and the median of the true values as a dashed line."""
    unit = results.dataset[quantity].attrs["units"] if quantity in results.dataset else ""
    label = QUANTITIES.get(quantity, (quantity,))[0]
    figure, axes = panels(results.procedures, "Year", f"{label} ({unit or 'ratio'})")
    top = 0.0
    for number, panel, years, true, estimated in _pairs(results, quantity, scenario, axes):
        draw_fan(panel, years, estimated, colour(number))
        known = ~np.isnan(true).all(axis=0)
        median = np.nanmedian(true[:, known], axis=0)
        panel.plot(years[known], median, color="black", linestyle="--", linewidth=1.2)
        top = max(top, 3 * float(median.max(initial=0)))
    axes[0].set_ylim(0, min(axes[0].get_ylim()[1], top) or 1)
    return figure


@styled
def error_statistics(
    errors: pd.DataFrame, quantity: str = "ssb", scenario: str | None = None
) -> Figure:
    """From `results.errors()`: each statistic by year, with a band of ±2 Monte Carlo errors."""
    rows = errors[errors["quantity"] == quantity]
    if rows.empty:
        raise InputError(unknown("quantity", quantity, errors["quantity"].unique()))
    rows = rows[rows["scenario"] == (scenario or rows["scenario"].iloc[0])]
    rows = rows[rows["stock"] == whole_stock(list(rows["stock"].unique()))]
    shown = [name for name in STATISTICS if (rows["statistic"] == name).any()]
    label = f"{QUANTITIES.get(quantity, (quantity,))[0]} (%)"
    figure, axes = panels([STATISTICS[name] for name in shown], "Year", label, share_y=False)
    order, handles = list(errors["procedure"].unique()), {}
    for statistic, panel in zip(shown, axes, strict=True):
        for name, own in rows[rows["statistic"] == statistic].groupby("procedure", sort=False):
            years, number = own["year"].to_numpy(int), order.index(name)
            value, error = 100 * own["value"].to_numpy(), 200 * own["error"].fillna(0).to_numpy()
            style: dict = {"marker": marker(number), "markersize": 4, "markevery": 0.2}
            style["clip_on"] = False  # a coverage of 100% lies on the edge
            (handles[short(str(name))],) = panel.plot(years, value, color=colour(number), **style)
            possible = (0, 100) if statistic == "coverage" else (-np.inf, np.inf)
            band = np.clip([value - error, value + error], *possible)
            panel.fill_between(years, *band, color=colour(number), alpha=0.15, linewidth=0)
        panel.axhline(95 if statistic == "coverage" else 0, color=GREY, linewidth=0.8)
        if statistic == "coverage":
            panel.set_ylim(*np.clip(panel.get_ylim(), 0, 100))
        panel.locator_params(axis="x", nbins=4, integer=True)
    figure.legend(list(handles.values()), list(handles), loc="outside upper center", ncols=5)
    return figure
