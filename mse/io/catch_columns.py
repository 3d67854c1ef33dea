"""Which of a table's columns add up to the whole catch, with no tonne counted twice."""

import itertools
import re
from collections.abc import Callable

import numpy as np

from mse.io.columns import (
    CATCH,
    EFFORT,
    UNITS,
    UNKNOWN,
    Columns,
    is_total,
    listed,
    qualifiers,
    words,
)
from mse.io.gaps import slips, spans
from mse.numerics.arrays import Floats, Ints
from mse.warnings import Doubt

_DISCARDS = re.compile("discard|descarte|bycatch", re.IGNORECASE)
_LANDINGS = re.compile("land|desembar", re.IGNORECASE)
_ROUNDING = 0.01
_ALIKE = 0.06  # the usual gap between the logs, to base 10, of two accounts of one catch
_TOKEN_EFFORT = 1e-4  # of the median effort


def find_catches(columns: Columns) -> dict[str, Floats]:
    """A total alone, or else its parts. A column that may be either is left unread."""
    names = columns.having(CATCH)
    names = [name for name in names if not columns.is_empty(name)] or names[:1]
    for name in sorted(names, key=lambda name: not is_total(name)):
        if parts := _parts_of(columns, name):
            columns.pass_over(*parts)
            if not _is_named_as_total(name, list(parts)):
                text = f"'{name}' equals the sum of {listed(parts)}, so it is taken for their total"
                remedy = f"If it is a fleet of its own, {_remedy(columns)}."
                columns.notes.append(Doubt("assumed-value", f"{text}. {remedy}"))
            whole, added = columns.take(name), np.sum(list(parts.values()), axis=0)
            return {name: np.where(np.isnan(whole), added, whole)}
    kinds = [name for name in names if not _DISCARDS.search(name)]
    _check_units(columns, [name for name in kinds if not qualifiers(name)])
    wholes = [name for name in kinds if is_total(name)]
    wholes += [name for name in kinds if not qualifiers(name) and _could_hold(columns, name, kinds)]
    if wholes:  # landings do not include discards
        discards = [name for name in names if name not in kinds and _LANDINGS.search(wholes[0])]
        names = [wholes[0], *discards]
    catches = {name: columns.take(name) for name in names}
    _check_that_they_add(columns, catches)
    return catches


def note_slips(
    columns: Columns, catches: dict[str, Floats], times: Ints, when: Callable[[int], str] = str
) -> None:
    """Warn of any catch that stands far above the rest. `when` puts one of the `times` in words."""
    order = np.argsort(times)
    totals = np.nansum(list(catches.values()), axis=0)
    # A minor fleet's catches may well be erratic.
    least = np.median(totals[totals > 0]) / 2 if totals.any() else 0.0
    for name, values in catches.items():
        rows = order[slips(values[order])]
        for row in rows[values[rows] > least].tolist():
            ratio = values[row] / np.nanmax(np.delete(values, rows))
            text = f"The catch of {when(times[row])} is {values[row]:,.10g}"
            text += f", or {ratio:,.1f} times the largest of the rest"
            cause = f"({columns.table.place(row, name)}). Check its unit and its decimal point."
            columns.notes.append(Doubt("doubtful-data", f"{text} {cause}"))


def catch_over_effort(columns: Columns, catch: Floats, years: Ints) -> Floats:
    effort = columns.take(EFFORT)
    fished = effort > _TOKEN_EFFORT * (np.median(effort[effort > 0]) if (effort > 0).any() else 0)
    if (odd := ~fished & ~np.isnan(effort) & (catch > 0)).any():
        text = f"There is a catch with next to no effort in {spans(np.sort(years[odd]))}"
        columns.notes.append(Doubt("unused-data", f"{text}, so no CPUE is taken from it."))
    return catch / np.where(fished, effort, np.nan)


def note_shared_effort(columns: Columns, catches: dict[str, Floats]) -> None:
    if len(catches) > 1:
        text = f"The effort is taken to be that of {listed(catches)} together."
        columns.notes.append(Doubt("assumed-value", f"{text} If it is not, give a column 'cpue'."))


def _remedy(columns: Columns) -> str:
    if columns.with_settings:
        return "name those to add in the setting 'catch'"
    return "give the whole catch in a column 'total'"


def _is_named_as_total(name: str, parts: list[str]) -> bool:
    """A plain `catch` is, unless the rest go on from `catch_2`. Landings hold no discards."""
    if is_total(name):
        return True
    if qualifiers(name) or _DISCARDS.search(name) or _are_further_fleets(parts):
        return False
    return not (_LANDINGS.search(name) and any(map(_DISCARDS.search, parts)))


def _are_further_fleets(names: list[str]) -> bool:
    return all(re.fullmatch("[2-9]", "".join(qualifiers(name))) for name in names)


def _parts_of(columns: Columns, total: str) -> dict[str, Floats]:
    """The other columns, if their sum is this one. Gears and areas can have any name."""
    whole = columns.peek(total)
    if whole is None or np.isnan(whole).all():
        return {}
    for roles in ((CATCH,), (CATCH, UNKNOWN)):
        peeked = {name: columns.peek(name) for name in columns.having(*roles) if name != total}
        parts = {k: v for k, v in peeked.items() if v is not None and not np.isnan(v).all()}
        excess = np.nansum([-whole, *parts.values()], axis=0) + 0 * whole
        if (np.abs(excess) > _ROUNDING * (whole + np.nanmean(whole))).any():
            continue
        # A small index would pass for a rounding error, but the sum is nearer without it.
        gap = np.nansum(excess**2)
        parts = {
            k: v for k, v in parts.items() if np.nansum((excess - np.nan_to_num(v)) ** 2) >= gap
        }
        if len(parts) > 1:
            return parts
    return {}


def _could_hold(columns: Columns, plain: str, names: list[str]) -> bool:
    """Whether `catch` may be the total of the rest. Beside `catch_2` it is the first fleet."""
    others = [name for name in names if name != plain]
    if others and _are_further_fleets(others):
        return False
    whole = columns.table.numbers(plain) * (1 + _ROUNDING)
    return not any((columns.table.numbers(name) > whole).any() for name in others)


def _check_units(columns: Columns, names: list[str]) -> None:
    if len({UNITS[word] for name in names for word in words(name) if word in UNITS}) > 1:
        cause = f"the catches {listed(names)} are in different units"
        raise columns.table.error(f"{cause}; convert them, or {_remedy(columns)}")


def _check_that_they_add(columns: Columns, catches: dict[str, Floats]) -> None:
    _check_units(columns, list(catches))
    remedy = _remedy(columns)
    for one, other in itertools.combinations(catches, 2):
        both = (catches[one] > 0) & (catches[other] > 0)
        gaps = np.abs(np.log10(catches[one][both] / catches[other][both]))
        same = f"'{one}' and '{other}' seem to be the same catch"
        if gaps.size > 1 and any(np.allclose(gaps, power, 0, 2e-3) for power in (3, 6)):
            raise columns.table.error(f"{same} in two units; {remedy}")
        if gaps.size > 1 and np.median(gaps) < _ALIKE:
            text = f"The columns {same}, but are added as two fleets'. To be sure, {remedy}."
            columns.notes.append(Doubt("assumed-value", text))
            return
