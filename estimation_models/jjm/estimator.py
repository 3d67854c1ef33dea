"""The JJM as an estimator."""

import dataclasses
import hashlib
from collections.abc import Iterator
from dataclasses import KW_ONLY, field, replace
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import pydantic

from estimation_models.fitting.estimator import LikelihoodEstimator
from estimation_models.jjm.control import assumptions
from estimation_models.jjm.control.control import Control
from estimation_models.jjm.control.defaults import default_control, flat_curves
from estimation_models.jjm.control.form_2010 import (
    FIRST_AGE,
    Preset,
    assumed_2010,
    control_2010,
    observations_2010,
)
from estimation_models.jjm.control.stock_structure import check_groups, regroup
from estimation_models.jjm.files.closures import with_token_catches
from estimation_models.jjm.files.control_writer import with_final_phase
from estimation_models.jjm.files.reading import read_files
from estimation_models.jjm.files.writing import write_files
from estimation_models.jjm.layout.inputs import check_match, complete, other_names, screen
from estimation_models.jjm.layout.layout import layout_for
from estimation_models.jjm.problem import JJMProblem
from estimation_models.jjm.warnings import fit_warnings
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.errors import MissingInputError
from mse.numerics.arrays import Floats
from mse.settings import Count, NonNegative, Positive, Steepness, settings
from mse.warnings import Doubt, as_doubts

_SMALL_SHARE = 1e-2  # of the largest catch: above it, no F is near the official bound


