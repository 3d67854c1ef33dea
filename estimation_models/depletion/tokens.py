"""Token values, such as the 0.001 that stands for a closed month, fade into zeros.

Catch and CPUE are fitted as logarithms, so a tiny one would otherwise rule the fit.
"""

import math

import numpy as np

from mse.numerics.arrays import Floats

NEGLIGIBLE, _WHOLE = 0.001, 0.005  # shares of the usual value
_POOREST = 0.1  # no season's usual CPUE is taken to be under this share of the best one's


def presence(values: Floats, usual: Floats | float) -> Floats:
    """How far each value counts: from 0 for a token to 1 for an ordinary or unknown one."""
    shares = values / np.maximum(usual, 1e-300)
    if not (shares < _WHOLE).any():
        return np.ones(shares.shape)
    counted = np.log(shares.clip(NEGLIGIBLE, _WHOLE) / NEGLIGIBLE) / math.log(_WHOLE / NEGLIGIBLE)
    return np.where(shares < _WHOLE, counted, 1.0)


def known_mean(values: Floats, axis: int | tuple[int, ...] | None = None) -> Floats:
    """Of those that are not NaN; 0 if all are."""
    return np.fmax(values, 0.0).sum(axis=axis) / np.maximum((values == values).sum(axis=axis), 1)


def presences(catch: Floats, cpue: Floats) -> tuple[Floats, Floats]:
    """Of tables by season and step, and for the CPUE by index too.

    A CPUE is judged by its own season's, so a collapse is not taken for a closure. A catch is
    judged by what the usual effort would take at that CPUE.
    """
    levels = known_mean(cpue, 1)
    floors = _POOREST * levels.max(axis=0)
    seen = presence(cpue, np.maximum(levels, floors)[:, None])
    shown = levels > NEGLIGIBLE * floors
    relative = levels / np.maximum((levels.sum(axis=0) / np.maximum(shown.sum(axis=0), 1)), 1e-300)
    abundance = np.where(shown, np.minimum(relative, 1.0), 1.0).min(axis=1)
    return presence(catch, known_mean(catch) * abundance[:, None]), seen
