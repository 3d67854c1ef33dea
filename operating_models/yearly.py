"""The settings that the two yearly truths share, and the monthly one has in its own way."""

import functools
from collections.abc import Mapping
from dataclasses import KW_ONLY, field, replace
from typing import Any

import numpy as np
import pydantic

from mse.contracts.measures import ALL_FLEETS, check_names
from mse.contracts.protocols import Fishery
from mse.numerics.arrays import Floats
from mse.population.closures import was_open
from mse.settings import Share, settings
from operating_models.base import Conditioned
from operating_models.biology import Change, FutureBiology

_YEARS_OF_USUAL_EFFORT = 5
# With no fish landed or killed at all, the catch would no longer show the effort.
LEAST_RETAINED = 1e-12


@settings
class Yearly(Conditioned):
    """A truth that takes a year at a step.

    Attributes:
        retention: By fleet, with `*` for the rest, the share of the fish caught that it lands in
            simulated years: one value, or one for each age. By default all.
        discard_mortality: The share of the fish put back that die: one value, or a table by
            fleet. It is needed for `retention`, and for advice with a minimum size.
        future_biology: Trends, shifts and noise in M, weights and maturity.
    """

    _: KW_ONLY
    retention: dict[str, tuple[Share, ...]] = field(default_factory=dict)
    discard_mortality: dict[str, Share] = field(default_factory=dict)
    future_biology: FutureBiology | None = None

    @pydantic.field_validator("retention", "discard_mortality", mode="before")
    @classmethod
    def _allow_one_value(cls, given: Any, about: pydantic.ValidationInfo) -> Any:
        table = given if isinstance(given, Mapping) else {ALL_FLEETS: given}
        if about.field_name == "retention":
            return {k: (v,) if isinstance(v, int | float) else v for k, v in table.items()}
        return table

    def __post_init__(self) -> None:
        super().__post_init__()
        fleets, ages = self.history.fleets, self.ages()
        check_names("retention", self.retention, fleets)
        check_names("discard_mortality", self.discard_mortality, fleets)
        for name, shares in self.retention.items():
            if len(shares) not in (1, len(ages) or 1):
                cause = f"has {len(shares)} values, but the truth has {len(ages) or 'no'} ages"
                raise ValueError(f"retention.{name}: {cause}")
        if (self.retention or self.discard_mortality) and ALL_FLEETS not in self.discard_mortality:
            for name in (name for name in fleets if name not in self.discard_mortality):
                raise ValueError(f"discard_mortality: give it for '{name}', or one for all fleets")
        if self.future_biology:
            stocks, last = self.assessment.stocks or ("stock",), self.assessment.years[-1]
            self.future_biology.check(stocks, ages, last + 1)

    def biology_changes(self) -> dict[str, Change]:
        return self.future_biology.changes() if self.future_biology else {}

    def _named_years(self) -> dict[str, int]:
        return super()._named_years() | {
            f"future_biology.{name}.shifts[{number}]": shift.first_year
            for name, change in self.biology_changes().items()
            for number, shift in enumerate(change.shifts, 1)
        }

    @functools.cached_property
    def retained(self) -> Floats:
        """By fleet and age, before any minimum size. A truth without ages has one column."""
        rest, ones = self.retention.get(ALL_FLEETS, 1.0), np.ones(len(self.ages()) or 1)
        shares = [ones * self.retention.get(name, rest) for name in self.history.fleets]
        return np.maximum(shares, LEAST_RETAINED)

    @functools.cached_property
    def dying(self) -> Floats:
        """By fleet, the share of its discards."""
        rest = self.discard_mortality.get(ALL_FLEETS, 0.0)
        return np.array([self.discard_mortality.get(name, rest) for name in self.history.fleets])

    def why_no_minimum_size(self) -> str:
        return "the truth has no lengths"

    @functools.cached_property
    def fishery(self) -> Fishery:
        controls, cause = (
            {"tac", "no catch limit", "effort_cap", "fleets"},
            self.why_no_minimum_size(),
        )
        return replace(
            super().fishery,
            controls=frozenset(controls if cause else controls | {"minimum_size"}),
            why_not={"minimum_size": cause} if cause else {},
        )


def usual_effort(history: Floats) -> Floats:
    """By fleet, the mean of the last years that were fished. `history` is by year and fleet."""
    fished = history[was_open(history.sum(axis=1))][-_YEARS_OF_USUAL_EFFORT:]
    return fished.sum(axis=0) / max(len(fished), 1)
