"""Create a store for a study, or check an existing one against it and make room."""

import contextlib
import hashlib
import json
import math
import shutil
import uuid
from collections.abc import Iterator
from importlib import metadata
from typing import Any

import fsspec
import numpy as np
import zarr
from filelock import FileLock
from zarr.codecs import Crc32cCodec, ZstdCodec

from mse.errors import InputError
from mse.running.describe import differences
from mse.running.store import (
    FORMAT_KEY,
    FORMAT_VERSION,
    Store,
    array,
    data_arrays,
    labels,
    stored_experiment,
)
from mse.running.study import Study
from mse.running.variables import LEADING, VARIABLES

_LIBRARIES = ("fisheries-mse", "numpy", "scipy", "numba", "zarr", "dask")
_LARGEST_BATCH = 500


def library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES}


def default_batch_size(replicates: int) -> int:
    """Enough batches to share out and to resume from, but not so many that files pile up."""
    return min(max(math.ceil(replicates / 20), min(replicates, 5)), _LARGEST_BATCH)


def check(store: Store, study: Study) -> bool:
    """Whether the store exists. Raises if it is something else, or of another experiment."""
    if _is_empty(store):
        return False
    try:
        group = store.open()
    except InputError as error:
        raise InputError(f"{error}, and what is there will not be overwritten") from None
    stored, wanted = stored_experiment(group), study.describe()
    for part in ("scenarios", "procedures"):  # either may gain or leave out entries
        shared = stored[part].keys() & wanted[part].keys()
        stored[part], wanted[part] = ({k: d[part][k] for k in shared} for d in (stored, wanted))
    changes = list(differences(stored, wanted))
    for dimension, wanted_labels in study.coordinates.items():
        if dimension in group and (new := set(wanted_labels) - set(labels(group, dimension))):
            changes += [f"{dimension}: the store lacks {sorted(new)}"] * (not changes)
    if changes:
        listed = "".join(f"\n  {change}" for change in changes[:12])
        raise InputError(
            f"{store.location} holds a different experiment; use a new folder:{listed}"
        )
    return True


def prepare(store: Store, study: Study, variables: list[str], batch_size: int | None) -> None:
    with _exclusive(store):
        if check(store, study):
            _extend(store.open("r+"), study)
        elif store.path is None:
            _create(store, study, variables, batch_size)
        else:  # built aside and moved into place, so that it is never seen half made
            draft = store.path.with_name(f".{store.path.name}.{uuid.uuid4().hex}")
            try:
                _create(Store(str(draft)), study, variables, batch_size)
                if store.path.is_dir():
                    store.path.rmdir()
                draft.rename(store.path)
            finally:
                shutil.rmtree(draft, ignore_errors=True)


@contextlib.contextmanager
def _exclusive(store: Store) -> Iterator[None]:
    """Only the layout needs a lock: two runs of one batch write the same bytes."""
    if store.path is None:
        yield
        return
    store.path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(store.path.with_name(f".{store.path.name}.lock")):
        yield


def _is_empty(store: Store) -> bool:
    if store.path is not None:
        return not store.path.exists() or (store.path.is_dir() and not any(store.path.iterdir()))
    try:
        system, root = fsspec.url_to_fs(store.location)
    except (ImportError, ValueError) as error:
        raise InputError(f"{store.location}: {error}") from None
    system.invalidate_cache()
    if not system.exists(root):
        return True
    # A remote store cannot be moved into place, so one whose creation was cut short is marked.
    with contextlib.suppress(FileNotFoundError, ValueError):
        return bool(store.group().attrs.get("mse_unfinished_layout"))
    return not system.ls(root)


def _create(store: Store, study: Study, variables: list[str], batch_size: int | None) -> None:
    group = zarr.open_group(store.location, mode="a", attributes={"mse_unfinished_layout": True})
    coordinates = {
        "scenario": list(study.scenarios),
        "procedure": list(study.procedures),
        "replicate": range(study.replicates),
        **study.coordinates,
    }
    used, units = set(LEADING), study.units()
    for name in variables:
        variable = VARIABLES[name]
        inner = tuple(len(coordinates[dimension]) for dimension in variable.dimensions)
        if 0 in inner:
            continue
        used.update(variable.dimensions)
        group.create_array(
            name,
            shape=(*(len(coordinates[dimension]) for dimension in LEADING), *inner),
            chunks=(1, 1, batch_size or default_batch_size(study.replicates), *inner),
            dtype=variable.dtype,
            fill_value=variable.fill,
            compressors=(ZstdCodec(level=1), Crc32cCodec()),
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=(*LEADING, *variable.dimensions),
            attributes={
                "units": units.get(variable.unit, variable.unit),
                "long_name": variable.description,
            },
            overwrite=True,
        )
    for dimension in used:
        _write_labels(group, dimension, coordinates[dimension])
    versions = json.dumps(library_versions())
    identity = {FORMAT_KEY: FORMAT_VERSION, "seed": int(study.seed), "library_versions": versions}
    group.attrs.put(identity | _experiment_attributes(study.describe()))


def _write_labels(group: zarr.Group, dimension: str, values: Any) -> None:
    dtype = str if isinstance(values[0], str) else np.int64
    if dimension not in group:
        chunks = (100_000 if dimension == "replicate" else 1000,)
        group.create_array(
            dimension, shape=0, chunks=chunks, dtype=dtype, dimension_names=[dimension]
        )
    found = array(group, dimension)
    found.resize((len(values),))
    found[:] = np.array(values, object if dtype is str else dtype)


def _experiment_attributes(description: dict[str, Any]) -> dict[str, Any]:
    digest = hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()
    return {"experiment": json.dumps(description), "experiment_hash": digest}


def _extend(group: zarr.Group, study: Study) -> None:
    """Each step can be repeated, so an extension that was cut short is finished the next time."""
    stored, wanted = stored_experiment(group), study.describe()
    for part in ("scenarios", "procedures"):
        stored[part] |= wanted[part]
    if stored != stored_experiment(group):
        group.attrs.update(_experiment_attributes(stored))
    arrays = data_arrays(group)
    replicates = max(study.replicates, *(found.shape[2] for found in arrays.values()))
    coordinates = list(stored["scenarios"]), list(stored["procedures"]), list(range(replicates))
    for found in arrays.values():
        if found.shape[:3] != (shape := tuple(map(len, coordinates))):
            found.resize((*shape, *found.shape[3:]))
    for dimension, values in zip(LEADING, coordinates, strict=True):
        if labels(group, dimension) != values:
            _write_labels(group, dimension, values)
