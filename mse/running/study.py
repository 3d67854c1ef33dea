"""What the runner runs: every scenario with every procedure, for many replicates."""

import functools
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mse.contracts.protocols import OperatingModel
from mse.errors import InputError, MissingInputError, unknown
from mse.loop import run_replicate
from mse.management.fits import Status
from mse.management.procedure import Procedure
from mse.running.fingerprint import describe
from mse.store.inventory import Plan
from mse.store.variables import VARIABLES
from mse.streams import Streams

MAX_REPLICATES, MAX_YEARS, MAX_COMBINATIONS = 10_000_000, 500, 10_000


@dataclass(frozen=True, kw_only=True)
class Study:
    """A closed-loop evaluation."""

    kind: ClassVar = "evaluation"
    variables: ClassVar = VARIABLES
    run_one: ClassVar[Callable[..., dict[str, np.ndarray]]] = staticmethod(run_replicate)

    scenarios: Mapping[str, OperatingModel]
    procedures: Mapping[str, Any]
    replicates: int
    years: int
    seed: int

    def __post_init__(self) -> None:
        check_range("replicates", self.replicates, 1, MAX_REPLICATES)
        check_range("seed", self.seed, 0, 2**63 - 1)
        combinations = len(self.scenarios) * len(self.procedures)
        check_range("scenarios × procedures", combinations, 1, MAX_COMBINATIONS)
        for name in (*self.scenarios, *self.procedures):
            if not isinstance(name, str) or not name:
                raise InputError(f"scenarios and procedures need text for names, not {name!r}")
        for name, model in self.scenarios.items():
            if not (hasattr(model, "start") and hasattr(model, "fishery")):
                raise InputError(f"scenario '{name}' needs a 'fishery' and a 'start' method")
        starts = {model.fishery.first_year for model in self.scenarios.values()}
        if len(starts) > 1:
            raise InputError(f"the scenarios start in different years: {sorted(starts)}")
        self._check_procedures()

    def _check_procedures(self) -> None:
        check_range("years", self.years, 1, MAX_YEARS)
        for name, procedure in self.procedures.items():
            if not isinstance(procedure, Procedure):
                raise InputError(f"'{name}' should be a Procedure(estimator, rule)")

    def simulate(
        self, scenario: str, procedure: str, replicate: int, passed_on: tuple[type, ...] = ()
    ) -> dict[str, np.ndarray]:
        parts = self.scenarios[scenario], self.procedures[procedure]
        return self.run_one(*parts, Streams(self.seed, replicate), self.years, passed_on)

    def try_out(self, scenario: str, procedure: str) -> dict[str, np.ndarray]:
        """Just far enough for two rounds of advice."""
        chosen = self.procedures[procedure]
        years = min(self.years, len(chosen.agreed_catches) + chosen.interval + 1)
        streams = Streams(self.seed, 0)
        truth = self.scenarios[scenario]
        return run_replicate(truth, chosen, streams, years, (MissingInputError,), self.years)

    def check_inputs(self) -> list[str]:
        """Try every combination briefly, and return the names of the variables that come out.

        So what is missing stops the run before it starts, and kernels are compiled only once.
        """
        names, failing = {"done"}, set()
        for scenario in self.scenarios:
            for procedure in self.procedures:
                try:
                    names.update(outcomes := self.try_out(scenario, procedure))
                except InputError as error:
                    raise InputError(f"'{procedure}' on scenario '{scenario}': {error}") from None
                if self.always_failed(outcomes) and procedure not in failing:
                    failing.add(procedure)  # said now, so that a long run can be stopped
                    reason = next(filter(None, outcomes["failure_reason"].flat), "")
                    message = "In a brief trial, '%s' on scenario '%s' always failed: %s"
                    logging.getLogger("mse").warning(message, procedure, scenario, reason)
        for name in names - self.variables.keys():
            cause = unknown("variable", name, self.variables)
            raise InputError(f"an operating model's outcomes: {cause}")
        return [name for name in self.variables if name in names]

    @staticmethod
    def always_failed(outcomes: Mapping[str, np.ndarray]) -> bool:
        due = outcomes["fit_status"][outcomes["fit_status"] >= Status.OK]
        return bool(due.size and (due >= Status.NOT_CONVERGED).all())

    def labels(self, scenario: str) -> dict[str, list]:
        """What the axes of this scenario's outcomes stand for."""
        fishery = self.scenarios[scenario].fishery
        first = fishery.first_year
        return {
            "year": list(range(first, first + self.years)),
            "history_year": list(range(first - fishery.history_years, first)),
            "stock": list(fishery.stocks),
            "fleet": list(fishery.fleets),
            "index": list(fishery.indices),
            "age": list(fishery.ages),
            "month": list(fishery.months),
        }

    @functools.cached_property
    def coordinates(self) -> dict[str, list]:
        """The labels of all scenarios together. One that a scenario lacks reads as NaN there."""
        merged: dict[str, dict] = {}
        for scenario in self.scenarios:
            for dimension, labels in self.labels(scenario).items():
                merged.setdefault(dimension, {}).update(dict.fromkeys(labels))
        return {
            dimension: sorted(labels) if dimension.endswith(("year", "age")) else list(labels)
            for dimension, labels in merged.items()
        }

    def plan(self) -> Plan:
        description = self.describe()  # first, since finding the labels may run a user's code
        fishery = next(iter(self.scenarios.values())).fishery
        units = {"weight": fishery.catch_unit, "number": fishery.number_unit}
        return Plan(description, self.replicates, self.coordinates, self.variables, units)

    def describe(self) -> dict[str, Any]:
        """All that decides a replicate's results. The number of replicates does not."""
        parts = describe({"scenarios": self.scenarios, "procedures": self.procedures})
        return {"study": self.kind, "years": int(self.years), "seed": int(self.seed)} | parts


def check_range(name: str, value: Any, low: int, high: int) -> None:
    is_whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not (is_whole and low <= value <= high):
        raise InputError(
            f"{name} should be a whole number from {low} to {high:,}, but is {value!r}"
        )
