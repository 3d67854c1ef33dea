"""The delay-difference model as an estimator."""

from pathlib import Path
from typing import Any, ClassVar

from estimation_models.data.catch_and_index import fit_data, names_in
from estimation_models.data.inheritance import BIGEYE, USUAL_SD, Fallback
from estimation_models.delay_difference.concentrated import concentrate
from estimation_models.delay_difference.forms import PenalisedProblem, TrackedProblem
from estimation_models.delay_difference.integrated.inputs import take_extras
from estimation_models.delay_difference.integrated.problem import IntegratedProblem
from estimation_models.delay_difference.problem import DelayDifferenceProblem
from estimation_models.delay_difference.settings import DelayDifferenceSettings
from estimation_models.delay_difference.warnings import fit_warnings, integrated_warnings
from estimation_models.fitting.estimator import LikelihoodEstimator
from estimation_models.fitting.optimiser import Minimum
from estimation_models.fitting.uncertainty import Optimum
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.io.catch_table import NO_CONTRAST, UNKNOWN_SCALE, read_catch_table
from mse.io.tables import read_table
from mse.numerics.arrays import Floats
from mse.settings import settings
from mse.warnings import Doubt

Problem = DelayDifferenceProblem | IntegratedProblem
_FALLBACK = Fallback(
    BIGEYE
    | {"recruitment_sd": 0.4, "conditioning": "effort", "index": None, "recruitment_index": None},
    tuple(BIGEYE),
)
_DEGENERATE = "degenerate: the concentrated likelihood"


@settings
class DelayDifference(DelayDifferenceSettings, LikelihoodEstimator[Problem]):
    """Deriso's delay-difference model, fitted to the total catch and to indices of biomass.

    Biology that is not set is inherited from the observations, which state it in a simulation.
    Failing that it is bigeye's, and the fit warns.
    """

    needs: ClassVar[frozenset[str]] = frozenset()

    def read(self, path: str | Path) -> Observations:
        """A table with `year`, catches, indices or `effort`, and perhaps mean weights."""
        return read_catch_table(
            read_table(path),
            self.observation_sd or USUAL_SD,
            self.recruitment_index_sd,
            catch=names_in(self.catch),
            index=names_in(self.index),
            recruitment_index=self.recruitment_index,
            mean_weight=self.objective == "integrated" and self.mean_weight,
        )

    def _settle(self, likelihood: Problem, earlier: Optimum | None) -> tuple[Problem, Minimum]:
        """Where the search over deviations fails, or did last time, search over biomasses."""
        if self.objective != "penalised":
            return super()._settle(likelihood, earlier)
        assert isinstance(likelihood, PenalisedProblem)
        if earlier and isinstance(earlier.likelihood, TrackedProblem):
            tracked, warm = super()._settle(TrackedProblem(likelihood), earlier)
            if isinstance(tracked, TrackedProblem) and tracked.will_do(warm):
                return tracked, warm
            earlier = None
        minimum = super()._settle(likelihood, earlier)[1]
        return likelihood.rescue(minimum, self.tolerance, self.max_iterations)

    def descend(self, likelihood: Problem, start: Floats) -> Minimum:
        """The minimum that this start leads to, for jitters and profiles."""
        minimum = super().descend(likelihood, start)
        if isinstance(likelihood, PenalisedProblem):
            return likelihood.retry(minimum, start, self.tolerance, self.max_iterations)
        return minimum

    def review(
        self,
        likelihood: Problem,
        x: Floats,
        fit: Assessment,
        observations: Observations,
    ) -> dict[str, Any]:
        scale_error, own = likelihood.scale_error(x), []
        if isinstance(likelihood, IntegratedProblem):
            own = list(integrated_warnings(likelihood, x, fit))
            likelihood, x = likelihood.replay(x)
        shared = fit_warnings(likelihood, x, scale_error, self.objective == "integrated")
        warnings = [*likelihood.given.warnings, *shared, *own]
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

    def likelihood(self, observations: Observations) -> Problem:
        """Under the concentrated objective, its sds are held where that is stationary."""
        estimated = ("rho",) * self.estimate_rho + ("steepness",) * self.estimate_steepness
        given = fit_data(self, observations, "the delay-difference model", _FALLBACK, estimated)
        problem = PenalisedProblem(given, estimated)
        if self.objective == "integrated":
            return IntegratedProblem(problem, take_extras(self, given))
        if self.objective == "concentrated":
            problem.stationary = concentrate(problem)
        return problem
