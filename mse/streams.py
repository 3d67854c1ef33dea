"""Named random streams. A draw depends on its name alone, never on what else was drawn."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel

_pack_key = struct.Struct("<4I").pack


@dataclass(frozen=True)
class Streams:
    """The randomness of one replicate, which all procedures and scenarios share."""

    seed: int
    replicate: int

    def get(self, process: str, source: str = "", year: int = 0) -> np.random.Generator:
        key = self.replicate, zlib.crc32(process.encode()), zlib.crc32(source.encode()), int(year)
        # The words that `SeedSequence(seed, spawn_key=key)` would make, more slowly.
        words = np.frombuffer(int(self.seed).to_bytes(16, "little") + _pack_key(*key), "<u4")
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(words)))

    def normals(self, process: str, source: str, first_year: int, *shape: int) -> Floats:
        """Standard normal draws with time first. A longer series starts with the shorter one."""
        return self.get(process, source, first_year).standard_normal(shape)


def autocorrelated(noise: Floats, correlation: float, before: float | None = None) -> Floats:
    """An AR(1) series of unit variance along the first axis, stationary or following `before`."""
    if correlation == 0:
        return noise
    series = np.array(noise.reshape(len(noise), -1), float, order="C")
    if before is not None:
        series[0] = correlation * before + np.sqrt(1 - correlation**2) * series[0]
    _accumulate(series, float(correlation))
    return series.reshape(noise.shape)


@kernel
def _accumulate(series: Floats, correlation: float) -> None:
    fresh = np.sqrt(1 - correlation**2)
    for time in range(1, series.shape[0]):
        for i in range(series.shape[1]):
            series[time, i] = correlation * series[time - 1, i] + fresh * series[time, i]


def log_sd(cv: Floats | float) -> Floats:
    """The standard deviation of the log of a lognormal error with this cv."""
    return np.sqrt(np.log1p(np.square(cv)))


def lognormal(noise: Floats, sd: Floats | float, keep_mean: bool = True) -> Floats:
    """Factors with a mean of 1, or else a median of 1."""
    return np.exp(sd * noise - sd * sd / 2 if keep_mean else sd * noise)
