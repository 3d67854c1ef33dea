"""Several procedures' replicates as one dataset in memory, so that xarray is called seldom."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.errors import InputError, unknown
from mse.numerics.arrays import Ints


class Stack(NamedTuple):
    """For each row of the data: its procedure's place among those asked for, and its replicate."""

    data: xr.Dataset
    procedures: Ints
    replicates: Ints


def stacks(
    dataset: xr.Dataset,
    scenario: str,
    procedures: Sequence[str],
    names: Iterable[str],
    size: int,
    first_only: bool = False,
) -> Iterator[Stack]:
    """Those of `names` that are stored, for up to `size` finished replicates of each procedure."""
    row = dataset.indexes["scenario"].get_loc(scenario)
    columns = dataset.indexes["procedure"].get_indexer(list(procedures))
    stored = {name: dataset.variables[name] for name in names if name in dataset}
    axes = {axis for variable in stored.values() for axis in variable.dims[3:]}
    labels = {axis: dataset.variables[axis] for axis in axes if axis in dataset.coords}
    done = dataset.variables["done"][row].values[columns]
    together = max(2 * size // done.shape[1], 1)
    for first in range(0, len(columns), together):
        group = slice(first, first + together)
        wanted = np.ones((len(columns[group]), 1), bool)
        for start in range(0, done.shape[1], size):
            kept = done[group, start : start + size] & wanted
            if not kept.any():
                continue
            place = row, _as_slice(columns[group]), slice(start, start + size)
            read = {name: variable[place].values for name, variable in stored.items()}
            simulated = ~np.isnan(read["ssb"]).reshape(*kept.shape, -1).all(axis=2)
            kept &= (kept & simulated).any(axis=1, keepdims=True)
            variables = {
                name: (variable.dims[2:], read.pop(name)[kept], variable.attrs)
                for name, variable in stored.items()
            }
            owners, replicates = np.nonzero(kept)
            if owners.size:
                yield Stack(xr.Dataset(variables, labels), first + owners, start + replicates)
            if first_only:
                wanted &= ~kept.any(axis=1, keepdims=True)


def _as_slice(places: Ints) -> Ints | slice:
    """Which zarr reads faster, where they are in a row."""
    return slice(places[0], places[-1] + 1) if (np.diff(places) == 1).all() else places


def of_stock(data: xr.Dataset, stock: str | None) -> xr.Dataset:
    """Without the other stocks, and without the catches of their fleets."""
    if stock is None:
        return data
    if stock not in data["stock"]:
        raise InputError(unknown("stock", stock, data["stock"].values.tolist()))
    data = data.sel(stock=[stock])
    if "fleet_stock" in data:
        elsewhere = (data["fleet_stock"] == 0).any(set(data["fleet_stock"].dims) - {"fleet"})
        data = data.isel(fleet=~elsewhere.values)
    return data


def parts(data: xr.Dataset, by_stock: bool) -> Iterator[tuple[str, xr.Dataset]]:
    """The whole, and then each of several stocks with its name."""
    yield "", data
    if by_stock:
        present = data["stock"].values[data["ssb"].notnull().any(("replicate", "year")).values]
        yield from ((str(stock), of_stock(data, stock)) for stock in present if present.size > 1)


def unlabelled(data: xr.Dataset) -> xr.Dataset:
    """Aligning labels is most of what a sum of two small arrays costs."""
    return data.drop_vars(set(data.coords) - {"history_year"})
