"""The integrated objective on one set of observations."""

import copy
import math
from dataclasses import replace

import numpy as np

from estimation_models.delay_difference import kernel
from estimation_models.delay_difference.integrated import trace
from estimation_models.delay_difference.integrated.inputs import Extras
from estimation_models.delay_difference.integrated.marginal import Marginal, MarginalLikelihood
from estimation_models.delay_difference.integrated.search import search
from estimation_models.delay_difference.integrated.terms import LOG_RECRUIT_WEIGHT, list_terms
from estimation_models.delay_difference.integrated.uncertainty import IntegratedOptimum
from estimation_models.delay_difference.problem import DelayDifferenceProblem
from estimation_models.delay_difference.settings import SD_NAMES
from estimation_models.fitting.optimiser import Minimum
from estimation_models.fitting.uncertainty import Optimum, amend
from mse.contracts.assessment import Assessment
from mse.numerics.arrays import Bools, Floats

_PARTS = (
    *("index", "recruitment", "recruitment_index", "mean_weight"),
    *("excess_catch", "catchability_priors", "laplace"),
)
_UNKNOWN_PARTS = np.full(len(_PARTS), math.nan)
_LARGEST_FACTOR = 20.0  # on an sd
_NO_FACTORS = np.zeros(trace.SDS)
_RIDGE = 1e-8


