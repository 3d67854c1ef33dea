"""An age structure whose M, weights and maturity change in its simulated years."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from mse.population.stock_recruit import equilibrium_recruits
from mse.streams import Streams
from operating_models.biology import Change


def with_changes(
    steady: AgeStructure, changes: Mapping[str, Change], streams: Streams, past: int
) -> AgeStructure:
    """The arrays that change are new, and the others are shared."""
    years, changed = steady.years[past:], dict[str, Floats]()
    if not (changes and years.size):
        return steady
    for name, change in changes.items():
        first, last = change.ages or steady.ages[[0, -1]]
        by_stock = [change.factors(streams, name, stock, years) for stock in steady.stocks]
        factors = np.ones(steady.numbers.shape)
        chosen = (steady.ages >= first) & (steady.ages <= last)
        factors[past:, :, chosen] = np.transpose(by_stock)[:, :, None]
        changed[name] = getattr(steady, name) * factors
        if name == "weights":
            changed["catch_weights"] = steady.catch_weights * factors.take(steady.fleet_stock, 1)
            changed["index_weights"] = steady.index_weights * factors.take(steady.index_stock, 1)
        elif name == "maturity":  # some files give it on another scale
            changed[name] = np.minimum(changed[name], np.maximum(steady.maturity, 1.0))
    truth = replace(steady, **changed)  # type: ignore[arg-type]
    unfished = _unfished_ssb(truth.with_lasting_biology(), steady.with_lasting_biology(), past)
    return replace(truth, unfished_ssb=unfished)


def _unfished_ssb(truth: AgeStructure, steady: AgeStructure, past: int) -> Floats:
    """Where the same curve meets the replacement line of each year's biology."""
    curves, unfished = truth.curves, truth.curves["b0"].copy()
    per_recruit = unfished / curves["r0"] * _ssb_per_recruit(truth) / _ssb_per_recruit(steady)
    for row in range(past, truth.years.size):
        recruits = list(map(equilibrium_recruits, curves[row], per_recruit[row]))
        unfished[row] = per_recruit[row] * recruits
    return unfished


def _ssb_per_recruit(structure: AgeStructure) -> Floats:
    """Without fishing, by year and stock."""
    natural = structure.natural_mortality
    spawners = np.exp((1 - structure.spawning_time) * natural - natural.cumsum(axis=2))
    spawners[:, :, -1] /= -np.expm1(-natural[:, :, -1])
    return (spawners * structure.weights * structure.maturity).sum(axis=2)
