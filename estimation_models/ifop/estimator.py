"""IFOP's model as an estimator."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, field, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pydantic
from pydantic import BeforeValidator, Field
from pydantic_core import ArgsKwargs

from estimation_models.data.settings import DataSelection, Names
from estimation_models.data.sources import indices_of, positions
from estimation_models.data.stock_data import StockData, as_stock_data
from estimation_models.fitting.optimiser import Minimum, minimise
from estimation_models.fitting.uncertainty import best_of, conclude, previous_optimum
from estimation_models.ifop.kernel.outputs import rank
from estimation_models.ifop.presets import PRESETS, overlay
from estimation_models.ifop.problem import IFOPOptimum, IFOPProblem
from estimation_models.ifop.sources import Source, apply_sources
from estimation_models.ifop.warnings import assumed, doubts
from estimation_models.jjm.files.reading import read_files
from mse.contracts.assessment import Assessment
from mse.contracts.biology import Growth
from mse.contracts.observations import Observations
from mse.numerics.arrays import Floats
from mse.settings import Count, Positive, settings

Sigma = Annotated[Positive, Field(ge=1e-4, le=100)]
_ROUGH_GRADIENT, _ROUGH_ITERATIONS = 1.0, 3


@settings
class IFOP(DataSelection):
    """The statistical catch-at-age model of Chile's Instituto de Fomento Pesquero.

    Attributes:
        preset: `2009` starts from the baseline of that year's assessment, for SPRFMO's files.
            `2009-paper` also takes its last year and its landings.
        indices: The names of those to fit. By default all that belong with the chosen fleets.
        sources: Settings for single fleets and indices, by name.
        initial_numbers: Around an unfished `equilibrium`, or `free`.
        initial_sd: Of the log first numbers around the equilibrium. By default `recruitment_sd`.
        curve: `beverton-holt` or `ricker`.
        estimate_steepness: Whether both α and β of the curve are estimated.
        recruitment_sd: Of log recruits around the curve. By default that of the data's biology.
        growth: The asymptotic length, the rate, the length at `first_age` and the cv of length.
            By default the data's.
        growth_cv: Estimates those four, under lognormal priors with this spread.
        selectivity_priors: Whether weak priors hold what the samples leave undetermined.
        tolerance: The largest gradient of a converged fit.
        max_iterations: When to give up.
    """

    needs: ClassVar = frozenset({"compositions"})

    _: KW_ONLY
    preset: Annotated[Literal["2009", "2009-paper"], BeforeValidator(str)] | None = None
    indices: Names | None = None
    sources: dict[str, Source] = field(default_factory=dict)
    initial_numbers: Literal["equilibrium", "free"] = "equilibrium"
    initial_sd: Sigma | None = None
    curve: Literal["beverton-holt", "ricker"] = "beverton-holt"
    estimate_steepness: bool = False
    recruitment_sd: Sigma | None = None
    growth: tuple[Positive, Positive, Positive, Positive] | None = None
    growth_cv: Sigma | None = None
    selectivity_priors: bool = True
    tolerance: Positive = 1e-3
    max_iterations: Count = 1000

    @pydantic.model_validator(mode="before")
    @classmethod
    def _start_from_preset(cls, given: Any) -> Any:
        keywords = (given.kwargs or {}) if isinstance(given, ArgsKwargs) else {}
        if preset := PRESETS.get(str(keywords.get("preset"))):
            return ArgsKwargs(given.args, overlay(preset, keywords))
        return given

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.initial_sd is not None and self.initial_numbers == "free":
            raise ValueError('initial_sd applies only with initial_numbers = "equilibrium"')

    def read(self, path: Path | str) -> Observations:
        """The observations in the data file that a JJM control file names."""
        return read_files(Path(path))[1]

    def fit(self, observations: Observations, previous: Assessment | None = None) -> Assessment:
        problem = self.likelihood(observations)
        if optimum := previous_optimum(previous, IFOPProblem):
            start = problem.warm_start(optimum)
            minimum = minimise(problem, start, self.tolerance, self.max_iterations)
        else:
            minimum = self.descend(problem, problem.cold_start())
        fit = conclude(problem, minimum)
        found = (*fit.warnings, *assumed(problem, observations), *doubts(problem, fit, minimum.x))
        return replace(fit, warnings=found, uncertainty=IFOPOptimum(problem, minimum.x))

    def descend(self, problem: IFOPProblem, start: Floats) -> Minimum:
        """Selectivity is held at first: freed at once, it can settle in a local minimum."""
        bounds = problem.lower, problem.upper
        start = np.clip(start, *bounds)
        problem.lower, problem.upper = problem.lower.copy(), problem.upper.copy()
        held = slice(problem.first_selectivity, None)
        problem.lower[held] = problem.upper[held] = start[held]
        rough = minimise(problem, start, _ROUGH_GRADIENT, _ROUGH_ITERATIONS)
        problem.lower, problem.upper = bounds
        limits = self.tolerance, self.max_iterations
        first = minimise(problem, rough.x, *limits)
        others = [minimise(problem, start, *limits) for start in problem.other_starts(first.x)]
        return best_of([first, *others])

    @staticmethod
    def rank(fits: Mapping[str, Assessment], by: str = "aic") -> dict[str, float]:
        """Each fit's `aic` or `bic` above the lowest, best first. They must share their data."""
        return rank(fits, by)

    def likelihood(self, observations: Observations) -> IFOPProblem:
        return IFOPProblem(self, self._select(observations), self.fleet_numbers(observations))

    def _select(self, observations: Observations) -> StockData:
        data = as_stock_data(observations)
        if self.indices is None:
            indices = indices_of(data, self.fleet_numbers(data))
        else:
            indices = positions("index", self.indices, data.indices)
        data = self._choose_sources(data, indices, "IFOP", with_gaps=True)
        data = self._choose_ages_and_biology(data, "IFOP")
        if self.growth:
            data = replace(data, biology=(replace(data.biology[0], growth=Growth(*self.growth)),))
        return apply_sources(data, self.sources)
