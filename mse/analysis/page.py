"""Put tables and figures together as one HTML file that needs no network."""

import base64
import io
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from mse.running.store import write_file

# Beyond this many scenarios a page with every plot would be too heavy to open.
MOST_SCENARIOS_DRAWN = 24


@dataclass(frozen=True)
class Block:
    """A heading with any of a note, a table, a picture, and text that unfolds."""

    heading: str
    note: str = ""
    header: list[str] = field(default_factory=list)
    rows: list[list[tuple[str, str]]] = field(default_factory=list)  # a cell is text and small text
    picture: str = ""
    folded: bool = False
    code: str = ""


def figure_block(heading: str, figure: Figure, note: str = "") -> Block:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(buffer, format="png", dpi=110)
    return Block(heading, note, picture=base64.b64encode(buffer.getvalue()).decode())


def table_block(heading: str, table: pd.DataFrame, note: str = "", folded: bool = False) -> Block:
    def text(value: object) -> str:
        return f"{value:.4g}" if isinstance(value, float) else str(value)

    rows = [[(text(value), "") for value in row] for row in table.itertuples(index=False)]
    header = [str(name).replace("_", " ").replace("ssb", "SSB") for name in table.columns]
    return Block(heading, note, header, rows, folded=folded)


def write_page(
    place: str, title: str, summary: str, views: dict[str, list[Block]], closing: list[Block]
) -> None:
    """The reader picks one of the `views`; the `closing` blocks are always shown."""
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    parts = {"title": title, "summary": summary, "views": views, "closing": closing}
    write_file(place, environment.from_string(template).render(parts).encode())
