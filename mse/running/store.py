"""The zarr store: where it is, how to open it, and what its errors mean to a user."""

import contextlib
import json
import traceback
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fsspec
import zarr

from mse.errors import InputError, RunError
from mse.text import write_whole

FORMAT_VERSION = 1
FORMAT_KEY = "mse_format_version"
METADATA = "zarr.json"
RUN_STORE = "results.zarr"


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
            inside = system.exists(f"{root}/{RUN_STORE}/{METADATA}")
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
            except (FileNotFoundError, NotADirectoryError, FileExistsError, TypeError, ValueError):
                raise InputError(f"{self.location}: there are no results here") from None
        version = group.attrs.get(FORMAT_KEY)
        if not isinstance(version, int):
            raise InputError(f"{self.location}: this zarr store does not hold results of mse")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.location}: has format {version}; upgrade fisheries-mse to read it"
            )
        return group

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
                cure = "run the experiment again, which redoes only that batch"
                raise InputError(f"{self.location}: a chunk is damaged; {cure}") from None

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
    experiment = stored_experiment(group)
    cells = {"scenario": list(experiment["scenarios"]), "procedure": list(experiment["procedures"])}
    return cells | json.loads(str(group.attrs["labels"]))


def stored_experiment(group: zarr.Group) -> dict[str, Any]:
    return json.loads(str(group.attrs["experiment"]))


def data_arrays(group: zarr.Group) -> dict[str, zarr.Array]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about stray files, such as a killed writer leaves
        return {name: found for name, found in sorted(group.arrays()) if found.ndim >= 3}


def write_file(location: str, content: bytes) -> None:
    """Write a whole file to a local path or an fsspec URL."""
    place = Store.at(location)
    if place.path is not None:
        write_whole(place.path, content)
        return
    with place.failing_as(InputError), fsspec.open(place.location, "wb") as file:
        file.write(content)
