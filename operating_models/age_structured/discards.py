"""What becomes of the fish that are caught, under retention and a minimum size."""

from typing import NamedTuple

import numpy as np

from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from operating_models.yearly import LEAST_RETAINED

_WEIGHT_EXPONENT = 3  # of length, among the fish of one age. An assumption.
_BINS_FOR_GROWTH = 400


class Fates(NamedTuple):
    """By fleet and age. All but the first are for each fish that dies."""

    killed: Floats  # the share of those caught
    landed: Floats
    landed_weight: Floats  # in mean weights of the fish caught
    discarded_weight: Floats


def fates_under(retained: Floats, dying: Floats, long_enough: Floats | None = None) -> Fates:
    """`long_enough` has the shares over the minimum size, in numbers and in weight."""
    shares = np.ones((2, 1, 1)) if long_enough is None else long_enough
    by_number, by_weight = np.maximum(retained * shares, LEAST_RETAINED)
    killed = by_number + (1 - by_number) * dying[:, None]
    return Fates(killed, by_number / killed, by_weight / killed, (1 - by_weight) / killed)


def lengths_at_age(
    truth: AgeStructure, data: Observations, fleet: int
) -> tuple[Floats, Floats] | None:
    """The middles of even bins, and each age's shares in them: the fit's own, or from growth."""
    bins = data.length_bins
    if bins is not None and bins.size > 1 and truth.length_keys.size:
        return bins, truth.length_keys[truth.length_key_in_use[-1, truth.fleet_stock[fleet]]]
    for stock in data.biology:
        if fleet in stock.fleets and (growth := stock.growth):
            longest = growth.lengths(truth.ages.size).max() * (1 + 5 * growth.length_cv)
            bins = (np.arange(_BINS_FOR_GROWTH) + 0.5) * longest / _BINS_FOR_GROWTH
            return bins, growth.length_key(truth.ages.size, bins)
    return None


def share_long_enough(bins: Floats, key: Floats, minimum_size: float) -> Floats:
    """By age: in numbers, and in weight."""
    over = np.clip((bins - minimum_size) / (bins[1] - bins[0]) + 0.5, 0, 1)
    amounts = np.stack([key, key * bins**_WEIGHT_EXPONENT])
    return np.minimum(amounts @ over / np.maximum(amounts.sum(axis=2), 1e-300), 1.0)
