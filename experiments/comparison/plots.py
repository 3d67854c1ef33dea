"""The figures of a comparison."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from estimation_models.diagnostics.residuals import observed_and_fitted, times
from experiments.comparison.fits import TRUTH, Fits, Quantities
from experiments.comparison.tables import LABELS
from mse.contracts.protocols import lacks_scale
from mse.errors import InputError
from mse.report.drawing import COLOURS, GREY, colour, say, short, styled

MOST_NAMED = 12
_TINTS = len(COLOURS) - 1  # black is for the truth and the data
_DASHES = "-", "--", "-.", ":"
_TRUTH: dict = {"color": "black", "linewidth": 2.2, "linestyle": (0, (1, 1)), "zorder": 5}
_WIDE_SPAN = 10
_USUAL = "ssb", "biomass", "recruitment", "fishing_mortality", "ssb_ratio", "f_ratio"
Panels = Mapping[str, str | Mapping[str, str]]


def _styles(fits: Fits, names: Sequence[str]) -> dict[str, dict]:
    """A variant looks the same in every figure. Among many, only the first stands out."""
    styles: dict[str, dict] = {}
    for number, (name, each) in enumerate(fits.variants.items()):
        label = short(name, 45) + " (not converged)" * bool(each.failure)
        dashes = _DASHES[(number + number // _TINTS) % len(_DASHES)]
        style: dict = {"color": colour(number % _TINTS), "linestyle": dashes, "label": label}
        if len(names) > MOST_NAMED and name == names[0]:
            style |= {"linewidth": 2.5, "linestyle": "-", "zorder": 4}
        elif len(names) > MOST_NAMED:
            style = {"color": GREY, "linewidth": 0.6, "alpha": 0.6, "label": "the other fits"}
            if each.failure:
                style |= {"color": colour(1), "label": "not converged"}
        styles[name] = style
    return {name: styles[name] for name in names}


def _grid(titles: Sequence[str], most_columns: int = 3) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(len(titles) / most_columns)
    columns = math.ceil(len(titles) / rows)
    height = 4.2 if len(titles) == 1 else 0.7 + 2.7 * rows
    figure = Figure(figsize=(10, height), layout="constrained")
    axes = [figure.add_subplot(rows, columns, number + 1) for number in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set(title=short(title, 40), xlabel="Year")
        panel.locator_params(axis="x", nbins=10 // columns + 1, integer=True)
    return figure, axes


def _draw(panel: Axes, found: Quantities, key: str, style: dict) -> None:
    if isinstance(value := found.get(key), pd.Series):
        panel.plot(value.index, value.to_numpy(), marker="o" * (value.size < 3), **style)
    elif value is not None:
        panel.axhline(value, **style)


def _scale(panel: Axes, may_be_log: bool = True) -> None:
    """Logarithmic where one fit would squash the others."""
    lines = [np.asarray(line.get_ydata(), float) for line in panel.lines]
    lines = [line[np.isfinite(line)] for line in lines if np.isfinite(line).any()]
    if not lines:
        say(panel, "No fit gives this")
        panel.set(xticks=[], yticks=[], xlabel="")
        return
    least, tops = min(line.min() for line in lines), [line.max() for line in lines]
    if may_be_log and least > 0 and max(tops) > _WIDE_SPAN * min(tops):
        panel.set(yscale="log", ylabel="log scale")
        panel.yaxis.set_major_formatter("{x:,.10g}")
        panel.yaxis.set_minor_formatter(ticker.NullFormatter())
    elif least >= 0:
        panel.set_ylim(bottom=0)


def _legend(figure: Figure, axes: Sequence[Axes]) -> None:
    lines = {str(line.get_label()): line for panel in axes for line in panel.lines}
    named = {label: line for label, line in lines.items() if not label.startswith("_child")}
    if named:
        columns = max(110 // (max(map(len, named)) + 8), 1)
        figure.legend(list(named.values()), list(named), loc="outside upper center", ncols=columns)


@styled
def series(fits: Fits, names: Sequence[str], panels: Panels | None = None) -> Figure:
    """A panel of one quantity shows every fit, and a panel of several shows the first."""
    if panels is None:
        given = {key for name in names for key in fits.variants[name].quantities}
        panels = {LABELS[key]: key for key in _USUAL if key in given or key == "ssb"}
    (figure, axes), styles, shared = _grid(list(panels)), _styles(fits, names), []
    for panel, keys in zip(axes, panels.values(), strict=True):
        if isinstance(keys, str):
            for name in names:
                _draw(panel, fits.variants[name].quantities, keys, styles[name])
            _draw(panel, fits.true_quantities, keys, _TRUTH | {"label": TRUTH})
            shared.append(panel)
        else:
            found = fits.variants[names[0]].quantities
            for number, (label, key) in enumerate(keys.items()):
                dashes = "-" if isinstance(found.get(key), pd.Series) else "--"
                _draw(panel, found, key, {"color": colour(number), "ls": dashes, "label": label})
            if panel.lines:
                panel.legend()
        _scale(panel, may_be_log=isinstance(keys, str))
    _legend(figure, shared)
    return figure


@styled
def by_axis(fits: Fits, axis_names: Sequence[str]) -> Figure:
    """Every fit's SSB in each panel, in the colour of its label on that axis."""
    figure, axes = _grid(axis_names)
    for panel, axis in zip(axes, axis_names, strict=True):
        on_axis = [each for each in fits.variants.values() if axis in each.levels]
        labels = list(dict.fromkeys(each.levels[axis] for each in on_axis))
        for each in on_axis:
            label = each.levels[axis]
            style = {"color": colour(labels.index(label) % _TINTS), "linewidth": 0.8, "alpha": 0.7}
            _draw(panel, each.quantities, "ssb", style | {"label": label.removeprefix(f"{axis}=")})
        _draw(panel, fits.true_quantities, "ssb", _TRUTH | {"label": TRUTH})
        _scale(panel)
        lines = {short(str(line.get_label())): line for line in panel.lines}
        if 0 < len(lines) <= MOST_NAMED:
            panel.legend(list(lines.values()), list(lines), fontsize=8)
    return figure


