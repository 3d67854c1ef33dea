"""Exponentials and logarithms of whole arrays, written so that the compiler vectorises them.

Numba otherwise calls the C library once for each value, which is most of a gradient's cost.
Both are accurate to a few units in the last place, and pass NaN on.
"""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from mse.numerics.arrays import Floats
from mse.numerics.jit import ordered_kernel

_LN2_HIGH = 0.693147180369123816490  # its low bits are zero, so whole multiples are exact
_LN2_LOW = 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding this leaves the nearest whole number in the low bits
_ROUNDER_BITS = 0x4338000000000000
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / n for n in range(21, 0, -2))


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


def _bits_of(context: Any, value: Any) -> Any:
    return types.int64(types.float64), _reinterpret


def _float_of(context: Any, bits: Any) -> Any:
    return types.float64(types.int64), _reinterpret


_to_bits: Any = intrinsic(_bits_of)
_from_bits: Any = intrinsic(_float_of)


@ordered_kernel
def exp_in_place(values: Floats) -> None:
    """Arguments are limited to ±700, so that results are never zero or infinite."""
    for i in range(values.size):
        x = values[i]
        x = -700.0 if x < -700.0 else x
        x = 700.0 if x > 700.0 else x
        rounded = x * (1 / math.log(2.0)) + _ROUNDER
        doublings = rounded - _ROUNDER
        rest = (x - doublings * _LN2_HIGH) - doublings * _LN2_LOW
        series = 0.0
        for coefficient in _EXP_SERIES:
            series = series * rest + coefficient
        values[i] = series * _from_bits((_to_bits(rounded) + 1023) << 52)


@ordered_kernel
def log_into(values: Floats, logs: Floats) -> None:
    """For positive, finite values of at least 1e-307. Anything else gives NaN."""
    for i in range(values.size):
        x = values[i]
        exponent = (_to_bits(x) - _SQRT_HALF_BITS) >> 52
        mantissa = _from_bits(_to_bits(x) - (exponent << 52))
        doublings = _from_bits(_ROUNDER_BITS + exponent) - _ROUNDER
        ratio = (mantissa - 1.0) / (mantissa + 1.0)
        series = 0.0
        for coefficient in _ATANH_SERIES:
            series = series * (ratio * ratio) + coefficient
        result = doublings * _LN2_HIGH + (series * ratio + doublings * _LN2_LOW)
        logs[i] = result if (x >= 1e-307) & (x < math.inf) else math.nan
