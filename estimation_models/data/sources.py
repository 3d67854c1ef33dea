"""Keep some fleets and indices, and treat what they fish as one stock."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from estimation_models.data.stock_data import LIFE, StockData
from mse.contracts.amending import amended
from mse.contracts.biology import Biology
from mse.contracts.observations import Compositions, Observations
from mse.errors import MissingInputError, unknown
from mse.io.columns import listed
from mse.numerics.arrays import Ints
from mse.warnings import Doubt

_OF_FLEETS = ("catch", "catch_cv", "catch_weights", "catch_ages", "catch_lengths")
_OF_INDICES = ("index", "index_cv", "index_weights", "index_ages", "index_lengths")


def positions(what: str, chosen: Sequence[str], names: tuple[str, ...]) -> list[int]:
    for name in chosen:
        if name not in names:
            cause = unknown(what, name, names) if names else f"there is no {what} '{name}'"
            raise MissingInputError(cause)
    return [number for number, name in enumerate(names) if name in chosen]


def indices_of(data: StockData, fleets: list[int]) -> list[int]:
    """Those of the stocks that these fleets fish, but for any that follow another fleet."""
    elsewhere = {i for s in data.biology if not set(s.fleets) & set(fleets) for i in s.indices}
    followed = data.index_fleet or (None,) * len(data.indices)
    return [i for i, k in enumerate(followed) if i not in elsewhere and k in (None, *fleets)]


def on_newer_indices(
    data: Observations, used: Sequence[int], offered: Sequence[int], setting: str
) -> Iterator[Doubt]:
    """Of those left out that began after all that are used, as a new survey does."""
    measured = data.require("index", "a fit to indices") > 0
    starts = measured.argmax(axis=0)  # zero where there is no value yet
    if newer := [data.indices[i] for i in offered if starts[i] > starts[list(used)].max()]:
        remedy = f"Name those to fit in the setting '{setting}'."
        yield Doubt("unused-data", f"Newer indices are not fitted: {listed(newer)}. {remedy}")


def keep_sources(data: StockData, fleets: list[int], indices: list[int]) -> StockData:
    changes: dict[str, Any] = {}
    for fields, numbers in ((_OF_FLEETS, fleets), (_OF_INDICES, indices)):
        kept = np.array(numbers, np.int64)
        changes |= {name: _columns(getattr(data, name), kept) for name in fields}
    followed = data.index_fleet or (None,) * len(data.indices)
    renumbered: dict[int | None, int] = {old: new for new, old in enumerate(fleets)}
    fleet_names = tuple(data.fleets[k] for k in fleets)
    index_names = tuple(data.indices[i] for i in indices)
    dropped = [n for n in data.fleets + data.indices if n not in fleet_names + index_names]
    return amended(
        data,
        **changes,
        fleets=fleet_names,
        indices=index_names,
        index_timing=None if data.index_timing is None else data.index_timing[indices],
        index_fleet=tuple(renumbered.get(followed[i]) for i in indices),
        biology=(_pooled_biology(data, fleets, len(indices)),),
        left_out=(*data.left_out, *dropped),
    )


def _columns(series: Any, kept: Ints) -> Any:
    if isinstance(series, Compositions):
        return Compositions(series.proportions.take(kept, 1), series.sample_size.take(kept, 1))
    return None if series is None else series.take(kept, 1)


def _pooled_biology(data: StockData, fleets: list[int], indices: int) -> Biology:
    """Stocks count by the catch that these fleets have taken from them."""
    pooled = data.biology[0]
    if len(data.biology) > 1:
        totals = np.nansum(data.catch, axis=0)
        taken = np.array([sum(totals[k] for k in fleets if k in s.fleets) for s in data.biology])
        shares = taken / taken.sum() if taken.any() else np.full(taken.size, 1 / taken.size)
        means = {
            name: shares @ np.array([getattr(stock, name) for stock in data.biology])
            for name in (*LIFE, "steepness", "recruitment_sd")
        }
        names = [stock.name for stock, share in zip(data.biology, shares, strict=True) if share]
        pooled = amended(data.biology[shares.argmax()], name=" + ".join(names), **means)
    return amended(pooled, fleets=tuple(range(len(fleets))), indices=tuple(range(indices)))
