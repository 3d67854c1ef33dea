"""Charts as small SVG pictures, one for each procedure, that a page can hide and lay out anew.

All are drawn on the same Matplotlib axes, since making axes costs more than drawing on them.
"""

import io
import re
import warnings
from collections.abc import Iterable
from typing import NamedTuple
from xml.etree import ElementTree

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mse.report.charts import Chart
from mse.report.drawing import short, styled

_SVG = {"svg.fonttype": "none", "svg.hashsalt": "mse", "path.simplify": False}
_WIDTH, _HEIGHT = 216, 162  # in points
_DIGITS = re.compile(r"(\.\d)\d+")


class Picture(NamedTuple):
    """`frame` names the axes among the page's definitions. `layers` are by procedure."""

    frame: str
    layers: dict[int, Markup]


def _tick(value: float, _: object) -> str:
    if abs(value) >= 1e6:
        return f"{value / 1e6:,g}M"
    return f"{value:,.6g}".replace("-", "−")


class Canvas:
    @styled  # type: ignore[type-var]
    def __init__(self) -> None:
        self._figure = Figure(figsize=(_WIDTH / 72, _HEIGHT / 72))
        self._axes = self._figure.add_axes((0.27, 0.2, 0.66, 0.76))
        self._axes.xaxis.set_label_coords(0.5, -0.16)
        self._axes.yaxis.set_major_formatter(FuncFormatter(_tick))
        self._axes.set_title("", y=1)  # or its place is worked out at every drawing
        self._axes.set_autoscale_on(False)
        self._axes.patch.set_visible(False)
        self._figure.patch.set_visible(False)
        self._definitions: dict[str, str] = {}

    @property
    def definitions(self) -> Markup:
        """What the pictures refer to. A page holds them once."""
        return Markup("".join(self._definitions.values()))

    @styled  # type: ignore[type-var]
    def draw(self, chart: Chart, numbers: Iterable[int]) -> Picture:
        axes, owners, numbers = self._axes, dict[str, int](), list(numbers)
        with mpl.rc_context(_SVG), warnings.catch_warnings():  # type: ignore[arg-type]
            warnings.filterwarnings("ignore", "Glyph")  # the reader's own fonts will be used
            for number in numbers:
                chart.draw(axes, number)
                for artist in self._drawn():
                    if artist.get_gid() is None:
                        artist.set_gid(name := f"own{len(owners)}")
                        owners[name] = number
            self._frame(chart)
            self._figure.savefig(buffer := io.BytesIO(), format="svg")
        for artist in self._drawn():
            artist.remove()
        root, layers = _compact(buffer.getvalue()), dict.fromkeys(numbers, "")
        for parent in list(root.iter()):
            for child in list(parent):
                if child.tag == "defs":
                    self._definitions |= {e.attrib["id"]: _text(e) for e in child if e.get("id")}
                    parent.remove(child)
        group = root.find(".//g[@id='axes_1']")
        assert group is not None
        frame = ""
        for child in group:
            owner = owners.get(child.get("id", ""))
            for each in child.iter():
                each.attrib.pop("id", None)
            if owner is None:
                frame += _text(child)
            else:
                layers[owner] += "".join(map(_text, child))
        name = f"frame{len(self._definitions)}"
        self._definitions[name] = f'<g id="{name}">{frame}</g>'
        return Picture(name, {number: Markup(layer) for number, layer in layers.items()})

    def _frame(self, chart: Chart) -> None:
        axes = self._axes
        axes.set(xlim=chart.x_limits, ylim=chart.y_limits, xlabel=chart.x_label)
        axes.set_ylabel(short(chart.y_label, 28))
        widest = max(len(_tick(float(f"{end:.2g}"), None)) for end in chart.y_limits)
        axes.yaxis.set_label_coords(-0.08 - 0.036 * max(widest, 3), 0.5)
        for axis, bins in ((axes.xaxis, 3), (axes.yaxis, 5)):
            axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]))
        axes.xaxis.set_major_formatter("{x:.0f}" if chart.x_label == "Year" else _tick)
        chart.frame(axes)

    def _drawn(self) -> list:
        axes = self._axes
        return [*axes.lines, *axes.collections, *axes.patches, *axes.texts]


def _compact(svg: bytes) -> ElementTree.Element:
    """Without namespaces, which HTML does not need, or digits that nobody can see."""
    root = ElementTree.fromstring(svg)
    for element in root.iter():
        element.tag, element.tail = element.tag.rpartition("}")[2], None
        element.text = element.text if element.tag == "text" else None
        found = {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
        for key in found.keys() & {"d", "x", "y", "transform"}:
            found[key] = _DIGITS.sub(r"\1", " ".join(found[key].split())).replace(" L ", " ")
        if "style" in found:  # the page has its own font
            found["style"] = re.sub(r"font-family:[^;]*;? ?", "", found["style"])
        element.attrib = found
    return root


def _text(element: ElementTree.Element) -> str:
    return ElementTree.tostring(element, encoding="unicode")