@styled
def fit_to_data(fits: Fits, names: Sequence[str]) -> Figure:
    """Each index, and the total catch: the data as dots, and each fit as a line."""
    drawn: dict[str, list[tuple[str, Any, Any, Any]]] = {}
    monthly, reason = False, InputError("no fit gives fitted values")
    for name in (name for name in names if name in fits.fits):
        try:
            data, fitted = observed_and_fitted(fits.fits[name])
        except InputError as error:
            reason = error
            continue
        pairs, monthly = {}, monthly or data.steps is not None
        if data.index is not None and fitted.index is not None:
            both = zip(data.indices, data.index.T, fitted.index.T, strict=True)
            pairs = {f"Index: {index}": (seen, line) for index, seen, line in both}
        if not lacks_scale(fits.fits[name]):
            pairs["Catch"] = data.catch.sum(axis=1), fitted.catch.sum(axis=1)
        for title, (seen, line) in pairs.items():
            line = line if data.steps is None else np.where(np.isnan(seen), np.nan, line)
            drawn.setdefault(title, []).append((name, times(data), seen, line))
    if not drawn:
        raise reason
    (figure, axes), styles = _grid(list(drawn), 1 if monthly else 3), _styles(fits, names)
    for panel, lines in zip(axes, drawn.values(), strict=True):
        for name, when, seen, line in lines:
            panel.plot(when, line, **styles[name])
            panel.plot(when, seen, "o", color="black", ms=2.5, label="observed", zorder=5)
        panel.set(ylim=0, xlabel="Year in which the season starts" if monthly else "Year")
    _legend(figure, axes)
    return figure
