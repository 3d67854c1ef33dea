"""Plots of one fit. Weights and numbers are in the units of the data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mse.contracts.assessment import SERIES, Assessment
from mse.numerics.arrays import Floats
from mse.report.drawing import GREY, colour, marker, panels, short, styled

_LABELS = {
    "ssb": "SSB (unit of the catch)",
    "biomass": "Biomass (unit of the catch)",
    "recruitment": "Recruits (as the model counts them)",
    "fishing_mortality": "F (1/year)",
}
_MOST_COMPONENTS = 6
_YEAR_TICKS: dict[str, Any] = {"axis": "x", "nbins": 4, "integer": True}


@styled
def trends(fit: Assessment, errors: Mapping[str, Floats]) -> Figure:
    """Each series, with its lognormal 95% interval where there is one."""
    names = [name for name in SERIES if getattr(fit, name) is not None]
    figure, axes = panels([_LABELS[name] for name in names], "Year", "", share_y=False)
    for name, panel in zip(names, axes, strict=True):
        for stock, values in enumerate(getattr(fit, name)):
            label = short(fit.stocks[stock]) if fit.stocks else None
            dot = "o" if values.size < 3 else None
            panel.plot(fit.years, values, color=colour(stock), label=label, marker=dot)
            if name in errors:
                cv = np.atleast_2d(errors[name])[stock] / np.where(values > 0, values, np.nan)
                factor = np.exp(1.96 * np.sqrt(np.log1p(cv**2)))
                band = values / factor, values * factor
                panel.fill_between(fit.years, *band, color=colour(stock), alpha=0.2, linewidth=0)
        panel.set_ylim(bottom=0)
        panel.locator_params(**_YEAR_TICKS)
    if len(fit.ssb) > 1:
        axes[0].legend()
    return figure


@styled
def fits(residuals: pd.DataFrame, kind: str) -> Figure:
    """Catches or indices: observed as dots, and fitted as a line."""
    sources = dict(list(residuals[residuals["kind"] == kind].groupby("source", sort=False)))
    label = f"{kind.capitalize()} (unit of the data)"
    figure, axes = panels(list(sources), "Year", label, share_y=False)
    for own, panel in zip(sources.values(), axes, strict=True):
        panel.scatter(own["time"], own["observed"], s=10, color="black")
        panel.plot(own["time"], own["fitted"], color=colour(0))
        panel.set_ylim(bottom=0)
        panel.locator_params(**_YEAR_TICKS)
    return figure


@styled
def index_residuals(residuals: pd.DataFrame) -> Figure:
    sources = dict(list(residuals[residuals["kind"] == "index"].groupby("source", sort=False)))
    figure, axes = panels(list(sources), "Year", "Log residual (standard deviations)")
    for own, panel in zip(sources.values(), axes, strict=True):
        panel.vlines(own["time"], 0, own["residual"], color=GREY, linewidth=0.8)
        panel.scatter(own["time"], own["residual"], s=10, color=colour(0), zorder=3)
        panel.axhline(0, color="black", linewidth=0.8)
        panel.locator_params(**_YEAR_TICKS)
    return figure


@styled
def bubbles(residuals: pd.DataFrame, by: str) -> Figure:
    """Pearson residuals of `ages` or `lengths`. Filled circles are above the fit."""
    rows = residuals[residuals["kind"].str.endswith(by)]
    sources = dict(list(rows.groupby("source", sort=False)))
    label = "Age (years)" if by == "ages" else "Length (unit of the data)"
    figure, axes = panels(list(sources), "Year", label)
    for own, panel in zip(sources.values(), axes, strict=True):
        above = (own["residual"] > 0).to_numpy()
        sizes = (14 if by == "ages" else 7) * own["residual"].abs().clip(upper=4)
        faces, edges = (np.where(above, colour(0), other).tolist() for other in ("none", colour(1)))
        panel.scatter(own["time"], own["bin"], sizes, facecolors=faces, edgecolors=edges, lw=0.5)
        panel.locator_params(**_YEAR_TICKS)
    return figure


@styled
def overlay(base: Assessment, others: Mapping[Any, Assessment], series: str) -> Figure:
    """For each stock: the full fit in black, and each refit in colour."""
    stocks = list(base.stocks or [""] * len(base.ssb))
    figure, axes = panels(stocks, "Year", _LABELS[series], share_y=False)
    figure.set_size_inches(10, figure.get_figheight() + 0.8)
    for stock, panel in enumerate(axes):
        panel.plot(base.years, getattr(base, series)[stock], "k", linewidth=2, label="all data")
        for number, (name, fit) in enumerate(others.items()):
            style: dict = {"color": colour(number), "marker": marker(number), "markevery": [-1]}
            panel.plot(fit.years, getattr(fit, series)[stock], label=short(str(name)), **style)
        panel.set_ylim(bottom=0)
        panel.locator_params(axis="x", integer=True)
    labels = [str(line.get_label()) for line in axes[0].lines]
    figure.legend(list(axes[0].lines), labels, loc="outside right upper")
    return figure


@styled
def profile(table: pd.DataFrame, components: pd.DataFrame) -> Figure:
    """The objective, and the components that change most, each above its own minimum."""
    figure, (panel,) = panels([""], str(table.index.name), "Objective above its minimum")
    figure.set_size_inches(10, 3.8)
    settled = table["converged"]
    rises = components[settled] - components[settled].min()
    total = table["objective"][settled]
    panel.plot(total - total.min(), color="black", linewidth=2, label="total")
    largest = rises.max().nlargest(_MOST_COMPONENTS)
    for number, name in enumerate(largest[largest > 0].index):
        panel.plot(rises[name], color=colour(number), marker=marker(number), ms=4, label=name)
    panel.axhline(1.92, color=GREY, linewidth=0.8, linestyle=":", label="95% limit")
    figure.legend(loc="outside right upper")
    return figure