class IntegratedProblem(MarginalLikelihood):
    """The parameters are `joint`'s without the deviations, and the log of a factor on each sd."""

    def __init__(self, joint: DelayDifferenceProblem, extras: Extras) -> None:
        self.joint, self.extras = joint, extras
        terms = list_terms(joint, extras.mean_weights, extras.catchability_priors)
        self.marginal = Marginal(joint.data, joint.fixed, terms)
        spreads = np.array([extras.sd_priors.get(name, 0.0) for name in SD_NAMES])
        self._free_sds = free = (spreads > 0) & (self.marginal.counts > 0)
        reach = np.where(free, math.log(_LARGEST_FACTOR), 0.0)
        weight = -math.inf, math.inf
        if extras.recruit_weight or not extras.mean_weights:
            weight = (math.log(extras.recruit_weight or 1.0),) * 2
        self.lower = self._from_joint(joint.lower, weight[0], -reach)
        self.upper = self._from_joint(joint.upper, weight[1], reach)
        self._precisions = np.zeros(self.lower.size)
        self._precisions[-trace.SDS :][free] = spreads[free] ** -2.0
        self.anchor = self.marginal.guess(self.cold_start(), np.zeros(self.marginal.years))

    def _from_joint(self, x: Floats, log_weight: float, of_sds: Floats) -> Floats:
        further = x[kernel.DEVIATIONS + self.marginal.years :]
        return np.concatenate([x[: kernel.DEVIATIONS], [log_weight], further, of_sds])

    def names(self) -> list[str]:
        own = [name for name in self.joint.names() if "deviation[" not in name]
        own.insert(LOG_RECRUIT_WEIGHT, "log_recruit_weight")
        return [*own, *(f"log_factor[{name}]" for name in SD_NAMES)]

    def cold_start(self) -> Floats:
        x, weights = self.joint.cold_start(), self.extras.mean_weights
        young = 1 - x[kernel.RHO] * kernel.initial_survival(x, self.joint.fixed)[0]
        x = self._from_joint(x, weights.mean + math.log(young) if weights else 0.0, _NO_FACTORS)
        return np.clip(x, self.lower, self.upper)

    def warm_start(self, earlier: Optimum) -> Floats:
        """An earlier minimum, with no deviation in the new years."""
        old = earlier.likelihood
        assert isinstance(old, IntegratedProblem)
        if old.layout() != self.layout() or old.anchor.value == math.inf:
            return self.cold_start()
        deviations, known = np.zeros(self.marginal.years), old.anchor.deviations
        deviations[: known.size] = known[: deviations.size]
        self.anchor = self.marginal.guess(earlier.x, deviations)
        return earlier.x

    def layout(self) -> tuple:
        return *self.joint.layout(), self.extras.mean_weights is None

    def evaluate(self, x: Floats, gradient: Floats) -> float:
        self.mode = mode = self.marginal.mode(x, self.anchor)
        if mode is None:
            gradient.fill(math.nan)
            return math.inf
        of_priors = self._precisions * x
        np.add(mode.gradient, of_priors, out=gradient)
        value = mode.value + float(of_priors.dot(x)) / 2
        if value < self._least:
            self.anchor, self._least = mode, value
        return value

    def minimise(self, start: Floats, tolerance: float, max_iterations: int) -> Minimum:
        return search(self, start, tolerance, max_iterations)

    def prepare(self, x: Floats, gradient: Floats, held: Bools) -> None:
        free, self._inverse = np.ix_(~held, ~held), np.zeros((x.size, x.size))
        if self.mode is not None:
            information = self.marginal.information(self.mode)
            ridge = _RIDGE * (1 + information[kernel.LOG_B0, kernel.LOG_B0])
            information.flat[:: x.size + 1] += self._precisions + ridge
            self._inverse[free] = np.linalg.inv(information[free])

    def solve(self, vector: Floats) -> Floats:
        return self._inverse.dot(vector)

    def scale_error(self, x: Floats) -> float:
        """About the standard error of log unfished biomass at `x`, the point last evaluated."""
        held = (x <= self.lower) | (x >= self.upper)
        held[kernel.LOG_B0] = False
        self.prepare(x, x, held)
        return math.sqrt(self._inverse[kernel.LOG_B0, kernel.LOG_B0])

    def sds(self, x: Floats) -> dict[str, float]:
        """Those that are estimated. For reported cvs, the factor on them."""
        each = zip(self.extras.sds.items(), x[-trace.SDS :].tolist(), self._free_sds, strict=True)
        return {name: sd * math.exp(log_factor) for (name, sd), log_factor, free in each if free}

    def replay(
        self, x: Floats, deviations: Floats | None = None
    ) -> tuple[DelayDifferenceProblem, Floats]:
        """The penalised problem under these sds, evaluated at its own form of these parameters.

        The deviations are by default the best at `x`, the point last evaluated.
        """
        if deviations is None:
            deviations = (self.mode or self.anchor).deviations
        further = x[LOG_RECRUIT_WEIGHT + 1 : -trace.SDS]
        whole = np.concatenate([x[: kernel.DEVIATIONS], deviations, further])
        joint = self.joint.with_sds_times(*np.exp(x[-trace.SDS : -1]).tolist())
        joint.evaluate(whole, np.empty(whole.size))
        return joint, whole

    def _estimates(self, x: Floats) -> dict[str, float]:
        weight = math.exp(x[LOG_RECRUIT_WEIGHT])
        is_estimated = self.extras.mean_weights and not self.extras.recruit_weight
        return ({"recruit_weight": weight} if is_estimated else {}) | self.sds(x)

    def outputs(self, x: Floats, deviations: Floats | None = None) -> dict[str, Floats]:
        joint, whole = self.replay(x, deviations)
        outputs = joint.outputs(whole)
        estimates = np.append(outputs["estimates"], list(self._estimates(x).values()))
        return outputs | {"estimates": estimates}

    def assess(self, x: Floats, deviations: Floats | None = None) -> Assessment:
        joint, whole = self.replay(x, deviations)
        fit, parts = joint.assess(whole), self.mode.parts if self.mode else _UNKNOWN_PARTS
        components = dict(zip(_PARTS, parts.tolist(), strict=True))
        components["sd_priors"] = float(self._precisions.dot(x * x)) / 2
        has = {
            "recruitment_index": joint.recruit_index,
            "mean_weight": self.extras.mean_weights,
            "catchability_priors": self.extras.catchability_priors,
            "sd_priors": self._free_sds.any(),
        }
        components = {name: value for name, value in components.items() if has.get(name, True)}
        fit = amend(fit, components=components, estimates={**fit.estimates, **self._estimates(x)})
        if not self.extras.mean_weights:
            return fit
        sd = self.extras.sds["mean_weight_sd"] * math.exp(x[-1])
        weight = math.exp(x[LOG_RECRUIT_WEIGHT])
        dynamics = replace(joint.dynamics(whole), recruit_weight=weight, mean_weight_sd=sd)
        details = {**fit.details, "fitted_mean_weights": dynamics.mean_weights()}
        return amend(fit, dynamics=dynamics, details=details)

    def optimum(self, x: Floats) -> Optimum:
        """Its anchor stays put, so that no draw depends on those before it."""
        settled = copy.copy(self)
        settled.anchor, settled._least = self.mode or self.anchor, -math.inf
        return IntegratedOptimum(settled, x)
