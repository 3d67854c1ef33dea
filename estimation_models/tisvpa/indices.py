"""The indices that a fit is tuned to, as part of its observations."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from estimation_models.data.ages import as_samples
from estimation_models.data.screening import years_text
from estimation_models.data.sources import indices_of, positions
from estimation_models.data.stock_data import StockData
from estimation_models.tisvpa.stock import TabledStock
from estimation_models.tisvpa.tuning import counts_by_age
from mse.errors import MissingInputError
from mse.io.at_age.tuning_file import Survey
from mse.numerics.arrays import Ints
from mse.warnings import Doubt

Stock = TypeVar("Stock", bound=StockData)


def with_surveys(stock: Stock, surveys: list[Survey]) -> Stock:
    """A survey by age becomes its total in numbers, and the shares of the ages that are known."""
    years, ages = stock.years, stock.require("ages", "TISVPA")
    counts = np.zeros((years.size, len(surveys), ages.size))
    index, weights = np.zeros(counts.shape[:2]), np.ones(counts.shape)
    left_out = []
    for number, (name, own_years, own_ages, _, values) in enumerate(surveys):
        inside = np.isin(own_years, years)
        if (outside := own_years[~inside & (values > 0).any(axis=1)]).size:
            left_out.append(f"{name} in {years_text(outside)}")
        rows, values = own_years[inside] - years[0], values[inside]
        if zeros := int((values == 0).sum()):
            left_out.append(f"{zeros} zeros in {name}")
        if own_ages is None:
            index[rows, number], weights[:, number] = values[:, 0], stock.yearly("weights")
            continue
        if own_ages[0] < ages[0]:
            left_out.append(f"{name} below age {ages[0]}")
        for age, column in zip(own_ages, values.T, strict=True):
            if age >= ages[0]:
                counts[rows, number, min(age, ages[-1]) - ages[0]] += column
    counts = np.nan_to_num(counts)
    index += counts.sum(axis=2)
    cause = "Index values that are zero, or outside the catch's years and ages, are left out"
    note = f"{cause}: {'; '.join(left_out)}."
    return replace(
        stock,
        indices=tuple(survey.name for survey in surveys),
        index=np.where(index > 0, index, np.nan),
        index_timing=np.array([survey.timing for survey in surveys]),
        index_fleet=(None,) * len(surveys),
        index_weights=weights,
        index_ages=as_samples(counts, 1.0),
        biology=(replace(stock.biology[0], indices=tuple(range(len(surveys)))),),
        warnings=(*stock.warnings, *[Doubt("unused-data", note)] * bool(left_out)),
    )


def chosen(data: StockData, names: tuple[str, ...], fleets: list[int]) -> list[int]:
    if names and not data.indices:
        cause = "the data hold none"
        if isinstance(data, TabledStock) and data.unopened:
            cause = f"{data.unopened} was not opened: read the files with the same settings"
        raise MissingInputError(f"TISVPA is to be tuned to indices, but {cause}")
    if names == ("all",) and "all" not in data.indices:
        if not (own := indices_of(data, fleets)):
            raise MissingInputError("TISVPA is to be tuned, but no index is of these fleets' stock")
        return own
    return positions("index", names, data.indices)


def on_unused(data: StockData, fleets: list[int], years: Ints) -> Iterator[Doubt]:
    """For a fit to the catches alone."""
    names = [data.unopened] if isinstance(data, TabledStock) and data.unopened else []
    if data.index is not None:
        measured = (data.index[np.isin(data.years, years)] > 0).sum(axis=0)
        names += [data.indices[i] for i in indices_of(data, fleets) if measured[i]]
    if names:
        cause = f"This fit uses the catches alone, and leaves indices unused: {', '.join(names)}."
        yield Doubt("unused-data", f'{cause} Set indices = "all" to tune to them.')


def prepared(data: StockData, first_age: int, by_age: bool) -> StockData:
    """With weights and times. An index by age is in numbers, without the ages before the first."""
    index, samples = data.require("index", "TISVPA"), data.samples("index_ages")
    if data.index_weights is None:
        data = replace(data, index_weights=data.yearly("weights")[:, None].repeat(len(index.T), 1))
    weights, aged = data.require("index_weights", "TISVPA"), counts_by_age(data)
    if by_age:
        aged = samples.sample_size.sum(axis=0) > 0
    mean_weight = (samples.proportions * weights).sum(axis=2) * (samples.sample_size > 0)
    kept = samples.proportions[..., first_age:].sum(axis=2)
    numbers = index * kept / np.where(mean_weight > 0, mean_weight, np.nan)
    index = np.where(aged, numbers, index)
    return replace(
        data,
        index=np.where(index > 0, index, np.nan),
        index_weights=np.where(aged[:, None], 1.0, weights),
        index_timing=np.full(aged.size, 0.5) if data.index_timing is None else data.index_timing,
        index_lengths=None,
    )
