"""The stages of the loop. Anything with these methods fits in, without registration."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeGuard, TypeVar

import numpy as np

from mse.contracts.advice import Advice, Situation
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.streams import Streams
from mse.warnings import Doubt

Hook = TypeVar("Hook")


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
    why_not: Mapping[str, str] = field(default_factory=dict)  # by a control that it lacks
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
    """A plain function that takes the same arguments as `fit` serves too."""

    def fit(self, observations: Observations, previous: Assessment | None = None) -> Assessment:
        """`previous` is this replicate's last good fit, to start from."""


Rule = Callable[[Situation], Advice | float]


# The hooks: what a part may have besides. `offers` is the one test for them.


class StatesNeeds(Protocol):
    """An estimator or a rule. By default an estimator gets `compositions`, and a rule nothing."""

    needs: frozenset[str]  # as `OperatingModel.start` takes them


class HasSource(Protocol):
    """An operating model that was imported from another program's results."""

    def beside_source(self) -> tuple[str, list[tuple[str, float, float, float]], list[str]]:
        """The source's name; rows of label, its figure, ours and tolerance; and what changed."""


class ReadsFiles(Protocol):
    """An estimator that real data can be given to as a file."""

    def read(self, path: str | Path) -> Observations:
        """It takes no path if the file is one of the estimator's settings."""


class OpensFiles(Protocol):
    """An estimator's class, for a file that may hold settings as well as data."""

    def open(self, path: str | Path, /, **settings: Any) -> tuple[Any, Observations]:
        """The estimator with these settings, and the file's observations."""


class WritesFiles(Protocol):
    """An estimator that another program can repeat."""

    def write(self, observations: Observations, path: str | Path) -> None: ...


class HasLikelihood(Protocol):
    """An estimator that can be jittered, profiled and sampled."""

    def likelihood(self, observations: Observations) -> Any:
        """A `Likelihood`, as `estimation_models.fitting` defines it."""


class Descends(Protocol):
    """An estimator with its own way to a minimum, such as phases, for jitters and profiles."""

    def descend(self, likelihood: Any, start: Floats) -> Any:
        """The `Minimum` that is reached from this start."""


class CallsUserCode(Protocol):
    """An estimator of ours that is copied and timed as a user's own is."""

    calls_user_code: bool


class ActsWithinSeason(Protocol):
    """A rule."""

    within_season: bool  # if true, it needs `review_months`


class Forecasts(Protocol):
    """A rule that reads `Situation.years_held`."""

    forecasts: bool


class LimitsChange(Protocol):
    """A rule that needs the last TAC, to limit the change from it."""

    max_decrease: float | None


class HasIndicator(Protocol):
    """A rule of ours whose advice states the level of an indicator."""

    indicator: Any


class HasTrigger(Protocol):
    """A rule."""

    trigger: float  # a level of its indicator, which banking can depend on


class KnowsHistory(Protocol):
    """A simulation that can serve in a simulation test."""

    def true_history(self) -> Assessment: ...


class Predicts(Protocol):
    """Dynamics that give fitted values, for residuals and hindcasts."""

    def predict(self, observations: Observations) -> Observations:
        """The same observations, with what the model expects in place of each value."""


class MayLackScale(Protocol):
    """Dynamics."""

    relative: bool  # if true, abundance is in the unit of an index, and only F is absolute


class HoldsLifeHistory(Protocol):
    """Dynamics whose truth tells estimators this, and not what the fit's observations hold."""

    life_history: Mapping[str, Any]


class DrawsMany(Protocol):
    """An uncertainty that is quicker at many draws together than at each alone."""

    def draw_many(self, random: np.random.Generator, count: int) -> Iterator[Assessment]: ...


def offers(part: object, hook: Callable[..., Hook]) -> TypeGuard[Hook]:
    """Whether it has the protocol's members. Unlike `isinstance`, this is quick enough to loop."""
    return all(hasattr(part, name) for name in _members(hook))


@functools.cache
def _members(hook: type) -> tuple[str, ...]:
    names = *vars(hook), *inspect.get_annotations(hook)
    return tuple(name for name in names if not name.startswith("_"))


def fit_of(estimator: Any) -> Callable[..., Assessment]:
    fit = estimator.fit if offers(estimator, Estimator) else estimator
    if not callable(fit):
        raise InputError("the estimator should have a 'fit' method, or be a function")
    return fit


def stated_needs(part: Any) -> frozenset[str] | None:
    """Its own, or those of what it stands for: as a method, a partial or a decorated function."""
    if offers(part, StatesNeeds):
        return frozenset(part.needs)
    if isinstance(part, functools.partial):
        return stated_needs(part.func)
    if inspect.ismethod(part):
        return stated_needs(part.__self__)
    inner = inspect.unwrap(part) if inspect.isfunction(part) else part
    return None if inner is part else stated_needs(inner)


def needs_of(estimator: object) -> frozenset[str]:
    needs = stated_needs(estimator)
    return frozenset({"compositions"}) if needs is None else needs


def has_own_file(estimator: Any) -> bool:
    """Whether its `read` takes no path, because its file is one of its settings."""
    return offers(estimator, ReadsFiles) and not inspect.signature(estimator.read).parameters


def lacks_scale(assessment: Assessment) -> bool:
    return offers(assessment.dynamics, MayLackScale) and assessment.dynamics.relative
