"""Step an age structure through its years, filling it in place."""

import numpy as np

from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from operating_models.age_structured.kernel import (
    live_through,
    live_year,
    recruits_from,
    take_catches,
)


class Population:
    """`structure` must have arrays of its own, in C order."""

    def __init__(self, structure: AgeStructure) -> None:
        self.structure = structure
        self._parents = (
            structure.curves,
            structure.ssb,
            structure.earlier_ssb,
            int(structure.ages[0]),
        )
        self._life = (
            structure.numbers,
            structure.natural_mortality,
            structure.fishing,
            structure.fleet_stock,
            structure.weights * structure.maturity,
            structure.spawning_time,
            structure.pulse,
            structure.transitions(),
        )
        # Recruits of age 0 follow the year's own SSB, so the year is repeated until both agree.
        self.passes = range(1 if structure.ages[0] else 4)

    def expected_recruits(self, row: int) -> Floats:
        return self.expected_recruits_in(row, row + 1)[0]

    def expected_recruits_in(self, first: int, stop: int) -> Floats:
        """By year and stock."""
        return recruits_from(first, stop, *self._parents)

    def live(self, row: int, luck: Floats, catches: Floats, caps: Floats, limits: Floats) -> None:
        """A whole year: its recruits, with `luck` as factors on the curves, its F and survivors."""
        fleets = self.structure.selectivity, self.structure.catch_weights
        given = row, luck, catches, caps, limits, len(self.passes), *self._parents, *fleets
        live_year(*given, *self._life)

    def take(self, row: int, catches: Floats, cap: float) -> None:
        """Set the year's F to take each fleet's catch, within a cap on each stock's F."""
        structure = self.structure
        take_catches(
            structure.numbers[row],
            structure.natural_mortality[row],
            structure.selectivity[row],
            structure.catch_weights[row],
            structure.fleet_stock,
            np.array(catches, float),
            np.full(structure.fleet_stock.size, np.inf),
            np.full(len(structure.stocks), cap),
            structure.pulse,
            structure.fishing[row],
        )

    def complete(self, row: int) -> None:
        """From the year's numbers and F, set its SSB and next year's numbers but for recruits."""
        live_through(row, row + 1, self.structure.ssb, *self._life)

    def complete_all(self) -> None:
        """Complete every year, where all recruits and F are known."""
        live_through(0, self.structure.years.size, self.structure.ssb, *self._life)
