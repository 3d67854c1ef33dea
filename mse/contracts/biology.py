"""What is known of a stock's life: its biology at age, and the key from ages to lengths."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Floats
from mse.numerics.jit import lean_kernel, part


class Growth(NamedTuple):
    """Von Bertalanffy growth from the youngest age, with a constant cv of length."""

    asymptotic_length: float
    rate: float
    first_length: float
    length_cv: float

    def lengths(self, ages: int) -> Floats:
        gap = self.asymptotic_length - self.first_length
        return self.asymptotic_length - gap * np.exp(-self.rate * np.arange(ages))

    def length_key(self, ages: int, bins: Floats) -> Floats:
        """The share of each age (row) in each length bin (column)."""
        key = np.zeros((ages, bins.size))
        fill_length_key(np.log(self), np.array(bins, float), key, np.zeros((4, ages, bins.size)))
        return key


@dataclass(frozen=True, kw_only=True, eq=False)
class Biology:
    """What assessors take as known about one stock. It need not be true."""

    name: str
    fleets: tuple[int, ...]
    indices: tuple[int, ...]
    natural_mortality: Floats  # by age, as are weights and maturity
    weights: Floats
    maturity: Floats
    steepness: float
    recruitment_sd: float
    growth: Growth | None = None
    curve_years: tuple[int, ...] = ()  # those that show the stock-recruit curve; by default all
    initial_fishing: tuple[float, ...] = ()  # F by age before the first year; by default none


@lean_kernel
def fill_length_key(log_growth: Floats, bins: Floats, key: Floats, derivatives: Floats) -> None:
    """Fill `key[age, bin]`, and `derivatives[i, age, bin]` with its slope by `log_growth[i]`."""
    if bins.size < 2:
        key[:] = 1.0
        return
    asymptote, rate = math.exp(log_growth[0]), math.exp(log_growth[1])
    first, cv = math.exp(log_growth[2]), math.exp(log_growth[3])
    half_width = (bins[1] - bins[0]) / 2
    for age in range(key.shape[0]):
        remaining = math.exp(-rate * age)
        mean = asymptote - (asymptote - first) * remaining
        total = 0.0
        for i in range(bins.size):
            low = (bins[i] - half_width - mean) / (cv * mean)
            high = (bins[i] + half_width - mean) / (cv * mean)
            key[age, i] = _normal_mass(low, high)
            total += key[age, i]
            at_low, at_high = _normal_density(low), _normal_density(high)
            by_cv = at_low * low - at_high * high
            by_mean = (by_cv + (at_low - at_high) / cv) / mean
            derivatives[0, age, i] = by_mean * asymptote * (1 - remaining)
            derivatives[1, age, i] = by_mean * (asymptote - first) * remaining * rate * age
            derivatives[2, age, i] = by_mean * first * remaining
            derivatives[3, age, i] = by_cv
        _rescale_row(key, derivatives, age, total)


@part
def _rescale_row(key: Floats, derivatives: Floats, age: int, total: float) -> None:
    total = max(total, 1e-300)
    for i in range(key.shape[1]):
        key[age, i] /= total
    for parameter in range(derivatives.shape[0]):
        total_slope = 0.0
        for i in range(key.shape[1]):
            total_slope += derivatives[parameter, age, i]
        for i in range(key.shape[1]):
            derivatives[parameter, age, i] -= key[age, i] * total_slope
            derivatives[parameter, age, i] /= total


@part
def _normal_mass(low: float, high: float) -> float:
    # Working in the nearer tail keeps the precision of very small shares.
    if high < 0:
        low, high = -high, -low
    return 0.5 * (math.erfc(low / math.sqrt(2.0)) - math.erfc(high / math.sqrt(2.0)))


@part
def _normal_density(z: float) -> float:
    return math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
