"""The work of one task: simulate a batch, and write it."""

import json
import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import zarr

from mse.errors import InputError, RunError
from mse.management.fits import Status
from mse.numerics.threads import single_threaded
from mse.running.study import Study
from mse.running.supervisor import Supervisor
from mse.store.batches import Batch, write
from mse.store.inventory import Inventory
from mse.store.store import REVISIONS_KEY, VARIABLES_KEY, Store, array, labels_in


class Tally(NamedTuple):
    replicates: int
    failed_fits: int


@dataclass(frozen=True)
class Job:
    study: Study
    store: Store
    variables: tuple[str, ...]
    coordinates: dict[str, list]  # as the store has them
    revisions: str = ""  # of the store, when the job was made
    supervisor: Supervisor | None = None  # of the study; it is given where the job runs

    @classmethod
    def into(cls, store: Store, study: Study) -> "Job":
        held = Inventory.of(store)
        variables = tuple(sorted(held.sound.keys() - {"done"}))
        revisions = held.attributes.get(REVISIONS_KEY, "")
        return cls(study, store, variables, labels_in(held.attributes), revisions)

    def _group(self) -> zarr.Group:
        """A batch's place in a revised store may be another procedure's."""
        group = self.store.group()
        if group.attrs.get(REVISIONS_KEY, "") != self.revisions:
            raise RunError(f"{self.store.location}: another run redid or dropped a procedure")
        return group

    def run(self, batch: Batch) -> Tally:
        with self.store.failing_as(RunError):
            group = self._group()
            if np.all(array(group, "done")[batch.region]):  # by another run of the same command
                return Tally(batch.stop - batch.start, 0)
        blocks = self.simulate(batch)
        done = self._write(batch, blocks)
        # If the store grew meanwhile, this short chunk may have replaced another run's longer one.
        first = batch.start - batch.start % done.chunks[2]
        whole = batch._replace(start=first, stop=min(first + done.chunks[2], done.shape[2]))
        if whole.stop > batch.stop:
            self._write(whole, self.simulate(whole))
        failed = blocks["fit_status"] >= Status.NOT_CONVERGED
        return Tally(batch.stop - batch.start, int(failed.sum()))

    def _write(self, batch: Batch, blocks: dict[str, np.ndarray]) -> zarr.Array:
        """Another run may have added variables meanwhile. Without them, it would seem damaged."""
        with self.store.failing_as(RunError):
            group = self._group()
            names = json.loads(str(group.attrs.get(VARIABLES_KEY, "[]")))
            added = (self.study.variables.keys() & names) - {"done", *blocks}
            blanks = {name: self._blank(name, batch.stop - batch.start) for name in added}
            write(self.store, batch, blocks | blanks)
            return array(group, "done")

    def simulate(self, batch: Batch) -> dict[str, np.ndarray]:
        replicates = range(batch.start, batch.stop)
        with single_threaded():
            outcomes = (self._outcomes(batch, replicate) for replicate in replicates)
            return self.arrange(batch.scenario, outcomes, len(replicates))

    def arrange(
        self, scenario: str, replicates: Iterable[Mapping[str, np.ndarray]], count: int
    ) -> dict[str, np.ndarray]:
        """Each variable's values, with the replicate first and then the store's axes."""
        places = {name: self._place(name, scenario) for name in self.variables}
        shapes = {name: tuple(axis.size for axis in place) for name, place in places.items()}
        own = {name: self._blank(name, count, shape) for name, shape in shapes.items()}
        for row, outcomes in enumerate(replicates):
            for name, values in outcomes.items():
                if name in own:
                    fits = getattr(values, "shape", None) == shapes[name]
                    own[name][row, ...] = (
                        values if fits else self._shaped(name, values, shapes[name])
                    )
                elif np.size(values):
                    raise InputError(f"the outcome '{name}' should come in every replicate")
        blocks = {}
        for name, place in places.items():
            region: Any = slice(None), *place
            blocks[name] = self._blank(name, count)
            blocks[name][region] = own.pop(name)
        return blocks

    def _shaped(self, name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
        """An axis of length one may be left out, as for a single stock."""
        values = np.asarray(values)
        if values.squeeze().shape != tuple(n for n in shape if n != 1):
            axes = " × ".join(self.study.variables[name].dimensions)
            raise InputError(f"the outcome '{name}' has shape {values.shape}, not {shape} ({axes})")
        return values.reshape(shape)

    def _outcomes(self, batch: Batch, replicate: int) -> dict[str, np.ndarray]:
        try:
            simulate = operator.methodcaller("simulate", batch.scenario, batch.procedure, replicate)
            if self.supervisor is None:
                return simulate(self.study)
            return self.supervisor.call(simulate, kind=batch.procedure)
        except Exception as error:
            place = f"replicate {replicate} of '{batch.procedure}' on scenario '{batch.scenario}'"
            if isinstance(error, InputError):
                raise InputError(f"{place}: {error}") from None
            error.add_note(f"This was {place}; `mse replay` runs it alone.")
            raise

    def _blank(self, name: str, count: int, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """By default for the labels of all scenarios."""
        variable = self.study.variables[name]
        shape = shape or tuple(len(self.coordinates[axis]) for axis in variable.dimensions)
        kind = object if variable.dtype is str else variable.dtype
        return np.full((count, *shape), variable.fill, kind)

    def _place(self, name: str, scenario: str) -> tuple[np.ndarray, ...]:
        """Where a scenario's own labels lie among those of all scenarios."""
        own = self.study.labels(scenario)
        positions = (
            np.array([self.coordinates[dimension].index(label) for label in own[dimension]], int)
            for dimension in self.study.variables[name].dimensions
        )
        return np.ix_(*positions)
