"""A simulation test as the runner sees it. Its estimators stand in the place of procedures."""

import functools
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from mse.errors import InputError, MissingInputError
from mse.running.study import MAX_YEARS, Study, check_range
from mse.store.variables import TEST_VARIABLES
from mse.streams import Streams
from mse.trials.comparison import TOTAL
from mse.trials.trial import run_trial, simulate_data


@dataclass(frozen=True, kw_only=True)
class SimulationTest(Study):
    """`years` are simulated after the history, at its last catch."""

    kind: ClassVar = "simulation test"
    variables: ClassVar = TEST_VARIABLES
    run_one: ClassVar = staticmethod(run_trial)

    def _check_procedures(self) -> None:
        check_range("years", self.years, 0, MAX_YEARS)
        for name, model in self.scenarios.items():
            if not (self.years or getattr(model, "simulate_history", True)):
                cause = "every replicate would see the same real data; set simulate_history"
                raise InputError(f"scenario '{name}': {cause}")

    def try_out(self, scenario: str, procedure: str) -> dict[str, np.ndarray]:
        trial = replace(self.procedures[procedure], standard_errors=False)
        streams = Streams(self.seed, 0)
        return run_trial(self.scenarios[scenario], trial, streams, self.years, (MissingInputError,))

    def labels(self, scenario: str) -> dict[str, list]:
        return self._labels[scenario]

    @functools.cached_property
    def _labels(self) -> dict[str, dict[str, list]]:
        labels = {}
        for name, model in self.scenarios.items():
            truth = simulate_data(model, Streams(self.seed, 0), self.years, frozenset())[1]
            stocks = list(model.fishery.stocks)
            labels[name] = {
                "year": truth.years.tolist(),
                "stock": stocks + [TOTAL] * (len(stocks) > 1),
                "parameter": list(truth.estimates),
            }
        return labels
