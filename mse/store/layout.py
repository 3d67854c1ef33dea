"""Create a store for a study, or check an existing one against it and make room."""

import contextlib
import hashlib
import json
import logging
import math
import re
import time
from collections.abc import Callable, Container, Iterator
from typing import Any

import zarr
from filelock import FileLock

from mse.errors import InputError, RunError
from mse.store import arrays
from mse.store.inventory import Inventory, Plan
from mse.store.revising import Revision, revise
from mse.store.store import METADATA, Store, array, labels_in, stored_experiment

DECISIVE_LIBRARIES = ("fisheries-mse", "numpy", "scipy", "numba")  # results depend on these
_LARGEST_BATCH, _MANY_BATCHES = 500, 2000
_UNFINISHED = "mse-unfinished-"  # marks a store that is being made, and so is ours to make again
_ABANDONED_SECONDS = 3600
_MOST_LISTED = 12

logger = logging.getLogger("mse")


def default_batch_size(plan: Plan, workers: int) -> int:
    """Enough batches to share out and to resume from, but not so many that files pile up."""
    total = plan.replicates * len(plan.cells)
    batches = 10 if workers <= 1 else max(24, 4 * workers)
    size = min(total / batches, plan.replicates / 4, _LARGEST_BATCH)
    return max(math.ceil(size), 5 if workers <= 10 else 1)


def check(store: Store, plan: Plan, revision: Revision) -> bool:
    """Whether the store exists. Raises if it is something else, or of another experiment."""
    with store.failing_as(InputError):
        names = store.names()
        empty = not names and not (store.path and store.path.is_file())
        if empty or (METADATA not in names and any(_UNFINISHED in name for name in names)):
            return False
        try:
            group = store.open()
        except InputError as error:
            raise InputError(f"{error}, and what is there will not be overwritten") from None
        revised = {name for names in revision.with_unfinished(group.attrs) for name in names}
        if changes := list_changes(group, plan, revised):
            cause = "holds a different experiment"
            then = json.loads(str(group.attrs["library_versions"])).get("fisheries-mse")
            if then != arrays.library_versions()["fisheries-mse"]:
                cause += f", or the defaults of version {then}. It can still be read"
            raise InputError(
                f"{store.location} {cause}; {_ways_on(group, plan, revised)}:{changes}"
            )
        if not Inventory.of(store).sound:
            raise InputError(f"{store.location}: all its arrays are damaged; use a new folder")
    return True


def _ways_on(group: zarr.Group, plan: Plan, revised: set[str]) -> str:
    stored, wanted = stored_experiment(group)["procedures"], plan.description["procedures"]
    shared = (name for name in wanted if name in stored and name not in revised)
    changed = [name for name in shared if any(differences(stored[name], wanted[name]))]
    if list_changes(group, plan, {*revised, *changed}):
        return "use a new folder"
    quoted = [name if re.fullmatch(r"\w[\w.-]*", name) else f'"{name}"' for name in changed]
    redo, drop = (" ".join(f"--{flag} {name}" for name in quoted) for flag in Revision._fields)
    return f"use a new folder, or keep the other procedures with {redo} or {drop}"


def list_changes(group: zarr.Group, plan: Plan, revised: Container[str] = ()) -> str:
    """A line for each setting in which the plan's description differs from the stored one."""
    stored, wanted = stored_experiment(group), dict(plan.description)
    stored["procedures"] = {k: v for k, v in stored["procedures"].items() if k not in revised}
    for part in ("scenarios", "procedures"):  # either may gain or leave out entries
        shared = [name for name in wanted[part] if name in stored[part]]
        stored[part], wanted[part] = ({k: d[part][k] for k in shared} for d in (stored, wanted))
    changes = list(differences(stored, wanted)) or [
        f"{dimension}: the store lacks {sorted(new)}"
        for dimension, own in plan.coordinates.items()
        if (new := set(own) - set(labels_in(group.attrs).get(dimension, ())))
    ]
    if len(changes) > _MOST_LISTED:
        changes[_MOST_LISTED:] = [f"and {len(changes) - _MOST_LISTED} more"]
    return "".join(f"\n  {change}" for change in changes)


def differences(stored: Any, wanted: Any, place: str = "") -> Iterator[str]:
    """One line for each value that differs between two descriptions."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        if stored.get("kind") != wanted.get("kind"):
            stored, wanted = {"kind": stored.get("kind")}, {"kind": wanted.get("kind")}
        for key in {**stored, **wanted}:
            if key in stored or wanted[key] not in (False, [], {}):  # else newer, and not in use
                yield from differences(
                    stored.get(key), wanted.get(key), f"{place}.{key}".lstrip(".")
                )
    elif stored != wanted:
        yield f"{place}: {str(stored)[:80]} in the store, {str(wanted)[:80]} now"


def prepare(
    store: Store,
    plan: Plan,
    variables: list[str],
    batch_size: int,
    revision: Revision,
    annotate: Callable[[], object] = lambda: None,
) -> None:
    """`annotate` may change the store's attributes, while no other run lays it out."""
    with store.failing_as(RunError), _exclusive(store):
        if check(store, plan, revision):
            revise(store, plan, revision)
            arrays.extend(store, plan, variables)
            _warn_about(store.group())
        else:
            _create(store, arrays.new_files(plan, variables, batch_size))
        annotate()
        _tidy(store)


@contextlib.contextmanager
def _exclusive(store: Store) -> Iterator[None]:
    """Only the layout needs a lock: two runs of one batch write the same bytes."""
    with contextlib.ExitStack() as stack:
        if store.path is not None:
            with store.failing_as(InputError):
                path = store.path.resolve()
                path.parent.mkdir(parents=True, exist_ok=True)
                # Some cluster file systems have no locks. They are then like a remote store.
                with contextlib.suppress(NotImplementedError):
                    stack.enter_context(FileLock(path.with_name(f".{path.name}.lock")))
        yield


def _create(store: Store, files: dict[str, bytes]) -> None:
    """The group's own file comes last. Without a lock, two processes write the same files."""
    marker = _UNFINISHED + hashlib.sha256(files[METADATA]).hexdigest()[:16]
    if METADATA in (names := store.names() - {marker}):
        return
    if store.path:  # a draft of it would make the folder seem to be another's
        store.path.mkdir(exist_ok=True)
        (store.path / marker).touch()
    else:
        store.write({marker: b""})
    if any(name.startswith(_UNFINISHED) for name in names):
        for name in names:  # of another experiment, whose first run was cut short
            store.delete(name, folder=True)
    store.write(files)


def _tidy(store: Store) -> None:
    """Remove the marker, and the half-written files of writers that were killed long ago."""
    for name in store.names():
        if name.startswith(_UNFINISHED):
            store.delete(name)
    for path in store.path.rglob("*.partial") if store.path else ():
        with contextlib.suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                path.unlink()


def _warn_about(group: zarr.Group) -> None:
    then, now = json.loads(str(group.attrs["library_versions"])), arrays.library_versions()
    for name in DECISIVE_LIBRARIES:
        if then.get(name) != now[name]:
            message = "The store was begun with %s %s, and this is %s. Results may differ."
            logger.warning(message, name, then.get(name), now[name])
    done = array(group, "done")
    if done.cdata_shape[2] > _MANY_BATCHES and done.chunks[2] < _LARGEST_BATCH:
        message = "The store's batches hold %d replicates each. A new one would need fewer files."
        logger.warning(message, done.chunks[2])
