"""What Monte Carlo error leaves certain: which differences are real, and which objectives met."""

import enum
from collections.abc import Sequence

import numpy as np
from scipy import special

from mse.numerics.arrays import Bools, Floats
from mse.results.metrics import Metric
from mse.results.scoring import Objective
from mse.results.tables import Scores, mean_and_error, median_and_error, summarise

_TWO_ERRORS = float(special.ndtr(2))
_FEWEST = 6  # fewer replicates than this all fall on one side by chance, more often than 1 in 20
_ROUNDING = 1e-6
_MOST_AT_ONCE = 2_000_000


class Verdict(enum.IntEnum):
    """The lowest of a procedure's verdicts is its verdict on all the objectives."""

    MISSED = 0
    UNKNOWN = 1
    CLOSE = 2
    MET = 3


def _reach(count: Floats | int) -> Floats:
    """Two errors, or with few replicates as many as Student's t puts in their place."""
    return special.stdtrit(np.maximum(np.asarray(count, float) - 1, 1), _TWO_ERRORS)


def judge(objective: Objective, scores: Scores) -> Verdict:
    if (key := (objective.period, objective.metric)) not in scores:
        return Verdict.UNKNOWN
    metric, values = scores[key]
    estimates = [summarise(metric, values)]
    if metric.unit == "probability" and not metric.median:
        # After Agresti and Coull: a risk that few replicates never met has an error all the same.
        estimates.append(mean_and_error(np.append(values, [0, 0, 1, 1])))
    value, _, count = estimates[0]
    if np.isnan(value):
        return Verdict.UNKNOWN
    sign, level = -1 if objective.at_least is None else 1, objective.level
    margins = [(sign * (mean - level), _reach(count) * error) for mean, error, _ in estimates]
    slack = _ROUNDING * abs(level)
    if count >= _FEWEST and all(margin + slack >= reach for margin, reach in margins):
        return Verdict.MET
    if count >= _FEWEST and all(margin + slack < -reach for margin, reach in margins):
        return Verdict.MISSED
    return Verdict.CLOSE


def side_by_side(scores: Sequence[Scores], key: tuple[str, str]) -> tuple[Metric, Floats]:
    """One row's values by procedure and replicate. At least one procedure has to have it."""
    metric, some = next(own[key] for own in scores if key in own)
    return metric, np.array([own[key][1] if key in own else np.nan * some for own in scores])


def _as_mean(values: Floats) -> Floats:
    """Values with the median as their mean, and its error as theirs, which can be paired."""
    median, error, count = median_and_error(values)
    sides = np.sign(values - median)
    return median + (sides - mean_and_error(sides)[0]) * error * np.sqrt(count)


def paired(metric: Metric, values: Floats) -> tuple[Floats, Floats, Bools]:
    """Each procedure less each other one: the difference, its error, and whether it is real."""
    size = len(values)
    with np.errstate(invalid="ignore", divide="ignore"):
        if metric.median:
            values = np.array([_as_mean(row) for row in values])
        noise = _ROUNDING * np.abs(values[np.isfinite(values)]).sum() / np.isfinite(values).sum()
        sums, step = np.zeros((4, size, size)), max(_MOST_AT_ONCE // size**2, 1)
        for start in range(0, values.shape[1], step):
            gaps = values[:, None, start : start + step] - values[:, start : start + step]
            known = ~np.isnan(gaps)
            gaps[~known] = 0
            sums += [each.sum(axis=2) for each in (known, gaps, gaps**2, np.abs(gaps) > noise)]
        count, total, squares, differing = sums
        mean = total / count
        error = np.sqrt(np.maximum(squares - total * mean, 0) / (count * (count - 1)))
        return mean, error, (differing >= _FEWEST) & (np.abs(mean) > _reach(count) * error)
