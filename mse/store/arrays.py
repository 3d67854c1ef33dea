"""The arrays of a store: make them for a study, or make room in them for more."""

import json
import warnings
from importlib import metadata
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import FsspecStore, MemoryStore

from mse.store.batches import chunk_key
from mse.store.inventory import Inventory, Plan, batch_size_of
from mse.store.store import (
    FORMAT_KEY,
    FORMAT_VERSION,
    METADATA,
    VARIABLES_KEY,
    Store,
    array,
    hash_of,
    labels_in,
    stored_experiment,
)
from mse.store.variables import LEADING

_LIBRARIES = ("fisheries-mse", "numpy", "scipy", "numba", "zarr", "dask")


def library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES}


def new_files(plan: Plan, variables: list[str], batch_size: int) -> dict[str, bytes]:
    """Every file of a store in which nothing is done yet."""
    files: dict[str, Any] = {}
    seed, versions = plan.description["seed"], json.dumps(library_versions())
    identity = {FORMAT_KEY: FORMAT_VERSION, "seed": seed, "library_versions": versions}
    axes = {"labels": json.dumps(plan.coordinates, default=int)}
    variables = _with_extent(plan, variables)
    attributes = identity | axes | _attributes(plan.description, variables)
    group = zarr.create_group(MemoryStore(files), attributes=attributes)
    coordinates = _coordinates(group, plan.replicates)
    for name in variables:
        _create_variable(group, plan, name, coordinates, batch_size)
    for dimension in _dimensions(plan, variables):
        files.update(label_files(dimension, coordinates[dimension]))
    _consolidate(group)
    return as_bytes(files)


def extend(store: Store, plan: Plan, variables: list[str]) -> None:
    """Each step can be repeated, so an extension that was cut short is finished the next time.

    An array that was lost is made again without chunks, so that its batches are run again.
    """
    group = store.open("r+")
    stored, inventory = stored_experiment(group), Inventory.of(store)
    parts = "scenarios", "procedures"
    merged = stored | {part: stored[part] | plan.description[part] for part in parts}
    replicates = max(plan.replicates, *(each["shape"][2] for each in inventory.sound.values()))
    shape = [len(merged["scenarios"]), len(merged["procedures"]), replicates]
    new = [name for name in _with_extent(plan, variables) if name not in inventory.names]
    small = [name for name, each in inventory.sound.items() if each["shape"][:3] != shape]
    if merged != stored or new or small or inventory.faults:
        # This also drops the consolidated metadata.
        group.attrs.update(_attributes(merged, inventory.names))
    coordinates = _coordinates(group, replicates)
    dimensions = _dimensions(plan, [*inventory.names, *new])
    unlabelled = [each for each in dimensions if not _holds(group, each, coordinates[each])]
    for dimension in unlabelled:
        store.write(as_bytes(label_files(dimension, coordinates[dimension])))
    size = batch_size_of(next(iter(inventory.sound.values())))
    # `done` comes last: its shape tells other processes that there is room.
    for name in sorted((*small, *inventory.faults), key=lambda name: name == "done"):
        if name in small:
            array(group, name).resize((*shape, *inventory.sound[name]["shape"][3:]))
        elif name in plan.variables:
            _add_variable(store, plan, name, coordinates, size, blank=False)
    for name in new:
        _add_variable(store, plan, name, coordinates, size, blank=True)
    if new:
        group.attrs.update(_attributes(merged, [*inventory.names, *new]))
    if unlabelled or not _is_consolidated(store):
        _consolidate(group)


def _coordinates(group: zarr.Group, replicates: int) -> dict[str, Any]:
    return labels_in(group.attrs) | {"replicate": range(replicates)}


def _dimensions(plan: Plan, variables: list[str]) -> list[str]:
    known = [plan.variables[name] for name in variables if name in plan.variables]
    return sorted({*LEADING, *(each for variable in known for each in variable.dimensions)})


def _with_extent(plan: Plan, variables: list[str]) -> list[str]:
    axes = plan.coordinates
    return [name for name in variables if all(map(axes.get, plan.variables[name].dimensions))]


def _create_variable(
    group: zarr.Group, plan: Plan, name: str, coordinates: dict, batch_size: int
) -> zarr.Array:
    variable = plan.variables[name]
    dimensions = (*LEADING, *variable.dimensions)
    shape = tuple(len(coordinates[dimension]) for dimension in dimensions)
    unit = plan.units.get(variable.unit, variable.unit)
    return group.create_array(
        name,
        shape=shape,
        chunks=(1, 1, batch_size, *shape[3:]),
        dtype=variable.dtype,
        fill_value=variable.fill,
        compressors=(ZstdCodec(level=1), Crc32cCodec()),
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=dimensions,
        attributes={"units": unit, "long_name": variable.description},
        config={"write_empty_chunks": True},
    )


def _add_variable(
    store: Store, plan: Plan, name: str, coordinates: dict, batch_size: int, blank: bool
) -> None:
    """With `blank`, finished batches get a blank chunk of it, and so stay whole."""
    files: dict[str, Any] = {}
    draft = zarr.create_group(MemoryStore(files))
    model = _create_variable(draft, plan, name, coordinates, batch_size)
    wanted = {f"{name}/{METADATA}": files[f"{name}/{METADATA}"]}
    if blank:
        model.blocks[0, 0, 0] = plan.variables[name].fill
        chunk, done = files[f"{name}/{chunk_key(model, (0, 0, 0))}"], array(store.group(), "done")
        finished = store.names("done")
        for block in np.ndindex(done.cdata_shape):
            if chunk_key(done, block) in finished:
                wanted[f"{name}/{chunk_key(model, block)}"] = chunk
    store.write(as_bytes(wanted))


def as_bytes(files: dict[str, Any]) -> dict[str, bytes]:
    return {key: content.to_bytes() for key, content in files.items()}


def _holds(group: zarr.Group, dimension: str, values: Any) -> bool:
    try:
        found = array(group, dimension)
        return found.shape == (len(values),) and np.array_equal(found[:], values)
    except Exception:  # not there yet, or damaged in any way
        return False


def label_files(dimension: str, values: Any) -> dict[str, Any]:
    """Made in memory, since zarr would read what it replaces, which may be damaged."""
    files: dict[str, Any] = {}
    dtype = str if isinstance(values[0], str) else np.int64
    zarr.create_array(
        MemoryStore(files),
        shape=len(values),
        chunks=(100_000 if dimension == "replicate" else 1000,),
        dtype=dtype,
        dimension_names=[dimension],
        config={"write_empty_chunks": True},
    )[:] = np.array(values, object if dtype is str else dtype)
    return {f"{dimension}/{key}": content for key, content in files.items()}


def described_as(description: dict[str, Any]) -> dict[str, Any]:
    return {"experiment": json.dumps(description), "experiment_hash": hash_of(description)}


def _attributes(description: dict[str, Any], variables: list[str]) -> dict[str, Any]:
    return described_as(description) | {VARIABLES_KEY: json.dumps(sorted(variables))}


def _is_consolidated(store: Store) -> bool:
    try:
        return store.group(consolidated=None).metadata.consolidated_metadata is not None
    except (KeyError, TypeError, ValueError):
        return False


def _consolidate(group: zarr.Group) -> None:
    """Copy the arrays' metadata into the group's. Without that, `xarray.open_zarr` warns."""
    if isinstance(group.store, FsspecStore):
        group.store.fs.invalidate_cache()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # zarr warns its writer, but no reader
        zarr.consolidate_metadata(group.store)
