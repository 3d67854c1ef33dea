"""The zarr store: where it is, how to open it, and what its errors mean to a user."""

import asyncio
import contextlib
import hashlib
import json
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fsspec
import zarr
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import collect_aiterator, sync
from zarr.storage import FsspecStore, LocalStore

from mse.errors import InputError, RunError
from mse.io.text import write_whole

FORMAT_VERSION = 1
FORMAT_KEY = "mse_format_version"
METADATA = "zarr.json"
RUN_STORE = "results.zarr"
VARIABLES_KEY = "variables"
CURE = "run the experiment again, which redoes only what was lost"
_READS_AT_ONCE = 32
_NO_HEAD = f"its {METADATA} is missing or damaged, so nothing says what these results are of"
_NO_GROUP = (
    *(FileNotFoundError, NotADirectoryError, FileExistsError),
    *(TypeError, ValueError, KeyError, AttributeError, AssertionError),
)


@dataclass(frozen=True)
class Store:
    """A local folder or an fsspec URL."""

    location: str

    @classmethod
    def at(cls, place: str | Path) -> "Store":
        text = str(place).removeprefix("file://")
        return cls(text.rstrip("/") if "://" in text else str(Path(text).expanduser().absolute()))

    @classmethod
    def of_run(cls, place: str | Path) -> "Store":
        """The store itself, or the one in a folder or under a URL that `mse run` wrote to."""
        given = cls.at(place)
        with given.failing_as(InputError):
            system, root = fsspec.url_to_fs(given.location)
            inside = system.exists(f"{root}/{RUN_STORE}/{METADATA}") or system.exists(
                f"{root}/{RUN_STORE}/done"
            )
        return cls.at(f"{given.location}/{RUN_STORE}") if inside else given

    @property
    def path(self) -> Path | None:
        return None if "://" in self.location else Path(self.location)

    def group(self, mode: Any = "r") -> zarr.Group:
        return zarr.open_group(self.location, mode=mode, zarr_format=3, use_consolidated=False)

    def open(self, mode: Any = "r") -> zarr.Group:
        """The group, if it holds results in a format that this version knows."""
        with self.failing_as(InputError):
            try:
                group = self.group(mode)
            except _NO_GROUP:
                raise self._refusal("there are no results here") from None
            version = group.attrs.get(FORMAT_KEY)
            if not isinstance(version, int):
                raise self._refusal("this zarr store does not hold results of mse")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.location}: has format {version}; upgrade fisheries-mse to read it"
            )
        if not _are_whole(group.attrs):
            raise InputError(f"{self.location}: {_NO_HEAD}")
        return group

    def _refusal(self, cause: str) -> InputError:
        system, root = fsspec.url_to_fs(self.location)
        with contextlib.suppress(OSError):
            if any(name.endswith(".0") for name in system.ls(f"{root}/done", detail=False)):
                cause = _NO_HEAD
        return InputError(f"{self.location}: {cause}")

    def update_attributes(self, attributes: Mapping[str, Any]) -> None:
        """Unlike a plain update through `open`, this keeps the consolidated metadata."""
        with self.failing_as(InputError):
            zarr.open_group(self.location, mode="r+", zarr_format=3).update_attributes(
                dict(attributes)
            )

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """As `failing_as`, and say what to do about a damaged chunk."""
        with self.failing_as(InputError):
            try:
                yield
            except (ValueError, RuntimeError) as error:
                if not is_damage(error):
                    raise
                raise InputError(f"{self.location}: a chunk is damaged; {CURE}") from None

    @contextlib.contextmanager
    def failing_as(self, kind: type[Exception]) -> Iterator[None]:
        """Turn a failure of the storage into one line. Each remote back end has its own errors."""
        failure = Exception if self.path is None else OSError
        try:
            yield
        except (InputError, RunError):
            raise
        except json.JSONDecodeError:
            raise InputError(f"{self.location}: one of its {METADATA} files is damaged") from None
        except failure as error:
            cause = getattr(error, "strerror", None) or error
            raise kind(f"{self.location}: {cause}") from error


def is_damage(error: Exception) -> bool:
    """Zarr has no kind of error for a chunk that it cannot decode, but its codecs raise them."""
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_globals.get("__name__", "").startswith("zarr.codecs") for frame, _ in frames)


def array(group: zarr.Group, name: str) -> zarr.Array:
    found = group[name]
    assert isinstance(found, zarr.Array)
    return found


def stored_labels(group: zarr.Group) -> dict[str, list]:
    """Of every dimension but the replicate. The arrays of labels are copies of these."""
    return labels_in(group.attrs)


def labels_in(attributes: Mapping[str, Any]) -> dict[str, list]:
    experiment = json.loads(attributes["experiment"])
    cells = {"scenario": list(experiment["scenarios"]), "procedure": list(experiment["procedures"])}
    return cells | json.loads(attributes["labels"])


def stored_experiment(group: zarr.Group) -> dict[str, Any]:
    return json.loads(str(group.attrs["experiment"]))


def hash_of(description: Any) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def _are_whole(attributes: Mapping[str, Any]) -> bool:
    try:
        dict(json.loads(attributes["library_versions"]))
        dict(json.loads(attributes.get("presentation", "{}")))
        list(json.loads(attributes.get(VARIABLES_KEY, "[]")))
        labels_in(attributes)
        return hash_of(json.loads(attributes["experiment"])) == attributes["experiment_hash"]
    except (KeyError, TypeError, ValueError):
        return False


def names_in(store: Any, folder: str) -> set[str]:
    """As they are now: a remote back end remembers its listings."""
    if isinstance(store, FsspecStore):
        store.fs.invalidate_cache()
    return set(collect_aiterator(store.list_dir(folder)))


def read_files(
    group: zarr.Group, keys: Sequence[str], kept: Callable[[bytes | None], Any] = lambda each: each
) -> list[Any]:
    """What `kept` makes of each file's bytes, or of None if it is not there."""
    store = group.store
    if isinstance(store, LocalStore):  # many times quicker than through zarr's threads
        return [kept(_read_local(store.root / key)) for key in keys]

    async def read(key: str, room: asyncio.Semaphore) -> Any:
        async with room:
            content = await store.get(key, default_buffer_prototype())
        return kept(None if content is None else content.to_bytes())

    async def read_all() -> list[Any]:
        room = asyncio.Semaphore(_READS_AT_ONCE)
        return await asyncio.gather(*(read(key, room) for key in keys))

    return sync(read_all())


def _read_local(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None


def read_file(location: str) -> bytes:
    """From a local path or an fsspec URL. It is empty if there is no such file."""
    place = Store.at(location)
    with place.failing_as(InputError):
        system, path = fsspec.url_to_fs(place.location)
        system.invalidate_cache()
        return system.cat_file(path) if system.isfile(path) else b""


def write_file(location: str, content: bytes) -> None:
    """Write a whole file to a local path or an fsspec URL."""
    place = Store.at(location)
    if place.path is not None:
        write_whole(place.path, content)
        return
    with place.failing_as(InputError), fsspec.open(place.location, "wb") as file:
        file.write(content)
