"""Series with holes and slips: unknown or outsize catches, and indices that stand for none."""

import math
from dataclasses import replace

import numpy as np

from mse.contracts.observations import Observations
from mse.errors import InputError
from mse.numerics.arrays import Bools, Floats, Ints
from mse.warnings import Doubt

_LATE_REPORTS, _MOST_SHOWN = 3, 6
LARGEST_JUMP = 100.0
_LARGEST_LAST_FALL = 1e4  # a stock may have collapsed, and no later value can say otherwise
# How many times its neighbours a slip is, and how many times all the rest one, two or three are.
_ABOVE_NEIGHBOURS, _ABOVE_THE_REST = 5.0, (2.0, 20.0, 20.0)
_FEWEST_TO_COMPARE = 4


def spans(years: Ints) -> str:
    """As in `1990, 1994–1997`."""
    runs = np.split(years, np.flatnonzero(np.diff(years) != 1) + 1)
    return ", ".join(f"{run[0]}–{run[-1]}" if run.size > 1 else f"{run[0]}" for run in runs)


def bridge_catches(data: Observations) -> tuple[Observations, list[Doubt]]:
    """Each fleet's gaps are interpolated, and those at an end take the nearest catch.

    While other fleets have catches, one that has not begun or has long ended takes nothing.
    """
    catch, warnings = np.array(data.catch, float), []
    unknown = np.isnan(catch)
    blank = unknown.all(axis=1)
    if 2 * blank.sum() > blank.size:
        raise InputError(f"the catch is missing in {blank.sum()} of {blank.size} years")
    rows = np.arange(blank.size)
    for fleet in np.flatnonzero(unknown.any(axis=0)).tolist():
        gaps, series = unknown[:, fleet], catch[:, fleet]
        known = rows[~gaps]
        series[gaps] = np.interp(rows[gaps], known, series[known]) if known.size else 0.0
        if known.size and not blank[: known[0]].all():
            series[: known[0]] = 0.0
        if known.size and np.count_nonzero(~blank[known[-1] + 1 :]) > _LATE_REPORTS:
            series[known[-1] + 1 :] = 0.0
        whose = f" of '{data.fleets[fleet]}'" * (len(data.fleets) > 1)
        text = f"The catch{whose} is missing in {spans(data.years[gaps])}"
        warnings.append(Doubt("missing-catch", f"{text}, and is taken as {_shown(series[gaps])}."))
    return replace(data, catch=catch), warnings


def _shown(values: Floats) -> str:
    low, high = values.min(), values.max()
    if low == high:
        return f"{low:.6g}"
    if values.size > _MOST_SHOWN:
        return f"{low:.6g} to {high:.6g}"
    return ", ".join(f"{value:.6g}" for value in values)


def slips(catches: Floats) -> Ints:
    """The places of one catch far above its neighbours and the rest, or of a few far above all."""
    rows = np.flatnonzero(catches > 0)
    values = catches[rows]
    beside = np.maximum(np.append(0.0, values[:-1]), np.append(values[1:], 0.0))
    largest = np.argsort(-values)
    for count, factor in reversed(list(enumerate(_ABOVE_THE_REST, start=1))):
        top, rest = largest[:count], largest[count:]
        if rest.size < _FEWEST_TO_COMPARE * count or values[top[-1]] <= factor * values[rest[0]]:
            continue
        if count > 1 or values[top[0]] > _ABOVE_NEIGHBOURS * beside[top[0]]:
            return rows[np.sort(top)]
    return rows[:0]


def stand_ins(values: Floats, last_fall: float = _LARGEST_LAST_FALL) -> Bools:
    """Zeros, and values so far from their neighbours that they can only stand for a zero.

    That may be a zero catch, or a zero effort. A steady collapse, however deep, has none.
    """
    found, rows = values <= 0, np.flatnonzero(values > 0)
    if not rows.size:
        return found
    logs = np.log(values[rows]).tolist()
    # From the upper quartile, since stand-ins are mostly tiny, and may be many.
    rank = len(logs) - 2 if len(logs) in (3, 4) else 3 * len(logs) // 4  # not the largest
    start, jump = int(np.argsort(logs)[rank]), math.log(LARGEST_JUMP)
    kept = {start}
    for places in (range(start - 1, -1, -1), range(start + 1, len(logs))):
        last = start
        for place in places:
            if abs(logs[place] - logs[last]) < jump:
                kept.add(last := place)
    later = logs[last + 1 :]
    if later and 0 < logs[last] - later[0] < math.log(last_fall):
        kept.update(range(last + 1, len(logs)))
    found[[row for place, row in enumerate(rows) if place not in kept]] = True
    return found | np.isinf(values)


def drop_stand_ins(data: Observations, columns: list[int]) -> tuple[Observations, list[Doubt]]:
    """A lognormal error cannot give such values, and any one of them would decide the fit."""
    assert data.index is not None
    index, warnings = np.array(data.index, float), []
    for column in columns:
        if (dropped := stand_ins(index[:, column])).any():
            index[dropped, column] = np.nan
            text = f"'{data.indices[column]}' is left out in {spans(data.years[dropped])}"
            cause = f"it is zero, or over {LARGEST_JUMP:.0f} times off the values beside it"
            warnings.append(Doubt("unused-data", f"{text}, where {cause}."))
    return replace(data, index=index) if warnings else data, warnings
