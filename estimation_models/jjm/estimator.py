"""The JJM as an estimator."""

import dataclasses
import hashlib
from dataclasses import KW_ONLY, replace
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from estimation_models.jjm.control import Control, Prior
from estimation_models.jjm.default_control import default_control
from estimation_models.jjm.files import read_files
from estimation_models.jjm.layout import layout_for
from estimation_models.jjm.problem import JJMProblem
from estimation_models.optimiser import minimise
from estimation_models.optimum import best_of, conclude, previous_optimum
from mse.assessment import Assessment
from mse.errors import MissingInputError
from mse.observations import Compositions, Observations
from mse.settings import Count, Positive, Steepness, settings


@settings
class JJM:
    """SPRFMO's Joint Jack Mackerel model.

    Attributes:
        control: A control file. Without one, the structure follows from the observations.
        f_penalty: `cap` as in today's program, or `quadratic` as behind the published results.
            By default `cap`, except for files in the older layout.
        natural_mortality: Replaces M (or its prior) in every set; changes by age keep their ratio.
        steepness: Replaces steepness (or its prior) in every set.
        yearly_selectivity: Without a control file, whether fleets' selectivity changes each year.
        tolerance: The largest gradient of a converged fit.
        max_iterations: When to give up.
    """

    needs: ClassVar = frozenset({"compositions"})

    control: Path | None = None
    _: KW_ONLY
    f_penalty: Literal["cap", "quadratic"] | None = None
    natural_mortality: Positive | None = None
    steepness: Steepness | None = None
    yearly_selectivity: bool = True
    tolerance: Positive = 1e-3
    max_iterations: Count = 1000

    def __post_init__(self) -> None:
        if self.control and not self.yearly_selectivity:
            raise ValueError("yearly_selectivity applies only without a control file")
        # Read now, so that workers need not see the files.
        self.__dict__["_files"] = self.control and read_files(self.control)

    def read(self) -> Observations:
        """The observations in the data file that the control file names."""
        if not self.control:
            raise MissingInputError("the JJM has no control file to read observations from")
        return self.__dict__["_files"][1]

    def fit(
        self, observations: Observations | None = None, previous: Assessment | None = None
    ) -> Assessment:
        """Fit these observations, or the control file's own, from `previous` or from scratch."""
        problem = self.likelihood(observations or self.read())
        limits = self.tolerance, self.max_iterations
        if optimum := previous_optimum(previous, JJMProblem):
            return conclude(problem, minimise(problem, problem.warm_start(optimum), *limits))
        first = minimise(problem, problem.cold_start(), *limits)
        others = [minimise(problem, start, *limits) for start in problem.dome_starts(first.x)]
        return conclude(problem, best_of([first, *others]))

    def likelihood(self, observations: Observations) -> JJMProblem:
        data = _complete(observations)
        assert data.ages is not None
        control = self.structure(data)
        quadratic = self.f_penalty == "quadratic" if self.f_penalty else control.older_layout
        years = range(int(data.years[0]), int(data.years[-1]) + 1)
        ages = range(int(data.ages[0]), int(data.ages[-1]) + 1)
        layout = layout_for(control, data.fleets + data.indices, years, ages, quadratic)
        return JJMProblem(layout, data)

    def structure(self, data: Observations) -> Control:
        """The control that is used on these observations."""
        if self.control:
            control, own_data = self.__dict__["_files"]
            _check_match(self.control, own_data, data)
        else:
            control = default_control(data, self.yearly_selectivity)
        if self.steepness:
            sets = [
                replace(s, steepness=self._steepness(s.steepness)) for s in control.recruitment_sets
            ]
            control = replace(control, recruitment_sets=tuple(sets))
        if self.natural_mortality:
            control = replace(
                control, mortality_sets=tuple(map(self._mortality, control.mortality_sets))
            )
        return control

    def _steepness(self, prior: Prior) -> Prior:
        return replace(prior, value=min(self.steepness or prior.value, 0.9999))

    def _mortality(self, mortality: Any) -> Any:
        ratio = self.natural_mortality / mortality.rate.value
        values = tuple(ratio * value for value in mortality.change_values)
        rate = replace(mortality.rate, value=self.natural_mortality)
        return replace(mortality, rate=rate, change_values=values)

    def describe(self) -> dict[str, Any]:
        """The control by its content, so that a run can resume from another folder."""
        fields = dataclasses.asdict(self)
        if self.control:
            content = repr(replace(self.__dict__["_files"][0], zero_catches=None))
            digest = hashlib.sha256(content.encode()).hexdigest()[:16]
            fields["control"] = f"{self.control.name} ({digest})"
        return fields


def _complete(data: Observations) -> Observations:
    """Stand in empty series for the kinds of data that the JJM can do without."""
    ages = data.require("ages", "the JJM").size
    for name in ("catch_cv", "catch_weights"):
        data.require(name, "the JJM")
    if data.indices:
        for name in ("index", "index_cv", "index_timing", "index_weights"):
            data.require(name, "the JJM")
    years, fleets, indices = data.years.size, len(data.fleets), len(data.indices)
    bins = 0 if data.length_bins is None else data.length_bins.size
    empty = {
        "length_bins": lambda: np.zeros(0),
        "index": lambda: np.zeros((years, 0)),
        "index_cv": lambda: np.zeros((years, 0)),
        "index_timing": lambda: np.zeros(0),
        "index_weights": lambda: np.zeros((years, 0, ages)),
        "catch_ages": lambda: Compositions.empty(years, fleets, ages),
        "catch_lengths": lambda: Compositions.empty(years, fleets, bins),
        "index_ages": lambda: Compositions.empty(years, indices, ages),
        "index_lengths": lambda: Compositions.empty(years, indices, bins),
    }
    missing: dict = {name: make() for name, make in empty.items() if getattr(data, name) is None}
    return replace(data, **missing)


def _check_match(path: Path, own: Observations, given: Observations) -> None:
    """The kernels do not check their indexing, so a control must suit the data."""
    for what, expected, found in (
        ("fleets", len(own.fleets), len(given.fleets)),
        ("indices", len(own.indices), len(given.indices)),
        ("ages", own.require("ages", "").tolist(), given.require("ages", "").tolist()),
        ("first year", int(own.years[0]), int(given.years[0])),
    ):
        if expected != found:
            cause = f"is written for {what}: {expected}, but the observations have {found}"
            raise MissingInputError(f"{path}: {cause}")
