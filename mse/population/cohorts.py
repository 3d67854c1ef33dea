"""The cohorts of a short-lived stock: one for each pulse of recruits in each season of life."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import special

from mse.numerics.arrays import Bools, Floats
from mse.settings import Count, NonNegative, Number, Positive, settings

Lifespan = Annotated[Count, Field(le=10)]


@settings
class SeasonalGrowth:
    """Von Bertalanffy growth by month, with a normal spread of length in each cohort.

    Attributes:
        asymptotic_length: In the unit of length samples and minimum sizes.
        rate: Per year.
        age_at_zero_length: In years.
        recruitment_age: In years, at the start of the step in which a fish is recruited.
        length_cv: The spread of length at one age.
        asymptotic_weight: In the unit of mean weights. By default the weight of a fish is the mean
            that was observed at that time of the season.
        weight_exponent: Weight follows length to this power.
    """

    _: KW_ONLY
    asymptotic_length: Positive
    rate: Positive
    age_at_zero_length: Number = 0.0
    recruitment_age: NonNegative = 0.25
    length_cv: Annotated[Positive, Field(le=0.5)] = 0.1
    asymptotic_weight: Positive | None = None
    weight_exponent: Annotated[Positive, Field(le=5)] = 3.0

    def __post_init__(self) -> None:
        if self.recruitment_age < self.age_at_zero_length:
            raise ValueError("recruitment_age is below age_at_zero_length")

    def lengths(self, years_since_recruitment: Floats) -> Floats:
        age = self.recruitment_age + years_since_recruitment - self.age_at_zero_length
        return -self.asymptotic_length * np.expm1(-self.rate * age)

    def length_key(self, years_since_recruitment: Floats, bins: Floats) -> Floats:
        """Shares by bin, on a new last axis. `bins` are midpoints; the outer two have no end."""
        mean = self.lengths(years_since_recruitment)[..., None]
        edges = np.concatenate([[-np.inf], (bins[1:] + bins[:-1]) / 2, [np.inf]])
        return np.diff(special.ndtr((edges - mean) / (self.length_cv * mean)), axis=-1)


@dataclass(frozen=True, eq=False)
class Cohorts:
    """Tables are by step and cohort, with this season's pulses first.

    Recruits are counted from the season's start, but are neither seen nor die until they arrive.
    """

    shares: Floats  # of the season's recruits, by pulse
    ages: Floats  # steps since arrival; negative before it
    steps_per_year: float
    natural: Floats  # mortality in the step
    weights: Floats

    @classmethod
    def lay_out(
        cls,
        arrivals: tuple[int, ...],
        shares: Floats,
        lifespan: int,
        natural_mortality: float,
        steps_per_year: float,
        mean_weights: Floats,
        growth: SeasonalGrowth | None,
    ) -> "Cohorts":
        """`mean_weights`, by step, serve for every cohort unless growth gives weights."""
        steps = mean_weights.size
        first_ages = np.subtract.outer(steps * np.arange(lifespan), arrivals).ravel()
        ages = np.add.outer(np.arange(steps, dtype=float), first_ages)
        weights = np.repeat(mean_weights[:, None], first_ages.size, axis=1)
        if growth and growth.asymptotic_weight:
            lengths = growth.lengths((np.maximum(ages, 0) + 0.5) / steps_per_year)
            relative = lengths / growth.asymptotic_length
            weights = growth.asymptotic_weight * relative**growth.weight_exponent
        natural = (ages >= 0) * (natural_mortality / steps_per_year)
        return cls(shares, ages, steps_per_year, natural, weights)

    @property
    def present(self) -> Bools:
        return self.ages >= 0

    @property
    def lifespan(self) -> int:
        return self.ages.shape[1] // self.shares.size

    @property
    def years_since_recruitment(self) -> Floats:
        """In the middle of each step."""
        return (np.maximum(self.ages, 0) + 0.5) / self.steps_per_year

    def length_key(self, growth: SeasonalGrowth, bins: Floats) -> Floats:
        """By step, cohort and bin."""
        return growth.length_key(self.years_since_recruitment, bins)

    def renew(self, recruits: float, survivors: Floats) -> Floats:
        """The numbers at the start of a season, from those at the end of the one before."""
        return np.concatenate([recruits * self.shares, survivors[: -self.shares.size]])

    def unfished_survival(self) -> Floats:
        """From the season's start to that of each step, and to its end."""
        lost = np.cumsum(self.natural, axis=0)
        return np.exp(-np.concatenate([np.zeros_like(lost[:1]), lost]))

    def unfished_ends(self) -> Floats:
        """The share of each cohort's recruits that would be alive at the season's end."""
        by_season = np.exp(-self.natural.sum(axis=0)).reshape(-1, self.shares.size)
        return np.cumprod(by_season, axis=0).ravel()

    def unfished_ssb_by_pulse(self) -> Floats:
        """For each recruit."""
        return (self.unfished_ends() * self.weights[-1]).reshape(-1, self.shares.size).sum(axis=0)

    def unfished_ssb_per_recruit(self) -> float:
        return float(self.unfished_ssb_by_pulse() @ self.shares)
