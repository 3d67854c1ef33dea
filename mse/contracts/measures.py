"""Advice for single fleets: catch limits, effort limits and minimum sizes."""

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY
from typing import NamedTuple

from mse.errors import InputError, unknown
from mse.numerics.arrays import Floats
from mse.settings import Multiple, NonNegative, settings

ALL_FLEETS = "*"


@settings
class FleetAdvice:
    """What holds for one fleet, in place of the advice for all. For yearly truths.

    Attributes:
        tac: Its own catch limit, in place of its share of the TAC.
        outside_tac: Whether it has no catch limit, so that its effort alone sets its catch. The
            other fleets keep their shares.
        effort_cap: The most effort, as a multiple of its usual effort.
        minimum_size: The length under which it must put fish back.
    """

    _: KW_ONLY
    tac: NonNegative | None = None
    outside_tac: bool | None = None
    effort_cap: Multiple | None = None
    minimum_size: NonNegative | None = None

    def __post_init__(self) -> None:
        if self.outside_tac and self.tac is not None:
            raise ValueError("give either tac or outside_tac, not both")

    def over(self, general: "FleetAdvice") -> "FleetAdvice":
        """With the general advice wherever this one is silent."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        if given.keys() & {"tac", "outside_tac"}:
            given = {"tac": None, "outside_tac": None} | given
        return general._with(**given)

    def scaled(self, factor: float, no_tac: bool, effort_cap: float | None) -> "FleetAdvice":
        """With the limit that sets its catch times a factor, given what holds for all fleets."""
        if self.tac is not None:
            return self._with(tac=factor * self.tac)
        if not (self.outside_tac or no_tac):
            return self
        return self._with(effort_cap=factor * _or(self.effort_cap, _or(effort_cap, 1.0)))

    def _with(self, **changes: object) -> "FleetAdvice":
        """Not validated again: a large multiple that was worked out is no percentage."""
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed


class Limits(NamedTuple):
    """By fleet. A fleet without a limit on its catch always has one on its effort."""

    catch: Floats  # infinite where there is none
    effort: Floats  # over the usual effort; infinite where there is none
    minimum_size: Floats  # zero where there is none


def check_names(key: str, given: Iterable[str], fleets: tuple[str, ...]) -> None:
    for name in given:
        if name != ALL_FLEETS and name not in fleets:
            raise InputError(f"{key}: {unknown('fleet', name, fleets)}")


def for_each_fleet(
    given: Mapping[str, FleetAdvice], fleets: tuple[str, ...]
) -> dict[str, FleetAdvice]:
    """With `*` spelt out. A rule may give a table of keys in place of a `FleetAdvice`."""
    check_names("fleets", given, fleets)
    own = {k: FleetAdvice(**v) if isinstance(v, Mapping) else v for k, v in given.items()}
    if not all(isinstance(each, FleetAdvice) for each in own.values()):
        raise InputError("fleets: each should be a FleetAdvice")
    if (general := own.pop(ALL_FLEETS, None)) is None:
        return own
    return {name: own[name].over(general) if name in own else general for name in fleets}


def limits_of(
    own: FleetAdvice, share_of_tac: float, effort_cap: float | None, minimum_size: float | None
) -> tuple[float, float, float]:
    """One fleet's `Limits`, from its own advice and that for all."""
    catch = math.inf if own.outside_tac else _or(own.tac, share_of_tac)
    effort = _or(own.effort_cap, _or(effort_cap, 1.0 if catch == math.inf else math.inf))
    return catch, effort, _or(own.minimum_size, minimum_size or 0.0)


def _or(value: float | None, default: float) -> float:
    return default if value is None else value
