"""Remember the TAC from before a closure, which a rule needs in order to reopen."""

from collections.abc import Sequence

import numpy as np

from mse.contracts.advice import CLOSED_BELOW, Advice
from mse.contracts.observations import Observations

# A TAC that follows real catches may be in kt where they are in t, and is no closure for that.
_CLOSED_BELOW_CATCH = 1e-4


class ClosureWatch:
    """For one replicate. It reads each year's TAC once."""

    def __init__(self, tac_before: float | None) -> None:
        self._tac_before, self._open, self._read = tac_before, 0.0, -1

    def last_open_tac(
        self, data: Observations, plan: Sequence[Advice], years: int, last_tac: float | None
    ) -> float | None:
        """After the history, and this many years of the `plan`."""
        if self._read < 0:
            catches = np.fmax(data.by_year().catch, 0.0).sum(axis=1).tolist()
            for catch in catches:
                self._see(catch, CLOSED_BELOW)
            was_open = bool(catches) and catches[-1] == self._open
            self._see(self._tac_before, _CLOSED_BELOW_CATCH if was_open else CLOSED_BELOW)
            self._read = 0
        for advice in plan[self._read : years]:
            self._see(advice.tac, CLOSED_BELOW)
            self._read += 1
        self._see(last_tac, CLOSED_BELOW)  # where there was no limit, this is a catch
        return self._open or None

    def _see(self, tac: float | None, closed_below: float) -> None:
        if tac is not None and tac > closed_below * self._open:
            self._open = tac
