"""Would a shortcut in place of the full assessment have ranked the procedures differently?"""

import dataclasses
import functools
import itertools
import json
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from estimation_models.stand_ins import PerfectKnowledge, Shortcut
from experiments.files.experiment import Experiment
from mse.api import run
from mse.errors import InputError
from mse.report.summary import HEADLINE
from mse.results.metrics import METRICS, Metric
from mse.results.results import Results
from mse.running.fingerprint import describe
from operating_models.observation.sampling import ShortcutError

_KEYS = ["scenario", "period", "metric", "procedure"]


class ShortcutCheck(NamedTuple):
    """`reversals` are `clear` where the difference exceeds twice its error in both runs."""

    shortcuts: pd.DataFrame  # bias, sd and autocorrelation, for each scenario and estimator
    metrics: pd.DataFrame  # each metric and its rank, under the full estimator and the shortcut
    reversals: pd.DataFrame  # pairs of procedures that change places


def check_shortcut(experiment: Experiment, results: Results, **execution: Any) -> ShortcutCheck:
    """Fit a shortcut to each estimator's errors in `results`, and run again on the same draws."""
    ranked = [m for m in METRICS if m.name in HEADLINE and m.name != "failed_fits"]
    ranked += [metric for metric in experiment.metrics if metric.better]
    study, fitted, reruns = experiment.study, [], dict[str, Results]()
    for names in full_estimators(experiment):
        errors = {name: results.fit_shortcut(*names, scenario=name) for name in study.scenarios}
        fitted += [{"scenario": k, "procedures": ", ".join(names), **v} for k, v in errors.items()]
        rerun = run(
            {name: _with_error(truth, errors[name]) for name, truth in study.scenarios.items()},
            {name: replace(study.procedures[name], estimator=Shortcut()) for name in names},
            replicates=study.replicates,
            years=study.years,
            seed=study.seed,
            scoring=replace(experiment.scoring, objectives=()),
            **experiment.placed(execution),
        )
        reruns |= dict.fromkeys(names, rerun)
    table = results.metrics(ranked).set_index(_KEYS)
    again = pd.concat([rerun.metrics(ranked) for rerun in set(reruns.values())]).set_index(_KEYS)
    table[["shortcut", "shortcut_error"]] = again[["value", "error"]].combine_first(table)[
        ["value", "error"]
    ]
    table = table.reset_index()
    signs = table["better"].map({"high": -1, "low": 1})
    for rank, column in (("rank", "value"), ("shortcut_rank", "shortcut")):
        cells = (signs * table[column]).groupby([table[key] for key in _KEYS[:3]])
        table[rank] = cells.rank(method="min").astype("Int64")
    columns = [*_KEYS[:3], "better", "worse", "full", "shortcut", "clear"]
    reversals = pd.DataFrame(_reversals(table, results, reruns, ranked), columns=columns)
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


def _reversals(
    table: pd.DataFrame, full: Results, reruns: dict[str, Results], metrics: list[Metric]
) -> Iterator[tuple]:
    """Each with the better procedure's value less the worse one's, in both runs."""

    @functools.cache
    def paired_errors(results: Results, baseline: str) -> pd.Series:
        return results.metrics(metrics, baseline=baseline).set_index(_KEYS)["error"]

    for cell, own in table.groupby(_KEYS[:3], sort=False):
        for ahead, behind in itertools.permutations(own.dropna(subset="rank").itertuples(), 2):
            if not (ahead.rank < behind.rank and ahead.shortcut_rank > behind.shortcut_rank):
                continue
            key, baseline = (*cell, ahead.procedure), behind.procedure
            leads = ahead.value - behind.value, ahead.shortcut - behind.shortcut
            error = math.hypot(ahead.shortcut_error, behind.shortcut_error)
            if (rerun := reruns.get(baseline)) and rerun is reruns.get(ahead.procedure):
                error = paired_errors(rerun, baseline)[key]
            clear = (
                abs(leads[0]) > 2 * paired_errors(full, baseline)[key] and abs(leads[1]) > 2 * error
            )
            yield *cell, ahead.procedure, baseline, *leads, bool(clear)
