"""Step an age structure through its years, filling it in place."""

import numpy as np

from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from operating_models.age_structured.kernel import (
    live_through,
    recruits_from,
    spawn_and_survive,
    take_catches,
)


class Population:
    """`structure` must have arrays of its own, in C order."""

    def __init__(self, structure: AgeStructure) -> None:
        self.structure = structure
        self._spawning_weights = structure.weights * structure.maturity
        self._transitions = structure.transitions()
        self._lag = int(structure.ages[0])
        self._no_limits = np.full(structure.fleet_stock.size, np.inf)
        # Recruits of age 0 follow the year's own SSB, so the year is repeated until both agree.
        self.passes = range(1 if structure.ages[0] else 4)

    def expected_recruits(self, row: int) -> Floats:
        return self.expected_recruits_in(row, row + 1)[0]

    def expected_recruits_in(self, first: int, stop: int) -> Floats:
        """By year and stock."""
        structure = self.structure
        parents = structure.ssb, structure.earlier_ssb, self._lag
        return recruits_from(first, stop, structure.curves, *parents)

    def live(self, row: int, luck: Floats, catches: Floats, caps: Floats, limits: Floats) -> None:
        """A whole year: its recruits, with `luck` as factors on the curves, its F and survivors."""
        for _ in self.passes:
            self.structure.numbers[row, :, 0] = luck * self.expected_recruits(row)
            self.take(row, catches, caps, limits)
            self.complete(row)

    def take(
        self, row: int, catches: Floats, cap: float | Floats, limits: Floats | None = None
    ) -> None:
        """Set the year's F to take each fleet's catch, within its limit and its stock's cap."""
        structure = self.structure
        take_catches(
            structure.numbers[row],
            structure.natural_mortality[row],
            structure.selectivity[row],
            structure.catch_weights[row],
            structure.fleet_stock,
            np.array(catches, float),
            self._no_limits if limits is None else limits,
            np.full(len(structure.stocks), cap) if isinstance(cap, float) else cap,
            structure.pulse,
            structure.fishing[row],
        )

    def complete(self, row: int) -> None:
        """From the year's numbers and F, set its SSB and next year's numbers but for recruits."""
        structure = self.structure
        structure.ssb[row], older = spawn_and_survive(
            structure.numbers[row],
            structure.natural_mortality[row],
            structure.fishing[row],
            structure.fleet_stock,
            self._spawning_weights[row],
            structure.spawning_time,
            structure.pulse,
            self._transitions,
        )
        if row + 1 < structure.years.size:
            structure.numbers[row + 1, :, 1:] = older[:, 1:]

    def complete_all(self) -> None:
        """Complete every year, where all recruits and F are known."""
        structure = self.structure
        live_through(
            structure.numbers,
            structure.natural_mortality,
            structure.fishing,
            structure.fleet_stock,
            self._spawning_weights,
            structure.spawning_time,
            structure.pulse,
            self._transitions,
            structure.ssb,
        )
