"""The settings of the age-structured truth."""

from dataclasses import KW_ONLY, field
from typing import Literal

import numpy as np

from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from mse.settings import Whole, settings
from operating_models.age_structured.discards import lengths_at_age
from operating_models.age_structured.variation import (
    Movement,
    SelectivityVariation,
    rows_of,
    transition_table,
)
from operating_models.observation.design import Design
from operating_models.yearly import Yearly


@settings
class AgeStructuredSettings(Yearly):
    """All that its simulations need.

    Attributes:
        selectivity: How the fleets' selectivity keeps varying.
        weight_years: The first and last year whose mean weights at age, in the stock, the catches
            and the indices, hold in simulated years. By default those of the last year hold.
        movement: Between stocks, in simulated years.
        catch_equation: `baranov` (all year) or `pope` (at mid-year) in simulated years. By default
            that of the assessment.
    """

    _: KW_ONLY
    selectivity: SelectivityVariation = field(default_factory=SelectivityVariation)
    weight_years: tuple[Whole, Whole] | None = None
    movement: tuple[Movement, ...] = ()
    catch_equation: Literal["baranov", "pope"] | None = None

    def __post_init__(self) -> None:
        structure = self.assessment.dynamics
        if not isinstance(structure, AgeStructure):
            raise ValueError("an age-structured truth needs an age-structured assessment")
        super().__post_init__()
        transition_table(self.movement, structure.stocks, structure.ages.size)
        spans = {"selectivity.years": self.selectivity.years, "weight_years": self.weight_years}
        for key, span in spans.items():
            if span:
                rows_of(span, structure.years, key)
        of_stocks, of_fleets = self.effort_limits(structure)
        idle = np.minimum(of_stocks[structure.fleet_stock], of_fleets) == 0
        for fleet in np.flatnonzero(idle & (self.recent_shares() > 0)).tolist():
            cause = f"'{self.history.fleets[fleet]}' did not fish in that year, so it never could"
            raise ValueError(f"implementation.effort_cap: {cause}")

    def effort_limits(self, history: AgeStructure) -> tuple[Floats, Floats]:
        """On the highest F at any age: by stock, and by fleet."""
        of_stocks = np.full(len(history.stocks), np.inf)
        of_fleets = np.full(history.fleet_stock.size, np.inf)
        if cap := self.implementation.effort_cap:
            row = cap.row(history.years)
            if cap.by_fleet:
                return of_stocks, cap.multiple * history.fishing[row].max(axis=1)
            return cap.multiple * history.total_fishing()[row].max(axis=1), of_fleets
        return of_stocks, of_fleets

    def why_no_minimum_size(self) -> str:
        structure, fleets = self.assessment.dynamics, range(len(self.history.fleets))
        assert isinstance(structure, AgeStructure)
        if not all(lengths_at_age(structure, self.history, fleet) for fleet in fleets):
            return "the truth does not know how lengths vary within an age"
        return "" if self.discard_mortality else "give the truth a discard_mortality"

    def project_weights(self, *series: Floats | None) -> None:
        """Set the simulated years of these arrays, which hold the history too."""
        years = self.assessment.years
        for weights in series:
            if self.weight_years and weights is not None:
                weights[years.size :] = weights[rows_of(self.weight_years, years)].mean(axis=0)

    def _plan(self, years: int, first: int) -> Design:
        design = super()._plan(years, first)
        self.project_weights(design.reported.catch_weights, design.reported.index_weights)
        return design

    def ages(self) -> tuple[int, ...]:
        return tuple(self.history.require("ages", "an age-structured truth").tolist())

    def highest_fishing(self) -> Floats:
        assert isinstance(self.assessment.dynamics, AgeStructure)
        return self.assessment.dynamics.total_fishing().max(axis=(1, 2))
