"""The short forecast from an assessment's last year to the year that advice is for."""

from typing import Any

import numpy as np

from mse.contracts.assessment import Msy
from mse.numerics.arrays import Floats
from mse.numerics.jit import kernel
from mse.population.equilibrium import MAX_F, Schedule, f_at_spr, fate, maximum_yield
from mse.population.stock_recruit import expected_recruits


class AgeOutlook:
    """Biology and the fishing pattern stay as in the last year; recruits follow the curve."""

    def __init__(
        self,
        schedule: Schedule,
        curve: Any,
        numbers: Floats,
        coming_parents: Floats,
        fishing_mortality: float,
        catches: Floats,
    ) -> None:
        self._schedule, self._curve = schedule, curve
        self.unfished_ssb = float(curve["b0"])
        parents = list(coming_parents)

        def recruits(year: int, older: Floats, f: float) -> float:
            """Those of age 0 come from the same year's spawners, under this F."""
            ssb = parents[year] if coming_parents.size else fish_year(schedule, older, f)[1]
            return expected_recruits(curve, ssb)

        _, ssb, numbers = fish_year(schedule, numbers, fishing_mortality)
        numbers[0] = recruits(0, numbers, fishing_mortality)
        for year, catch in enumerate(catches, start=1):
            fishing_mortality = f_for_catch(schedule, numbers, float(catch))
            numbers[0] = recruits(year - 1, numbers, fishing_mortality)  # its F is now known
            _, ssb, numbers = fish_year(schedule, numbers, fishing_mortality)
            parents.append(ssb)
            numbers[0] = recruits(year, numbers, fishing_mortality)
        self.ssb, self.fishing_mortality = float(parents[-1] if parents else ssb), fishing_mortality
        self._numbers = numbers

    def msy(self) -> Msy:
        return Msy(*maximum_yield(self._schedule, self._curve))

    def f_at_spr(self, share: float) -> float:
        return f_at_spr(self._schedule, float(share))

    def take(self, fishing_mortality: float) -> tuple[float, float]:
        return fish_year(self._schedule, self._numbers, float(fishing_mortality))[:2]


@kernel
def fish_year(schedule: Schedule, numbers: Floats, f: float) -> tuple[float, float, Floats]:
    """Catch, SSB, and next year's numbers without its recruits."""
    ages = numbers.size
    catch, ssb, survivors = 0.0, 0.0, np.zeros(ages)
    for age in range(ages):
        caught, spawning, survival = fate(schedule, age, f)
        catch += numbers[age] * caught
        ssb += numbers[age] * spawning
        survivors[min(age + 1, ages - 1)] += numbers[age] * survival
    return catch, ssb, survivors


@kernel
def f_for_catch(schedule: Schedule, numbers: Floats, catch: float) -> float:
    low, high = 0.0, MAX_F
    for _ in range(48):
        middle = (low + high) / 2
        if fish_year(schedule, numbers, middle)[0] < catch:
            low = middle
        else:
            high = middle
    return low
