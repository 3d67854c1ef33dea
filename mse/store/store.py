"""The zarr store: where it is, how to open it, and what its errors mean to a user."""

import asyncio
import contextlib
import hashlib
import json
import os
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.request import url2pathname

import fsspec
import zarr
from zarr.abc.buffer import Buffer
from zarr.storage import LocalStore

from mse.errors import InputError, RunError
from mse.io.text import cause_of, patiently, replacing, write_whole

FORMAT_VERSION = 1
FORMAT_KEY = "mse_format_version"
METADATA = "zarr.json"
RUN_STORE = "results.zarr"
VARIABLES_KEY = "variables"
REVISIONS_KEY = "revisions"
CURE = "run the experiment again, which redoes only what was lost"
_REQUESTS_AT_ONCE = 32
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
        """A local folder is written with `/` on every system, as a URL is."""
        text = str(place)
        if text.startswith("file://"):
            text = url2pathname(text.removeprefix("file://"))
        if text.find("://") > 1:  # one letter is a drive
            return cls(text.rstrip("/"))
        return cls(Path(text).expanduser().absolute().as_posix())

    @classmethod
    def of_run(cls, place: str | Path) -> "Store":
        """The store itself, or the one in a folder or under a URL that `mse run` wrote to."""
        given = cls.at(place)
        inner = cls.at(f"{given.location.rstrip('/')}/{RUN_STORE}")
        with given.failing_as(InputError):
            return inner if inner.names() & {METADATA, "done"} else given

    @property
    def path(self) -> Path | None:
        return None if "://" in self.location else Path(self.location)

    def names(self, folder: str = "") -> set[str]:
        """As they are now, though a remote back end remembers its listings."""
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if self.path:
                return set(os.listdir(self.path / folder)) - {".DS_Store"}  # noqa: PTH208
            system, root = fsspec.url_to_fs(f"{self.location}/{folder}".rstrip("/"))
            system.invalidate_cache()
            return {name.rstrip("/").rpartition("/")[2] for name in system.ls(root, detail=False)}
        return set()

    def read(self, keys: Iterable[str], kept: Callable[[Any], Any] = lambda each: each) -> list:
        """What `kept` makes of each file's bytes, or of None if it is not there."""
        system, root = (None, "") if self.path else fsspec.url_to_fs(self.location)

        def content(key: str) -> bytes | None:
            with contextlib.suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
                if system:
                    return system.cat_file(f"{root}/{key}")
                return patiently(Path(self.location, key).read_bytes)
            return None

        return self._each(lambda key: kept(content(key)), keys)

    def write(self, files: Mapping[str, bytes]) -> None:
        """Each file whole or not at all. Chunks come first, and the group's own file last."""
        system, root = (None, "") if self.path else fsspec.url_to_fs(self.location)

        def put(key: str) -> None:
            if system:
                system.pipe_file(f"{root}/{key}", files[key])
            else:
                _write_local(Path(self.location, key), files[key])

        for rank in range(3):
            self._each(put, [k for k in files if k.endswith(METADATA) + (k == METADATA) == rank])

    def delete(self, key: str, folder: bool = False) -> None:
        """With `folder`, it may be one."""
        system, root = fsspec.url_to_fs(self.location)
        with contextlib.suppress(FileNotFoundError):
            if folder:
                system.rm(f"{root}/{key}", recursive=True)
            else:
                patiently(system.rm_file, f"{root}/{key}")

    def _each(self, step: Callable[[str], Any], keys: Iterable[str]) -> list:
        """A remote store is slow to answer, so it is asked for many files at once."""
        if self.path:
            return list(map(step, keys))
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as threads:
            return list(threads.map(step, keys))

    def group(self, mode: Any = "r", consolidated: bool | None = False) -> zarr.Group:
        if self.path and not self.path.is_dir():  # or zarr would make it
            raise FileNotFoundError(self.location)
        place = _Folder(self.path, read_only=mode == "r") if self.path else self.location
        return zarr.open_group(place, mode=mode, zarr_format=3, use_consolidated=consolidated)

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
        with contextlib.suppress(OSError):
            if any(name.endswith(".0") for name in self.names("done")):
                cause = _NO_HEAD
        return InputError(f"{self.location}: {cause}")

    def update_attributes(self, attributes: Mapping[str, Any]) -> None:
        """Unlike a plain update through `open`, this keeps the consolidated metadata."""
        with self.failing_as(InputError):
            self.group("r+", consolidated=None).update_attributes(dict(attributes))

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
            raise kind(f"{self.location}: {cause_of(error)}") from error


class _Folder(LocalStore):
    """Waits for a file that another process holds."""

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Buffer | None:
        with contextlib.suppress(PermissionError):
            return await super().get(key, prototype, byte_range)
        await asyncio.to_thread(Store.at(self.root).read, [key])
        return await super().get(key, prototype, byte_range)

    async def set(self, key: str, value: Buffer) -> None:
        if self.read_only:
            raise ValueError("the store was opened only for reading")
        await asyncio.to_thread(_write_local, self.root / key, value.to_bytes())


def _write_local(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)


def is_damage(error: Exception) -> bool:
    """Zarr has no kind of error for a chunk that it cannot decode, but its codecs raise them."""
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_globals.get("__name__", "").startswith("zarr.codecs") for frame, _ in frames)


def array(group: zarr.Group, name: str) -> zarr.Array:
    found = group[name]
    assert isinstance(found, zarr.Array)
    return found


def labels_in(attributes: Mapping[str, Any]) -> dict[str, list]:
    """Of every dimension but the replicate. The arrays of labels are copies of these."""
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
        list(map(dict, json.loads(attributes.get(REVISIONS_KEY, "[]"))))
        labels_in(attributes)
        return hash_of(json.loads(attributes["experiment"])) == attributes["experiment_hash"]
    except (KeyError, TypeError, ValueError):
        return False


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
