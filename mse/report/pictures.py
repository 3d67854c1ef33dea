"""The pictures of a closed loop's page."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes

from mse.numerics.arrays import Floats
from mse.report import charts
from mse.report.canvas import Canvas, Picture
from mse.report.drawing import colour, marker
from mse.report.trajectories import Trajectories
from mse.report.words.rules import Curve
from mse.results.results import Results

_FAN = "The median, the middle 50% and 90% of replicates, and three single ones."
_KOBE_YEARS = (
    "From the bottom: green is neither overfished (SSB under SSBmsy) nor overfishing (F over"
    " Fmsy), yellow is overfished only, orange is overfishing only, and red is both."
)
_KOBE = (
    "Dots are up to 300 replicates in the last year. The median's path ends at the circle. What"
    " lies beyond an axis is drawn on its edge."
)
_ESTIMATES = "Each dot is one assessment's last year. Above the line, the stock was overestimated."
_MOST_DOTS = 300


class Gallery(NamedTuple):
    """One chart, with a panel for each procedure."""

    heading: str
    note: str
    picture: Picture


class Pictures:
    def __init__(self, results: Results) -> None:
        self._results, self.canvas = results, Canvas()
        self._numbers = range(len(results.procedures))
        self._years = results._lazy["year"].values
        self._shares: dict[str, dict[int, Floats]] = {}

    def _gallery(self, heading: str, note: str, chart: charts.Chart) -> Gallery:
        return Gallery(heading, note, self.canvas.draw(chart, self._numbers))

    def of_scenario(self, scenario: str, assessed: bool) -> Iterator[Gallery]:
        names = ["catch", *["ssb_relative_error", "assessed_year"] * assessed]
        paths = Trajectories.read(self._results, scenario, names)
        if not paths["ssb"]:
            return
        moving = ", as medians" + " of their dynamic values" * self._results.scoring.dynamic
        for stock in paths.stocks or [""]:
            own = paths.of_stock(stock) if stock else paths
            lines = {"scored_ssb_msy": "SSBmsy (dashed green)", "blim": "Blim (dotted red)"}
            shown = " and ".join(text for name, text in lines.items() if own[name])
            note = f"{_FAN} History is grey." + f" With {shown}{moving}." * bool(shown)
            heading = "Spawning biomass" + f": {stock}" * bool(stock)
            yield self._gallery(heading, note, charts.fan(own, "ssb", f"SSB ({paths.unit})"))
        if paths["catch"]:
            yield self._gallery("Catch", _FAN, charts.fan(paths, "catch", f"Catch ({paths.unit})"))
        if shares := self._shares.setdefault(scenario, paths.kobe_shares()):
            yield self._kobe_years(shares)
            yield self._gallery("Kobe plots", _KOBE, charts.kobe(paths))
        if numbers := list(paths["ssb_relative_error"]):
            picture = self.canvas.draw(charts.estimates(paths, _MOST_DOTS), numbers)
            yield Gallery("Estimated against true SSB", _ESTIMATES, picture)
            chart = charts.fan(paths, "ssb_relative_error", "Error in SSB (%)", 100)
            note = f"By the year of the assessment, for its last SSB. {_FAN}"
            yield Gallery("Errors of the assessments", note, self.canvas.draw(chart, numbers))

    def of_set(self, weights: dict[str, float]) -> Iterator[Gallery]:
        weights = {name: weight for name, weight in weights.items() if weight > 0}
        for name in weights.keys() - self._shares.keys():
            self._shares[name] = Trajectories.read(self._results, name, []).kobe_shares()
        members = [self._shares[name] for name in weights]
        if shares := {
            number: np.average([own[number] for own in members], 0, list(weights.values()))
            for number in self._numbers
            if all(number in own for own in members)
        }:
            yield self._kobe_years(shares)

    def _kobe_years(self, shares: dict[int, Floats]) -> Gallery:
        chart = charts.kobe_years(self._years, shares)
        return self._gallery("Kobe status by year", _KOBE_YEARS, chart)

    def trade_offs(self, table: pd.DataFrame) -> Iterator[Picture]:
        """From the rows of one view and period."""
        rows = {
            name: own.set_index("procedure").reindex(self._results.procedures)
            for name in ("catch", "p_green", "risk_worst", "catch_change")
            if not (own := table[table["metric"] == name]).empty
        }
        if (across := rows.pop("catch", None)) is not None and len(self._numbers) > 1:
            for up in rows.values():
                yield self.canvas.draw(charts.trade_off(across, up, False), self._numbers)

    def marks(self) -> Picture:
        """Each procedure's symbol, in the middle of the axes."""

        def draw(panel: Axes, number: int) -> None:
            panel.plot(0, 0, color=colour(number), marker=marker(number), linestyle="")

        if len(self._numbers) == 1:
            return Picture("", {0: Markup()})
        return self.canvas.draw(charts.Chart("", "", (-1, 1), (-1, 1), draw), self._numbers)

    def rule(self, curve: Curve, number: int) -> Picture:
        def draw(panel: Axes, number: int) -> None:
            panel.plot(curve.x, curve.y, color=colour(number), linewidth=2, clip_on=False)

        limits = (curve.x[0], curve.x[-1]), (0, 1.15 * curve.y.max() or 1)
        return self.canvas.draw(charts.Chart(*curve[:2], *limits, draw), [number])
