"""The Kobe plot, the yield curve and the forecast of one fit. Each stock has a row."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from estimation_models.diagnostics import status
from mse.contracts.assessment import Assessment
from mse.numerics.arrays import Floats, Ints
from mse.report.drawing import GREY, colour, marker, panels, say, short, styled

RISKS = {
    "p_below_limit": "SSB below Blim",
    "p_below_ssb_msy": "SSB below SSBmsy",
    "p_decline": "SSB below the last fitted",
    "p_above_fmsy": "F above Fmsy",
    "p_shortfall": "Catch not all taken",
}
_LABEL_BOX = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
_SSB = "SSB (unit of the catch)"


def figure_text(value: float) -> str:
    """Three digits, or all that stand before the point."""
    if not np.isfinite(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _rows(fit: Assessment) -> tuple[Figure, Any]:
    """Two panels for each stock."""
    names = status.stock_names(fit)
    figure = Figure(figsize=(10, 3.6 * len(names)), layout="constrained")
    axes = figure.subplots(len(names), 2, squeeze=False)
    for name, row in zip(names * (len(names) > 1), axes, strict=False):
        row[0].set_title(short(name), loc="left")
    return figure, axes


def _trace(panel: Axes, x: Floats, y: Floats, years: Ints, label: str) -> None:
    """A path through the years, with its ends named."""
    panel.plot(x, y, color="black", linewidth=0.7, marker="o", ms=2.5, label=label)
    for end, face in ((0, "white"), (-1, colour(0))):
        panel.plot(x[end], y[end], "o", ms=8, mfc=face, mec="black")
        place: dict = {"xytext": (7, 7), "textcoords": "offset points", "bbox": _LABEL_BOX}
        panel.annotate(str(years[end]), (x[end], y[end]), **place)


@styled
def kobe(path: pd.DataFrame, draws: pd.DataFrame | None) -> Figure:
    stocks = dict(list(path.groupby("stock", sort=False)))
    figure, axes = panels(
        list(stocks) if len(stocks) > 1 else [""], "SSB / SSBmsy", "F / Fmsy", share_y=False
    )
    figure.set_figheight(figure.get_figheight() + 1.6)
    both = ["ssb_ratio", "f_ratio"]
    reach = [[2.0, 2.0], *path[both].to_numpy()]
    for (name, own), panel in zip(stocks.items(), axes, strict=True):
        if draws is not None and len(cloud := draws.loc[draws["stock"] == name, both]):
            panel.scatter(
                cloud["ssb_ratio"], cloud["f_ratio"], s=7, color=colour(0), alpha=0.35, linewidths=0
            )
            reach.append(np.quantile(np.nan_to_num(cloud, posinf=0), 0.98, axis=0))
        ssb, fishing = own[both].to_numpy().T
        _trace(panel, ssb, fishing, own["year"].to_numpy(), "")
    right, top = 1.1 * np.nan_to_num(reach, posinf=0).max(axis=0)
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
def yield_curve(fit: Assessment) -> Figure:
    curves, points, catches = status.yield_curve(fit), fit.reference_points(), status.catches(fit)
    figure, axes = _rows(fit)
    for stock, (_, curve) in enumerate(curves.groupby("stock", sort=False)):
        msy = points["msy"][stock, -1]
        for panel, name in zip(axes[stock], ("ssb", "fishing_mortality"), strict=True):
            fitted, at_msy = getattr(fit, name)[stock], points[f"{name}_msy"][stock, -1]
            panel.plot(curve[name], curve["catch"], color=colour(1), lw=2, label="equilibrium")
            panel.plot(at_msy, msy, "D", color=colour(1), label=f"MSY {figure_text(msy)}")
            _trace(panel, fitted, catches[stock], fit.years, "observed")
            panel.set(xlabel=_SSB if name == "ssb" else "F (1/year)", xlim=0, ylim=0)
            panel.locator_params(axis="x", nbins=5)  # room for labels of seven digits
        # A flat curve would run on far beyond the years that were seen.
        panel.set_xlim(right=min(panel.get_xlim()[1], max(3 * at_msy, 1.15 * fitted.max())))
        axes[stock, 0].set_ylabel("Catch (unit of the data)")
        panel.legend()
    return figure


@styled
def forecast(fit: Assessment, table: pd.DataFrame) -> Figure:
    figure, axes = _rows(fit)
    for stock, (_, own) in enumerate(table.groupby("stock", sort=False)):
        paths, risks = axes[stock]
        paths.plot(fit.years[-10:], fit.ssb[stock, -10:], color="black", linewidth=2)
        tints = colormaps["viridis"](np.linspace(0, 0.9, own["catch"].nunique()))
        for tint, (catch, path) in zip(tints, own.groupby("catch"), strict=True):
            years = [fit.years[-1], *path["year"]]
            ssb = [fit.ssb[stock, -1], *path["ssb"]]
            paths.plot(years, ssb, color=tint, label=figure_text(catch))
        at_msy = fit.reference_points()["ssb_msy"][stock, -1]
        paths.axhline(at_msy, color=GREY, linestyle=":", label="SSBmsy")
        paths.set(xlabel="Year", ylabel=_SSB, ylim=0)
        paths.locator_params(axis="x", nbins=5, integer=True)
        paths.legend(title="Catch", loc="center left", bbox_to_anchor=(1, 0.5))
        last = own[own["year"] == own["year"].max()]
        if not RISKS.keys() <= set(last):
            say(risks, "There are no risks")
            risks.set_axis_off()
            continue
        for number, (name, label) in enumerate(RISKS.items()):
            style: dict = {"color": colour(number), "marker": marker(number), "ms": 4}
            risks.plot(last["catch"], 100 * last[name], label=short(label, 16), **style)
        risks.set(xlabel="Catch in each year", ylabel=f"Risk in {own['year'].max()} (%)")
        risks.set_ylim(-3, 103)
        risks.locator_params(axis="x", nbins=4)
        risks.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
