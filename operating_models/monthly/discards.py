"""What becomes of the fish that are hooked, under a minimum size."""

from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Floats
from mse.population.seasons import SeasonalDynamics

_SPREADS = np.linspace(-6, 6, 241)  # edges of slices of a cohort, in standard deviations of length


class Fates(NamedTuple):
    """For each fish and each unit of effort, by month, fleet and cohort."""

    killed: Floats
    landed: Floats
    landed_weight: Floats
    discarded_weight: Floats


def fates_under(
    truth: SeasonalDynamics, bins: Floats | None, minimum_size: float | None, mortality: float
) -> Fates:
    """`bins` are the lengths at which the truth has its selectivity by length, if it has one."""
    hooked = np.ascontiguousarray(truth.selectivity)
    weight = hooked * truth.cohorts.weights[:, None]
    if not minimum_size:
        return Fates(hooked, hooked, weight, np.zeros_like(weight))
    by_number, by_weight = _undersized(truth, bins, minimum_size)
    return Fates(
        hooked * (1 - by_number * (1 - mortality)),
        hooked * (1 - by_number),
        weight * (1 - by_weight),
        weight * by_weight,
    )


def _undersized(
    truth: SeasonalDynamics, bins: Floats | None, minimum_size: float
) -> tuple[Floats, Floats]:
    """The share of the hooked fish that is too short, in numbers and in weight."""
    growth = truth.growth
    assert growth is not None
    mean = growth.lengths(truth.cohorts.years_since_recruitment)[:, None, :, None]
    edges, middles = mean * (1 + growth.length_cv * _SPREADS), (_SPREADS[1:] + _SPREADS[:-1]) / 2
    lengths = np.maximum(mean * (1 + growth.length_cv * middles), 0.0)
    short = np.clip((minimum_size - edges[..., :-1]) / np.diff(edges), 0, 1)
    numbers = np.exp(-(middles**2) / 2) * np.ones_like(lengths)
    if truth.length_selectivity is not None and bins is not None:
        selected = [np.interp(lengths, bins, curve) for curve in truth.length_selectivity]
        numbers = numbers * np.concatenate(selected, axis=1)
    by_number, by_weight = (
        np.minimum((amount * short).sum(axis=3) / np.maximum(amount.sum(axis=3), 1e-300), 1.0)
        for amount in (numbers, numbers * lengths**growth.weight_exponent)
    )
    return by_number, by_weight
