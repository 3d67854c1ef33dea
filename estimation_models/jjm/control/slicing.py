"""Turn length samples into ages beforehand, and leave out the youngest ages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimation_models.data.ages import as_samples
from mse.contracts.observations import Compositions, Observations
from mse.errors import MissingInputError
from mse.numerics.arrays import Floats, Ints


class AgeAtLength(NamedTuple):
    """A von Bertalanffy curve, read backwards."""

    asymptotic_length: float
    rate: float
    age_at_no_length: float

    def key(self, bins: Floats, ages: Ints) -> Floats:
        """The share of each bin (row) that is nearest to each age. The last age is a plus group."""
        half = (bins[1] - bins[0]) / 2 if bins.size > 1 else 0.5
        since = ages - 0.5 - self.age_at_no_length
        starts = self.asymptotic_length * -np.expm1(-self.rate * since)
        at_least = np.clip((bins[:, None] + half - starts) / (2 * half), 0, 1)
        return -np.diff(at_least, axis=1, append=0)


def as_ages(
    data: Observations, of_fleets: Sequence[AgeAtLength], of_indices: Sequence[AgeAtLength]
) -> Observations:
    """A length sample stands in wherever there is no age sample. No lengths remain."""
    changes: dict = {"length_bins": np.zeros(0)}
    for kind, curves in (("catch", of_fleets), ("index", of_indices)):
        aged, measured = getattr(data, f"{kind}_ages"), getattr(data, f"{kind}_lengths")
        proportions, sizes = aged.proportions.copy(), aged.sample_size.copy()
        for source, curve in enumerate(curves):
            rows = (sizes[:, source] == 0) & (measured.sample_size[:, source] > 0)
            key = curve.key(data.require("length_bins", "the JJM"), data.require("ages", "the JJM"))
            proportions[rows, source] = measured.proportions[rows, source] @ key
            sizes[rows, source] = measured.sample_size[rows, source]
        changes[f"{kind}_ages"] = as_samples(proportions, sizes)
        changes[f"{kind}_lengths"] = Compositions.empty(data.years.size, len(curves), 0)
    return replace(data, **changes)


def from_age(data: Observations, first_age: int) -> Observations:
    """Younger fish leave the samples. Their weight stays in the catches and indices."""
    assert data.ages is not None and data.catch_ages and data.index_ages
    assert data.catch_weights is not None and data.index_weights is not None
    kept = slice(int(np.searchsorted(data.ages, first_age)), None)
    if data.ages[kept].size < 3:
        raise MissingInputError(f"the observations have fewer than 3 ages from age {first_age} on")
    biology = tuple(
        replace(
            stock,
            natural_mortality=stock.natural_mortality[kept],
            weights=stock.weights[kept],
            maturity=stock.maturity[kept],
            growth=None,
        )
        for stock in data.biology
    )
    return replace(
        data,
        ages=data.ages[kept],
        catch_weights=data.catch_weights[..., kept],
        index_weights=data.index_weights[..., kept],
        catch_ages=as_samples(data.catch_ages.proportions[..., kept], data.catch_ages.sample_size),
        index_ages=as_samples(data.index_ages.proportions[..., kept], data.index_ages.sample_size),
        ageing_error=None,
        biology=biology,
    )