@settings
class JJM(LikelihoodEstimator[JJMProblem]):
    """SPRFMO's Joint Jack Mackerel model.

    Attributes:
        control: A control file. Without one, the structure follows from the observations.
        preset: `2010` for the base case of the 2010 report, or `2010-1` to `2010-7` for its models.
        stocks: The stocks to assume, each with the names of its fleets and indices. `*` stands for
            all the rest. An index that is not named goes with the fleet whose selectivity it
            shares. By default as the control file or the observations say.
        f_penalty: `cap` as in today's program, or `quadratic` as behind the published results.
            By default `cap`, except for files in the older layout.
        natural_mortality: Replaces M (or its prior) in every set; changes by age keep their ratio.
        steepness: Replaces steepness (or its prior) in every set.
        selectivity: By the name of a fleet or an index: `constant` for no changes over the years,
            `logistic` for one estimated logistic curve, or a value for each age to fix it at.
        catchability: By the name of an index, the value to fix its q at in all years.
        yearly_selectivity: Without a control file, whether fleets' selectivity changes each year.
        tolerance: The largest gradient of a converged fit.
        max_iterations: When to give up.
    """

    needs: ClassVar = frozenset({"compositions"})

    control: Path | None = None
    _: KW_ONLY
    preset: Preset | None = None
    stocks: dict[str, tuple[str, ...]] = field(default_factory=dict)
    f_penalty: Literal["cap", "quadratic"] | None = None
    natural_mortality: Positive | None = None
    steepness: Steepness | None = None
    selectivity: dict[str, assumptions.Shape | tuple[NonNegative, ...]] = field(
        default_factory=dict
    )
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
        # Read now, so that workers need not see the files.
        self.__dict__["_files"] = self.control and read_files(self.control)

    @classmethod
    def open(cls, path: str | Path, /, **settings: Any) -> tuple[Self, Observations]:
        """The model of this control file, but for these settings, and its observations."""
        estimator = cls(Path(path), **settings)
        return estimator, estimator.read()

    def read(self) -> Observations:  # type: ignore[override]
        """The observations in the data file that the control file names."""
        if not self.control:
            raise MissingInputError("the JJM has no control file to read observations from")
        return self.__dict__["_files"][1]

    def fit(
        self, observations: Observations | None = None, previous: Assessment | None = None
    ) -> Assessment:
        """Fit these observations, or the control file's own, from `previous` or from scratch."""
        return super().fit(observations or self.read(), previous)

    def review(
        self, likelihood: JJMProblem, x: Floats, fit: Assessment, observations: Observations
    ) -> dict[str, Any]:
        assumed = self._assumed(observations, likelihood)
        return {"warnings": (*assumed, *fit_warnings(likelihood, fit, x))}

    def _assumed(self, data: Observations, problem: JJMProblem) -> Iterator[Doubt]:
        if self.control:
            yield from other_names(self.control, self.read(), data)
        elif not self.preset:
            yield from flat_curves(problem.layout.control, problem.data, self.selectivity)
        if self.preset:
            yield from assumed_2010(data, self.preset, self.natural_mortality)

    def write(self, observations: Observations, control_path: str | Path) -> None:
        """Write this model as a control file, and the observations beside it as a `.dat` file."""
        problem = self.likelihood(observations)
        data, layout = problem.data, problem.layout
        notes = [f"To be fitted with the {'quadratic' if layout.quadratic else 'cap'} F penalty."]
        notes += [note for note in as_doubts(data.warnings) if note.code == "missing-catch"]
        if data.catch.min() < _SMALL_SHARE * data.catch.max():
            fitted: Any = self.fit(observations).dynamics
            if (data := with_token_catches(data, fitted)) is not problem.data:
                notes.append("Where a fleet caught next to nothing, it has a negligible catch.")
        write_files(Path(control_path), with_final_phase(layout.control), data, notes)

    def likelihood(self, observations: Observations) -> JJMProblem:
        data = complete(observations)
        if self.preset:
            data = observations_2010(data, self.preset)
        data = screen(data, own_structure=bool(self.control))
        assert data.ages is not None
        control = self._with_assumptions(self._base_control(data), data)
        quadratic = self.f_penalty == "quadratic" if self.f_penalty else control.older_layout
        years = range(int(data.years[0]), int(data.years[-1]) + 1)
        ages = range(int(data.ages[0]), int(data.ages[-1]) + 1)
        layout = layout_for(control, data.fleets + data.indices, years, ages, quadratic)
        return JJMProblem(layout, self._stating_biology(data))

    def _stating_biology(self, data: Observations) -> Observations:
        """A truth that is conditioned on the fit tells other estimators what it assumed."""
        if not (self.natural_mortality or self.steepness):
            return data
        stocks = []
        for stock in data.biology:
            rates = stock.natural_mortality
            rates = rates * (self.natural_mortality or rates[0]) / rates[0]
            steepness = self.steepness or stock.steepness
            stocks.append(replace(stock, natural_mortality=rates, steepness=steepness))
        return replace(data, biology=tuple(stocks))

    def _base_control(self, data: Observations) -> Control:
        if self.control:
            control, own_data = self.__dict__["_files"]
            check_match(self.control, own_data, data, FIRST_AGE if self.preset else 0)
        else:
            control = default_control(data, self.yearly_selectivity and not self.preset)
        return control_2010(control, data, self.preset) if self.preset else control

    def _with_assumptions(self, control: Control, data: Observations) -> Control:
        names, ages = data.fleets + data.indices, data.require("ages", "the JJM")
        if self.stocks:
            control = regroup(control, names, self.stocks)
        if self.steepness:
            control = assumptions.with_steepness(control, self.steepness)
        if self.natural_mortality:
            control = assumptions.with_natural_mortality(control, self.natural_mortality)
        if self.selectivity:
            control = assumptions.with_selectivity(control, names, ages, self.selectivity)
        if self.catchability:
            control = assumptions.with_catchability(control, data.indices, self.catchability)
        return control

    def describe(self) -> dict[str, Any]:
        """The control by its content, so that a run can resume from another folder."""
        fields = dataclasses.asdict(self)
        if self.control:
            content = repr(self.__dict__["_files"][0])
            digest = hashlib.sha256(content.encode()).hexdigest()[:16]
            fields["control"] = f"{self.control.name} ({digest})"
        return fields
