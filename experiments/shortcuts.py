"""Would a shortcut in place of the full assessment have ranked the procedures differently?"""

import dataclasses
import itertools
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from estimation_models.signals import PerfectKnowledge, Shortcut
from experiments.experiment import Experiment
from mse.analysis.metrics import METRICS, Metric
from mse.analysis.results import Results
from mse.analysis.summary import HEADLINE
from mse.api import run
from mse.errors import InputError
from mse.running.describe import describe
from operating_models.sampling import ShortcutError

_KEYS = ["scenario", "period", "metric", "procedure"]


class ShortcutCheck(NamedTuple):
    """`reversals` are `clear` where the full run's paired difference exceeds twice its error."""

    shortcuts: pd.DataFrame  # bias, sd and autocorrelation, for each scenario and estimator
    metrics: pd.DataFrame  # each metric and its rank, under the full estimator and the shortcut
    reversals: pd.DataFrame  # pairs of procedures that change places


def check_shortcut(experiment: Experiment, results: Results, **execution: Any) -> ShortcutCheck:
    """Fit a shortcut to each estimator's errors in `results`, and run again on the same draws."""
    ranked = [m for m in METRICS if m.name in HEADLINE and m.name != "failed_fits"]
    ranked += [metric for metric in experiment.metrics if metric.better]
    study, fitted, reruns = experiment.study, [], []
    for names in full_estimators(experiment):
        errors = {name: results.fit_shortcut(*names, scenario=name) for name in study.scenarios}
        fitted += [{"scenario": k, "procedures": ", ".join(names), **v} for k, v in errors.items()]
        rerun = run(
            {name: _with_error(truth, errors[name]) for name, truth in study.scenarios.items()},
            {name: replace(study.procedures[name], estimator=Shortcut()) for name in names},
            replicates=study.replicates,
            years=study.years,
            seed=study.seed,
            scoring=experiment.scoring,
            **experiment.placed(execution),
        )
        reruns.append(rerun.metrics(ranked))
    table = results.metrics(ranked).set_index(_KEYS)
    table["shortcut"] = pd.concat(reruns).set_index(_KEYS)["value"]
    table = table.fillna({"shortcut": table["value"]}).reset_index()
    signs = table["better"].map({"high": -1, "low": 1})
    for rank, column in (("rank", "value"), ("shortcut_rank", "shortcut")):
        cells = (signs * table[column]).groupby([table[key] for key in _KEYS[:3]])
        table[rank] = cells.rank(method="min").astype("Int64")
    columns = [*_KEYS[:3], "better", "worse", "difference", "error", "clear"]
    reversals = pd.DataFrame(_reversals(table, results, ranked), columns=columns)
    return ShortcutCheck(pd.DataFrame(fitted), table, reversals)


def full_estimators(experiment: Experiment) -> list[list[str]]:
    """The procedures that have a real estimator, grouped by it."""
    groups = defaultdict(list)
    for name, procedure in experiment.study.procedures.items():
        if not isinstance(procedure.estimator, PerfectKnowledge | Shortcut | None):
            groups[json.dumps(describe(procedure.estimator), sort_keys=True)].append(name)
    if experiment.file.estimators or not groups:
        raise InputError("a shortcut is fitted to a closed loop with a full estimator in it")
    return list(groups.values())


def _with_error(truth: Any, error: dict[str, float]) -> Any:
    if not (dataclasses.is_dataclass(truth) and hasattr(truth, "sampling")):
        raise InputError(f"{type(truth).__name__} has no 'sampling' to give a shortcut")
    model: Any = truth
    return replace(model, sampling=replace(model.sampling, shortcut=ShortcutError(**error)))


def _reversals(table: pd.DataFrame, results: Results, metrics: list[Metric]) -> Iterator[tuple]:
    paired: dict[str, pd.DataFrame] = {}
    for cell, own in table.groupby(_KEYS[:3], sort=False):
        for ahead, behind in itertools.permutations(own.dropna(subset="rank").itertuples(), 2):
            if ahead.rank < behind.rank and ahead.shortcut_rank > behind.shortcut_rank:
                names = ahead.procedure, behind.procedure
                if names[1] not in paired:
                    paired[names[1]] = results.metrics(metrics, baseline=names[1]).set_index(_KEYS)
                lead, error = paired[names[1]].loc[(*cell, names[0]), ["value", "error"]]
                yield *cell, *names, lead, error, bool(abs(lead) > 2 * error)
