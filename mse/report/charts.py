"""What each plot of a closed loop draws, whether in a figure's panels or on the report's page."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mse.numerics.arrays import Bools, Floats
from mse.report.drawing import GREY, colour, draw_dots, draw_fan, marker, say
from mse.report.trajectories import Trajectories
from mse.results.tables import without_noise

KOBE_COLOURS = ("#009E73", "#F0E442", "#E69F00", "#B2182B")  # in the order of the quadrants
_LEVELS = {"scored_ssb_msy": ("SSBmsy", "#00664A", "--"), "blim": ("Blim", "#B2182B", ":")}
_HISTORY_SHOWN, _MOST_DOTS = 30, 300
_KOBE_REACH = 8.0, 4.0  # of SSB and of F; more would squash the green quadrant


class Chart(NamedTuple):
    """`frame` draws what all procedures share, and `draw` one procedure, by its number."""

    x_label: str
    y_label: str
    x_limits: tuple[float, float]
    y_limits: tuple[float, float]
    draw: Callable[[Axes, int], None]
    frame: Callable[[Axes], None] = lambda panel: None


def _reach(arrays: Iterable[Floats], share: float, least: float = 0.0) -> float:
    """A little above this quantile of replicates, in the year and the array where it is highest."""
    for values in arrays:
        if (known := np.isfinite(values)).any():
            filled = np.where(known, values, values[known].min())
            least = max(least, float(np.quantile(filled, share, axis=0).max()))
    return 1.05 * least


def _span(first: float, last: float) -> tuple[float, float]:
    return (first, last) if last > first else (first - 0.5, last + 0.5)


def _whole_years(panel: Axes) -> None:
    panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def fan(paths: Trajectories, variable: str, label: str, scale: float = 1.0) -> Chart:
    """That of SSB has the medians of SSBmsy and Blim, as they are scored."""
    values = {number: scale * own for number, own in paths[variable].items()}
    past = {n: own[:, -_HISTORY_SHOWN:] for n, own in paths[f"historical_{variable}"].items()}
    before = paths.years[:0] if paths.history is None else paths.history[-_HISTORY_SHOWN:]
    levels = {name: paths[name] for name in _LEVELS if variable == "ssb"}
    lines = {
        (name, number): np.median(own[np.isfinite(own).all(axis=1)], axis=0)
        for name, by_procedure in levels.items()
        for number, own in by_procedure.items()
        if np.isfinite(own).all(axis=1).any()
    }
    highest = max((float(line.max()) for line in lines.values()), default=0.0)
    top = _reach([*values.values(), *past.values()], 0.95, highest) or 1.0
    bottom = -_reach((-own for own in values.values()), 0.95)

    def draw(panel: Axes, number: int) -> None:
        if number not in values:
            return say(panel, "no values")
        if number in past:
            draw_fan(panel, before, past[number], GREY)
        draw_fan(panel, paths.years, values[number], colour(number), 3)
        for name, (text, tint, dashes) in _LEVELS.items():
            if (line := lines.get((name, number))) is not None:
                x = _span(*paths.years[[0, -1]]) if line.size == 1 else paths.years
                panel.plot(x, np.resize(line, len(x)), dashes, color=tint, lw=1.4, label=text)

    def frame(panel: Axes) -> None:
        _whole_years(panel)
        if bottom:
            panel.axhline(0, color="black", linewidth=0.8)

    years = _span(before[0] if past else paths.years[0], paths.years[-1])
    return Chart("Year", label, years, (bottom or 0, top), draw, frame)


def kobe(paths: Trajectories) -> Chart:
    ssb, fishing, ratios = paths["ssb_ratio"], paths["f_ratio"], {}
    for number in ssb.keys() & fishing.keys():
        both = np.array([ssb[number], fishing[number]])
        if (both := both[:, np.isfinite(both).all(axis=(0, 2))]).size:
            ratios[number] = both
    medians = {number: np.median(both, axis=1) for number, both in ratios.items()}
    right, top = (
        min(
            max(
                _reach((both[axis, :, -1] for both in ratios.values()), 0.98, 2.0),
                _reach((path[axis] for path in medians.values()), 1.0),
            ),
            _KOBE_REACH[axis],
        )
        for axis in (0, 1)
    )

    def draw(panel: Axes, number: int) -> None:
        if number in ratios:  # what lies beyond the axes stays in sight, on their edge
            edge = 0.995 * np.array([[right], [top]])
            x, y = np.minimum(ratios[number][:, :_MOST_DOTS, -1], edge)
            draw_dots(panel, x, y, "black")
            path = np.minimum(medians[number], edge)
            panel.plot(*path, color="#0072B2", marker="o", markevery=[-1], markeredgecolor="white")

    def frame(panel: Axes) -> None:
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        boxes = [(x, y) for y in ((0, 1), (1, top)) for x in ((1, right), (0, 1))]
        for (x, y), tint in zip(boxes, KOBE_COLOURS, strict=True):
            panel.fill_between(x, *y, color=tint, alpha=0.3, linewidth=0, zorder=0)

    return Chart("SSB / SSBmsy (ratio)", "F / Fmsy (ratio)", (0, right), (0, top), draw, frame)


def kobe_years(years: Floats, shares: dict[int, Floats]) -> Chart:
    """`shares` are by quadrant and year."""
    edges = np.append(years, years[-1] + 1) - 0.5

    def draw(panel: Axes, number: int) -> None:
        if number in shares:  # each quadrant is laid over those above it
            tops = 100 * np.cumsum(shares[number], axis=0)
            for top, tint in reversed(list(zip(tops, KOBE_COLOURS, strict=True))):
                x, y = np.repeat(edges, 2), np.r_[0, np.repeat(top, 2), 0]
                panel.add_artist(Polygon(np.column_stack([x, y]), color=tint, linewidth=0))

    return Chart("Year", "Probability (%)", (edges[0], edges[-1]), (0, 100), draw, _whole_years)


def estimates(paths: Trajectories, most_dots: int) -> Chart:
    ssb, past, assessed, pairs = paths["ssb"], paths["historical_ssb"], paths["assessed_year"], {}
    for number, errors in paths["ssb_relative_error"].items():
        truth, first = ssb[number], paths.years[0]
        if number in past and paths.history is not None:
            truth, first = np.hstack([past[number], truth]), paths.history[0]
        rows, columns = (each[:most_dots] for each in np.nonzero(np.isfinite(errors)))
        true = truth[rows, assessed[number][rows, columns].astype(int) - first]
        pairs[number] = np.array([true, true * (1 + errors[rows, columns])])
    limits = 0, _reach((pair.ravel() for pair in pairs.values()), 0.995) or 1.0

    def draw(panel: Axes, number: int) -> None:
        if number not in pairs:
            return say(panel, "no assessment")
        draw_dots(panel, pairs[number][0], pairs[number][1], colour(number))
        panel.plot(limits, limits, color="black", linewidth=0.8)

    labels = f"True SSB ({paths.unit})", f"Estimated SSB ({paths.unit})"
    return Chart(*labels, limits, limits, draw)


def pareto_front(x: Floats, y: Floats) -> Bools:
    """The points that no other beats on both axes, where more is better."""
    no_worse = (x[:, None] <= x) & (y[:, None] <= y)
    beaten = no_worse & ((x[:, None] < x) | (y[:, None] < y))
    return np.logical_not(beaten.any(axis=1))


def axis_label(rows: pd.DataFrame) -> str:
    label, unit = rows.dropna(subset="label").iloc[0][["label", "unit"]]
    return f"{label} ({'%' if unit in ('probability', 'share') else unit or 'ratio'})"


def _on_axis(rows: pd.DataFrame, whole: float) -> tuple[Floats, Floats, tuple[float, float]]:
    """Values, the ends of their bars of ±2 errors, and axis limits."""
    unit = rows["unit"].dropna().iloc[0]
    scale = whole if unit in ("probability", "share") else 1
    values, errors = scale * without_noise(rows[["value", "error"]].to_numpy(float).T, unit)
    values[np.isinf(values)] = np.nan
    # A table of differences has probabilities below zero.
    lowest = -np.inf if (values < 0).any() else 0.0
    possible = lowest, whole if unit == "probability" else np.inf
    ends = np.clip(values + np.outer([-2, 2], np.nan_to_num(errors, posinf=0)), *possible)
    low, high = (np.nanmin(ends), np.nanmax(ends)) if np.isfinite(ends).any() else (0.0, 0.0)
    margin = 0.1 * (high - low if high - low > 1e-6 * abs(high) else abs(high) or whole / 10)
    return values, ends, (max(low - margin, possible[0]), min(high + margin, possible[1]))


def trade_off(
    across: pd.DataFrame, up: pd.DataFrame, with_front: bool, whole: float = 100
) -> Chart:
    """Each has one metric's row for every procedure, in their order.

    A probability or share of 1 is drawn at `whole`. Its ticks read as percent either way.
    """
    (xs, x_ends, x_limits), (ys, y_ends, y_limits) = _on_axis(across, whole), _on_axis(up, whole)

    def draw(panel: Axes, number: int) -> None:
        x, y, tint = xs[number], ys[number], colour(number)
        if np.isfinite(x + y):
            bars = [*x_ends[:, number], np.nan, x, x], [y, y, np.nan, *y_ends[:, number]]
            panel.plot(*bars, color=tint, linewidth=0.8)
            panel.plot(x, y, color=tint, marker=marker(number), linestyle="", clip_on=False)

    def frame(panel: Axes) -> None:
        panel.locator_params(axis="x", nbins=4)
        for axis, rows in ((panel.xaxis, across), (panel.yaxis, up)):
            if whole != 100 and rows["unit"].isin(["probability", "share"]).any():
                axis.set_major_formatter(PercentFormatter(whole, symbol=""))
        if with_front:
            signs = [-1 if rows["better"].dropna().eq("low").any() else 1 for rows in (across, up)]
            front = np.flatnonzero(pareto_front(signs[0] * xs, signs[1] * ys))
            front = front[np.argsort(xs[front])]
            rings: dict = {"markersize": 13, "fillstyle": "none", "clip_on": False}
            panel.plot(xs[front], ys[front], "o--", color=GREY, linewidth=1, zorder=0, **rings)

    return Chart(axis_label(across), axis_label(up), x_limits, y_limits, draw, frame)
