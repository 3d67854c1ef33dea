"""Which of a table's columns add up to the whole catch, with no tonne counted twice."""

import itertools
import re

import numpy as np

from mse.arrays import Floats
from mse.columns import CATCH, UNITS, UNKNOWN, Columns, is_total, listed, qualifiers, words
from mse.warnings import Doubt

_DISCARDS = re.compile("discard|descarte|bycatch", re.IGNORECASE)
_LANDINGS = re.compile("land|desembar", re.IGNORECASE)
_ROUNDING = 0.01
_ALIKE = 0.06  # the usual gap between the logs, to base 10, of two accounts of one catch


def find_catches(columns: Columns) -> dict[str, Floats]:
    """A total alone, or else its parts. A column that may be either is left unread."""
    names = columns.having(CATCH)
    names = [name for name in names if not columns.is_empty(name)] or names[:1]
    for name in sorted(names, key=lambda name: not is_total(name)):
        if parts := _parts_of(columns, name):
            columns.pass_over(*parts)
            whole, added = columns.take(name), np.sum(list(parts.values()), axis=0)
            return {name: np.where(np.isnan(whole), added, whole)}
    kinds = [name for name in names if not _DISCARDS.search(name)]
    wholes = [name for name in kinds if is_total(name)]
    wholes += [name for name in kinds if not qualifiers(name) and _could_hold(columns, name, kinds)]
    if wholes:  # landings do not include discards
        discards = [name for name in names if name not in kinds and _LANDINGS.search(wholes[0])]
        names = [wholes[0], *discards]
    catches = {name: columns.take(name) for name in names}
    _check_that_they_add(columns, catches)
    return catches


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
    if others and all(re.fullmatch("[2-9]", "".join(qualifiers(name))) for name in others):
        return False
    whole = columns.table.numbers(plain) * (1 + _ROUNDING)
    return not any((columns.table.numbers(name) > whole).any() for name in others)


def _check_that_they_add(columns: Columns, catches: dict[str, Floats]) -> None:
    remedy = "name those to add in the setting 'catch'"
    if len({UNITS[word] for name in catches for word in words(name) if word in UNITS}) > 1:
        cause = f"the catches {listed(catches)} are in different units"
        raise columns.table.error(f"{cause}; convert them, or {remedy}")
    for one, other in itertools.combinations(catches, 2):
        both = (catches[one] > 0) & (catches[other] > 0)
        gaps = np.abs(np.log10(catches[one][both] / catches[other][both]))
        same = f"'{one}' and '{other}' seem to be the same catch"
        if gaps.size > 1 and any(np.allclose(gaps, power, 0, 2e-3) for power in (3, 6)):
            raise columns.table.error(f"{same} in two units; {remedy}")
        if gaps.size > 1 and np.median(gaps) < _ALIKE:
            text = f"The columns {same}, but are added as two fleets'. To be sure, {remedy}."
            columns.doubts.append(Doubt("assumed-value", text))
            return
