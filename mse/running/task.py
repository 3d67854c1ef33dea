"""The work of one task: simulate a batch, and write it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mse.assessor import Status
from mse.errors import InputError
from mse.running.store import Batch, Store
from mse.running.study import Study
from mse.running.variables import VARIABLES
from mse.threads import single_threaded


class Tally(NamedTuple):
    replicates: int
    failed_fits: int


@dataclass(frozen=True)
class Job:
    study: Study
    store: Store
    variables: tuple[str, ...]
    coordinates: dict[str, list]  # as the store has them

    def run(self, batch: Batch) -> Tally:
        own_labels, count = self.study.labels(batch.scenario), batch.stop - batch.start
        blocks, places = {}, {}
        for name in self.variables:
            variable = VARIABLES[name]
            axes = [self.coordinates[dimension] for dimension in variable.dimensions]
            dtype = object if variable.dtype is str else variable.dtype
            blocks[name] = np.full((count, *map(len, axes)), variable.fill, dtype)
            own = (own_labels[dimension] for dimension in variable.dimensions)
            positions = (
                [axis.index(label) for label in labels]
                for axis, labels in zip(axes, own, strict=True)
            )
            places[name] = np.ix_(*(np.array(position, int) for position in positions))
        with single_threaded():
            for row in range(count):
                outcomes = self.study.simulate(batch.scenario, batch.procedure, batch.start + row)
                for name in blocks.keys() & outcomes.keys():
                    blocks[name][row][places[name]] = _shaped(name, outcomes[name], places[name])
        self.store.write(batch, blocks)
        return Tally(count, int((blocks["fit_status"] >= Status.NOT_CONVERGED).sum()))


def _shaped(name: str, values: Any, place: tuple[np.ndarray, ...]) -> np.ndarray:
    """An axis of length one may be left out, as for a single stock."""
    shape, values = tuple(axis.size for axis in place), np.asarray(values)
    if values.shape != shape and [n for n in values.shape if n != 1] != [
        n for n in shape if n != 1
    ]:
        dimensions = " × ".join(VARIABLES[name].dimensions)
        raise InputError(
            f"the outcome '{name}' has shape {values.shape}, not {shape} ({dimensions})"
        )
    return values.reshape(shape)
