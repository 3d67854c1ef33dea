"""The arrays of a store: make them for a study, or make room in them for more."""

import hashlib
import json
import warnings
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.core.sync import sync
from zarr.storage import MemoryStore

from mse.running.batches import chunk_key, stored_keys
from mse.running.store import (
    FORMAT_KEY,
    FORMAT_VERSION,
    METADATA,
    array,
    data_arrays,
    stored_experiment,
    stored_labels,
)
from mse.running.study import Study
from mse.running.variables import LEADING

_LIBRARIES = ("fisheries-mse", "numpy", "scipy", "numba", "zarr", "dask")

Description = dict[str, Any]


def library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES}


def new_files(
    study: Study, description: Description, variables: list[str], batch_size: int
) -> dict[str, bytes]:
    """Every file of a store in which nothing is done yet."""
    files: dict[str, Any] = {}
    versions = json.dumps(library_versions())
    identity = {FORMAT_KEY: FORMAT_VERSION, "seed": int(study.seed), "library_versions": versions}
    axes = {"labels": json.dumps(study.coordinates, default=int)}
    attributes = identity | axes | _attributes(description)
    group = zarr.create_group(MemoryStore(files), attributes=attributes)
    coordinates = _coordinates(group, study.replicates)
    used = set(LEADING)
    for name in _with_extent(study, variables):
        _create_variable(group, study, name, coordinates, batch_size)
        used.update(study.variables[name].dimensions)
    for dimension in used:
        _write_labels(group, dimension, coordinates[dimension])
    _consolidate(group)
    return {key: content.to_bytes() for key, content in files.items()}


def extend(group: zarr.Group, study: Study, description: Description, variables: list[str]) -> None:
    """Each step can be repeated, so an extension that was cut short is finished the next time."""
    stored, arrays = stored_experiment(group), data_arrays(group)
    parts = "scenarios", "procedures"
    merged = stored | {part: stored[part] | description[part] for part in parts}
    replicates = max(study.replicates, *(found.shape[2] for found in arrays.values()))
    shape = len(merged["scenarios"]), len(merged["procedures"]), replicates
    missing = [name for name in _with_extent(study, variables) if name not in arrays]
    if grows := merged != stored or missing or arrays["done"].shape != shape:
        group.attrs.update(_attributes(merged))  # this also drops the consolidated metadata
    coordinates = _coordinates(group, replicates)
    needed = {*LEADING, *(each for name in missing for each in study.variables[name].dimensions)}
    for dimension, values in coordinates.items():
        if (dimension in needed or dimension in group) and not _holds(group, dimension, values):
            _write_labels(group, dimension, values)
    if grows:
        # `done` comes last: its shape tells other processes that there is room.
        for name in sorted(arrays, key=lambda name: name == "done"):
            arrays[name].resize((*shape, *arrays[name].shape[3:]))
        for name in missing:
            _add_variable(group, study, name, coordinates)
    if zarr.open_group(group.store, mode="r").metadata.consolidated_metadata is None:
        _consolidate(group)


def _coordinates(group: zarr.Group, replicates: int) -> dict[str, Any]:
    return stored_labels(group) | {"replicate": range(replicates)}


def _with_extent(study: Study, variables: list[str]) -> list[str]:
    axes = study.coordinates
    return [name for name in variables if all(map(axes.get, study.variables[name].dimensions))]


def _create_variable(
    group: zarr.Group, study: Study, name: str, coordinates: Mapping[str, Any], batch_size: int
) -> zarr.Array:
    variable = study.variables[name]
    dimensions = (*LEADING, *variable.dimensions)
    shape = tuple(len(coordinates[dimension]) for dimension in dimensions)
    unit = study.units().get(variable.unit, variable.unit)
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
    group: zarr.Group, study: Study, name: str, coordinates: Mapping[str, Any]
) -> None:
    """One that only a new procedure has. Finished batches get a blank chunk, to stay whole."""
    variable, done = study.variables[name], array(group, "done")
    files: dict[str, Any] = {}
    draft = zarr.create_group(MemoryStore(files))
    model = _create_variable(draft, study, name, coordinates, done.chunks[2])
    model.blocks[0, 0, 0] = variable.fill
    blank = files[f"{name}/{chunk_key(model, (0, 0, 0))}"]
    finished = stored_keys(done)
    for block in np.ndindex(done.cdata_shape):
        if chunk_key(done, block) in finished:
            sync(group.store.set(f"{name}/{chunk_key(model, block)}", blank))
    sync(group.store.set(f"{name}/{METADATA}", files[f"{name}/{METADATA}"]))


def _holds(group: zarr.Group, dimension: str, values: Any) -> bool:
    try:
        return np.array_equal(array(group, dimension)[:], values)
    except (KeyError, ValueError, RuntimeError):  # not there yet, or damaged
        return False


def _write_labels(group: zarr.Group, dimension: str, values: Any) -> None:
    dtype = str if isinstance(values[0], str) else np.int64
    if dimension not in group:
        chunks = (100_000 if dimension == "replicate" else 1000,)
        group.create_array(
            dimension, shape=0, chunks=chunks, dtype=dtype, dimension_names=[dimension]
        )
    found = array(group, dimension)
    found.resize((0,))  # or a damaged chunk would be read, to keep the rest of it
    found.resize((len(values),))
    found[:] = np.array(values, object if dtype is str else dtype)


def _attributes(description: Description) -> dict[str, Any]:
    digest = hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()
    return {"experiment": json.dumps(description), "experiment_hash": digest}


def _consolidate(group: zarr.Group) -> None:
    """Copy the arrays' metadata into the group's. Without that, `xarray.open_zarr` warns."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # zarr warns its writer, but no reader
        zarr.consolidate_metadata(group.store)
