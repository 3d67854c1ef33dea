"""Put tables and figures together as one HTML file that needs no network."""

import base64
import contextlib
import io
import json
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from mse.errors import InputError
from mse.store.store import read_file, write_file

# Beyond this many scenarios a page with every plot would be too heavy to open.
MOST_SCENARIOS_DRAWN = 24
_OUR_HEAD = re.compile(rb'\s*<!DOCTYPE html>.{,400}<link rel="icon" href="data:,">', re.DOTALL)
_STAMP = re.compile(rb"<!-- mse (\{.*\}) -->\s*\Z")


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
    place: str,
    title: str,
    summary: str,
    views: dict[str, list[Block]],
    closing: list[Block],
    stamp: dict[str, Any] | None = None,
    template: str = "page.html",
    **others: Any,
) -> None:
    """The reader picks one of the `views`; the `closing` blocks are always shown.

    The `stamp` becomes a closing comment that says what it covers, for whatever would replace it.
    Another `template` extends the plain page, and is given the `others`.
    """
    stamp_of(place)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    parts = {"title": title, "summary": summary, "views": views, "closing": closing}
    page = environment.get_template(template).render(parts | others)
    if stamp is not None:
        text = json.dumps(stamp).replace("<", r"\u003c").replace(">", r"\u003e")
        page += f"\n<!-- mse {text} -->\n"
    write_file(place, page.encode())


def stamp_of(place: str) -> dict[str, Any] | None:
    """None if there is no whole page, and empty if it has no stamp. Another file is refused."""
    page = read_file(place)
    if page.strip() and not _OUR_HEAD.match(page):
        raise InputError(f"{place}: is not a report of mse, and is left as it is")
    if found := _STAMP.search(page):
        with contextlib.suppress(ValueError):
            return json.loads(found[1])
    return {} if b"</html>" in page else None
