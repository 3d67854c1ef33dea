"""Months and dates as people write them, in English or Spanish."""

import datetime
import re
from typing import Any

_NAMES = (
    "january enero",
    "february febrero",
    "march marzo",
    "april abril",
    "may mayo",
    "june junio",
    "july julio",
    "august agosto",
    "september septiembre setiembre",
    "october octubre",
    "november noviembre",
    "december diciembre",
)
_CLOCK = re.compile(r"[ T]\d{1,2}:\d\d.*$")
_WORDS = re.compile(r"[0-9]+|[^\W\d_]+")
_FILLERS = {"de", "del", "of", "st", "nd", "rd", "th"}


def month_named(word: str) -> int | None:
    word = word.lower().rstrip(".")
    for number, names in enumerate(_NAMES, start=1):
        if len(word) >= 3 and any(name.startswith(word) for name in names.split()):
            return number
    return None


def words_of(cell: Any) -> list[str]:
    words = _WORDS.findall(_CLOCK.sub("", str(cell)[:60]))
    return [word for word in words if word.lower() not in _FILLERS]


def readings(cell: Any) -> list[datetime.date]:
    """What a cell could mean: nothing, one date, or the day first and the month first."""
    if isinstance(cell, datetime.date):
        return [datetime.date(cell.year, cell.month, cell.day)]
    words = words_of(cell)
    digits = [word for word in words if word.isascii() and word.isdigit()]
    names = [month_named(word) for word in words if word not in digits]
    if isinstance(cell, float) or len(names) > 1 or None in names:
        return []
    if len(digits) == 1 and not names and len(digits[0]) in (6, 8):  # 202401 or 20240131
        digits = [digits[0][:4], *re.findall("..", digits[0][4:])]
    if len(digits) + len(names) not in (2, 3):
        return []
    year_first = len(digits[0]) == 4
    year = digits.pop(0 if year_first else -1)
    if len(year) not in (2, 4):
        return []
    full_year = int(year) if len(year) == 4 else 1950 + (int(year) - 50) % 100
    rest = [*names, *map(int, digits), 1][:2]
    orders = [rest] if year_first or names or len(digits) == 1 else [rest[::-1], rest]
    dates = [valid_date(full_year, *order) for order in orders]
    return dates if any(dates) else []  # type: ignore[return-value]


def valid_date(year: int, month: Any, day: Any) -> datetime.date | None:
    try:
        return datetime.date(year, month, day)
    except (ValueError, OverflowError):
        return None


def settle(options: list[list[datetime.date]], monthly: bool) -> list[datetime.date] | None:
    """One order of day and month for a whole column, or None if it cannot be told."""
    orders = [[each[position] for each in options] for position in (0, -1)]
    possible = [dates for dates in orders if all(dates)]
    if len(possible) == 2 and possible[0] != possible[1]:
        # A series of months keeps one day of the month; twelve days of one January look alike.
        spans_years = len({date.year for date in possible[0]}) > 1
        steady = [dates for dates in possible if len({date.day for date in dates}) == 1]
        possible = steady if (monthly or spans_years) and len(steady) == 1 else []
    return possible[0] if possible else None
