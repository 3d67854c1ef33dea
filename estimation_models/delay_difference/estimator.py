"""The delay-difference model as an estimator."""

from dataclasses import KW_ONLY
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from estimation_models.data.catch_and_index import Names, ObservationSd, fit_data, names_in
from estimation_models.data.inheritance import BIGEYE, USUAL_SD, Fallback, inherit, stated_sd
from estimation_models.delay_difference.concentrated import concentrate
from estimation_models.delay_difference.problem import (
    Assumptions,
    DelayDifferenceProblem,
)
from estimation_models.delay_difference.warnings import fit_warnings
from estimation_models.fitting.estimator import LikelihoodEstimator
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.io.catch_table import (
    NO_CONTRAST,
    RECRUITMENT_INDEX_SD,
    UNKNOWN_SCALE,
    read_catch_table,
)
from mse.io.tables import read_table
from mse.numerics.arrays import Floats
from mse.population.delay_difference import Life
from mse.settings import Count, NonNegative, Positive, Steepness, settings
from mse.warnings import Doubt

_FALLBACK = Fallback(
    BIGEYE
    | {"recruitment_sd": 0.4, "conditioning": "effort", "index": None, "recruitment_index": None},
    tuple(BIGEYE),
)
_DEGENERATE = "degenerate: the concentrated likelihood"


@settings
class DelayDifference(LikelihoodEstimator[DelayDifferenceProblem]):
    """Deriso's delay-difference model, fitted to the total catch and to indices of biomass.

    Biology that is not set is inherited from the observations, which state it in a simulation.
    Failing that it is bigeye's, and the fit warns.

    Attributes:
        natural_mortality: Per year. Bigeye's is 0.51.
        rho: Ford's growth coefficient, `exp(-K)`. Bigeye's is 0.731.
        steepness: Of the Beverton-Holt curve. Bigeye's is 0.8.
        estimate_rho: Whether `rho` is only a starting value.
        estimate_steepness: Whether `steepness` is only a starting value. The fit then warns.
        recruitment_age: Years from spawning to recruitment. Bigeye's is 1.
        conditioning: `effort` predicts the catch from catch over CPUE; `catch` takes it as given.
            By default inherited, or else `effort`.
        objective: `penalised` takes the sds below as known. `concentrated` estimates them, as the
            paper does; they then only choose among several solutions.
        observation_sd: Of each log index, or `reported` for each value's own cv. By default
            0.15, or `reported` for an imported stock.
        recruitment_sd: Of the log deviations from the curve. By default inherited, or else 0.4.
        catch: The columns of a table that add up to the catch. By default their headers tell.
        index: The indices of biomass: a name or a list. The first gives the effort. By default
            all, or for a stock with ages, `cpue` or else the one with the most values.
        recruitment_index: An index of recruits. By default `recruitment_index`, if there is one.
        recruitment_index_sd: Of its log.
        tolerance: The largest gradient of a converged fit.
        max_iterations: When to give up.
    """

    needs: ClassVar[frozenset[str]] = frozenset()

    _: KW_ONLY
    natural_mortality: Annotated[Positive, Field(ge=0.001, le=10)] | None = None
    rho: Annotated[NonNegative, Field(le=1)] | None = None
    steepness: Steepness | None = None
    estimate_rho: bool = False
    estimate_steepness: bool = False
    recruitment_age: Annotated[Count, Field(le=100)] | None = None
    conditioning: Literal["effort", "catch"] | None = None
    objective: Literal["penalised", "concentrated"] = "penalised"
    observation_sd: ObservationSd | None = None
    recruitment_sd: Positive | None = None
    catch: Names | None = None
    index: Names | None = None
    recruitment_index: str | None = None
    recruitment_index_sd: Positive = RECRUITMENT_INDEX_SD
    tolerance: Positive = 1e-3
    max_iterations: Count = 500

    def __post_init__(self) -> None:
        if self.objective == "concentrated" and self.observation_sd == "reported":
            raise ValueError("the concentrated objective estimates observation_sd itself")

    def read(self, path: str | Path) -> Observations:
        """A table with `year`, catches, and indices or `effort`."""
        return read_catch_table(
            read_table(path),
            self.observation_sd or USUAL_SD,
            self.recruitment_index_sd,
            catch=names_in(self.catch),
            index=names_in(self.index),
            recruitment_index=self.recruitment_index,
        )

    def review(
        self,
        likelihood: DelayDifferenceProblem,
        x: Floats,
        fit: Assessment,
        observations: Observations,
    ) -> dict[str, Any]:
        scale_error = likelihood.scale_error(x)
        warnings = [*likelihood.given.warnings, *fit_warnings(likelihood, x, scale_error)]
        changes: dict[str, Any] = {"warnings": warnings}
        if scale_error > UNKNOWN_SCALE:
            changes |= {"converged": False, "message": NO_CONTRAST}
        if point := likelihood.stationary:
            names = "observation_sd", "recruitment_sd", "recruitment_index_sd"
            sds = dict(zip(names, point.sds.tolist(), strict=False))
            changes["details"] = {**fit.details, **sds, "degenerate": not point.is_minimum}
            if not point.found:
                changes |= {"converged": False, "message": f"{_DEGENERATE} has no stationary point"}
            elif not point.is_minimum:
                text = f"The fit is {_DEGENERATE} has a saddle here, not a maximum."
                warnings.append(Doubt("weak-estimate", text))
        return changes

    def likelihood(self, observations: Observations) -> DelayDifferenceProblem:
        """Under the concentrated objective, its sds are held where that is stationary."""
        problem = self._problem(observations)
        if self.objective == "concentrated":
            problem.stationary = concentrate(problem)
        return problem

    def _problem(self, data: Observations) -> DelayDifferenceProblem:
        estimated = ("rho",) * self.estimate_rho + ("steepness",) * self.estimate_steepness
        values, known, assumed = inherit(self, data, _FALLBACK, estimated)
        given = fit_data(
            data,
            "the delay-difference model",
            self.catch,
            values["index"],
            self.observation_sd
            or (USUAL_SD if self.objective == "concentrated" else stated_sd(data)),
            values["recruitment_index"],
            self.recruitment_index_sd,
        )
        given.warnings.extend(assumed)
        assumptions = Assumptions(
            Life(values["natural_mortality"], values["rho"], values["steepness"]),
            values["recruitment_age"],
            values["recruitment_sd"],
            values["conditioning"] == "effort",
            estimated,
            known,
            data.life_history.get("initial_depletion", 1.0),
        )
        return DelayDifferenceProblem(given, assumptions)
