"""Step an age structure through its years, filling it in place."""

import numpy as np
from scipy import optimize

from mse.arrays import Bools, Floats
from mse.errors import InputError
from mse.fisheries.age_structure import AgeStructure
from mse.fisheries.equilibrium import per_recruit
from mse.fisheries.stock_recruit import expected_recruits
from operating_models.age_structured.kernel import spawn_and_survive, take_catches


class Population:
    """`structure` must have arrays of its own, in C order."""

    def __init__(self, structure: AgeStructure) -> None:
        self.structure = structure
        self._spawning_weights = structure.weights * structure.maturity
        self._transitions = structure.transitions()

    def expected_recruits(self, row: int) -> list[float]:
        structure = self.structure
        parent_row = row - structure.ages[0]
        parents = structure.ssb[parent_row] if parent_row >= 0 else structure.earlier_ssb[row]
        return list(map(expected_recruits, structure.curves[row], parents))

    def take(self, row: int, catches: Floats, cap: float) -> None:
        """Set the year's F so that each fleet takes this catch."""
        structure = self.structure
        take_catches(
            structure.numbers[row],
            structure.natural_mortality[row],
            structure.selectivity[row],
            structure.catch_weights[row],
            structure.fleet_stock,
            np.array(catches, float),
            cap,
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


def fit_curves(structure: AgeStructure, steepness: float, rows: Bools) -> None:
    """Set R0 and B0 so that the curve is the mean of the recruitment in these years."""
    structure.curves["steepness"] = steepness
    for stock in range(len(structure.stocks)):
        _fit_curve(structure, stock, rows)


def _fit_curve(structure: AgeStructure, stock: int, rows: Bools) -> None:
    curves = structure.curves[:, stock]
    ssb_per_recruit = per_recruit(structure.schedule(-1, stock), 0.0)[1]
    recruits, parents = structure.numbers[rows, stock, 0], structure.parents()[rows, stock]

    def set_r0(log_r0: float) -> float:
        curves["r0"], curves["b0"] = np.exp(log_r0), ssb_per_recruit * np.exp(log_r0)
        return float(np.mean(recruits / [expected_recruits(curves[0], ssb) for ssb in parents]) - 1)

    middle = np.log(recruits.mean())
    if set_r0(middle + 5) > 0:
        cause = f"is too low to explain the recruitment of '{structure.stocks[stock]}'"
        raise InputError(f"steepness: {curves[0]['steepness']} {cause}")
    set_r0(optimize.brentq(set_r0, middle - 5, middle + 5, xtol=1e-12))
