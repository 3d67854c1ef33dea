"""Several models' fits to SPRFMO's files, side by side."""

from collections.abc import Mapping

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.contracts.assessment import Assessment
from mse.report.drawing import colour, say, styled

_PANELS = {
    "biomass": "Total biomass (kt)",
    "ssb": "SSB (kt)",
    "recruitment": "Recruits at each model's first age (millions)",
}
_DASHES = ("-", "--", "-.")


@styled
def plot_comparison(fits: Mapping[str, Assessment]) -> Figure:
    """On log scales, since TISVPA can be far from the others. Stocks are summed."""
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    *by_year, profiles = figure.subplots(2, 2).flat
    for number, (name, fit) in enumerate(fits.items()):
        label = name if fit.converged else f"{name} (not converged)"
        style: dict = {"color": colour(number), "linestyle": _DASHES[number % len(_DASHES)]}
        for panel, series in zip(by_year, _PANELS, strict=True):
            if (values := getattr(fit, series)) is not None:
                panel.plot(fit.years, values.sum(axis=0), label=label, **style)
        if profile := fit.details.get("profile"):
            excess = 100 * (profile["loss"] / max(fit.objective, 1e-300) - 1)
            profiles.plot(profile["biomass"], np.where(excess < np.inf, excess, np.nan), **style)
    for panel, label in zip(by_year, _PANELS.values(), strict=True):
        panel.set(title=label, xlabel="Year", yscale="log")
        _plain_ticks(panel, "y")
    profiles.set(title="TISVPA's loss above its least (%)", xlabel="Last total biomass (kt)")
    if profiles.lines:
        profiles.set_xscale("log")
        _plain_ticks(profiles, "x")
    else:
        say(profiles, "There is no profile")
    figure.legend(*by_year[1].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def _plain_ticks(panel: Axes, direction: str) -> None:
    axis = getattr(panel, f"{direction}axis")
    axis.set_major_locator(ticker.LogLocator(subs=(1, 3) if direction == "x" else (1, 2, 5)))
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(ticker.NullFormatter())
