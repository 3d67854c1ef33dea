"""The surplus-production objective on one set of observations."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from estimation_models.data.catch_and_index import FitData, catchabilities
from estimation_models.data.log_index import Index
from estimation_models.fitting.curvature import DenseCurvature
from estimation_models.fitting.optimiser import Minimum, minimise
from estimation_models.fitting.uncertainty import NotPositiveDefiniteError, Optimum, amend
from estimation_models.surplus_production import chain, kernel, levels, posterior
from mse.contracts.assessment import Assessment
from mse.numerics.arrays import Bools, Floats
from mse.population.aggregated import MAX_HARVEST
from mse.population.production import ProductionDynamics, depletion_at_msy

_PARTS = ("index", "process", "first_year", "laplace")
_PRIORS = ("capacity_prior", "msy_prior", "process_sd_prior")
_MOST_DRAWS = 100
_LARGEST_CATCHES, _SHARE_OF_THEM = 5, 0.8  # for the usual prior on MSY
_REACH = 6.0  # how far a parameter may go from its prior's centre, in logs
_LOOSE_LEVEL = 0.3  # the sd of log depletion, where an index begins


class Priors(NamedTuple):
    """For log capacity, log MSY and log process sd. A width of zero fixes the parameter."""

    centres: tuple[float, float, float]
    widths: tuple[float, float, float]

    def distances(self, x: Floats) -> list[float]:
        """From the centres, in widths."""
        triples = zip(x.tolist(), self.centres, self.widths, strict=True)
        return [(value - centre) / (width or math.inf) for value, centre, width in triples]


def _priors(given: FitData) -> Priors:
    values, largest = given.values, sorted(given.catch.tolist())[-_LARGEST_CATCHES:]
    log_msy = math.log(values["msy_prior"] or _SHARE_OF_THEM * sum(largest) / len(largest))
    low, high = map(math.log, values["capacity_range"])
    return Priors(
        (log_msy + (low + high) / 2, log_msy, math.log(values["process_sd"])),
        ((high - low) / 2, values["msy_prior_sd"], values["process_prior_sd"]),
    )


class ProductionProblem(DenseCurvature):
    """Each search for the states' mode starts from `anchor`, which `evaluate` never moves.

    So a value does not depend on which were computed before it, even in its last digits.
    """

    def __init__(self, given: FitData) -> None:
        priors, shape = _priors(given), given.values["shape"]
        first_state = math.log(given.values["first_depletion"])
        first_sd = given.values["first_depletion_sd"]
        self.given, self.priors = given, priors
        self.observations, catch, indices = given[:3]
        loosest, sd = _loosest(indices, first_sd, math.exp(priors.centres[-1]))
        self._indices = indices[loosest:] + indices[:loosest]
        # With these, the likelihood is a sum over that index's levels.
        self.nodes = np.zeros((2, levels.MOST_NODES)) if sd > _LOOSE_LEVEL else None
        rows = [row for index in self._indices for row in (index.logs, index.weights**2)]
        self.data = np.array([catch, *rows])
        factor, reported = (shape + 1) / shape / depletion_at_msy(shape), -loosest % len(indices)
        self.fixed = np.array([shape, factor, first_state, first_sd**-2, reported, 1])
        self.anchor = np.full(catch.size, first_state)
        self.states, self.variance = np.empty(catch.size), np.empty(catch.size)
        self.chain = np.zeros((chain.RESPONSE + len(indices), catch.size))
        self.parts = np.zeros(posterior.FIRST_PRIOR + len(_PRIORS))
        self._inherited: Floats | None = None
        self._prior_table = np.array(priors)
        pairs = [(centre, _REACH * (width > 0)) for centre, width in zip(*priors, strict=True)]
        self.lower = np.array([centre - reach for centre, reach in pairs])
        self.upper = np.array([centre + reach for centre, reach in pairs])

    def minimise(self, start: Floats, tolerance: float, max_iterations: int) -> Minimum:
        minimum = minimise(self, start, tolerance, max_iterations)
        if not minimum.converged:  # as when the search falls into a singular Hessian
            self.avoid_singularities()
            minimum = minimise(self, self.cold_start(), tolerance, max_iterations)
        return minimum

    def avoid_singularities(self) -> None:
        """Change to a coarser approximation, whose Hessian is always positive definite."""
        self.nodes, self.fixed[kernel.EXACT] = np.zeros((2, levels.MOST_NODES)), 0
        self.anchor = np.full(self.anchor.size, self.fixed[kernel.FIRST_STATE])
        self._inherited = None

    def names(self) -> list[str]:
        return ["log_unfished_biomass", "log_msy", "log_process_sd"]

    def cold_start(self) -> Floats:
        return np.array(self.priors.centres)

    def warm_start(self, earlier: Optimum) -> Floats:
        """An earlier minimum. Its biomasses and curvature serve for the first steps."""
        old = earlier.likelihood
        assert isinstance(old, ProductionProblem)
        if np.array_equal(old.lower < old.upper, self.lower < self.upper):
            self.anchor = np.interp(self.observations.years, old.observations.years, old.anchor)
            self._inherited = old._inverse
        return earlier.x

    def evaluate(self, x: Floats, gradient: Floats) -> float:
        given = self.data, self.fixed, self._prior_table, self.anchor, self.states, self.variance
        if self.nodes is None:
            return posterior.at_the_mode(x, *given, self.chain, self.parts, gradient)
        return posterior.over_levels(x, *given, self.nodes, self.parts, gradient)

    def prepare(self, x: Floats, gradient: Floats, held: Bools) -> None:
        self.anchor = self.states.copy()
        if self._inherited is None:
            super().prepare(x, gradient, held)
        else:
            self._inverse, self._inherited = self._inherited, None

    def dynamics(self, x: Floats, states: Floats) -> ProductionDynamics:
        capacity, msy, process_sd = np.exp(x).tolist()
        biomass = capacity * np.exp(states)
        catchability = catchabilities(self.given, lambda: biomass)
        for place, index in enumerate(self._indices):
            level = kernel.closed_form(self.data, place, states)
            catchability[index.column] = math.exp(level) / capacity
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
            fitted_index=self.given.indices[0].column,
        )

    def outputs(self, x: Floats) -> dict[str, Floats]:
        dynamics = self.dynamics(x, self.states)
        return dynamics.series() | {"estimates": np.array([*dynamics.estimates().values()])}

    def assess(self, x: Floats) -> Assessment:
        parts = self.parts.tolist()
        del parts[kernel.LEVEL_VARIANCE]
        dynamics = self.dynamics(x, self.states)
        return dynamics.as_assessment(
            model="surplus-production",
            curve_through="median",  # the log errors are centred on zero
            observations=self.given.stating(),
            components=dict(zip(_PARTS + _PRIORS, parts, strict=True)),
            details={**self.given.details(dynamics.catchability), "shape": dynamics.shape},
        )

    def optimum(self, x: Floats) -> Optimum:
        return StateSpaceOptimum(self, x)

    def draw_states(self, x: Floats, random: np.random.Generator) -> None:
        """Replace `states` with a draw for the parameters `x`, the point last evaluated."""
        if self.nodes is not None:
            level = random.choice(self.nodes[levels.LEVEL], p=self.nodes[levels.SHARE])
            given = x, self.data, self.fixed, level, self.states, self.variance, self.chain
            kernel.integrate(*given, self.parts.copy(), np.empty(x.size))
        covariance = np.eye(self.states.size)
        for row in covariance:
            chain.solve(self.chain, row)
        self.states += np.linalg.cholesky(covariance) @ random.standard_normal(self.states.size)


def _loosest(indices: tuple[Index, ...], first_sd: float, process_sd: float) -> tuple[int, float]:
    """The index whose level is least tied to the first year, and about the sd of that level.

    Depletion drifts as a random walk through the years that no index spans.
    """
    periods = [(index.first, index.last, place) for place, index in enumerate(indices)]
    reach, unseen, loosest = 0, 0, 0
    for first, last, place in sorted(periods):
        if first > reach:
            unseen, loosest = unseen + first - reach, place
        reach = max(reach, last)
    return loosest, math.sqrt(first_sd**2 + unseen * process_sd**2)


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
        of_log_q = problem.parts[kernel.LEVEL_VARIANCE]
        estimates = dynamics.estimates()
        single = dict.fromkeys(estimates, 0.0) | {
            "catchability": estimates["catchability"] * math.sqrt(max(of_log_q, 0.0)),
            "last_depletion": estimates["last_depletion"] * sd[-1],
            "last_f_over_fmsy": fishing[-1] / estimates["fishing_mortality_msy"],
        }
        series = {"ssb": biomass, "biomass": biomass, "fishing_mortality": fishing}
        return series | {"estimates": list(single.values())}

    def points(self, random: np.random.Generator, count: int) -> Iterator[Floats]:
        for _ in range(count):
            for _ in range(_MOST_DRAWS):
                (x,) = super().points(random, 1)
                if math.isfinite(self.likelihood.evaluate(x, np.empty(x.size))):
                    yield x
                    break
            else:
                raise NotPositiveDefiniteError("no biomasses fit the parameters that were drawn")

    def given(self, x: Floats, random: np.random.Generator) -> Assessment:
        problem = self.likelihood
        objective = problem.evaluate(x, np.empty(x.size))
        problem.draw_states(x, random)
        return amend(problem.assess(x), objective=objective)
