"""Stock-recruit curves, each fixed by unfished recruitment, unfished SSB and steepness."""

import math
from typing import Any

from mse.numerics.arrays import record_type
from mse.numerics.jit import kernel, part

# Numbered as in the JJM's control file. The two Ricker forms read steepness differently.
RICKER_COMPENSATION, BEVERTON_HOLT, CONSTANT, RICKER = 1, 2, 3, 4

CURVE = record_type(shape=int, r0=float, b0=float, steepness=float)


@part
def _ricker_exponent(shape: int, steepness: float) -> tuple[float, float]:
    """The exponent, and its derivative by log steepness."""
    if shape == RICKER:
        return 1.25 * math.log(5 * steepness), 1.25
    return math.log(4 * steepness / (1 - steepness)), 1 / (1 - steepness)


@kernel
def relative_recruits(shape: int, steepness: float, depletion: float) -> tuple[float, float, float]:
    """R/R0 at SSB/B0, and the derivatives of its log by log depletion and log steepness."""
    if shape == CONSTANT:
        return 1.0, 0.0, 0.0
    if shape == BEVERTON_HOLT:
        if steepness >= 1 and depletion <= 0:
            return 0.0, 0.0, 0.0
        denominator = 1 - steepness + (5 * steepness - 1) * depletion
        by_depletion = (1 - steepness) / denominator
        by_steepness = (1 - depletion) / denominator
        return 4 * steepness * depletion / denominator, by_depletion, by_steepness
    exponent, exponent_slope = _ricker_exponent(shape, steepness)
    value = depletion * math.exp(exponent * (1 - depletion))
    return value, 1 - exponent * depletion, exponent_slope * (1 - depletion)


@kernel
def expected_recruits(curve: Any, ssb: float) -> float:
    return curve.r0 * relative_recruits(curve.shape, curve.steepness, ssb / curve.b0)[0]


@kernel
def equilibrium_recruits(curve: Any, ssb_per_recruit: float) -> float:
    """The recruitment that replaces itself; zero where the stock cannot."""
    if curve.shape == CONSTANT:
        return curve.r0
    spr = ssb_per_recruit * curve.r0 / curve.b0
    if spr <= 0:
        return 0.0
    steepness = curve.steepness
    if curve.shape == BEVERTON_HOLT:
        depletion = (4 * steepness * spr - (1 - steepness)) / (5 * steepness - 1)
    else:
        depletion = 1 + math.log(spr) / _ricker_exponent(curve.shape, steepness)[0]
    return max(depletion, 0.0) * curve.r0 / spr
