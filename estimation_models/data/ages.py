"""Drop the youngest ages, and gather the oldest into a younger plus group."""

from typing import Any

import numpy as np

from estimation_models.data.stock_data import LIFE, StockData
from mse.contracts.amending import amended
from mse.contracts.observations import Compositions
from mse.numerics.arrays import Floats
from mse.numerics.jit import ordered_kernel


def keep_ages(data: StockData, first: int, last: int) -> StockData:
    """`first` and `last` are positions. Catches and indices keep their totals."""
    assert data.ages is not None
    if first == 0 and last == data.ages.size - 1:
        return data
    stock = data.biology[0]

    def average(values: Floats, numbers: Floats | None = None) -> Floats:
        kept = values[..., first : last + 1].copy()
        if values.shape[-1] > last + 1:
            old = unfished = np.exp(-np.nan_to_num(stock.natural_mortality).cumsum())[last:]
            if numbers is not None:
                old = numbers[..., last:]
                old = np.where(old.any(axis=-1, keepdims=True), old, unfished)
            kept[..., -1] = (values[..., last:] * old).sum(axis=-1) / old.sum(axis=-1)
        return kept

    changes: dict[str, Any] = {n: average(s) for n in LIFE if (s := getattr(data, n)) is not None}
    for source in ("catch", "index"):
        samples = data.samples(f"{source}_ages")
        changes[f"{source}_ages"] = _cut_samples(samples, first, last)
        if (weights := getattr(data, f"{source}_weights")) is not None:
            changes[f"{source}_weights"] = average(weights, samples.proportions)
    growth = stock.growth and stock.growth._replace(
        first_length=float(stock.growth.lengths(first + 1)[-1])
    )
    life: dict[str, Any] = {name: average(getattr(stock, name)) for name in LIFE}
    return amended(
        data,
        **changes,
        ages=data.ages[first : last + 1],
        ageing_error=None,
        biology=(amended(stock, growth=growth, **life),),
    )


def _cut_samples(samples: Compositions, first: int, last: int) -> Compositions:
    kept = samples.proportions[..., first : last + 1].copy()
    if samples.proportions.shape[2] > last + 1:
        kept[..., -1] = samples.proportions[..., last:].sum(axis=-1)
    return as_samples(kept, samples.sample_size)


def as_samples(counts: Floats, sizes: Floats | float) -> Compositions:
    """From counts by year, source and age. Where there are no fish, there is no sample."""
    shares, sampled = _shares(np.ascontiguousarray(counts, float))
    return Compositions(shares, sizes * sampled)


@ordered_kernel
def _shares(counts: Floats) -> tuple[Floats, Floats]:
    shares, sampled = np.empty(counts.shape), np.empty(counts.shape[:2])
    for year, source in np.ndindex(sampled.shape):
        total = counts[year, source].sum()
        sampled[year, source] = total > 0
        for age in range(counts.shape[2]):
            shares[year, source, age] = counts[year, source, age] / (total if total > 0 else 1.0)
    return shares, sampled
