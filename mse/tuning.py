"""Find the value of a setting at which a procedure meets a target."""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mse.api import Truth, run_study, scenarios_of
from mse.errors import InputError
from mse.management.procedure import Procedure
from mse.report.warning_text import paragraphs
from mse.results.metrics import Metric
from mse.results.scoring import Scoring
from mse.results.warning_counts import never_advised
from mse.running.runner import Execution
from mse.running.study import Study

logger = logging.getLogger("mse")
_MOST_TRIALS, _LARGEST_BATCH = 25, 250
# A check says little if chance alone may move it by more than both of these.
_VAGUE_TOLERANCES, _VAGUE_SHARE_OF_TARGET = 10, 0.1


class Score(NamedTuple):
    setting: float
    value: float
    error: float  # its Monte Carlo standard error


@dataclass(frozen=True)
class Tuning:
    """If the target was not `reached`, `best` is the nearest trial and `message` says why."""

    reached: bool
    best: Score
    check: Score | None  # the same setting on fresh replicates
    confirmed: bool  # whether the check is within the tolerance and its Monte Carlo error
    trials: tuple[Score, ...]
    message: str
    warnings: tuple[str, ...] = ()  # of the run at the best setting, and of the check
    vague: bool = False  # whether it is `confirmed` only within a very large Monte Carlo error

    @property
    def setting(self) -> float:
        return self.best.setting


def tune(
    truth: Truth,
    procedure: Callable[[float], Procedure],
    between: tuple[float, float],
    *,
    metric: str | Metric = "p_green",
    target: float = 0.6,
    tolerance: float = 0.01,
    period: str = "all",
    scenario: str | None = None,
    scoring: Scoring | None = None,
    replicates: int = 500,
    years: int = 20,
    seed: int = 0,
    name: str = "tuned",
    **execution: Any,
) -> Tuning:
    """Search `between` two values of the setting that `procedure` is a function of.

    Every trial uses the same random numbers. `scenario` names a scenario or a set of them: by
    default the first set, or else all scenarios with equal weights. Warnings call the
    procedure by `name`. The rest is as for `run`.
    """
    if not (between[0] < between[1] and all(map(math.isfinite, between))):
        raise InputError(f"between: {between[0]} should be below {between[1]}")
    if not (tolerance > 0 and math.isfinite(target)):
        raise InputError("the target should be a number, and the tolerance above 0")
    truths, scoring = _tuned_on(truth, scenario, scoring or Scoring())
    first_year = next(iter(truths.values())).fishery.first_year
    scoring.span(period, list(range(first_year, first_year + max(years, 1))))
    for setting in between:  # a value out of its range fails at once
        procedure(setting)
    with one_cluster(execution, replicates) as shared:
        sizes: dict = {"scenarios": truths, "replicates": replicates, "years": years}
        warnings: dict[float, tuple[str, ...]] = {}

        def score(setting: float, seed: int) -> Score:
            study = Study(procedures={"tuned": procedure(setting)}, seed=seed, **sizes)
            results = run_study(study, None, Execution(**shared), scoring)
            counts = results.warnings().assign(procedure=name)
            for failure in never_advised(counts):
                raise InputError(f"at {setting:.6g}, {failure}")
            warnings.setdefault(
                setting, tuple(paragraphs(counts[~counts["rare"]], len(truths) > 1))
            )
            table = results.metrics([metric], period=period)
            rows = table[table["scenario"] == next(iter(scoring.sets))]
            if len(rows) != 1:
                raise InputError(f"the metric gives {len(rows)} values here; tuning needs one")
            found = Score(setting, *map(float, rows.iloc[0][["value", "error"]]))
            logger.info("%.6g gives %.4g ± %.2g", *found)
            return found

        trials = search(lambda setting: score(setting, seed), between, target, tolerance)
        best = min(trials, key=lambda trial: abs(trial.value - target))
        for warning in (doubts := warnings[best.setting]):
            logger.warning("%s", warning)
        if abs(best.value - target) > tolerance:
            missed = _why_missed(trials, best, target)
            return Tuning(False, best, None, False, trials, missed, doubts)
        check = score(best.setting, seed + 1)
    chance = 2 * math.hypot(*(e if e > 0 else 0 for e in (best.error, check.error)))
    if not abs(check.value - target) <= tolerance + chance:
        doubt = "fresh replicates miss the target by more than chance explains; use more replicates"
        return Tuning(True, best, check, False, trials, doubt, doubts)
    limit = max(_VAGUE_TOLERANCES * tolerance, _VAGUE_SHARE_OF_TARGET * abs(target))
    if vague := chance > limit or math.isnan(check.error):
        why = "its Monte Carlo error is unknown"
        if chance:
            why = f"its Monte Carlo error lets a miss of {tolerance + chance:,.3g} pass"
        doubts += (
            f"Warning: the check of {name} confirms nothing. It gives {check.value:.4g} for a"
            f" target of {target:g}, and {why}. Use more replicates than {replicates:,}.",
        )
        logger.warning("%s", doubts[-1])
    return Tuning(True, best, check, True, trials, "", doubts, vague)


