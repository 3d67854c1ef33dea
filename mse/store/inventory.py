"""What a store should hold, by a study's plan and by its own account, and what is not sound."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import zarr
from zarr.storage import MemoryStore, StorePath

from mse.store.store import METADATA, VARIABLES_KEY, Store, labels_in
from mse.store.variables import LEADING, TEST_VARIABLES, VARIABLES, Variable

Metadata = dict[str, Any]
_IN_EVERY_STORE = {"done", "fit_status"}
_MOST_LOOKS = 5
_NOWHERE = StorePath(MemoryStore())


class Plan(NamedTuple):
    """What a store must have room for. The store knows nothing else of a study."""

    description: dict[str, Any]  # all that decides a replicate's results
    replicates: int
    coordinates: dict[str, list]  # the labels of every other dimension
    variables: Mapping[str, Variable]  # all that this kind of study can give
    units: Mapping[str, str]  # for a variable's "weight" and "number"

    @property
    def cells(self) -> list[tuple[str, str]]:
        """Every scenario with every procedure."""
        return list(product(self.description["scenarios"], self.description["procedures"]))


@dataclass(frozen=True)
class Inventory:
    attributes: dict[str, Any]
    sound: dict[str, Metadata]  # by variable
    faults: dict[str, str]  # what is wrong with each of the others

    @classmethod
    def of(cls, store: Store) -> "Inventory":
        """Another process may be extending the store, which then changes between two reads."""
        for _ in range(_MOST_LOOKS):
            (head,) = store.read([METADATA])
            found = cls._given(store, json.loads(head or b""))
            if not found.faults or store.read([METADATA]) == [head]:
                break
        return found

    @classmethod
    def _given(cls, store: Store, head: Metadata) -> "Inventory":
        attributes, copies = head["attributes"], _copies(head)
        known = VARIABLES.keys() | TEST_VARIABLES.keys()
        owed = {*json.loads(attributes.get(VARIABLES_KEY, "[]")), *known & copies.keys()}
        owed |= _IN_EVERY_STORE
        others = sorted((owed | known & store.names()) - {"done"})
        # `done` grows last, so no array that is read after it is smaller.
        files = store.read([f"done/{METADATA}"])
        files += store.read([f"{name}/{METADATA}" for name in others])
        labels, sound, faults = labels_in(attributes), {}, {}
        for name, content in zip(["done", *others], files, strict=True):
            if content is None:
                if name in owed:
                    faults[name] = "missing"
            elif metadata := _checked(content, copies.get(name), labels):
                sound[name] = metadata
            else:
                faults[name] = "damaged"
        faults |= dict.fromkeys(_out_of_step(sound), "damaged")
        return cls(attributes, {k: v for k, v in sound.items() if k not in faults}, faults)

    @property
    def names(self) -> list[str]:
        return sorted(self.sound.keys() | self.faults.keys())

    def describe_faults(self) -> str:
        first, *others = self.faults
        more = f", as is that of {', '.join(others)}" if others else ""
        return f"{first}/{METADATA} is {self.faults[first]}{more}"


def batch_size_of(metadata: Metadata) -> int:
    return metadata["chunk_grid"]["configuration"]["chunk_shape"][2]


def _copies(head: Metadata) -> dict[str, Metadata]:
    """The consolidated metadata. There is none while the store is being extended."""
    try:
        return dict(head["consolidated_metadata"]["metadata"])
    except (KeyError, TypeError, ValueError):
        return {}


def _checked(content: bytes, copy: Metadata | None, labels: dict[str, list]) -> Metadata | None:
    try:
        metadata = json.loads(content)
        found = zarr.Array.from_dict(_NOWHERE, metadata)
        dimensions = metadata["dimension_names"]
        own = tuple(len(labels[dimension]) for dimension in dimensions[3:])
        fits = (
            tuple(dimensions[:3]) == LEADING
            and found.shape[3:] == own
            and all(0 < found.shape[axis] <= len(labels[LEADING[axis]]) for axis in (0, 1))
            and found.chunks == (1, 1, found.chunks[2], *own)
            and found.attrs.keys() >= {"units", "long_name"}
        )
        if copy is not None and copy != metadata:
            fits = fits and _layout(zarr.Array.from_dict(_NOWHERE, copy)) == _layout(found)
    except Exception:  # it may hold anything, and zarr has many ways to object
        return None
    return metadata if fits else None


def _layout(found: zarr.Array) -> str:
    return repr(found.metadata.to_dict() | {"attributes": None})


def _out_of_step(arrays: dict[str, Metadata]) -> list[str]:
    """Those whose batches are not the others', or that are too small for what is done."""
    if not arrays:
        return []
    size = Counter(map(batch_size_of, arrays.values())).most_common(1)[0][0]
    least = arrays["done"]["shape"] if "done" in arrays else (0, 0, 0)
    return [
        name
        for name, metadata in arrays.items()
        if batch_size_of(metadata) != size
        or any(own < needed for own, needed in zip(metadata["shape"], least, strict=False))
    ]
