"""The zarr store. A batch of replicates owns whole chunks, and its `done` is written last."""

import json
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.core.sync import sync

from mse.errors import InputError

FORMAT_VERSION = 1
FORMAT_KEY = "mse_format_version"


class Batch(NamedTuple):
    """Replicates of one scenario and procedure that lie in one chunk."""

    scenario: str
    procedure: str
    cell: tuple[int, int]  # their positions in the store
    start: int
    stop: int


@dataclass(frozen=True)
class Store:
    """A local folder or an fsspec URL."""

    location: str

    @classmethod
    def at(cls, place: str | Path) -> "Store":
        text = str(place).removeprefix("file://")
        return cls(text.rstrip("/") if "://" in text else str(Path(text).expanduser().absolute()))

    @property
    def path(self) -> Path | None:
        return None if "://" in self.location else Path(self.location)

    def group(self, mode: Any = "r") -> zarr.Group:
        return zarr.open_group(self.location, mode=mode, zarr_format=3, use_consolidated=False)

    def open(self, mode: Any = "r") -> zarr.Group:
        """The group, if it holds results in a format that this version knows."""
        try:
            group = self.group(mode)
        except (FileNotFoundError, NotADirectoryError, ValueError):
            raise InputError(f"{self.location}: there are no results here") from None
        version = group.attrs.get(FORMAT_KEY)
        if not isinstance(version, int):
            raise InputError(f"{self.location}: this zarr store does not hold results of mse")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.location}: has format {version}; upgrade fisheries-mse to read it"
            )
        return group

    def write(self, batch: Batch, values: Mapping[str, np.ndarray]) -> None:
        group, region = self.group("r+"), (*batch.cell, slice(batch.start, batch.stop))
        # Chunks that hold only the fill value are written too, so that a lost one can be noticed.
        with zarr.config.set({"array.write_empty_chunks": True}):
            for name, block in (*values.items(), ("done", True)):
                array(group, name)[region] = block


def array(group: zarr.Group, name: str) -> zarr.Array:
    found = group[name]
    assert isinstance(found, zarr.Array)
    return found


def labels(group: zarr.Group, dimension: str) -> list:
    return np.asarray(array(group, dimension)[:]).tolist()


def stored_experiment(group: zarr.Group) -> dict[str, Any]:
    return json.loads(str(group.attrs["experiment"]))


def data_arrays(group: zarr.Group) -> dict[str, zarr.Array]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about stray files, such as a killed writer leaves
        return {name: found for name, found in group.arrays() if found.ndim >= 3}


def unfinished_batches(
    group: zarr.Group, scenarios: list[str], procedures: list[str], replicates: int
) -> Iterator[tuple[int, Batch]]:
    """Each with a number that is the same for every process. Earlier replicates come first."""
    done = array(group, "done")
    size, rows, columns = done.chunks[2], labels(group, "scenario"), labels(group, "procedure")
    number = 0
    for start in range(0, replicates, size):
        stop = min(start + size, replicates)
        finished = np.asarray(done[:, :, start:stop]).sum(axis=2)
        for scenario in scenarios:
            for procedure in procedures:
                cell = rows.index(scenario), columns.index(procedure)
                if start + finished[cell] < stop:
                    yield (
                        number,
                        Batch(scenario, procedure, cell, start + int(finished[cell]), stop),
                    )
                number += 1


def discard_damaged(group: zarr.Group) -> int:
    """Delete every batch that has a chunk missing or unreadable, and return how many."""
    arrays = data_arrays(group)
    done = arrays.pop("done")
    damaged = 0
    for block in np.ndindex(done.cdata_shape):
        if not sync((done.store_path / _key(done, block)).exists()):
            continue
        if not all(_is_sound(found, block) for found in (done, *arrays.values())):
            damaged += 1
            for found in (done, *arrays.values()):
                sync((found.store_path / _key(found, block)).delete())
    return damaged


def _key(found: zarr.Array, block: tuple[int, ...]) -> str:
    return found.metadata.encode_chunk_key(block + (0,) * (found.ndim - len(block)))


def _is_sound(found: zarr.Array, block: tuple[int, ...]) -> bool:
    if not sync((found.store_path / _key(found, block)).exists()):
        return False
    try:
        found.blocks[block]
    except (ValueError, RuntimeError, EOFError):  # a failed checksum, or a codec's complaint
        return False
    return True
