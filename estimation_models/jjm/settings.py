"""The settings of the JJM."""

from dataclasses import KW_ONLY, field
from pathlib import Path
from typing import Any, Literal

import pydantic

from estimation_models.jjm.control.assumptions import Shape
from estimation_models.jjm.control.form_2010 import Preset
from estimation_models.jjm.control.stock_structure import check_groups
from mse.settings import Count, NonNegative, Positive, Steepness, settings


@settings
class JJMSettings:
    """Where its control comes from, and what replaces parts of it.

    Attributes:
        control: A control file. Without one, the structure follows from the observations.
        preset: `2010` for the base case of the 2010 report, or `2010-1` to `2010-7` for its models.
        stocks: The stocks to assume, each with the names of its fleets and indices. `*` stands for
            all the rest. An index that is not named goes with the fleet whose selectivity it
            shares. By default as the control file or the observations say.
        f_penalty: `cap` as in today's program, or `quadratic` as behind the published results.
            By default `cap`, except for files in the older layout.
        recent_recruitment: `official` draws recent recruits to the long-run mean, which overstates
            a collapsed stock. `loose` draws them weakly to the stock-recruit curve instead. No
            control file can ask for that.
        natural_mortality: Replaces M (or its prior) in every set; changes by age keep their ratio.
        steepness: Replaces steepness (or its prior) in every set.
        selectivity: By the name of a fleet or an index: `constant` for no changes over the years,
            `logistic` for one estimated logistic curve, or a value for each age to fix it at.
        catchability: By the name of an index, the value to fix its q at in all years.
        yearly_selectivity: Without a control file, whether fleets' selectivity changes each year.
        tolerance: The largest gradient of a converged fit.
        max_iterations: When to give up.
    """

    control: Path | None = None
    _: KW_ONLY
    preset: Preset | None = None
    stocks: dict[str, tuple[str, ...]] = field(default_factory=dict)
    f_penalty: Literal["cap", "quadratic"] | None = None
    recent_recruitment: Literal["official", "loose"] = "official"
    natural_mortality: Positive | None = None
    steepness: Steepness | None = None
    selectivity: dict[str, Shape | tuple[NonNegative, ...]] = field(default_factory=dict)
    catchability: dict[str, Positive] = field(default_factory=dict)
    yearly_selectivity: bool = True
    tolerance: Positive = 1e-3
    max_iterations: Count = 1000

    @pydantic.field_validator("preset", mode="before")
    @classmethod
    def _allow_a_year(cls, preset: object) -> object:
        return str(preset) if isinstance(preset, int) else preset

    @pydantic.field_validator("selectivity", mode="wrap")
    @classmethod
    def _name_the_choices(cls, shapes: Any, validate: Any) -> Any:
        try:
            return validate(shapes)
        except pydantic.ValidationError:
            choices = "'constant', 'logistic' or a list of values of at least 0"
            raise ValueError(f"should give each name {choices}, but is {shapes!r}") from None

    def __post_init__(self) -> None:
        if (self.control or self.preset) and not self.yearly_selectivity:
            raise ValueError("yearly_selectivity applies only without a control file or a preset")
        check_groups(self.stocks)
