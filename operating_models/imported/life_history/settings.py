"""What is known of a stock without an assessment: each a value, or a range to draw from."""

from dataclasses import KW_ONLY
from numbers import Real
from typing import Annotated, Any

import pydantic
from pydantic import BeforeValidator

from mse.io.tables.table import normalise
from mse.settings import settings
from operating_models.age_structured.variation import SelectivityVariation

Range = tuple[float, float]
_ALIASES = {
    "natural_mortality": "m mortality natmor",
    "steepness": "h",
    "depletion": "d dep current_depletion final_depletion",
    "catch": "catches catch_history landings path data",
    "max_age": "maxage amax tmax plus_group",
    "first_year": "start_year years",
    "recruitment_sd": "sigma_r sigmar perr",
    "growth.asymptotic_length": "linf l_inf l_infinity loo asymptotic_length",
    "growth.rate": "k vbk growth_rate rate",
    "growth.age_at_zero_length": "t0 t_0 tzero age_at_zero_length",
    "growth.weight_coefficient": "a lwa lw_a weight_coefficient",
    "growth.weight_exponent": "b lwb lw_b weight_exponent",
    "maturity.age_50": "a50 amat age_at_maturity maturity_age",
    "maturity.age_95": "a95",
    "maturity.length_50": "l50 lm lmat length_at_maturity maturity_length",
    "maturity.length_95": "l95",
    "selectivity.age_50": "age_at_selection age_at_capture selectivity_age",
    "selectivity.length_50": "lc sl50 length_at_capture selectivity_length",
}


def hint(key: str, within: bool = False) -> str:
    """For a key that goes by another name. One `within` a table is given without the table's."""
    for name, aliases in _ALIASES.items():
        meant = name.rpartition(".")[2] if within else name
        if normalise(key) in aliases.split() and key != meant and ("." in name or not within):
            return f"unknown key '{key}'; did you mean '{meant}'?"
    return ""


def between(least: float, most: float, closed: bool = False) -> BeforeValidator:
    """Makes a range of a value or a pair. `least` itself is allowed only if `closed`."""

    def as_range(value: Any) -> Range:
        pair = list(value) if isinstance(value, list | tuple) else [value, value]
        if len(pair) != 2 or any(isinstance(x, bool) or not isinstance(x, Real) for x in pair):
            raise ValueError(f"should be a number or a range [low, high], but is {value!r}")
        if pair[0] > pair[1]:
            raise ValueError(f"a range is [low, high], but this is {pair}")
        if not ((pair[0] >= least if closed else pair[0] > least) and pair[1] <= most):
            lowest = f"at least {least:g}" if closed else f"above {least:g}"
            raise ValueError(f"should be {lowest} and at most {most:g}, but is {value!r}")
        return float(pair[0]), float(pair[1])

    return BeforeValidator(as_range)


Age = Annotated[Range, between(0, 100, closed=True)]
Length = Annotated[Range, between(0, 1e4)]


def with_plain_keys(value: Any) -> Any:
    for text in filter(None, (hint(key, True) for key in value) if isinstance(value, dict) else ()):
        raise ValueError(text)
    return value


def as_ogive(value: Any) -> Any:
    """A number or a range alone is the age at 50%."""
    if isinstance(value, SelectivityVariation):
        return vars(value)
    return (
        {"age_50": value}
        if isinstance(value, int | float | list | tuple)
        else with_plain_keys(value)
    )


@settings
class GrowthRanges:
    """Von Bertalanffy's growth in length, and the weight at a length.

    Attributes:
        asymptotic_length: Often called Linf.
        rate: Often called K; for a year.
        age_at_zero_length: Often called t0.
        weight_coefficient: In kg, at a length of 1. It changes only the numbers of fish.
        weight_exponent: Of length.
    """

    _: KW_ONLY
    asymptotic_length: Length
    rate: Annotated[Range, between(0, 5)]
    age_at_zero_length: Annotated[Range, between(-20, 0.99)] = (0.0, 0.0)
    weight_coefficient: Annotated[Range, between(0, 1e3)] = (1e-5, 1e-5)
    weight_exponent: Annotated[Range, between(1, 5)] = (3.0, 3.0)


@settings
class Ogive:
    """A logistic curve by age or by length. A number or a range alone is its `age_50`.

    Attributes:
        age_50: The age at which it is a half.
        age_95: That at which it is 95%. By default a year later.
        length_50: In place of the ages, in the unit of the asymptotic length.
        length_95: By default 15% longer.
    """

    _: KW_ONLY
    age_50: Age | None = None
    age_95: Age | None = None
    length_50: Length | None = None
    length_95: Length | None = None

    def __bool__(self) -> bool:
        return bool(self.age_50 or self.length_50)

    @pydantic.model_validator(mode="after")
    def _check(self) -> "Ogive":
        by_age, by_length = self.age_50 or self.age_95, self.length_50 or self.length_95
        half, most = self.age_50 or self.length_50, self.age_95 or self.length_95
        if (most and not half) or (by_age and by_length):
            raise ValueError("give age_50 and perhaps age_95, or length_50 and perhaps length_95")
        if half and most and most[0] <= half[1]:
            raise ValueError(f"95% must come after 50%, but {most[0]:g} is not above {half[1]:g}")
        return self


@settings
class SelectivityOgive(Ogive, SelectivityVariation):
    """The fishery's curve, and how it varies in simulated years. By default it does not."""
