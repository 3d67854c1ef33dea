"""What all plots share: colours, layout and the fan."""

import math
import textwrap
from collections.abc import Callable
from typing import TypeVar, cast

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.numerics.arrays import Floats

Plot = TypeVar("Plot", bound=Callable[..., Figure])

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vP*X"
GREY = "#666666"

_STYLE = {
    "text.parse_math": False,  # a name with dollar signs stays a name
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "figure.labelsize": 10,
    "font.size": 9,
    "legend.frameon": False,
}


def styled(plot: Plot) -> Plot:
    return cast(Plot, mpl.rc_context(_STYLE)(plot))  # type: ignore[arg-type]


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def marker(number: int) -> str:
    return MARKERS[number % len(MARKERS)]


def short(name: str, width: int = 30) -> str:
    return "\n".join(textwrap.wrap(name, width, max_lines=3, placeholder="…"))


def panels(
    titles: list[str], x_label: str, y_label: str, share_y: bool = True
) -> tuple[Figure, list[Axes]]:
    """A figure with a titled panel for each name, up to four in a row."""
    count = max(len(titles), 1)
    rows = math.ceil(count / 4)
    columns = math.ceil(count / rows)
    figure = Figure(figsize=(10 if columns > 1 else 6, 0.5 + 2.5 * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, sharex=True, sharey=share_y, squeeze=False).flat)
    for panel, title in zip(axes, titles, strict=False):
        panel.set_title(short(title))
    for spare in range(len(titles), len(axes)):
        axes[spare].set_visible(False)
        axes[max(spare - columns, 0)].tick_params(labelbottom=True)
    figure.supxlabel(x_label)
    figure.supylabel(y_label)
    return figure, axes[: len(titles)]


def draw_fan(panel: Axes, x: Floats, values: Floats, tint: str, trajectories: int = 0) -> None:
    """The median with the middle 50% and 90% of the rows of `values`, and the first few rows."""
    known = np.isfinite(values).any(axis=0)
    if not known.any():
        return
    x, values = x[known], np.where(np.isfinite(values), values, np.nan)[:, known]
    quantile = np.nanquantile if np.isnan(values).any() else np.quantile  # many times faster
    low, lower, median, upper, high = quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    panel.fill_between(x, low, high, color=tint, alpha=0.18, linewidth=0)
    panel.fill_between(x, lower, upper, color=tint, alpha=0.3, linewidth=0)
    if trajectories:  # they may leave the panel, rather than squash the fan
        for row in values[:trajectories]:
            panel.add_artist(mpl.lines.Line2D(x, row, color="black", linewidth=0.6, alpha=0.6))
    panel.plot(x, median, color=tint, linewidth=2, marker="o" if x.size == 1 else None)
    panel.xaxis.set_major_locator(mpl.ticker.MaxNLocator(5, integer=True, min_n_ticks=1))


def draw_dots(panel: Axes, x: Floats, y: Floats, tint: str) -> None:
    """As one line of many short strokes, which is far smaller on a page than as many markers."""
    xs, ys = (np.column_stack([v, v * 1.00001, np.nan * v]).ravel() for v in (x, y))
    panel.plot(xs, ys, color=tint, alpha=0.55, linewidth=2.6, solid_capstyle="round", snap=False)


def say(panel: Axes, text: str) -> None:
    """Explain an empty panel."""
    panel.text(0.5, 0.5, text, ha="center", color=GREY, transform=panel.transAxes)
