"""The surplus-production objective on one set of observations."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from estimation_models.catch_and_index import Index, catchabilities
from estimation_models.dense import DenseCurvature
from estimation_models.optimum import NotPositiveDefiniteError, Optimum
from estimation_models.surplus_production import chain, kernel, posterior
from mse.arrays import Bools, Floats
from mse.assessment import Assessment
from mse.fisheries.aggregated import MAX_HARVEST
from mse.fisheries.production import ProductionDynamics, depletion_at_msy
from mse.observations import Observations

_PARTS = ("index", "process", "first_year", "laplace")
_PRIORS = ("capacity_prior", "msy_prior", "process_sd_prior")
_MOST_DRAWS = 100
_REACH = 6.0  # how far a parameter may go from its prior's centre, in logs


class Priors(NamedTuple):
    """For log capacity, log MSY and log process sd. A width of zero fixes the parameter."""

    centres: tuple[float, float, float]
    widths: tuple[float, float, float]

    def distances(self, x: Floats) -> list[float]:
        """From the centres, in widths."""
        triples = zip(x.tolist(), self.centres, self.widths, strict=True)
        return [(value - centre) / (width or math.inf) for value, centre, width in triples]


class ProductionProblem(DenseCurvature):
    """Each search for the states' mode starts from `anchor`, which `evaluate` never moves.

    So a value does not depend on which were computed before it, even in its last digits.
    """

    def __init__(
        self,
        observations: Observations,
        catch: Floats,
        index: Index,
        priors: Priors,
        shape: float,
        first_state: tuple[float, float],
    ) -> None:
        self.observations, self.index, self.priors = observations, index, priors
        self.data = np.array([catch, index.logs, index.weights**2])
        factor = (shape + 1) / shape / depletion_at_msy(shape)
        self.fixed = np.array([shape, factor, first_state[0], first_state[1] ** -2])
        self.anchor = np.full(catch.size, first_state[0])
        self.states, self.variance = np.empty((2, catch.size))
        self.chain, self.parts = (
            np.zeros((chain.ROWS, catch.size)),
            np.zeros(posterior.FIRST_PRIOR + len(_PRIORS)),
        )
        self._inherited: Floats | None = None
        self._prior_table = np.array([priors.centres, priors.widths])
        centres, reach = (
            self._prior_table[posterior.CENTRE],
            np.array([_REACH * (width > 0) for width in priors.widths]),
        )
        self.lower, self.upper = centres - reach, centres + reach

    def names(self) -> list[str]:
        return ["log_unfished_biomass", "log_msy", "log_process_sd"]

    def cold_start(self) -> Floats:
        return np.array(self.priors.centres)

    def warm_start(self, earlier: "ProductionProblem", x: Floats) -> Floats:
        """An earlier minimum. Its biomasses and curvature serve for the first steps."""
        if np.array_equal(earlier.lower < earlier.upper, self.lower < self.upper):
            self.anchor = np.interp(
                self.observations.years, earlier.observations.years, earlier.anchor
            )
            self._inherited = getattr(earlier, "_inverse", None)
        return x

    def evaluate(self, x: Floats, gradient: Floats) -> float:
        given = self.data, self.fixed, self._prior_table, self.anchor
        filled = self.states, self.variance, self.chain, self.parts
        return posterior.evaluate(x, *given, *filled, gradient)

    def prepare(self, x: Floats, gradient: Floats, held: Bools) -> None:
        self.anchor = self.states.copy()
        if self._inherited is None:
            super().prepare(x, gradient, held)
        else:
            self._inverse, self._inherited = self._inherited, None

    def dynamics(self, x: Floats, states: Floats) -> ProductionDynamics:
        capacity, msy, process_sd = np.exp(x).tolist()
        biomass, precision = capacity * np.exp(states), self.data[kernel.PRECISION]
        catchability = catchabilities(self.observations, biomass)
        log_q = precision.dot(self.index.logs - states) / precision.sum()
        catchability[self.index.column] = math.exp(log_q) / capacity
        harvest = np.minimum(self.data[kernel.CATCH] / biomass, MAX_HARVEST)
        return ProductionDynamics(
            years=self.observations.years,
            biomass=biomass,
            fishing_mortality=-np.log1p(-harvest),
            unfished_biomass=capacity,
            maximum_yield=msy,
            shape=float(self.fixed[kernel.SHAPE]),
            process_sd=process_sd,
            catchability=catchability,
            fitted_index=self.index.column,
        )

    def outputs(self, x: Floats) -> dict[str, Floats]:
        dynamics = self.dynamics(x, self.states)
        return dynamics.series() | {"estimates": np.array([*dynamics.estimates().values()])}

    def assess(self, x: Floats, **outcome: Any) -> Assessment:
        parts = self.parts.tolist()
        del parts[kernel.LOG_Q]
        return self.dynamics(x, self.states).as_assessment(
            model="surplus-production",
            curve_through="median",  # the log errors are centred on zero
            observations=self.observations,
            components=dict(zip(_PARTS + _PRIORS, parts, strict=True)),
            details={"index": self.observations.indices[self.index.column]},
            **outcome,
        )

    def state_covariance(self) -> Floats:
        """Of the states for given parameters, at the point last evaluated."""
        precision, response = self.data[kernel.PRECISION], self.chain[chain.RESPONSE]
        slack, covariance = float(precision @ (1 - response)), np.eye(precision.size)
        for row in covariance:
            chain.solve(self.chain, slack, row)
        return covariance


class StateSpaceOptimum(Optimum):
    """Adds the spread that biomass would have even if the parameters were known."""

    likelihood: ProductionProblem

    def standard_errors(self) -> Mapping[str, Floats]:
        if "_errors" not in self.__dict__:
            spread = self._spread_of_states()
            errors = super().standard_errors()
            self._errors = {name: np.hypot(errors[name], spread[name]) for name in errors}
        return self._errors

    def _spread_of_states(self) -> dict[str, Any]:
        problem = self.likelihood
        problem.evaluate(self.x, np.empty(self.x.size))
        dynamics, sd = problem.dynamics(self.x, problem.states), np.sqrt(problem.variance)
        biomass, fishing = dynamics.biomass * sd, np.expm1(dynamics.fishing_mortality) * sd
        precision, response = problem.data[kernel.PRECISION], problem.chain[chain.RESPONSE]
        of_log_q = 1 / (precision @ (1 - response)) - 1 / precision.sum()
        estimates = dynamics.estimates()
        single = dict.fromkeys(estimates, 0.0) | {
            "catchability": estimates["catchability"] * math.sqrt(max(of_log_q, 0.0)),
            "last_depletion": estimates["last_depletion"] * sd[-1],
            "last_f_over_fmsy": fishing[-1] / estimates["fishing_mortality_msy"],
        }
        series = {"ssb": biomass, "biomass": biomass, "fishing_mortality": fishing}
        return series | {"estimates": list(single.values())}

    def draw(self, random: np.random.Generator) -> Assessment:
        problem, step = self.likelihood, np.zeros(self.x.size)
        for _ in range(_MOST_DRAWS):
            noise = random.standard_normal(self.free.size)
            step[self.free] = linalg.solve_triangular(self.hessian_root.T, noise)
            x = np.clip(self.x + step, problem.lower, problem.upper)
            if math.isfinite(problem.evaluate(x, np.empty(x.size))):  # else no biomasses fit it
                return self.given(x, random)
        raise NotPositiveDefiniteError("no biomasses fit the parameters that were drawn")

    def given(self, x: Floats, random: np.random.Generator) -> Assessment:
        problem = self.likelihood
        objective = problem.evaluate(x, np.empty(x.size))
        root = np.linalg.cholesky(problem.state_covariance())
        problem.states += root @ random.standard_normal(len(root))
        return problem.assess(x, objective=objective)
