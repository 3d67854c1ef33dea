"""Dates of two parts. `10-Apr` may be a day without its year, or the month of April 2010."""

import datetime
import re
from typing import Any

import numpy as np

from mse.io.tables.calendar import month_named, valid_date, words_of
from mse.numerics.arrays import Ints

_LEAP_YEAR, _COMMON_YEAR = 2000, 2001
_HALF_YEAR, _SHORTEST_MONTH = 183, 28


def day_readings(cells: list[Any]) -> list[list[tuple[int, int]]]:
    """Each way to read the whole column as pairs of a month and a day."""
    parts = [words_of(cell) if isinstance(cell, str) else [] for cell in cells]
    if any(len(words) != 2 for words in parts):
        return []
    found = []
    for month_first in (False, True):
        pairs = [_month_and_day(words, month_first) for words in parts]
        if (valid := [pair for pair in pairs if pair]) == pairs and valid not in found:
            found.append(valid)
    return found


def _month_and_day(words: list[str], month_first: bool) -> tuple[int, int] | None:
    numbers = [int(word) for word in words if re.fullmatch(r"\d\d?", word, re.ASCII)]
    names = [month for word in words if (month := month_named(word))]
    if not numbers or len(names) + len(numbers) != 2:
        return None
    month, day = (*names, *numbers) if names or month_first else numbers[::-1]
    return (month, day) if valid_date(_LEAP_YEAR, month, day) else None


def within_season(pairs: list[tuple[int, int]], first_year: int | None = None) -> Ints | None:
    """As days since 1970, in one season that may cross New Year. None if its start is unclear."""
    places = np.array([datetime.date(_LEAP_YEAR, *pair).toordinal() for pair in pairs])
    ordered = np.unique(places)
    gaps = np.diff(ordered, prepend=ordered[-1] - 366)
    start = ordered[gaps.argmax()]  # the season starts after the longest pause
    for first, direction in ((places[0], 1), (places[-1], -1)):
        elapsed = ((places - first) % 366)[::direction]
        if (np.diff(elapsed) >= 0).all():
            if np.diff(elapsed).max(initial=0) <= _HALF_YEAR:
                start = first
                break
            if places.size > 2:  # sorted by the calendar, or in order but with a very long pause
                return None
    later = (places < start).tolist()
    if first_year is None:
        leap_days = [late for pair, late in zip(pairs, later, strict=True) if pair == (2, 29)]
        first_year = _LEAP_YEAR - leap_days[0] if leap_days else _COMMON_YEAR
    return as_days([first_year + late for late in later], pairs)


def as_days(years: list[int], pairs: list[tuple[int, int]]) -> Ints:
    """Raises ValueError for a day that its year does not have."""
    dates = [datetime.date(year, *pair) for year, pair in zip(years, pairs, strict=True)]
    return np.array(dates, "datetime64[D]").astype(np.int64)


def like_days(pairs: list[tuple[int, int]]) -> bool:
    """Whether these could be a daily or weekly series."""
    days = np.unique(as_days([_LEAP_YEAR] * len(pairs), pairs))
    gaps: Ints = np.sort(np.diff(np.append(days[-1] - 366, days)))
    return _usual(gaps[:-1]) < _SHORTEST_MONTH  # the longest is between seasons


def like_months(months: Ints) -> bool:
    return _usual(np.diff(np.unique(months)).astype(np.int64)) <= 1


def _usual(gaps: Ints) -> float:
    return float(np.median(gaps)) if gaps.size else 0.0


def in_order(times: Ints | None) -> bool:
    return times is not None and len(set(np.sign(np.diff(times)).tolist()) - {0}) <= 1
