"""Batches in the store. A batch owns one chunk of every variable, and writes `done` last."""

import asyncio
import json
import logging
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

import fsspec.asyn
import numpy as np
import zarr
from numcodecs import VLenUTF8, Zstd
from numcodecs.checksum32 import CRC32C
from zarr.buffer import cpu
from zarr.storage import MemoryStore, StorePath

from mse.store.inventory import Inventory, Metadata, Plan
from mse.store.store import METADATA, Store, array, labels_in

Block = tuple[int, int, int]  # a chunk's place by scenario, procedure and replicate
_SERIALISERS = (
    {"name": "bytes"},
    {"name": "bytes", "configuration": {"endian": "little"}},
    {"name": "vlen-utf8", "configuration": {}},
)
_COMPRESSORS = [
    {"name": "zstd", "configuration": {"level": 1, "checksum": False}},
    {"name": "crc32c"},
]


class Batch(NamedTuple):
    """Replicates of one scenario and procedure that lie in one chunk."""

    scenario: str
    procedure: str
    cell: tuple[int, int]  # their positions in the store
    start: int
    stop: int

    @property
    def region(self) -> tuple[int, int, slice]:
        return (*self.cell, slice(self.start, self.stop))


def write(store: Store, batch: Batch, values: Mapping[str, Any]) -> None:
    names, files = [*values, "done"], dict[str, Any]()
    described = store.read([f"{name}/{METADATA}" for name in names])
    if None in described:
        raise FileNotFoundError(f"{names[described.index(None)]}/{METADATA} is missing")
    arrays = dict(zip(names, map(json.loads, described), strict=True))
    size = _chunk_shape(arrays["done"])[2]
    place = ".".join(map(str, ("c", *batch.cell, batch.start // size)))
    keys = [f"{name}/{place}" + ".0" * (len(arrays[name]["shape"]) - 3) for name in names]
    if batch.stop - batch.start == size and all(map(_is_plain, arrays.values())):
        chunks = [_encode(arrays[name], values.get(name, True)) for name in names]
    else:  # the chunks may hold other replicates too
        _fetch(store, keys, files)
        opened = _in_memory(files, arrays)
        _together([found.setitem(batch.region, values.get(found.path, True)) for found in opened])
        chunks = [files[key].to_bytes() for key in keys]
    for part in (slice(-1), slice(-1, None)):
        store.write(dict(zip(keys[part], chunks[part], strict=True)))


def _chunk_shape(metadata: Metadata) -> list[int]:
    return metadata["chunk_grid"]["configuration"]["chunk_shape"]


def _is_plain(metadata: Metadata) -> bool:
    """Whether it is encoded as `arrays.py` has it, and one chunk spans a batch."""
    first, *others = metadata["codecs"]
    spans = _chunk_shape(metadata)[3:] == metadata["shape"][3:]
    return spans and first in _SERIALISERS and others == _COMPRESSORS


def _encode(metadata: Metadata, values: Any) -> bytes:
    """A whole chunk, with zarr's own codecs. Its arrays would take many times as long."""
    values = np.broadcast_to(values, _chunk_shape(metadata))
    if metadata["data_type"] == "string":
        texts = list(map(str, values.flat))  # a replicate's one text may come as an array
        content = VLenUTF8().encode(np.array(texts, object))
    else:
        content = values.astype(np.dtype(metadata["data_type"]).newbyteorder("<")).tobytes()
    return bytes(CRC32C(location="end").encode(Zstd(level=1).encode(content)))


def _in_memory(files: dict[str, Any], arrays: Mapping[str, Metadata]) -> list[Any]:
    """Zarr only encodes and decodes here, which is quicker than letting it move the files too."""
    # A chunk that holds only the fill value is written too, so that a lost one can be noticed.
    config: Any = {"write_empty_chunks": True}
    place = StorePath(MemoryStore(files))
    return [zarr.AsyncArray(cast(Any, arrays[name]), place / name, config) for name in arrays]


def _fetch(store: Store, keys: list[str], files: dict[str, Any]) -> None:
    files.clear()
    for key, content in zip(keys, store.read(keys), strict=True):
        if content is not None:
            files[key] = cpu.Buffer.from_bytes(content)


def _together(steps: list[Any]) -> list[Any]:
    """On fsspec's loop, since a notebook's thread already runs one."""

    async def gather() -> list[Any]:
        return await asyncio.gather(*steps)

    return fsspec.asyn.sync(fsspec.asyn.get_loop(), gather)


def unfinished(store: Store, plan: Plan, shard: tuple[int, int]) -> list[Batch]:
    """This shard's work, earlier replicates first. What is stored but damaged is done again."""
    group = store.open()
    done, survey = array(group, "done"), _Survey(store)
    size, pending = done.chunks[2], []
    for scenario, procedure, block in _blocks(group, plan, shard):
        # As far as the store goes, so that every process would write the same chunk.
        start, stop = block[2] * size, min((block[2] + 1) * size, done.shape[2])
        start += survey.sound_replicates(block)
        if start < min(stop, plan.replicates):
            pending.append(Batch(scenario, procedure, block[:2], start, stop))
    if survey.damaged:
        message = "%d of the stored batches had a damaged or missing chunk, and will be run again."
        logging.getLogger("mse").warning(message, survey.damaged)
    return pending


def _blocks(
    group: zarr.Group, plan: Plan, shard: tuple[int, int]
) -> Iterator[tuple[str, str, Block]]:
    """Dealt out so that each shard has its share of every procedure, dear or cheap."""
    rows, columns = (
        {name: place for place, name in enumerate(labels_in(group.attrs)[dimension])}
        for dimension in ("scenario", "procedure")
    )
    count = -(-plan.replicates // array(group, "done").chunks[2])
    for chunk in range(count):
        for number, (row, column) in enumerate(plan.cells):
            if (number * count + chunk) % shard[1] == shard[0] - 1:
                yield row, column, (rows[row], columns[column], chunk)


def chunk_key(found: zarr.Array, block: tuple[int, ...]) -> str:
    return ".".join(map(str, ("c", *block, *[0] * (found.ndim - len(block)))))


def _path(found: Any, block: Block) -> str:
    return f"{found.path}/{chunk_key(found, block)}"


def region_of(block: tuple[int, ...], size: int) -> tuple[int, int, slice]:
    return block[0], block[1], slice(block[2] * size, (block[2] + 1) * size)


class _Survey:
    """Reads stored chunks, which checks their checksums, and deletes those that fail."""

    def __init__(self, store: Store) -> None:
        arrays, self._files = Inventory.of(store).sound, dict[str, Any]()
        # `done` is listed first: then another run cannot finish a batch unseen in between.
        self._arrays = _in_memory(self._files, {"done": arrays["done"]} | arrays)
        self._keys = [store.names(found.path) for found in self._arrays]
        self._store, self.damaged = store, 0

    def sound_replicates(self, block: Block) -> int:
        listed = zip(self._arrays, self._keys, strict=True)
        present = [found for found, keys in listed if chunk_key(found, block) in keys]
        if not present:
            return 0
        _fetch(self._store, [_path(found, block) for found in present], self._files)
        chunks = _together([_read_or_none(found, block) for found in present])
        unreadable = [found for found, chunk in zip(present, chunks, strict=True) if chunk is None]
        if present[0] is self._arrays[0]:
            if len(present) == len(self._arrays) and not unreadable:
                return int(chunks[0].sum())
            self.damaged += 1
            unreadable.insert(0, present[0])
        for found in unreadable:
            self._store.delete(_path(found, block))
        return 0


async def _read_or_none(found: Any, block: Block) -> Any:
    try:
        return await found.getitem(region_of(block, found.chunks[2]))
    except (ValueError, RuntimeError, EOFError):  # a failed checksum, or a codec's complaint
        return None
