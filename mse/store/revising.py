"""Empty or remove single procedures of a store.

The request is written down first, and every step can be repeated, so the next run finishes what
was cut short. At no moment does a finished batch lie under another procedure's name.
"""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from mse.errors import InputError, unknown
from mse.store import arrays
from mse.store.inventory import Inventory, Plan
from mse.store.revisions import revisions_in
from mse.store.store import REVISIONS_KEY, Store, array, stored_experiment

_SPARE = "(being dropped)"
_FILES_AT_A_TIME = 64


class Revision(NamedTuple):
    """The names of the procedures to run again, and of those to remove."""

    redo: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()

    def check(self, wanted: list[str], attributes: Mapping[str, Any]) -> None:
        """`wanted` are the study's procedures, and `attributes` the store's, if there is one."""
        stored = json.loads(attributes.get("experiment", "{}")).get("procedures", {})
        gone = [name for each in revisions_in(attributes) for name in each["drop"]]
        for name in self.redo:
            if name in self.drop:
                raise InputError(f"'{name}' cannot be both redone and dropped")
            if name not in wanted:
                raise InputError(f"redo: {unknown('procedure', name, wanted)}")
        for name in set(self.drop) - {*wanted, *stored, *gone}:
            raise InputError(
                f"drop: {unknown('procedure', name, {**stored, **dict.fromkeys(wanted)})}"
            )
        if any(names and set(names) <= set(self.drop) for names in (wanted, stored)):
            raise InputError("drop: that would leave no procedure; use redo, or a new folder")

    def with_unfinished(self, attributes: Mapping[str, Any]) -> "Revision":
        """For the stored procedures, with what an earlier run was asked and left undone."""
        stored = json.loads(attributes["experiment"])["procedures"]
        asked = [
            self._asdict(),
            *(each for each in revisions_in(attributes) if not each["finished"]),
        ]
        redo, drop = (
            tuple(name for name in stored if any(name in each[key] for each in asked))
            for key in self._fields
        )
        return Revision(redo, drop)


def revise(store: Store, plan: Plan, asked: Revision) -> None:
    """Arrays may be left unconsolidated, for `arrays.extend` to finish."""
    attributes = dict(store.open().attrs)
    revision, earlier = asked.with_unfinished(attributes), revisions_in(attributes)
    if not any(revision) and all(each["finished"] for each in earlier):
        return
    columns = _Columns(store)
    columns.note([*earlier, revision._asdict() | {"finished": False}])
    for name in revision.redo:
        columns.clear(name)
        if name in plan.description["procedures"]:
            columns.label(columns.procedures | {name: plan.description["procedures"][name]})
    columns.remove_spare()
    for name in revision.drop:
        columns.clear(name)
        columns.label({_SPARE if k == name else k: v for k, v in columns.procedures.items()})
        columns.remove_spare()
    columns.note([each | {"finished": True} for each in (*earlier, revision._asdict())])


class _Columns:
    """A column is a procedure's place in every array."""

    def __init__(self, store: Store) -> None:
        self._store, self._group = store, store.open("r+")
        # Without its chunk of `done`, a batch counts for nothing.
        self._variables = sorted(Inventory.of(store).names, key=lambda name: name != "done")

    @property
    def procedures(self) -> dict[str, Any]:
        return stored_experiment(self._group)["procedures"]

    def note(self, revisions: list[dict[str, Any]]) -> None:
        self._group.update_attributes({REVISIONS_KEY: json.dumps(revisions)})

    def label(self, procedures: dict[str, Any]) -> None:
        """Only a column that is empty, or a copy of its neighbour, may change its name."""
        self._write_labels(list(procedures))
        description = stored_experiment(self._group) | {"procedures": procedures}
        self._group.update_attributes(arrays.described_as(description))

    def _write_labels(self, names: list[str]) -> None:
        self._store.write(arrays.as_bytes(arrays.label_files("procedure", names)))

    def clear(self, name: str) -> None:
        for variable in self._variables:
            for key in self._chunks(variable, name):
                self._store.delete(key)

    def remove_spare(self) -> None:
        """Each later procedure moves up by one, so that their order is kept."""
        while _SPARE in (procedures := self.procedures):
            names = list(procedures)
            self._write_labels(names)
            self.clear(_SPARE)
            if (place := names.index(_SPARE)) == len(names) - 1:
                self._shrink(place)
                names.pop()
            else:
                moved = names[place + 1]
                self._copy(moved, place)
                names[place : place + 2] = moved, _SPARE
            self.label({name: procedures[name] for name in names})

    def _chunks(self, variable: str, procedure: str) -> list[str]:
        column = str(list(self.procedures).index(procedure))
        files = sorted(name.split(".") for name in self._store.names(variable))
        return [f"{variable}/{'.'.join(f)}" for f in files if f[0] == "c" and f[2:3] == [column]]

    def _copy(self, procedure: str, column: int) -> None:
        for variable in reversed(self._variables):
            keys = self._chunks(variable, procedure)
            for start in range(0, len(keys), _FILES_AT_A_TIME):
                some = keys[start : start + _FILES_AT_A_TIME]
                places = (key.split(".") for key in some)
                moved = (".".join([*place[:2], str(column), *place[3:]]) for place in places)
                files = zip(moved, self._store.read(some), strict=True)
                self._store.write({key: content for key, content in files if content is not None})

    def _shrink(self, count: int) -> None:
        sound = Inventory.of(self._store).sound
        for variable in filter(sound.__contains__, self._variables):
            rows, columns, *others = sound[variable]["shape"]
            if columns > count:
                array(self._group, variable).resize((rows, count, *others))
