"""Catches at age that are unknown, or so small that they stand for zero."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from estimation_models.data.ages import as_samples
from estimation_models.data.stock_data import StockData
from estimation_models.tisvpa.catches import catch_numbers
from estimation_models.tisvpa.stock import TabledStock, tokens_among
from mse.contracts.observations import Compositions
from mse.numerics.arrays import Bools, Floats, Ints
from mse.warnings import Doubt

_MOST_NAMED = 6


def take_out_gaps(data: StockData, fleets: list[int]) -> tuple[StockData, Ints]:
    """The data with zeros for gaps and tokens, and the year and age of each gap."""
    ages, samples = data.require("ages", "TISVPA"), data.samples("catch_ages")
    spoilt = np.isnan(samples.proportions).any(axis=2)
    blank = (np.isnan(data.catch) | (spoilt & (samples.sample_size > 0)))[:, fleets].any(axis=1)
    gaps = [(year, age) for year in data.years[blank] for age in ages]
    listed = data.gaps if isinstance(data, TabledStock) else ()
    catch = np.where(np.expand_dims(blank, 1), 0.0, np.nan_to_num(data.catch))
    samples = Compositions(np.nan_to_num(samples.proportions), samples.sample_size)
    # A token catch is a closure if nobody sampled it.
    totals = catch[:, fleets].sum(axis=1)
    sampled = (samples.sample_size + data.samples("catch_lengths").sample_size)[:, fleets]
    catch[tokens_among(totals[:, None])[:, 0] & ~sampled.any(axis=1)] = 0.0
    pairs = np.array([*gaps, *listed], np.int64).reshape(-1, 2)
    return replace(data, catch=catch, catch_ages=samples), pairs


def unknown_cells(data: StockData, gaps: Ints) -> Bools:
    """By year and age. The plus group is unknown if any of its ages is."""
    ages, unknown = data.require("ages", "TISVPA"), np.zeros(catch_numbers(data)[:, 0].shape, bool)
    year, age = gaps[np.isin(gaps[:, 0], data.years) & (gaps[:, 1] >= ages[0])].T
    unknown[year - data.years[0], np.minimum(age, ages[-1]) - ages[0]] = True
    return unknown


def with_catches(data: StockData, numbers: Floats) -> StockData:
    """`numbers` are by year, fleet and age."""
    sizes = data.samples("catch_ages").sample_size
    samples = as_samples(numbers, np.where(sizes > 0, sizes, sizes.max()))
    catch = (numbers * data.require("catch_weights", "TISVPA")).sum(axis=2)
    return replace(data, catch=catch, catch_ages=samples)


def without_tokens(data: StockData) -> StockData:
    """The logarithm of a token would rule the loss, and a cohort cannot be started from one."""
    numbers = catch_numbers(data)
    tokens = tokens_among(numbers.sum(axis=1))
    if not tokens.any():
        return data
    kept = with_catches(data, numbers * ~tokens[:, None])
    return replace(kept, catch=np.where(numbers.any(axis=2), kept.catch, data.catch))


def on_gaps(data: StockData, gaps: Ints, first: int, last: int) -> Iterator[Doubt]:
    """`first` and `last` are the years that were asked for, of which `data` may lack some."""
    wanted = (first <= gaps[:, 0]) & (gaps[:, 0] <= last)
    gaps = np.unique(gaps[wanted & (gaps[:, 1] >= data.require("ages", "TISVPA")[0])], axis=0)
    if gaps.size:
        years = np.unique(gaps[:, 0])
        later = " and later" * (years.size > _MOST_NAMED)
        listed = ", ".join(map(str, years[:_MOST_NAMED])) + later
        cause = f"Catches at age are missing in {listed} ({len(gaps)} in all)"
        yield Doubt("missing-catch", f"{cause}. The model bridges them; write 0 for no catch.")
    if data.years[-1] < last:
        cause = f"The data run to {last}, but the last catch at age is of {data.years[-1]}"
        yield Doubt("stale-data", f"{cause}, so the fit ends there.")
