"""The delay-difference model as an estimator."""

import math
from dataclasses import KW_ONLY, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from estimation_models.catch_and_index import (
    ObservationSd,
    catch_and_index,
    find_index,
    take_index,
    unused_errors,
)
from estimation_models.delay_difference.concentrated import concentrate
from estimation_models.delay_difference.doubts import doubts
from estimation_models.delay_difference.draws import RefittedOptimum
from estimation_models.delay_difference.problem import (
    Assumptions,
    DelayDifferenceProblem,
    Stationary,
)
from estimation_models.optimum import outcome, previous_optimum
from mse.assessment import Assessment
from mse.catch_table import (
    NO_CONTRAST,
    RECRUITMENT_INDEX,
    RECRUITMENT_INDEX_SD,
    UNKNOWN_SCALE,
    catch_observations,
)
from mse.fisheries.delay_difference import Life
from mse.observations import Observations
from mse.settings import Count, NonNegative, Positive, Steepness, settings
from mse.tables import read_table

# Bigeye, from Pallarés and others.
_NATURAL_MORTALITY, _GROWTH_RATE = 0.51, 0.3133
_DEGENERATE = "degenerate: the concentrated likelihood"


@settings
class DelayDifference:
    """Deriso's delay-difference model, fitted to the total catch and one index.

    Attributes:
        natural_mortality: Per year. By default the mean that the observations' biology gives, or
            else bigeye's 0.51.
        rho: Ford's growth coefficient, `exp(-K)`. By default from the observations' biology, or
            else bigeye's 0.731.
        steepness: Of the Beverton-Holt curve.
        estimate_rho: Whether `rho` is only a starting value.
        estimate_steepness: Whether `steepness` is only a starting value. The fit then warns.
        recruitment_age: Years from spawning to recruitment.
        conditioning: `effort` predicts the catch from catch over CPUE; `catch` takes it as given.
        objective: `penalised` takes the sds below as known. `concentrated` estimates them, as the
            paper does; they then only choose among several solutions.
        observation_sd: Of the log index, or `reported` for each value's own cv.
        recruitment_sd: Of the log deviations from the curve.
        index: The index of biomass. By default `cpue`, or else the one with the most values.
        recruitment_index: An index of recruits. By default `recruitment_index`, if there is one.
        recruitment_index_sd: Of its log.
        tolerance: The largest gradient of a converged fit.
        max_iterations: When to give up.
    """

    needs: ClassVar[frozenset[str]] = frozenset()

    _: KW_ONLY
    natural_mortality: Annotated[Positive, Field(ge=0.001, le=10)] | None = None
    rho: Annotated[NonNegative, Field(le=1)] | None = None
    steepness: Steepness = 0.8
    estimate_rho: bool = False
    estimate_steepness: bool = False
    recruitment_age: Annotated[Count, Field(le=100)] = 1
    conditioning: Literal["effort", "catch"] = "effort"
    objective: Literal["penalised", "concentrated"] = "penalised"
    observation_sd: ObservationSd = 0.15
    recruitment_sd: Positive = 0.4
    index: str | None = None
    recruitment_index: str | None = None
    recruitment_index_sd: Positive = RECRUITMENT_INDEX_SD
    tolerance: Positive = 1e-3
    max_iterations: Count = 500

    def __post_init__(self) -> None:
        if self.objective == "concentrated" and self.observation_sd == "reported":
            raise ValueError("the concentrated objective estimates observation_sd itself")

    def read(self, path: str | Path) -> Observations:
        """A table with `year`, `catch`, `cpue` or `effort`, and perhaps `recruitment_index`."""
        return catch_observations(read_table(path), self.observation_sd, self.recruitment_index_sd)

    def fit(self, observations: Observations, previous: Assessment | None = None) -> Assessment:
        problem = self.likelihood(observations)
        optimum = previous_optimum(previous, DelayDifferenceProblem)
        if problem.stationary:
            start = problem.stationary.x
        elif isinstance(optimum, RefittedOptimum):
            start = problem.warm_start(optimum.likelihood, optimum.x)
        else:
            start = problem.cold_start()
        minimum = problem.minimise(start, self.tolerance, self.max_iterations)
        scale_error = problem.scale_error(minimum.x)
        if scale_error > UNKNOWN_SCALE:
            minimum = minimum._replace(converged=False, message=NO_CONTRAST)
        warnings = (
            *doubts(problem, problem.life(minimum.x), scale_error),
            *unused_errors(observations, problem.index, self.observation_sd),
        )
        uncertainty = RefittedOptimum(problem, minimum.x)
        fit = problem.assess(
            minimum.x, **outcome(minimum), warnings=warnings, uncertainty=uncertainty
        )
        return _mark(fit, problem.stationary) if problem.stationary else fit

    def likelihood(self, observations: Observations) -> DelayDifferenceProblem:
        """Under the concentrated objective, its sds are held where that is stationary."""
        problem = self._problem(observations)
        if self.objective == "concentrated":
            problem.stationary = concentrate(problem)
        return problem

    def _problem(self, data: Observations) -> DelayDifferenceProblem:
        of_recruits, recruit_index = self.recruitment_index or RECRUITMENT_INDEX, None
        catch, index = catch_and_index(
            data, self.index, self.observation_sd, "the delay-difference model", of_recruits
        )
        if self.recruitment_index or of_recruits in data.indices:
            taken = take_index(data, find_index(data, of_recruits), self.recruitment_index_sd)
            recruit_index = taken if taken.weights.any() else None
        assumptions = Assumptions(
            self._life(data),
            self.recruitment_age,
            self.recruitment_sd,
            self.conditioning == "effort",
            ("rho",) * self.estimate_rho + ("steepness",) * self.estimate_steepness,
        )
        return DelayDifferenceProblem(data, catch, index, recruit_index, assumptions)

    def _life(self, data: Observations) -> Life:
        mortality, rate = _NATURAL_MORTALITY, _GROWTH_RATE
        if data.biology:
            known = data.biology[0]
            mortality = float(known.natural_mortality.mean())
            rate = known.growth.rate if known.growth else rate
        rho = math.exp(-rate) if self.rho is None else self.rho
        return Life(self.natural_mortality or mortality, rho, self.steepness)


def _mark(fit: Assessment, point: Stationary) -> Assessment:
    names = "observation_sd", "recruitment_sd", "recruitment_index_sd"
    sds = dict(zip(names, point.sds.tolist(), strict=False))
    changes: dict[str, Any] = {
        "details": {**fit.details, **sds, "degenerate": not point.is_minimum}
    }
    if not point.found:
        changes |= {"converged": False, "message": f"{_DEGENERATE} has no stationary point"}
    elif not point.is_minimum:
        warning = f"The fit is {_DEGENERATE} has a saddle here, not a maximum."
        changes["warnings"] = (*fit.warnings, warning)
    return replace(fit, **changes)
