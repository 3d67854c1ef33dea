"""Run one replicate in this process, and see what its estimator saw and what the store holds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import zarr

from mse.contracts.observations import Observations
from mse.errors import InputError, choose
from mse.management.fits import Status
from mse.numerics.threads import single_threaded
from mse.running.study import MAX_REPLICATES, Study, check_range
from mse.running.supervisor import Supervisor
from mse.running.task import Job
from mse.store import layout
from mse.store.sound import Contents
from mse.store.store import CURE, Store, array

Outcomes = dict[str, np.ndarray]


@dataclass(frozen=True)
class Replay:
    study: Study
    scenario: str
    procedure: str
    replicate: int

    @classmethod
    def of(
        cls, study: Study, scenario: str | None, procedure: str | None, replicate: int
    ) -> "Replay":
        """A name may be left out where there is only one."""
        check_range("replicate", replicate, 0, MAX_REPLICATES - 1)
        scenario = choose("scenario", scenario, study.scenarios)
        procedure = choose("procedure", procedure, study.procedures)
        return cls(study, scenario, procedure, replicate)

    def run(self, debug: bool = False) -> tuple[Outcomes, list[Observations]]:
        """The outcomes, and the data of each fit. With `debug`, errors are raised, not recorded."""
        with Supervisor(self) as supervisor:
            return supervisor.call(Replay._run, debug)

    def _run(self, debug: bool) -> tuple[Outcomes, list[Observations]]:
        watched = _Watched(self.study.scenarios[self.scenario], [])
        study = replace(self.study, scenarios={self.scenario: watched})
        place = self.scenario, self.procedure, self.replicate
        with single_threaded():
            return study.simulate(*place, (Exception,) if debug else ()), watched.seen

    def stored(self, store: Store) -> Outcomes | None:
        """Its variables, if it is done. Raises if the store is of another experiment."""
        group = store.open()
        if changes := layout.list_changes(group, self.study.plan()):
            raise InputError(f"{store.location} was run with other settings:{changes}")
        with store.reading():
            contents = Contents(store)
            scenarios, procedures = contents.labels["scenario"], contents.labels["procedure"]
            if self.scenario not in scenarios or self.procedure not in procedures:
                return None
            row = slice(self.replicate, self.replicate + 1)
            region = scenarios.index(self.scenario), procedures.index(self.procedure), row
            batch = self.replicate // contents.arrays["done"].chunks[2]
            view, damaged = contents.survey((*region[:2], batch))
            if damaged[region].any():
                raise InputError(f"{store.location}: this replicate is damaged; {CURE}")
            group = zarr.open_group(view, mode="r", zarr_format=3)
            if not np.any(array(group, "done")[region]):
                return None
            names = sorted(contents.arrays.keys() - {"done"})
            return {name: np.asarray(array(group, name)[region]) for name in names}

    def differing(self, outcomes: Outcomes, store: Store, stored: Outcomes) -> list[str]:
        """The variables in which any value is not exactly the stored one."""
        arranged = Job.into(store, self.study).arrange(self.scenario, [outcomes], 1)
        return [name for name, values in stored.items() if not _same(values, arranged[name])]


def fit_of_interest(statuses: np.ndarray) -> int:
    """Counted among the fits that were due: the first that failed, or else the last."""
    due = statuses[statuses != Status.NOT_DUE]
    if not due.size:
        raise InputError("no assessment was due in this replicate")
    failed = np.flatnonzero(np.isin(due, (Status.NOT_CONVERGED, Status.ESTIMATOR_RAISED)))
    return int(failed[0]) if failed.size else due.size - 1


def _same(stored: np.ndarray, found: np.ndarray) -> bool:
    if stored.dtype.kind == "f":
        return np.array_equal(stored, found, equal_nan=True)
    return stored.tolist() == found.tolist()


class _Watched:
    """An operating model, or one of its simulations, that keeps the observations it gives out."""

    def __init__(self, inner: Any, seen: list[Observations]) -> None:
        self._inner = inner
        self.seen = seen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def start(self, *arguments: Any) -> "_Watched":
        return _Watched(self._inner.start(*arguments), self.seen)

    def observe(self, elapsed: int) -> Observations:
        self.seen.append(self._inner.observe(elapsed))
        return self.seen[-1]
