"""Try a user's own metrics on two replicates, so that a fault in one shows before a long run."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mse.results.metrics import Metric
from mse.results.own_metrics import evaluate
from mse.results.scoring import Scoring
from mse.running.study import Study
from mse.running.supervisor import Supervisor
from mse.running.task import Job
from mse.store.store import Store
from mse.store.variables import LEADING


def rehearse(
    metrics: Sequence[Metric],
    scoring: Scoring,
    study: Study,
    supervisor: Supervisor,
    variables: list[str],
) -> None:
    """A store gives all procedures the same variables, so one will do, at best with no fit."""
    name = min(study.procedures, key=lambda name: study.procedures[name].estimator is not None)
    scenario = next(iter(study.scenarios))
    outcomes = [supervisor.call(Study.simulate, scenario, name, number) for number in range(2)]
    try_metrics(study, metrics, scoring, variables, {name: outcomes})


def try_metrics(
    study: Study,
    metrics: Sequence[Metric],
    scoring: Scoring,
    variables: list[str],
    trials: dict[str, list[dict]],
) -> list[str]:
    """On the trials, laid out as a store would have them. Returns what is doubtful."""
    if not metrics:
        return []
    valued = set()
    scenario, axes = next(iter(study.scenarios)), study.coordinates
    names = tuple(n for n in variables if all(map(axes.get, study.variables[n].dimensions)))
    job = Job(study, Store(""), names, axes)
    for procedure, outcomes in trials.items():
        blocks = job.arrange(scenario, outcomes, 2) | {"done": np.ones(2, bool)}
        data = xr.Dataset(
            {
                name: ((*LEADING, *study.variables[name].dimensions), block[None, None])
                for name, block in blocks.items()
            }
        )
        labels = axes | {"scenario": [scenario], "procedure": [procedure], "replicate": [0, 1]}
        data = data.assign_coords({name: labels[str(name)] for name in data.dims})
        for scores in evaluate(data, metrics, scoring).values():
            valued |= {metric.name for metric, _ in scores.values()}
    return [
        f"The metric '{metric.name}' had no value in the trials, on scenario '{scenario}'."
        for metric in metrics
        if metric.name not in valued
    ]
