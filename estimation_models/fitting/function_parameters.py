"""A user's parameters: as they are declared, as they are fitted, and as the objective sees them."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from estimation_models.fitting.parameters import Parameters
from mse.contracts.observations import Observations
from mse.errors import InputError, unknown
from mse.numerics.arrays import Floats

_USUAL_POWERS = range(-2, 2)  # of ten; a parameter of another size is fitted in a unit of its own


@dataclass(frozen=True, eq=False)
class Parameter:
    """One number, or a list of them. A start, a bound or a prior may be a function of the data.

    Attributes:
        start: The value that a fit from scratch starts from.
        lower: Its lower bound.
        upper: Its upper bound.
        log: Whether it is fitted in logs, which keeps it positive. The objective, the start and
            the bounds still have the value itself.
        prior: The mean and sd of a normal prior. With `log`, its median and the sd of its log.
        per_year: Whether there is one for each year of data.
        fixed: Whether it is held at its start.
    """

    start: Any
    _: KW_ONLY
    lower: Any = None
    upper: Any = None
    log: bool = False
    prior: Any = None
    per_year: bool = False
    fixed: bool = False


class Values(SimpleNamespace):
    """The `p` of an objective."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(unknown("parameter", name, vars(self)))


class DeclaredParameters(Parameters):
    """They are fitted in logs, or in a unit that brings them near 1, and their names say which."""

    def __init__(self, declared: Mapping[str, Parameter], data: Observations) -> None:
        super().__init__()
        self._forms: list[tuple[str, Any, bool, Any]] = []  # name, positions, log and unit
        self._normal: list[tuple[str, Any, Floats, Floats]] = []  # name, positions, mean and sd
        for name, parameter in declared.items():
            try:
                self._declare(name, parameter, data)
            except Exception as error:  # it may come from a function of the data
                raise InputError(f"the parameter '{name}': {error}") from error

    def _declare(self, name: str, own: Parameter, data: Observations) -> None:
        start, lower, upper, prior = (
            each(data) if callable(each) else each
            for each in (own.start, own.lower, own.upper, own.prior)
        )
        start = np.asarray(start, float)
        lower = np.asarray((0.0 if own.log else -math.inf) if lower is None else lower, float)
        upper = np.asarray(math.inf if upper is None else upper, float)
        if start.ndim > 1 or not start.size or not np.isfinite(start).all():
            raise ValueError(f"should start at a finite number or a list of them, not {start}")
        if not ((lower <= start) & (start <= upper)).all():
            raise ValueError(f"starts at {start}, outside its bounds of {lower} and {upper}")
        if own.log and ((start <= 0).any() or (lower < 0).any()):
            raise ValueError("is fitted in logs, so its start and bounds should be positive")
        unit = 1.0 if own.log else _units(start, shared=own.per_year)
        labels = [name if each == 1 else f"{name}/{each:g}" for each in np.ravel(unit)]
        label = f"log_{name}" if own.log else ", ".join(labels)

        def fitted(value: Any) -> Floats:
            with np.errstate(all="ignore"):
                return np.log(value) if own.log else np.divide(value, unit)

        names = [f"{label}[{year}]" for year in data.years] if own.per_year else None
        if np.ndim(unit):
            names = [f"{each}[{i}]" for i, each in enumerate(labels)]
        start = np.broadcast_to(start, data.years.shape) if own.per_year else start
        at = self.add(label, fitted(start), not own.fixed, fitted(lower), fitted(upper), names)
        self._forms.append((name, at[()], own.log, unit))
        if prior is not None and not own.fixed:
            if np.shape(prior) != (2,) or not np.all(
                np.isfinite(fitted(prior[0])) & (prior[1] > 0)
            ):
                raise ValueError(f"its prior should be a centre and a positive sd, not {prior}")
            self._normal.append((f"prior on {name}", at, fitted(prior[0]), prior[1] / unit))

    def values(self, x: Floats) -> Values:
        return Values(
            **{name: np.exp(x[at]) if log else x[at] * unit for name, at, log, unit in self._forms}
        )

    def penalties(self, x: Floats) -> dict[str, float]:
        return {name: np.sum(((x[at] - mean) / sd) ** 2) / 2 for name, at, mean, sd in self._normal}


def _units(start: Floats, shared: bool) -> Any:
    """One unit, or one for each member of a list whose sizes differ, as catchabilities may."""
    largest = np.abs(start).max() or 1.0
    powers = np.floor(np.log10(np.where(shared | (start == 0), largest, np.abs(start))))
    units = np.where(np.isin(powers, _USUAL_POWERS), 1.0, 10.0**powers)
    return units if np.ptp(units) else float(units.max())
