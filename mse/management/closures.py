"""Remember the TAC from before a closure, which a rule needs in order to reopen."""

from collections.abc import Sequence

import numpy as np

from mse.contracts.advice import CLOSED_BELOW, Advice
from mse.contracts.observations import Observations

# A TAC that follows real catches may be in kt where they are in t, and is no closure for that.
_CLOSED_BELOW_CATCH = 1e-4


class ClosureWatch:
    """For one replicate. It reads each year's TAC once."""

    def __init__(self) -> None:
        self._open, self._read = 0.0, 0

    def last_open_tac(
        self, data: Observations, advices: Sequence[Advice], last_tac: float | None
    ) -> float | None:
        """`advices` start with the last historical year's, and have grown since the last call."""
        if not self._read:
            catches = np.nansum(data.by_year().catch, axis=1).tolist()
            for catch in catches:
                self._see(catch, CLOSED_BELOW)
            was_open = bool(catches) and catches[-1] == self._open
            self._see(advices[0].tac, _CLOSED_BELOW_CATCH if was_open else CLOSED_BELOW)
            self._read = 1
        for advice in advices[self._read :]:
            self._see(advice.tac, CLOSED_BELOW)
        self._read = max(self._read, len(advices))
        self._see(last_tac, CLOSED_BELOW)  # where there was no limit, this is a catch
        return self._open or None

    def _see(self, tac: float | None, closed_below: float) -> None:
        if tac is not None and tac > closed_below * self._open:
            self._open = tac
