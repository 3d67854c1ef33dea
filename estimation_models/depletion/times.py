"""When each row of a table was: in which month, or on which day or week of one season."""

from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.io.tables import Table, short_dates
from mse.numerics.arrays import Ints

_SHORTEST_MONTH = 28


class Times(NamedTuple):
    unit: str | None
    numbers: Ints  # months count from January of year 0
    first_year: int = 1  # of days or weeks


def read_times(table: Table, step: str | None) -> Times:
    if "date" in table:
        return _from_dates(table, "date", step)
    if "month" in table and "day" in table:
        pairs = list(zip(table.months().tolist(), table.whole("day").tolist(), strict=True))
        return _days_or_weeks(*_as_days(table, "day", pairs), step or "day")
    if "month" in table and "year" in table:
        return Times("month", 12 * table.years(repeats=True) + table.months() - 1)
    if "month" in table:
        return _from_dates(table, "month", step or "month")
    for unit in ("day", "week"):
        if unit in table:
            if table.is_numeric(unit):
                return _numbered(table, unit)
            return _from_dates(table, unit, step or unit)
    return Times(None, np.arange(len(table)), _first_year(table) or 1)


def _first_year(table: Table) -> int | None:
    return int(table.years(repeats=True).min()) if "year" in table else None


def _numbered(table: Table, unit: str) -> Times:
    if "year" in table and np.ptp(table.years(repeats=True)):
        cause = f"a series of {unit}s is of one season; if it spans two years, give dates"
        raise table.error(cause, column="year")
    numbers = table.whole(unit)
    drops = np.flatnonzero(np.diff(numbers) < 0)
    if drops.size == 1 and numbers[-1] < numbers[0]:
        cause = f"the {unit}s start again here; number them on through the season, or give dates"
        raise table.error(cause, int(drops[0]) + 1, unit)
    return Times(unit, numbers, _first_year(table) or 1)


def _from_dates(table: Table, column: str, step: str | None) -> Times:
    readings = short_dates.day_readings(table.cells(column))
    if readings:
        months = None if step in ("day", "week") else _as_months(table, column)
        monthly = step == "month" or not any(map(short_dates.like_days, readings))
        if monthly and months is None and "year" in table and step in (None, "month"):
            days = _as_days(table, column, _steadiest(readings))[0]
            return Times("month", _months(days.astype("datetime64[D]")))
        if step != "month" and (pairs := _days_meant(table, column, readings, months)):
            return _days_or_weeks(*_as_days(table, column, pairs), step)
    dates = table.dates(column, monthly=step == "month")
    days = dates.astype(np.int64)
    if np.diff(np.unique(days)).min(initial=_SHORTEST_MONTH) >= _SHORTEST_MONTH:
        return Times("month", _months(dates))
    return _days_or_weeks(days, int(_months(dates).min()) // 12, step)


def _steadiest(readings: list[list[tuple[int, int]]]) -> list[tuple[int, int]]:
    """A series of months keeps one day of the month."""
    return min(readings, key=lambda pairs: len({day for _, day in pairs}))


def _months(dates: np.ndarray) -> Ints:
    return dates.astype("datetime64[M]").astype(np.int64) + 12 * 1970


def _days_or_weeks(days: Ints, first_year: int, step: str | None) -> Times:
    if step == "day" or ((days - days[0]) % 7).any():
        return Times("day", days, first_year)
    return Times("week", days // 7, first_year)


def _as_months(table: Table, column: str) -> Ints | None:
    """None if they are no months, or not those of the years beside them."""
    try:
        months = _months(table.dates(column, monthly=True))
    except InputError:
        return None
    years = table.years(repeats=True) if "year" in table else months // 12
    return months if np.abs(months // 12 - years).max() <= 1 else None


def _days_meant(
    table: Table, column: str, readings: list[list[tuple[int, int]]], months: Ints | None
) -> list[tuple[int, int]] | None:
    """None if dates of two parts are months. Spacing decides, and then the order of the rows."""
    example, likely = table.texts(column)[0], list(filter(short_dates.like_days, readings))
    if months is not None and not likely:
        return None
    ordered = [pairs for pairs in likely if short_dates.in_order(short_dates.within_season(pairs))]
    if months is not None and short_dates.like_months(months):
        if short_dates.in_order(months) and not ordered:
            return None
        # Years of months that are sorted by their names look like days, but cover fewer numbers.
        whole = any(np.ptp([day for _, day in pairs]) >= _SHORTEST_MONTH - 1 for pairs in ordered)
        if short_dates.in_order(months) or not whole:
            cause = f"'{example}' could be a day or a month; set step to day, week or month"
            raise table.error(cause, 0, column)
    if len(choices := ordered or likely or readings) > 1:
        cause = f"in '{example}' the day or the month could be first; write 2024-01-31"
        raise table.error(cause, 0, column)
    return choices[0]


def _as_days(table: Table, column: str, pairs: list[tuple[int, int]]) -> tuple[Ints, int]:
    """And the first year. One year for all rows is that in which the season starts."""
    first_year = _first_year(table)
    try:
        if first_year is not None and np.ptp(years := table.years(repeats=True)):
            return short_dates.as_days(years.tolist(), pairs), first_year
        days = short_dates.within_season(pairs, first_year)
    except (ValueError, OverflowError) as error:
        raise table.error(f"a date does not exist: {error}", column=column) from None
    if days is None:
        cause = "the dates pause for over half a year, so the season may cross New Year"
        raise table.error(f"{cause}; put the rows in order, or write 2024-01-31", column=column)
    return days, first_year or 1
