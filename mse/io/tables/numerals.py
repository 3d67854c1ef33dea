"""Numbers as people write them. What could mean two things is never guessed."""

import math
import re
from collections.abc import Iterable
from typing import Any

_MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "#n/d",
    "n.a.",
    "nan",
    "null",
    "none",
    "s/d",
    ".",
    "-",
    "–",
    "—",
}
_NUMERAL = re.compile(r"([+-]?)([\d.,]*\d[\d.,]*)([eE][+-]?\d+)?", re.ASCII)
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def _match(cell: Any) -> re.Match | None:
    if not isinstance(cell, str) or len(cell) > 100:
        return None
    return _NUMERAL.fullmatch(_SPACED_THOUSANDS.sub("", cell.replace("−", "-")))


def is_numeral(cell: Any) -> bool:
    return isinstance(cell, int | float) or _match(cell) is not None


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that these cells prove. `1,234` proves none."""
    marks = set()
    for found in filter(None, map(_match, cells)):
        readable = [mark for mark in ".," if _read(found, mark) is not None]
        if len(readable) == 1:
            marks.add(readable[0])
    return marks


def _read(found: re.Match, mark: str) -> float | None:
    sign, digits, exponent = found.groups("")
    whole, _, fraction = digits.partition(mark)
    if not (whole.isdigit() or not whole or _GROUPED[_OTHER[mark]].fullmatch(whole)):
        return None
    if (fraction and not fraction.isdigit()) or (exponent and _OTHER[mark] in whole):
        return None
    return float(f"{sign}{whole.replace(_OTHER[mark], '') or 0}.{fraction or 0}{exponent}")


def parse_number(cell: Any, mark: str | None, point_is_decimal: bool) -> float:
    """NaN if missing. `mark` is the decimal mark, if known. Raises ValueError with the cause."""
    if is_missing(cell):
        return math.nan
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        readings = {float(cell)}
    else:
        found = _match(cell)
        if mark is None and point_is_decimal and "," not in str(cell):
            mark = "."
        readings = {_read(found, each) for each in mark or ".,"} - {None} if found else set()  # type: ignore[assignment]
    if not readings or not all(map(math.isfinite, readings)):
        raise ValueError(f"'{str(cell)[:40]}' is not a number")
    if len(readings) > 1:
        low, high = sorted(readings, key=abs)
        raise ValueError(
            f"'{cell}' could mean {low:g} or {high:.0f}; write numbers without thousands"
            " separators, and with a point as the decimal mark"
        )
    return readings.pop()
