"""The objective's surface: other minima, profiles, bounds and curvature."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import linalg

from estimation_models.diagnostics import plots
from estimation_models.fitting.function_likelihood import FunctionLikelihood
from estimation_models.fitting.optimiser import minimise
from estimation_models.fitting.uncertainty import Likelihood, Optimum, conclude
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.contracts.protocols import Descends, offers
from mse.errors import InputError, unknown
from mse.numerics.arrays import Floats
from mse.streams import Streams

_SAME_MINIMUM = 0.01
_SCALES = ("r0", "unfished", "catchability", "")  # parts of names, the most telling first
_DEFAULT_OFFSETS = np.linspace(-0.6, 0.6, 9)


def _descend(estimator: Any, likelihood: Likelihood, start: Floats) -> Assessment:
    if offers(estimator, Descends):
        minimum = estimator.descend(likelihood, start)
    else:
        minimum = minimise(likelihood, start, estimator.tolerance, estimator.max_iterations)
    with np.errstate(all="ignore"):  # a start that leads nowhere is a result
        return conclude(likelihood, minimum)


def _outcome(fit: Assessment) -> dict[str, Any]:
    return {"converged": fit.converged, "objective": fit.objective, "ssb": fit.ssb[:, -1].sum()}


def jitter(
    estimator: Any, data: Observations, base: Assessment, starts: int, sd: float, seed: int
) -> pd.DataFrame:
    if not (1 <= starts <= 100_000 and 0 <= sd < np.inf):
        raise InputError("starts should be from 1 to 100,000, and sd at least 0")
    rows = []
    for number in range(starts):
        likelihood = estimator.likelihood(data)
        start = likelihood.cold_start()
        start = start + sd * Streams(seed, number).get("jitter").standard_normal(start.size)
        rows.append({"start": number, **_outcome(_descend(estimator, likelihood, start))})
    table = pd.DataFrame(rows)
    difference = table["objective"] - base.objective
    kinds = {
        "better": difference < -_SAME_MINIMUM,
        "not converged": ~table["converged"],
        "same": difference <= _SAME_MINIMUM,
    }
    return table.assign(minimum=np.select(list(kinds.values()), list(kinds), "worse"))


@dataclass(frozen=True, eq=False)
class Profile:
    """`table` has a row for each value. `components` has the objective's parts at each."""

    parameter: str
    table: pd.DataFrame
    components: pd.DataFrame

    @classmethod
    def of(cls, parameter: str, fits: dict[float, Assessment]) -> "Profile":
        values = pd.Index(sorted(fits), name=parameter)
        table = pd.DataFrame([_outcome(fits[value]) for value in values], values)
        return cls(parameter, table, pd.DataFrame([fits[v].components for v in values], values))

    def plot(self) -> Figure:
        return plots.profile(self.table, self.components)


def settings_of(estimator: Any) -> list[str]:
    is_settings = dataclasses.is_dataclass(estimator)
    return [field.name for field in dataclasses.fields(estimator)] if is_settings else []


def profile_setting(
    estimator: Any, data: Observations, name: str, values: Iterable[float]
) -> Profile:
    changed = {float(value): dataclasses.replace(estimator, **{name: value}) for value in values}
    return Profile.of(name, {value: each.fit(data) for value, each in changed.items()})


def profile_parameter(
    estimator: Any,
    data: Observations,
    optimum: Optimum,
    name: str | None,
    values: Iterable[float] | None,
) -> Profile:
    """Each fit starts from its neighbour, going outwards from the minimum."""
    likelihood = estimator.likelihood(data).matching(optimum)
    lower, upper = np.array(likelihood.lower), np.array(likelihood.upper)
    estimated = {n: i for i, n in enumerate(likelihood.names()) if lower[i] < upper[i]}
    name = name or next(each for part in _SCALES for each in estimated if part in each.lower())
    if name not in estimated:
        choices = [*list(estimated)[:30], *settings_of(estimator)]
        raise InputError(unknown("parameter or setting", name, choices))
    position = estimated[name]
    best, low, high = optimum.x[position], lower[position], upper[position]
    if values is None:
        by_factors = isinstance(likelihood, FunctionLikelihood) and likelihood.is_a_size(position)
        around = best * np.exp(_DEFAULT_OFFSETS) if by_factors else best + _DEFAULT_OFFSETS
        values = np.clip(around, low, high)
    wanted = sorted(set(map(float, values)))
    if not wanted or not low <= wanted[0] <= wanted[-1] <= high:
        raise InputError(f"the values of {name} should be from {low:g} to {high:g}")
    likelihood.lower, likelihood.upper, fits = lower, upper, {}
    for side in ([v for v in wanted if v >= best], [v for v in wanted[::-1] if v < best]):
        start = optimum.x
        for value in side:
            lower[position] = upper[position] = value
            fits[value] = _descend(estimator, likelihood, start)
            if fits[value].converged and isinstance(reached := fits[value].uncertainty, Optimum):
                start = reached.x
    return Profile.of(name, fits)


def at_bounds(optimum: Optimum) -> pd.DataFrame:
    x, lower, upper = optimum.x, optimum.likelihood.lower, optimum.likelihood.upper
    table = pd.DataFrame(
        {"parameter": optimum.likelihood.names(), "value": x, "lower": lower, "upper": upper}
    )
    touching = (lower < upper) & (np.minimum(x - lower, upper - x) < 1e-4)
    return table[touching].reset_index(drop=True)


class Curvature(NamedTuple):
    positive_definite: bool
    smallest_eigenvalue: float
    largest_eigenvalue: float
    least_determined: tuple[str, ...]  # the main parameters of the flattest direction


def curvature(optimum: Optimum) -> Curvature:
    hessian = optimum.differentiate()[0]
    if not hessian.size or not np.isfinite(hessian).all():
        return Curvature(False, np.nan, np.nan, ())
    values, vectors = linalg.eigh(hessian)
    loads, names = np.abs(vectors[:, 0]), optimum.likelihood.names()
    main = [i for i in np.argsort(-loads)[:5] if loads[i] > loads.max() / 2]
    weakest = tuple(names[optimum.free[i]] for i in main)
    return Curvature(bool(values[0] > 0), float(values[0]), float(values[-1]), weakest)
