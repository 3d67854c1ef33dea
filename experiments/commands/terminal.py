"""Tables, JSON and warnings on standard output. Every command words them alike."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from experiments.commands.encoding import fitted
from mse.warnings import as_doubts, kind_of

_NAMES_KEPT_WHOLE = 30


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Names are printed as they are, never read as markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for number, name in enumerate(header):
        table.add_column(Text(fitted(name)), justify="right" if number else "left", overflow="fold")
    texts = [[fitted(_text(cell)) for cell in row] for row in rows]
    # A least width would do, but then Rich lets the last column run off the screen.
    if (longest := max(len(row[0]) for row in [header, *texts])) <= _NAMES_KEPT_WHOLE:
        table.columns[0].width = longest
    for row in texts:
        table.add_row(*map(Text, row))
    console = Console()
    if not console.is_terminal:
        console.width = 150
    if title:
        console.print(Text(title, style="bold"))
    console.print(table)


def _text(cell: object) -> str:
    if isinstance(cell, tuple):
        return " ".join(cell).strip()
    if isinstance(cell, float):
        return "–" if math.isnan(cell) else f"{cell:,.2f}" if abs(cell) >= 100 else f"{cell:.4g}"
    return str(cell)


def show_json(record: Mapping[str, Any]) -> None:
    print(json.dumps(_plain(record), allow_nan=False))


def _plain(value: Any) -> Any:
    """JSON has no NaN, so what is unknown is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show_warnings(warnings: Iterable[str], indent: str = "") -> None:
    """Those of one fit or one advice."""
    doubts = as_doubts(warnings)
    for code in dict.fromkeys(doubt.code for doubt in doubts):
        print(f"{indent}Warning [{code}]: {kind_of(code).meaning}")
        for doubt in (each for each in doubts if each.code == code):
            print(f"{indent}  {doubt}")


def warning_fields(warnings: Iterable[str]) -> dict[str, Any]:
    """For JSON: the texts, and their codes in the same order."""
    doubts = as_doubts(warnings)
    return {"warnings": doubts, "warning_codes": [doubt.code for doubt in doubts]}


def counted(warnings: Iterable[str]) -> str:
    """To follow a figure that they put in doubt."""
    count = len(as_doubts(warnings))
    return f" (with {count} warning{'s' * (count > 1)})" if count else ""
