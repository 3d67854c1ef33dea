"""The JJM as an estimator."""

import dataclasses
import hashlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Self

from estimation_models.fitting.estimator import LikelihoodEstimator
from estimation_models.jjm.control import assumptions
from estimation_models.jjm.control.control import Control
from estimation_models.jjm.control.defaults import default_control, flat_curves, with_new_indices
from estimation_models.jjm.control.form_2010 import (
    FIRST_AGE,
    assumed_2010,
    control_2010,
    observations_2010,
)
from estimation_models.jjm.control.stock_structure import regroup
from estimation_models.jjm.files.closures import with_token_catches
from estimation_models.jjm.files.control_writer import with_final_phase
from estimation_models.jjm.files.reading import read_files
from estimation_models.jjm.files.writing import write_files
from estimation_models.jjm.layout.inputs import check_match, complete, other_names, screen
from estimation_models.jjm.layout.layout import layout_for
from estimation_models.jjm.problem import JJMProblem
from estimation_models.jjm.settings import JJMSettings
from estimation_models.jjm.warnings import fit_warnings
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.errors import MissingInputError
from mse.numerics.arrays import Floats
from mse.settings import settings
from mse.warnings import Doubt, as_doubts

_SMALL_SHARE = 1e-2  # of the largest catch: above it, no F is near the official bound


@settings
class JJM(JJMSettings, LikelihoodEstimator[JJMProblem]):
    """SPRFMO's Joint Jack Mackerel model."""

    needs: ClassVar = frozenset({"compositions"})
    shares_first_fit: ClassVar = True  # among replicates with the same history

    def __post_init__(self) -> None:
        super().__post_init__()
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
        told = data.life_history.get("selectivity_in_weights", ())
        for name in (name for name in told if self.selectivity.get(name, "constant") != "constant"):
            cause = f"The weights of {name} already hold its selectivity, so it now counts twice."
            yield Doubt("doubtful-setting", f"{cause} Leave out selectivity.{name}.")
        given = {*self.selectivity, *told}
        if self.control:
            yield from other_names(self.control, self.read(), data)
            if len(data.indices) > len(self.read().indices) and not self.preset:
                given |= {*data.fleets, *self.read().indices}
                yield from flat_curves(problem.layout.control, problem.data, given)
        elif not self.preset:
            yield from flat_curves(problem.layout.control, problem.data, given)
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
            control = with_new_indices(control, data)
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
        if self.recent_recruitment == "loose":
            control = replace(control, loose_recruitment=True)
        return control

    def describe(self) -> dict[str, Any]:
        """The control by its content, so that a run can resume from another folder."""
        fields = dataclasses.asdict(self)
        if self.control:
            content = repr(self.__dict__["_files"][0])
            digest = hashlib.sha256(content.encode()).hexdigest()[:16]
            fields["control"] = f"{self.control.name} ({digest})"
        return fields
