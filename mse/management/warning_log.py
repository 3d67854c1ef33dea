"""One replicate's warnings as the store keeps them: a line for each, by year."""

from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np

from mse.warnings import Doubt, as_doubts

Source = Literal["truth", "fit", "rule"]
_LONGEST, _MOST_IN_A_YEAR = 500, 50


class WarningLog:
    def __init__(self, years: int) -> None:
        self._years = years
        self._lines: dict[int, dict[str, None]] = {}

    def add(self, row: int, source: Source, warnings: Iterable[str]) -> None:
        for doubt in as_doubts(warnings) if warnings else ():
            text = " ".join(doubt[:_LONGEST].split())
            self._lines.setdefault(row, {})[f"{source} {doubt.code}: {text}"] = None

    def variables(self) -> dict[str, np.ndarray]:
        texts, counts = np.full(self._years, "", object), np.zeros(self._years, np.int16)
        for row, lines in self._lines.items():
            kept = list(lines)[:_MOST_IN_A_YEAR]
            texts[row], counts[row] = "\n".join(kept), len(kept)
        return {"warnings": texts, "warning_count": counts}


def read_lines(text: str) -> Iterator[tuple[str, Doubt]]:
    """Each stored warning's source, and the warning."""
    for line in filter(None, text.split("\n")):
        label, _, message = line.partition(": ")
        source, _, code = label.partition(" ")
        yield source, Doubt(code, message)
