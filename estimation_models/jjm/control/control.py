"""The JJM's structure and priors: everything that a control file says."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from mse.contracts.biology import Growth

BY_AGE, LOGISTIC, DOUBLE_LOGISTIC = 1, 2, 3
FINAL_PHASE = 4  # before it, the official program weighs its terms differently


@dataclass(frozen=True)
class Prior:
    """A value with a lognormal prior. With a negative phase it is fixed, and has no prior."""

    value: float
    cv: float = 1.0
    phase: int = -1

    @property
    def estimated(self) -> bool:
        return self.phase > 0


@dataclass(frozen=True)
class Steps:
    """Years in which a quantity changes, each with the standard deviation of its log change."""

    years: tuple[int, ...] = ()
    sigmas: tuple[float, ...] = ()
    phase: int = -1

    def through(self, year: int) -> "Steps":
        return self.first(sum(step <= year for step in self.years))

    def since(self, year: int) -> "Steps":
        dropped = sum(step < year for step in self.years)
        return replace(self, years=self.years[dropped:], sigmas=self.sigmas[dropped:])

    def first(self, count: int) -> "Steps":
        return replace(self, years=self.years[:count], sigmas=self.sigmas[:count])


@dataclass(frozen=True)
class RecruitmentSet:
    steepness: Prior
    sigma: Prior


@dataclass(frozen=True)
class GrowthSet:
    asymptotic_length: Prior
    rate: Prior
    first_length: Prior
    length_cv: Prior

    @property
    def priors(self) -> tuple[Prior, Prior, Prior, Prior]:
        return self.asymptotic_length, self.rate, self.first_length, self.length_cv

    @property
    def values(self) -> Growth:
        return Growth(*(prior.value for prior in self.priors))


@dataclass(frozen=True)
class MortalitySet:
    rate: Prior
    change_positions: tuple[int, ...] = ()  # counted from 0
    change_values: tuple[float, ...] = ()
    change_phase: int = -1


@dataclass(frozen=True)
class Regime:
    shift_year: int | None  # None for a stock's first regime
    recruitment_set: int
    growth_set: int
    mortality_set: int
    r0_phase: int
    curve_years: tuple[int, ...]  # the years that the stock-recruit curve is fitted to


@dataclass(frozen=True)
class Stock:
    name: str
    regimes: tuple[Regime, ...]
    weights: tuple[float, ...]
    maturity: tuple[float, ...]
    mortality_walk: Steps = Steps()
    # F by age before the data. No control file has it, so it is no part of a file's digest.
    initial_fishing: tuple[float, ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class Selectivity:
    option: int
    free_ages: int
    phase: int
    start: tuple[float, ...]
    curvature: float = 1.0
    decline: float = 1.0
    changes: Steps = Steps()


@dataclass(frozen=True)
class Catchability:
    level: Prior
    power: Prior
    steps: Steps
    first_age: int  # selectivity by age has a mean of 1 from this age to the last one
    last_age: int


@dataclass(frozen=True)
class Source:
    """A fleet or, with a catchability, an index."""

    stock: int
    owner: int  # the source whose selectivity this one uses, counting fleets first
    selectivity: Selectivity
    catchability: Catchability | None = None

    def with_changes(self, changes: Steps) -> "Source":
        return replace(self, selectivity=replace(self.selectivity, changes=changes))


@dataclass(frozen=True, kw_only=True)
class Control:
    name: str
    last_year: int  # of the data that this control was written for
    stocks: tuple[Stock, ...]
    fleets: tuple[Source, ...]
    indices: tuple[Source, ...]
    curve_shape: int
    recruitment_sets: tuple[RecruitmentSet, ...]
    growth_sets: tuple[GrowthSet, ...]
    mortality_sets: tuple[MortalitySet, ...]
    ageing_error: bool = False
    weights_from_growth: bool = False
    projection_years: int = 0
    older_layout: bool = False
    plain_sums: bool = False  # the 2010 paper's objective, which no control file can ask for
    loose_recruitment: bool = field(default=False, repr=False)  # nor this, so no digest has it

    def __hash__(self) -> int:
        """Every fit looks its layout up by this, and a hash of all the fields is slow."""
        return hash((self.name, self.last_year, len(self.stocks), len(self.indices)))

    @property
    def sources(self) -> tuple[Source, ...]:
        return self.fleets + self.indices

    def with_sources(self, sources: Iterable[Source], **changes: Any) -> "Control":
        each, fleets = tuple(sources), len(self.fleets)
        return replace(self, fleets=each[:fleets], indices=each[fleets:], **changes)

    @property
    def regimes(self) -> tuple[Regime, ...]:
        return tuple(regime for stock in self.stocks for regime in stock.regimes)
