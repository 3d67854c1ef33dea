"""A view of a store that shows only its sound batches. All reading of results goes through it."""

import json
from collections.abc import AsyncIterator, Iterable
from typing import Any

import numpy as np
import zarr
from numcodecs.checksum32 import CRC32C
from zarr.abc.buffer import Buffer
from zarr.abc.store import Store as ZarrStore
from zarr.buffer import cpu
from zarr.storage import MemoryStore, WrapperStore

from mse.errors import InputError
from mse.numerics.arrays import Bools
from mse.store.arrays import label_files
from mse.store.batches import Block, chunk_key, region_of
from mse.store.inventory import Inventory
from mse.store.revisions import RevisionWatch
from mse.store.store import CURE, METADATA, Store, labels_in

_CHECKSUM_BYTES = 4


class Contents:
    """A store whose arrays are all there. It is refused if one is not."""

    def __init__(self, store: Store) -> None:
        self._store, self._group = store, store.open()
        with store.reading():
            inventory = Inventory.of(store)
        if inventory.faults:
            raise InputError(f"{store.location}: {inventory.describe_faults()}; {CURE}")
        self.attributes = inventory.attributes
        # An extension may be under way. Until `done` has grown too, the store is as it was.
        shape = inventory.sound["done"]["shape"]
        self._metadata = {
            name: metadata | {"shape": [*shape, *metadata["shape"][3:]]}
            for name, metadata in inventory.sound.items()
        }
        labels = labels_in(self.attributes)
        self.labels: dict[str, Any] = labels | {
            "scenario": labels["scenario"][: shape[0]],
            "procedure": labels["procedure"][: shape[1]],
            "replicate": range(shape[2]),
        }
        self.arrays = {
            name: zarr.Array.from_dict(self._group.store_path / name, metadata)
            for name, metadata in self._metadata.items()
        }

    def survey(self, only: Block | None = None) -> tuple["SoundView", Bools]:
        """Check every finished chunk. Also says which replicates are left out as damaged."""
        done, files = self.arrays["done"], self._descriptions()
        listed = self._store.names("done")
        blocks = [only] if only else np.ndindex(done.cdata_shape)
        keys = {
            block: f"done/{key}" for block in blocks if (key := chunk_key(done, block)) in listed
        }
        # Read first, and kept: whatever these call done had been written whole by then.
        marks = dict(zip(keys, self._store.read(keys.values()), strict=True))
        marks = {block: mark for block, mark in marks.items() if mark is not None}
        files |= {
            keys[block]: cpu.Buffer.from_bytes(mark)
            for block, mark in marks.items()
            if _is_whole(mark)
        }
        others = [(name, found) for name, found in self.arrays.items() if name != "done"]
        chunks = [f"{name}/{chunk_key(found, block)}" for block in marks for name, found in others]
        whole = np.reshape(self._store.read(chunks, _is_whole), (len(marks), len(others)))
        claimed = zarr.open_array(MemoryStore(files), path="done", mode="r")
        damaged, sound = np.zeros(done.shape, bool), set()
        for block, intact in zip(marks, whole, strict=True):
            if intact.all() and keys[block] in files:
                sound.add(block)
            else:
                region = region_of(block, done.chunks[2])
                damaged[region] = claimed[region] if keys[block] in files else True
                files.pop(keys[block], None)
        watch = RevisionWatch(self._store, self.attributes)
        return SoundView(self._group.store, files, sound, self._store.location, watch), damaged

    def _descriptions(self) -> dict[str, Any]:
        """The labels are made anew from the attributes: their stored copies have no checksum."""
        files: dict[str, Any] = {}
        zarr.create_group(MemoryStore(files), attributes=self.attributes)
        used = {
            each for metadata in self._metadata.values() for each in metadata["dimension_names"]
        }
        for dimension in sorted(used):
            files.update(label_files(dimension, self.labels[dimension]))
        for name, metadata in self._metadata.items():
            files[f"{name}/{METADATA}"] = cpu.Buffer.from_bytes(json.dumps(metadata).encode())
        return files


def _is_whole(chunk: bytes | None) -> bool:
    if chunk is None or len(chunk) <= _CHECKSUM_BYTES:
        return False
    stated = int.from_bytes(chunk[-_CHECKSUM_BYTES:], "little")
    return CRC32C.checksum(chunk[:-_CHECKSUM_BYTES]) == stated


class SoundView(WrapperStore):
    """The chunks of other batches read as never written: NaN, and not done."""

    def __init__(
        self,
        store: ZarrStore,
        files: dict[str, Any],
        sound: Iterable[Block],
        location: str,
        watch: RevisionWatch,
    ) -> None:
        super().__init__(store)
        self._files, self._location, self._watch = files, location, watch
        self._sound = {tuple(map(str, block)) for block in sound}

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Buffer | None:
        if key in self._files:
            return await MemoryStore(self._files).get(key, prototype, byte_range)
        if tuple(key.rpartition("/")[2].split(".")[1:4]) not in self._sound:
            return None
        chunk = await super().get(key, prototype, byte_range)
        if self._watch.has_changed():
            cause = "a procedure was redone or dropped since these results were opened"
            raise InputError(f"{self._location}: {cause}; open them again")
        if chunk is None or (byte_range is None and not _is_whole(chunk.to_bytes())):
            raise InputError(f"{self._location}: {key} was lost or damaged while in use; {CURE}")
        return chunk

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        async for name in MemoryStore(self._files).list_dir(prefix):
            yield name
