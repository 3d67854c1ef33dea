"""The settings of the age-structured truth."""

from dataclasses import KW_ONLY, field
from typing import Literal

from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from mse.settings import settings
from operating_models.age_structured.variation import (
    Movement,
    SelectivityVariation,
    transition_table,
)
from operating_models.base import Conditioned


@settings
class AgeStructuredSettings(Conditioned):
    """All that its simulations need.

    Attributes:
        selectivity: How the fleets' selectivity keeps varying.
        movement: Between stocks, in simulated years.
        catch_equation: `baranov` (all year) or `pope` (at mid-year) in simulated years. By default
            that of the assessment.
    """

    _: KW_ONLY
    selectivity: SelectivityVariation = field(default_factory=SelectivityVariation)
    movement: tuple[Movement, ...] = ()
    catch_equation: Literal["baranov", "pope"] | None = None

    def __post_init__(self) -> None:
        structure = self.assessment.dynamics
        if not isinstance(structure, AgeStructure):
            raise ValueError("an age-structured truth needs an age-structured assessment")
        super().__post_init__()
        transition_table(self.movement, structure.stocks, structure.ages.size)

    def ages(self) -> tuple[int, ...]:
        return tuple(self.history.require("ages", "an age-structured truth").tolist())

    def highest_fishing(self) -> Floats:
        assert isinstance(self.assessment.dynamics, AgeStructure)
        return self.assessment.dynamics.total_fishing().max(axis=(1, 2))
