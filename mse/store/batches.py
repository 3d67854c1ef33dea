"""Batches in the store. A batch owns one chunk of every variable, and writes `done` last."""

import asyncio
import logging
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.core.array_spec import ArrayConfig
from zarr.core.sync import sync

from mse.store.inventory import data_arrays
from mse.store.plan import Plan
from mse.store.store import array, names_in, stored_labels

Block = tuple[int, int, int]  # a chunk's place by scenario, procedure and replicate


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


def write(group: zarr.Group, batch: Batch, values: Mapping[str, np.ndarray]) -> None:
    # A chunk that holds only the fill value is written too, so that a lost one can be noticed.
    config = ArrayConfig.from_dict({"write_empty_chunks": True})

    async def put(name: str, block: Any) -> None:
        found = await zarr.AsyncArray.open(group.store_path / name, zarr_format=3)
        target = zarr.AsyncArray(found.metadata, found.store_path, config)
        await target.setitem(batch.region, block)

    _together([put(name, block) for name, block in values.items()])
    sync(put("done", True))


def _together(steps: list[Any]) -> list[Any]:
    """At once, since a remote store is slow to answer. A failure waits for the others to end."""

    async def gather() -> list[Any]:
        return await asyncio.gather(*steps, return_exceptions=True)

    outcomes = sync(gather())
    for outcome in outcomes:
        if isinstance(outcome, BaseException):
            raise outcome
    return outcomes


def unfinished(group: zarr.Group, plan: Plan, shard: tuple[int, int]) -> list[Batch]:
    """This shard's work, earlier replicates first. What is stored but damaged is done again."""
    done, survey = array(group, "done"), _Survey(group)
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
        {name: place for place, name in enumerate(stored_labels(group)[dimension])}
        for dimension in ("scenario", "procedure")
    )
    cells = [(row, column) for row in plan.scenarios for column in plan.procedures]
    count = -(-plan.replicates // array(group, "done").chunks[2])
    for chunk in range(count):
        for number, (row, column) in enumerate(cells):
            if (number * count + chunk) % shard[1] == shard[0] - 1:
                yield row, column, (rows[row], columns[column], chunk)


def chunk_key(found: zarr.Array, block: tuple[int, ...]) -> str:
    return found.metadata.encode_chunk_key(block + (0,) * (found.ndim - len(block)))


def stored_keys(found: zarr.Array) -> set[str]:
    return names_in(found.store, found.path)


class _Survey:
    """Reads stored chunks, which checks their checksums, and deletes those that fail."""

    def __init__(self, group: zarr.Group) -> None:
        arrays = data_arrays(group)
        # `done` is listed first: then another run cannot finish a batch unseen in between.
        self._arrays = [arrays.pop("done"), *arrays.values()]
        self._keys = [stored_keys(found) for found in self._arrays]
        self.damaged = 0

    def sound_replicates(self, block: Block) -> int:
        listed = zip(self._arrays, self._keys, strict=True)
        present = [found for found, keys in listed if chunk_key(found, block) in keys]
        if not present:
            return 0
        chunks = _together([_read_or_none(found, block) for found in present])
        unreadable = [found for found, chunk in zip(present, chunks, strict=True) if chunk is None]
        if present[0] is self._arrays[0]:
            if len(present) == len(self._arrays) and not unreadable:
                return int(chunks[0].sum())
            self.damaged += 1
            unreadable.insert(0, present[0])
        for found in unreadable:
            sync((found.store_path / chunk_key(found, block)).delete())
        return 0


async def _read_or_none(found: zarr.Array, block: Block) -> Any:
    size = found.chunks[2]
    region = (*block[:2], slice(block[2] * size, (block[2] + 1) * size))
    try:
        return await zarr.AsyncArray(found.metadata, found.store_path).getitem(region)
    except (ValueError, RuntimeError, EOFError):  # a failed checksum, or a codec's complaint
        return None
