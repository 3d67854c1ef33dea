"""The data that an age-structured population would give without any noise."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.contracts.observations import Compositions, Observations
from mse.numerics.arrays import Floats, Ints

if TYPE_CHECKING:
    from mse.population.age_structure import AgeStructure


def fitted_values(population: "AgeStructure", data: Observations) -> Observations:
    """`data` has the population's years, ages, fleets and indices."""
    caught = population.catch_numbers()
    changes: dict[str, Any] = {"catch": population.catches()}
    changes |= _samples(population, data, "catch", caught, population.fleet_stock)
    if population.index_stock.size and data.index_timing is not None:
        seen = population.survivors(slice(None), population.index_stock, data.index_timing)
        seen *= population.index_selectivity
        biomass = (seen * population.index_weights).sum(axis=2)
        changes["index"] = population.catchability * biomass**population.index_power
        changes |= _samples(population, data, "index", seen, population.index_stock)
    return replace(data, **changes)


def _samples(
    population: "AgeStructure", data: Observations, source: str, numbers: Floats, stocks: Ints
) -> dict[str, Compositions]:
    misreading = population.ageing_error
    counts = {f"{source}_ages": numbers if misreading is None else numbers @ misreading.T}
    if population.length_keys.size:
        keys = population.length_keys[population.length_key_in_use[:, stocks]]
        counts[f"{source}_lengths"] = np.einsum("ysa,ysab->ysb", numbers, keys)
    return {
        kind: Compositions(
            expected / np.maximum(expected.sum(axis=2, keepdims=True), 1e-300), samples.sample_size
        )
        for kind, expected in counts.items()
        if (samples := getattr(data, kind)) is not None and samples.sample_size.any()
    }
