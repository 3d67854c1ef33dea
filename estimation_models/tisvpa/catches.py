"""Catch in numbers at age, from fleets' landings and whatever samples they have."""

from dataclasses import replace

import numpy as np

from estimation_models.data.ages import keep_ages
from estimation_models.data.settings import MIN_AGES
from estimation_models.data.stock_data import StockData
from mse.contracts.observations import Compositions
from mse.errors import MissingInputError
from mse.numerics.arrays import Bools, Floats
from mse.warnings import Doubt

_KEY_ITERATIONS = 50
_MOST_MISSED = 0.1
_TOKEN = 0.01  # of the mean catch: too little for anyone to have sampled
_LEAST_SHARE = 1e-3  # the tails of a key are no catch, and their logs would swamp the loss


def with_lengths_as_ages(data: StockData) -> StockData:
    """Where a fleet has only a length sample, its ages follow from its own stock's growth."""
    ages, lengths = data.samples("catch_ages"), data.samples("catch_lengths")
    proportions, sizes = ages.proportions.copy(), ages.sample_size.copy()
    for stock in data.biology:
        wanted = (sizes == 0) & (lengths.sample_size > 0)
        wanted &= np.isin(np.arange(len(data.fleets)), stock.fleets)
        if stock.growth and data.length_bins is not None and wanted.any():
            key = stock.growth.length_key(proportions.shape[2], data.length_bins)
            unfished = np.exp(-np.cumsum(stock.natural_mortality))
            proportions[wanted] = _unmix(lengths.proportions[wanted], key, unfished)
            sizes[wanted] = lengths.sample_size[wanted]
    return replace(data, catch_ages=Compositions(proportions, sizes), catch_lengths=None)


def _unmix(lengths: Floats, key: Floats, start: Floats) -> Floats:
    """The iterated age-length key: each round shares out every length by the ages last found."""
    ages = np.tile(start / start.sum(), (len(lengths), 1))
    for _ in range(_KEY_ITERATIONS):
        ages *= (lengths / (ages @ key + 1e-100)) @ key.T
    ages[ages < _LEAST_SHARE] = 0.0
    return ages / (ages.sum(axis=1, keepdims=True) + 1e-300)


def with_every_catch_aged(data: StockData, first_age: int, from_first_year: bool) -> StockData:
    """Years without samples at either end are cut, and so is the catch of ages before the first.

    A fleet without a sample takes the age composition of that year's sampled fleets. A year
    with no sample and a token catch counts as closed.
    """
    sampled = np.any(catch_numbers(data), axis=2)
    totals = np.nansum(data.catch, axis=1)
    token = ~np.any(sampled, axis=1) & (totals < _TOKEN * totals.mean())
    data = replace(data, catch=np.where(token[:, None] & (data.catch > 0), 0.0, data.catch))
    rows = _usable_rows(data, np.any(sampled, axis=1), from_first_year)
    data, sampled = data.map_series(lambda series: series[rows]), sampled[rows]
    pooled = catch_numbers(data).sum(axis=1, keepdims=True)
    pooled /= pooled.sum(axis=2, keepdims=True) + 1e-300
    own = data.samples("catch_ages")
    proportions = np.where(sampled[:, :, None], own.proportions, pooled)
    sizes = np.where(sampled, own.sample_size, own.sample_size.max(axis=1, keepdims=True))
    data = replace(data, catch_ages=Compositions(proportions, sizes * (data.catch > 0)))
    by_age = catch_numbers(data) * data.require("catch_weights", "TISVPA")
    return replace(data, catch=by_age[:, :, first_age:].sum(axis=2))


def _usable_rows(data: StockData, sampled: Bools, from_first_year: bool) -> slice:
    if not sampled.any():
        raise MissingInputError("TISVPA needs the ages or lengths of some fleet's catch")
    first, last = np.flatnonzero(sampled)[[0, -1]].tolist()
    rows = slice(0 if from_first_year else first, last + 1)
    if (lacking := (data.catch.any(axis=1) & ~sampled)[rows]).any():
        year = data.years[rows][lacking][-1]
        cause = f"no fleet has a sample in {year}; give a later first_year"
        raise MissingInputError(f"TISVPA needs the catch at age of every year, but {cause}")
    return rows


def without_sparse_ages(data: StockData) -> StockData:
    """Lower the plus group until the age before it is seen in most years.

    Cohorts start from that age. Where it is often missed, they start too large, or diverge.
    """
    caught = np.any(catch_numbers(data), axis=1)
    missed = 1 - caught[caught.any(axis=1)].mean(axis=0)
    usable = [a for a in range(MIN_AGES - 1, missed.size) if missed[a - 1] <= _MOST_MISSED]
    if not usable or usable[-1] == missed.size - 1:
        return data
    note = (
        f"The plus group is lowered to {data.require('ages', 'TISVPA')[usable[-1]]}, as older ages"
        f" have no catch in over {_MOST_MISSED:.0%} of years; last_age overrides this."
    )
    return replace(
        keep_ages(data, 0, usable[-1]), warnings=(*data.warnings, Doubt("assumed-value", note))
    )


def catch_numbers(data: StockData) -> Floats:
    """By year, fleet and age; zero where there is no sample."""
    samples = data.samples("catch_ages")
    mean_weight = (samples.proportions * data.require("catch_weights", "TISVPA")).sum(axis=2)
    known = (samples.sample_size > 0) & (mean_weight > 0)
    totals = np.divide(data.catch, mean_weight, out=np.zeros_like(mean_weight), where=known)
    return totals[:, :, None] * samples.proportions


def mean_catch_weights(data: StockData) -> Floats:
    """By year and age: the fleets' weights, averaged by their shares of the year's catch."""
    shares = np.where(data.catch.any(axis=1, keepdims=True), data.catch, data.catch.sum(axis=0))
    shares = shares / shares.sum(axis=1, keepdims=True)
    return np.einsum("yk,yka->ya", shares, data.require("catch_weights", "TISVPA"))
