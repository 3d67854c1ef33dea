"""Read from a history how often a series is collected, so that it can go on in the same way."""

from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Bools, Ints

_RECENT_GAPS = 5
_YEARS_BEFORE_ENDED = 3


class Rhythm(NamedTuple):
    gaps: tuple[int, ...]  # years from one value to the next, in a cycle
    last: int  # the position of the last value
    ended: bool

    def due(self, count: int) -> Bools:
        """For each of this many years from the start of the history."""
        period = sum(self.gaps)
        return np.isin((np.arange(count) - self.last) % period, np.cumsum(self.gaps) % period)


def rhythm_of(collected: Bools, possible: Bools | None = None) -> Rhythm:
    """A year in which no value was `possible`, as in a closure, is neither a gap nor an end."""
    if not collected.any():
        return Rhythm((1,), collected.size - 1, ended=True)
    chances = collected if possible is None else collected[possible | collected]
    taken, years = np.flatnonzero(chances), np.flatnonzero(collected)
    gaps = _usual_gaps(np.diff(taken))
    # An established survey may miss one turn, and still go on.
    patience = max(max(gaps) * (2 if taken.size > 2 else 1), _YEARS_BEFORE_ENDED)
    return Rhythm(
        gaps if gaps == (1,) else _usual_gaps(np.diff(years)),
        int(years[-1]),
        ended=bool(chances.size - taken[-1] > patience),
    )


def is_new(collected: Bools) -> bool:
    """Whether the rhythm rests on the last two gaps alone, against those before them."""
    gaps = np.diff(np.flatnonzero(collected))
    return gaps.size > 3 and gaps[-3] != gaps[-2] == gaps[-1] not in _usual_gaps(gaps[:-2])


def _usual_gaps(gaps: Ints) -> tuple[int, ...]:
    latest = tuple(gaps[-6:].tolist())
    if not latest:
        return (1,)
    if latest[-2:] == latest[-1:] * 2:
        return latest[-1:]
    if latest == latest[:2] * 3:  # such as two years in three
        return latest[:2]
    recent = sorted(latest[-_RECENT_GAPS:])
    return (recent[(len(recent) - 1) // 2],)