def search(
    score: Callable[[float], Score], between: tuple[float, float], target: float, tolerance: float
) -> tuple[Score, ...]:
    """Every trial made. It aims at a quarter of the tolerance, since each step is cheap by then."""
    from scipy import optimize

    trials: dict[float, Score] = {}

    def miss(setting: float) -> float:
        if setting not in trials:
            trials[setting] = score(setting)
        difference = trials[setting].value - target
        return 0.0 if abs(difference) <= tolerance / 4 else difference

    low, high = map(float, between)
    # A metric may peak between the ends, as catch does.
    for inner in (high, *(low + share * (high - low) for share in (0.5, 0.25, 0.75))):
        if miss(low) * miss(inner) <= 0:
            limits = {"xtol": 1e-4 * (high - low), "maxiter": _MOST_TRIALS, "disp": False}
            optimize.brentq(miss, low, inner, **limits)
            break
    return tuple(trials.values())


def _why_missed(trials: tuple[Score, ...], best: Score, target: float) -> str:
    values, settings = [t.value for t in trials], [t.setting for t in trials]
    if min(values) < target < max(values):
        return f"the metric jumps past {target:g} near {best.setting:.6g}; use more replicates"
    return (
        f"the target {target:g} is out of reach: from {min(settings):g} to {max(settings):g} the"
        f" metric stays between {min(values):.4g} and {max(values):.4g}"
    )


def _tuned_on(truth: Truth, name: str | None, scoring: Scoring) -> tuple[dict, Scoring]:
    """Only the scenarios that count, and a scoring whose one set weighs them."""
    truths = scenarios_of(truth)
    weights = scoring.weights(name, list(truths))
    only = replace(scoring, sets={"tuning set": weights}, objectives=())
    return {scenario: truths[scenario] for scenario in weights}, only


@contextlib.contextmanager
def one_cluster(execution: dict[str, Any], replicates: int) -> Iterator[dict[str, Any]]:
    """Workers are started once, for all trials. A trial is never resumed, so batches are large."""
    chosen = Execution(**execution)
    if chosen.shard:
        raise InputError("tuning cannot be split into shards")

    def for_workers(count: int) -> dict[str, Any]:
        size = min(math.ceil(replicates / (2 * count)), _LARGEST_BATCH)
        return execution | {"progress": False, "batch_size": chosen.batch_size or max(size, 1)}

    if chosen.workers == 0:
        yield for_workers(1)
        return
    from mse.running.cluster import connect

    with connect(chosen.workers, chosen.scheduler) as client:
        count = max(sum(client.nthreads().values()), 2)
        yield for_workers(count) | {"workers": None, "scheduler": client}
