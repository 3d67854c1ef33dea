"""What a model's layout depends on: which data there are, but none of their values."""

from typing import NamedTuple

import numpy as np

from estimation_models.data.stock_data import StockData
from estimation_models.ifop.settings import IFOPSettings
from estimation_models.ifop.sources import CONTRACTION_YEAR, PLAIN, Source
from mse.numerics.arrays import Bools, Floats

AGES, LENGTHS, VALUES = range(3)


class Choice(NamedTuple):
    """For one fleet or index."""

    selectivity: str | None
    same_as: str | None
    changes: tuple[int, ...]
    contracts_from: int | None


class Design(NamedTuple):
    """Sources are the fleets, then the indices."""

    years: tuple[int, ...]
    ages: tuple[int, ...]
    fleets: tuple[str, ...]
    indices: tuple[str, ...]
    choices: tuple[Choice, ...]  # source
    index_fleet: tuple[int | None, ...]
    index_timing: tuple[float, ...]
    main_fleet: int  # the largest that has samples
    cells: bytes

    def observed(self) -> Bools:
        """Whether there are `AGES`, `LENGTHS` and index `VALUES`, by year and source."""
        return np.frombuffer(self.cells, bool).reshape(3, len(self.years), -1)


def amounts(data: StockData) -> Floats:
    """The sample sizes of `AGES` and `LENGTHS`, and the index `VALUES`, by year and source."""
    fleets = len(data.fleets)
    table = np.zeros((3, data.years.size, fleets + len(data.indices)))
    for kind, by in ((AGES, "ages"), (LENGTHS, "lengths")):
        table[kind, :, :fleets] = data.samples(f"catch_{by}").sample_size
        table[kind, :, fleets:] = data.samples(f"index_{by}").sample_size
    table[VALUES, :, fleets:] = data.index
    return table


def design_of(options: IFOPSettings, data: StockData, observed: Bools) -> Design:
    assert data.ages is not None and data.index_timing is not None
    sampled = observed[:VALUES, :, : len(data.fleets)].any(axis=(0, 1))
    return Design(
        tuple(data.years.tolist()),
        tuple(data.ages.tolist()),
        data.fleets,
        data.indices,
        tuple(_choice(options.sources.get(name, PLAIN)) for name in data.fleets + data.indices),
        data.index_fleet,
        tuple(data.index_timing.tolist()),
        int((data.catch.sum(axis=0) * sampled).argmax()),
        observed.tobytes(),
    )


def _choice(source: Source) -> Choice:
    contracts = source.catchability == "contraction"
    year = (source.change_year or CONTRACTION_YEAR) if contracts else None
    return Choice(source.selectivity, source.same_as, source.changes, year)
