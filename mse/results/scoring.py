"""How results are judged. None of this changes the results themselves."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, field
from typing import Any, Literal

from mse.errors import InputError, unknown
from mse.settings import (
    NonNegative,
    Number,
    Positive,
    Share,
    Whole,
    refuse_multiple_of_stock,
    settings,
)


@settings
class Objective:
    """A level that a procedure should keep to.

    Attributes:
        metric: Its name, such as `p_green`, or `p_green[north]` for one stock with `by_stock`.
            It may be one of your own.
        at_least: The lowest value that meets it. A probability is written as 0.6, not 60.
        at_most: The highest one.
        period: The period over which it is judged.
        assumed: Marks one that nobody has agreed on.
    """

    metric: str
    _: KW_ONLY
    at_least: Number | None = None
    at_most: Number | None = None
    period: str = "all"
    assumed: bool = False

    def __post_init__(self) -> None:
        if (self.at_least is None) == (self.at_most is None):
            raise ValueError("give either at_least or at_most")

    @property
    def level(self) -> float:
        """Whichever of `at_least` and `at_most` is given."""
        return self.at_least or self.at_most or 0.0


@settings
class Scoring:
    """Periods, reference points and the weights of scenarios.

    Attributes:
        periods: Named spans of years, each a first and a last year. `all` is always there.
        limit: Blim. The default is an assumption.
        limit_relative_to: What `limit` is a share of: `unfished` SSB or SSB at `msy`. With
            `absolute` it is a weight, for each stock.
        dynamic: Whether SSB at MSY and Blim follow the SSB that there would be without fishing,
            rather than the equilibrium.
        reference_points: `yearly` ones follow each year's fishing pattern. `fixed` ones hold for a
            whole replicate: they are those of its mean selectivity and recent shares of the catch.
        low_catch: A weight. It adds the metric `p_low_catch`, for catches below it.
        large_cut: A share. It adds the metric `p_large_cut`, for cuts in the TAC beyond it.
        metrics: The names of further metrics to give beside the usual ones.
        by_stock: Whether a truth of several stocks also gets rows for each, as `p_green[north]`.
        index_base: The first and last historical year that indices are relative to. By default
            the last five.
        sets: Named sets of scenarios, each a table of weights.
        objectives: What a procedure should achieve. The report opens with which ones do.
    """

    _: KW_ONLY
    periods: dict[str, tuple[Whole, Whole]] = field(default_factory=dict)
    limit: Positive = 0.2
    limit_relative_to: Literal["unfished", "msy", "absolute"] = "unfished"
    dynamic: bool = False
    reference_points: Literal["yearly", "fixed"] = "yearly"
    low_catch: Positive | None = None
    large_cut: Share | None = None
    metrics: tuple[str, ...] = ()
    by_stock: bool = False
    index_base: tuple[Whole, Whole] | None = None
    sets: dict[str, dict[str, NonNegative]] = field(default_factory=dict)
    objectives: tuple[Objective, ...] = ()

    def __post_init__(self) -> None:
        if self.limit_relative_to != "absolute":
            refuse_multiple_of_stock("limit", self.limit)
        if self.index_base and self.index_base[0] > self.index_base[1]:
            raise ValueError("index_base: {} is after {}".format(*self.index_base))
        for name, (first, last) in self.periods.items():
            if first > last:
                raise ValueError(f"periods.{name}: {first} is after {last}")
        for name, weights in self.sets.items():
            if not sum(weights.values()) > 0:
                raise ValueError(f"sets.{name}: no scenario has any weight")
        for objective in self.objectives:
            if objective.period not in (known := ["all", *self.periods]):
                raise ValueError(f"objectives: {unknown('period', objective.period, known)}")

    @classmethod
    def as_stored(cls, keys: dict[str, Any]) -> "Scoring":
        """Results must open even if their scoring would be refused today."""
        unchecked = {key: keys[key] for key in ("limit", "index_base") if keys.get(key)}
        scoring = cls(**{key: value for key, value in keys.items() if key not in unchecked})
        for key, value in unchecked.items():
            object.__setattr__(scoring, key, tuple(value) if isinstance(value, list) else value)
        return scoring

    def notes(self, years: list[int], history_years: list[int]) -> Iterator[str]:
        """What cannot be scored as it was asked for, in a run of these years."""
        spans, run = self.spans(years), f"the simulated years, {years[0]} to {years[-1]}"
        for name, (first, last) in self.periods.items():
            period = f"The period '{name}', {first} to {last},"
            if first > years[-1] or last < years[0]:
                yield f"{period} lies outside {run}, and is not scored."
            elif spans[name] != (first, last):
                yield "{} is cut to {} to {}, as only those are simulated.".format(
                    period, *spans[name]
                )
        if self.index_base and not set(self.index_base) <= set(history_years):
            yield "index_base, {} to {}, is not within the history.".format(*self.index_base)
        if self.limit_relative_to == "unfished" and self.limit > 1:
            yield f"The limit, Blim, is {self.limit:g} times the unfished SSB: risks mean little."

    def spans(self, years: list[int]) -> dict[str, tuple[int, int]]:
        """The periods that were simulated, cut to the years there are."""
        spans = {"all": (years[0], years[-1])}
        for name, (first, last) in self.periods.items():
            if first <= years[-1] and last >= years[0]:
                spans[name] = max(first, years[0]), min(last, years[-1])
        return spans

    def span(self, period: str, years: list[int]) -> tuple[int, int]:
        if period in self.periods and period not in self.spans(years):
            raise InputError(
                f"the period '{period}' is outside the years {years[0]} to {years[-1]}"
            )
        if period not in self.spans(years):
            raise InputError(unknown("period", period, self.spans(years)))
        return self.spans(years)[period]

    def weights(self, name: str | None, scenarios: list[str]) -> dict[str, float]:
        """Of a scenario or a set. By default the first set, or else all scenarios equally."""
        sets = self.sets | {scenario: {scenario: 1.0} for scenario in scenarios}
        if name is None:
            weights = next(iter(self.sets.values()), dict.fromkeys(scenarios, 1.0))
        elif name in sets or f"{name} set" in sets:
            weights = sets.get(name) or sets[f"{name} set"]
        else:
            raise InputError(unknown("scenario or set", name, sets))
        for scenario in weights.keys() - set(scenarios):
            raise InputError(unknown("scenario", scenario, scenarios))
        return {scenario: weight for scenario, weight in weights.items() if weight > 0}

    def describe_limit(self, unit: str) -> str:
        if self.limit_relative_to == "absolute":
            return f"{self.limit:g} {unit}"
        base = "unfished SSB" if self.limit_relative_to == "unfished" else "SSB at MSY"
        return f"{100 * self.limit:g}% of {'dynamic ' * self.dynamic}{base}"
