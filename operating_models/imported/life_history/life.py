"""One set of values, and the size of stock that takes the catches and ends at its depletion."""

import math

import numpy as np
from scipy import optimize, special

from mse.numerics.arrays import Floats, Ints
from mse.population.stock_recruit import BEVERTON_HOLT
from operating_models.imported import assumed
from operating_models.imported.life_history.kernel import HIGHEST_F, take_history
from operating_models.imported.stock import Curve, Schedules, Stock

# Assumptions: from 50% to 95% of an ogive, and the unfished SSB over the largest catch.
AGE_WIDTH, LENGTH_WIDTH, _SIZES = 1.0, 0.15, (0.01, 1000.0)
TOO_LOW = f"the catches would need an F above {HIGHEST_F:g} in a stock that ends so low"
TOO_HIGH = "no stock ends so high, however large it is"
NO_START = f"no F up to {HIGHEST_F:g} holds the stock at its initial_depletion"


class ImpossibleError(Exception):
    """No history has these values. Its text is the cause."""


class Life:
    """`values` go by the names of the settings, as in `growth.rate`. Ages start at 1."""

    def __init__(self, values: dict[str, float], max_age: int) -> None:
        self.values, self.ages = values, np.arange(1, max_age + 1)
        self._natural, self._steepness = values["natural_mortality"], values["steepness"]
        grown = values["growth.rate"] * (self.ages - values["growth.age_at_zero_length"])
        self._lengths = -values["growth.asymptotic_length"] * np.expm1(-grown)
        self._weights = self._lengths ** values["growth.weight_exponent"]
        self._weights *= values["growth.weight_coefficient"]
        self._maturity, self._selectivity = self._ogive("maturity"), self._ogive("selectivity")
        self._selectivity /= self._selectivity.max()
        self._per_recruit = float(self._alive(0.0) @ (self._weights * self._maturity))

    def _ogive(self, name: str) -> Floats:
        by_age = f"{name}.age_50" in self.values
        kind, points = ("age", self.ages) if by_age else ("length", self._lengths)
        half = self.values[f"{name}.{kind}_50"]
        usual = half + (AGE_WIDTH if by_age else LENGTH_WIDTH * half)
        width = self.values.get(f"{name}.{kind}_95", usual) - half
        return special.expit(math.log(19) * (points - half) / width).clip(1e-300)

    def _alive(self, f: float) -> Floats:
        total = self._natural + f * self._selectivity
        alive = np.exp(total - total.cumsum())
        alive[-1] /= -math.expm1(-total[-1])
        return alive

    def _first_numbers(self) -> Floats:
        """In equilibrium at the initial depletion, for an R0 of 1."""
        depletion, h = self.values["initial_depletion"], self._steepness
        recruits = 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)

        def excess(f: float) -> float:
            ssb = recruits * self._alive(f) @ (self._weights * self._maturity)
            return float(ssb) / self._per_recruit - depletion

        if excess(HIGHEST_F) > 0:
            raise ImpossibleError(NO_START)
        f = optimize.brentq(excess, 0, HIGHEST_F) if excess(0) > 0 else 0.0
        return recruits * self._alive(f)

    def stock(self, years: Ints, catches: Floats, luck: Floats) -> Stock:
        """`luck` is each year's recruits over the curve's."""
        numbers, fishing = np.tile(self._first_numbers(), (years.size, 1)), np.zeros(years.size)
        spawning = self._weights * self._maturity / self._per_recruit
        life = self._natural, self._selectivity, self._weights, spawning, self._steepness
        wanted = self.values["depletion"]

        def miss(log_r0: float) -> float:
            return take_history(numbers, fishing, catches / math.exp(log_r0), luck, *life) - wanted

        low, high = np.log(np.multiply(_SIZES, catches.max() / self._per_recruit))
        if miss(high) < 0:
            raise ImpossibleError(TOO_HIGH)
        log_r0 = optimize.brentq(miss, low, high, xtol=1e-12) if miss(low) < 0 else low
        if abs(miss(log_r0)) > 1e-6 * wanted:  # it is the edge of a collapse, and no root
            raise ImpossibleError(TOO_LOW)
        r0, each_year = math.exp(log_r0), np.ones((years.size, 1))
        past = Schedules(
            natural_mortality=np.full(numbers.shape, self._natural),
            weights=each_year * self._weights,
            maturity=each_year * self._maturity,
            fishing=np.outer(fishing, self._selectivity)[:, None],
            catch_weights=(each_year * self._weights)[:, None],
        )
        return Stock(
            years=years,
            ages=self.ages,
            fleets=("fleet",),
            spawning_time=0.0,
            numbers=r0 * numbers,
            past=past,
            curve=Curve(BEVERTON_HOLT, r0, r0 * self._per_recruit, self._steepness),
            recruitment_sd=self.values["recruitment_sd"],
            catch_cv=assumed.CATCH_CV * each_year,
            catch_samples=(assumed.age_samples(years.size, assumed.CATCH_SAMPLE),),
            indices=(assumed.assumed_survey(past, r0 * numbers),),
        )
