"""What both jack mackerel stocks make of their figures in the same way."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mse.contracts.observations import Compositions
from mse.numerics.arrays import Bools, Floats, Ints


def selectivity_between(years: Ints, anchors: Sequence[int] | Floats, logs: Floats) -> Floats:
    """By year, fleet and age, with a mean of 1. `logs` is by fleet, anchor year and age."""
    weights = np.array([np.interp(years, anchors, unit) for unit in np.eye(len(anchors))])
    curves = np.exp(np.einsum("py,kpa->yka", weights, logs))
    return np.ascontiguousarray(curves / curves.mean(axis=2, keepdims=True))


def planned_samples(
    years: Ints, measured: Bools, figures: Any
) -> tuple[Compositions, Compositions, Compositions]:
    """The sizes of the fleets' age and length samples, and of the indices' age samples."""
    fleets, indices = figures.FLEETS, figures.INDICES
    catch_ages = Compositions.empty(years.size, len(fleets), figures.AGES.size)
    catch_lengths = Compositions.empty(years.size, len(fleets), figures.LENGTH_BINS.size)
    for k, fleet in enumerate(fleets):
        samples = catch_lengths if fleet.by_length else catch_ages
        samples.sample_size[years >= fleet.first_sample, k] = fleet.sample_size
    index_ages = Compositions.empty(years.size, len(indices), figures.AGES.size)
    index_ages.sample_size[:] = measured * [index.sample_size for index in indices]
    return catch_ages, catch_lengths, index_ages
