"""The stages of the loop. Anything with these methods fits in, without registration."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from mse.contracts.advice import Advice, Situation
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats
from mse.streams import Streams
from mse.warnings import Doubt


@dataclass(frozen=True, kw_only=True, eq=False)
class Fishery:
    """What the framework must know about an operating model before it runs."""

    first_year: int  # the first that is simulated
    last_tac: float | None
    history_years: int = 0
    stocks: tuple[str, ...] = ("stock",)
    fleets: tuple[str, ...] = ("fleet",)
    indices: tuple[str, ...] = ()
    ages: tuple[int, ...] = ()
    months: tuple[int, ...] = ()  # of the calendar, in the season's order; none for a yearly stock
    fleet_shares: Floats | None = None  # of the TAC; equal by default
    catch_unit: str = "t"
    number_unit: str = "fish"
    controls: frozenset[str] = frozenset({"tac"})
    warnings: tuple[str, ...] = ()  # about the truth as a whole, such as the fit behind it
    events: Mapping[str, int] = field(default_factory=dict)  # by setting, the first year it acts in

    @property
    def steps_per_year(self) -> int:
        return len(self.months) or 1

    def warnings_for(self, years: int) -> tuple[str, ...]:
        """With those of the events that a run of this many years does not reach."""
        end = self.first_year + years - 1
        return self.warnings + tuple(
            Doubt("doubtful-setting", f"{key} first acts in {year}, but the run ends in {end}.")
            for key, year in self.events.items()
            if year > end
        )


class Simulation(Protocol):
    """One replicate of the truth."""

    def observe(self, elapsed: int) -> Observations:
        """The data through this many simulated steps. Below zero, part of the history is cut."""

    def advance(self, advice: Advice) -> None:
        """Implement the advice, and move on by one step. A TAC is for the whole year."""

    def outcomes(self) -> Mapping[str, np.ndarray]:
        """What happened, under the names of the store's variables.

        `warnings`, if there are any, lists pairs: a simulated year's position, and a `Doubt`.
        """


class OperatingModel(Protocol):
    @property
    def fishery(self) -> Fishery: ...

    def start(self, streams: Streams, years: int, needs: frozenset[str]) -> Simulation:
        """`needs` names the optional observations: `compositions`, `perfect`, `shortcut`.

        A monthly stock gives a row for each month if it names `months`, or else for each season.
        """


class Estimator(Protocol):
    """It may have a set `needs`; without one it is given compositions, but not the truth."""

    def fit(self, observations: Observations, previous: Assessment | None = None) -> Assessment:
        """`previous` is this replicate's last good fit, to start from."""


Rule = Callable[[Situation], Advice | float]


def needs_of(estimator: object) -> frozenset[str]:
    return frozenset(getattr(estimator, "needs", {"compositions"}))
