"""Drop the youngest ages, and gather the oldest into a younger plus group."""

from dataclasses import replace
from typing import Any

import numpy as np

from estimation_models.data.stock_data import LIFE, StockData
from mse.contracts.observations import Compositions
from mse.numerics.arrays import Floats


def keep_ages(data: StockData, first: int, last: int) -> StockData:
    """`first` and `last` are positions. Catches and indices keep their totals."""
    assert data.ages is not None
    if first == 0 and last == data.ages.size - 1:
        return data
    stock = data.biology[0]
    unfished = np.exp(-np.cumsum(np.nan_to_num(stock.natural_mortality)))

    def average(values: Floats, numbers: Floats = unfished) -> Floats:
        old = numbers[..., last:]
        kept = values[..., first : last + 1].copy()
        if old.shape[-1] > 1:
            old = np.where(old.any(axis=-1, keepdims=True), old, unfished[last:])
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
    return replace(
        data,
        **changes,
        ages=data.ages[first : last + 1],
        ageing_error=None,
        biology=(replace(stock, growth=growth, **life),),
    )


def _cut_samples(samples: Compositions, first: int, last: int) -> Compositions:
    kept = samples.proportions[..., first : last + 1].copy()
    kept[..., -1] = samples.proportions[..., last:].sum(axis=-1)
    return as_samples(kept, samples.sample_size)


def as_samples(counts: Floats, sizes: Floats | float) -> Compositions:
    """From counts by year, source and age. Where there are no fish, there is no sample."""
    totals = counts.sum(axis=2)
    return Compositions(counts / np.where(totals > 0, totals, 1.0)[..., None], sizes * (totals > 0))
