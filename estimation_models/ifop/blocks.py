"""Which selectivity curve each fleet and index has in each year."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from estimation_models.data.sources import positions
from estimation_models.data.stock_data import StockData
from estimation_models.ifop.sources import PLAIN, Source
from mse.errors import MissingInputError
from mse.numerics.arrays import Bools, Floats, Ints


class Block(NamedTuple):
    name: str
    shape: str
    owner: int  # among fleets, then indices
    first_row: int


class Blocks(NamedTuple):
    blocks: list[Block]
    in_year: Ints  # year, source
    sampled: Bools  # year, source


def sample_sizes(data: StockData, by: str) -> Floats:
    """By year and source, for `ages` or `lengths`."""
    both = [data.samples(f"{kind}_{by}").sample_size for kind in ("catch", "index")]
    return np.concatenate(both, axis=1)


def plan_blocks(data: StockData, sources: Mapping[str, Source]) -> Blocks:
    names, fleets = data.fleets + data.indices, len(data.fleets)
    sampled = sample_sizes(data, "ages") + sample_sizes(data, "lengths") > 0
    if not sampled[:, :fleets].any():
        raise MissingInputError("IFOP needs age or length samples of at least one fleet")
    main = int(np.argmax(data.catch.sum(axis=0) * sampled[:, :fleets].any(axis=0)))
    owners = _owners(data, sources, np.any(sampled, axis=0), main)
    blocks: list[Block] = []
    in_year, numbered = np.empty(sampled.shape, np.int64), np.array(owners)
    for owner in sorted(set(owners)):
        source, sharers = sources.get(names[owner], PLAIN), numbered == owner
        informed = sampled @ sharers
        usual = "plateau" if owner < fleets and owner != main else "logistic"
        shape: str = source.selectivity or usual
        if shape != "maturity" and not informed.any():
            shape = "flat"
        starts = [0] if shape in ("flat", "maturity") else _starts(data.years, source, informed)
        for row in starts:
            in_year[row:, sharers] = len(blocks)
            name = f"{names[owner]}_{data.years[row]}" if row else names[owner]
            blocks.append(Block(name, shape, owner, row))
    return Blocks(blocks, in_year, sampled)


def _owners(
    data: StockData, sources: Mapping[str, Source], sampled: np.ndarray, main: int
) -> list[int]:
    """Whose curve each source uses. A fleet without samples follows the largest that has some."""
    fleets, owners = len(data.fleets), []
    for number, name in enumerate(data.fleets + data.indices):
        source, followed = sources.get(name, PLAIN), None
        if source.same_as is not None:
            followed = positions("fleet", [source.same_as], data.fleets)[0]
        elif not (source.selectivity or source.changes):
            unsampled_fleet = None if sampled[number] else main
            followed = unsampled_fleet if number < fleets else data.index_fleet[number - fleets]
        owners.append(number if followed is None else followed)
    for _ in range(fleets):
        owners = [owners[owner] for owner in owners]
    for owner in set(owners):
        name = (data.fleets + data.indices)[owner]
        if sources.get(name, PLAIN).same_as is not None:
            raise MissingInputError(f"sources.{name}.same_as: leads back to '{name}' itself")
    return owners


def _starts(years: Ints, source: Source, informed: np.ndarray) -> list[int]:
    """The rows at which blocks begin. A block without samples is joined to its neighbour."""
    if not source.changes:
        return [0]
    edges = sorted({0, *np.searchsorted(years, source.changes).tolist(), years.size})
    starts = [start for start, stop in itertools.pairwise(edges) if informed[start:stop].any()]
    return [0, *starts[1:]]
