"""The delay-difference objective on one set of observations."""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from estimation_models.data.catch_and_index import FitData, catchabilities
from estimation_models.delay_difference import descent, kernel
from estimation_models.delay_difference.kernel import (
    DEVIATIONS,
    LOG_B0,
    LOG_Q,
    LOG_RECRUIT_Q,
    LOG_STEEPNESS,
    RHO,
)
from estimation_models.fitting.optimiser import Minimum, minimise
from estimation_models.fitting.uncertainty import Likelihood, Optimum
from mse.contracts.assessment import Assessment
from mse.io.catch_table import DOUBTFUL_SCALE
from mse.numerics.arrays import Bools, Floats
from mse.population.aggregated import MAX_HARVEST
from mse.population.delay_difference import DelayDifferenceDynamics, Life

_NAMES = ("log_unfished_biomass", "log_q", "log_recruitment_q", "rho", "log_steepness")
_PARTS = ("index", "recruitment", "recruitment_index", "excess_catch")
_SIZES = 0.5, 1e4  # the bounds of unfished biomass, over the largest catch
_RHO_BOUNDS, _STEEPNESS_BOUNDS = (0.0, 0.99), (0.21, 0.999)
_COMPILED_STEPS = 25


class Stationary(NamedTuple):
    """Where the concentrated objective is level."""

    x: Floats
    sds: Floats  # of the index, recruitment and, if there is one, the recruitment index
    found: bool
    is_minimum: bool


class DelayDifferenceProblem(Likelihood):
    """Least squares, so Gauss and Newton's Hessian comes from the kernel's Jacobian."""

    def __init__(self, given: FitData, estimated: tuple[str, ...]) -> None:
        """Of `rho` and `steepness`, those that are `estimated` only start at the given values."""
        self.given, self.estimated, values = given, estimated, given.values
        self._life = Life(values["natural_mortality"], values["rho"], values["steepness"])
        self._by_effort = values["conditioning"] == "effort"
        self.observations, catch, self.indices, self.recruit_index = given[:4]
        (index, *further), recruit_index, years = self.indices, self.recruit_index, catch.size
        self._further = DEVIATIONS + years  # the place of the second index's log q
        size, rows = self._further + len(further), kernel.DATA_ROWS + 2 * len(further)
        self._log_qs = LOG_Q, *range(self._further, size)
        self.further_rows = range(kernel.DATA_ROWS, rows, 2)
        self.data = data = np.zeros((rows, years))
        for row, other in zip(self.further_rows, further, strict=True):
            data[row], data[row + 1] = other.logs, other.weights
        data[kernel.CATCH], data[kernel.EFFORT] = catch, np.nan
        data[kernel.LOG_INDEX], data[kernel.INDEX_WEIGHT] = index.logs, index.weights
        if self._by_effort:
            np.divide(catch, np.exp(index.logs), out=data[kernel.EFFORT], where=index.weights > 0)
        if recruit_index is not None:
            data[kernel.LOG_RECRUIT_INDEX] = recruit_index.logs
            data[kernel.RECRUIT_WEIGHT] = recruit_index.weights
        rate, age, sd = (
            self._life.natural_mortality,
            values["recruitment_age"],
            values["recruitment_sd"],
        )
        self._depletion = given.observations.life_history.get("initial_depletion", 1.0)
        self.fixed = np.array(
            [rate, age, sd, MAX_HARVEST, self._by_effort, years, self._depletion, False]
        )
        self.offsets = np.zeros(len(_PARTS))  # constants that the concentrated objective adds
        self.stationary: Stationary | None = None
        self.path, self.parts = np.empty((4, years)), np.empty(len(_PARTS))
        self._jacobian, self._rows = np.empty(((2 + len(self.indices)) * years, size)), 0
        self._largest_catch = float(catch.max())
        self.lower, self.upper = self._bounds(size)

    def _bounds(self, size: int) -> tuple[Floats, Floats]:
        life, estimated = self._life, self.estimated
        steepness = _STEEPNESS_BOUNDS if "steepness" in estimated else (life.steepness,) * 2
        bounds = np.empty((2, size))
        for side, (row, unbounded) in enumerate(zip(bounds, (-np.inf, np.inf), strict=True)):
            row.fill(unbounded)
            row[LOG_B0] = math.log(self._largest_catch * _SIZES[side])
            row[RHO] = _RHO_BOUNDS[side] if "rho" in estimated else life.rho
            row[LOG_STEEPNESS] = math.log(steepness[side])
            if self.recruit_index is None:
                row[LOG_RECRUIT_Q] = 0.0
        return bounds[0], bounds[1]

    def with_sds_times(
        self, of_indices: float, of_recruitment: float, of_recruit_index: float
    ) -> "DelayDifferenceProblem":
        """A copy with its own work arrays."""
        other = copy.copy(self)
        other.path, other.parts = np.empty_like(self.path), np.empty_like(self.parts)
        other._jacobian = np.empty_like(self._jacobian)
        if not of_indices == of_recruitment == of_recruit_index == 1:
            other.data, other.fixed = self.data.copy(), self.fixed.copy()
            other.data[[kernel.INDEX_WEIGHT, *(row + 1 for row in self.further_rows)]] /= of_indices
            other.data[kernel.RECRUIT_WEIGHT] /= of_recruit_index
            other.fixed[kernel.RECRUITMENT_SD] *= of_recruitment
            given = self.given.with_sds_times(of_indices, of_recruit_index)
            sd = {"recruitment_sd": float(other.fixed[kernel.RECRUITMENT_SD])}
            other.given = given._replace(known={**given.known, **sd})
            other.observations, _, other.indices, other.recruit_index = given[:4]
        return other

    def names(self) -> list[str]:
        deviations = (f"recruitment_deviation[{year}]" for year in self.observations.years)
        further = (f"log_q[{name}]" for name in self.given.names[1:])
        return [*_NAMES, *deviations, *further]

    def cold_start(self) -> Floats:
        """A stock whose yearly recruits weigh about as much as the largest catch."""
        life, x = self._life, np.zeros(self.lower.size)
        x[LOG_B0] = math.log(self._largest_catch / life.recruits_per_biomass())
        x[RHO], x[LOG_STEEPNESS] = life.rho, math.log(life.steepness)
        for place, index in zip(self._log_qs, self.indices, strict=True):
            x[place] = index.mean - x[LOG_B0] + 0.4
        if self.recruit_index is not None:
            x[LOG_RECRUIT_Q] = self.recruit_index.mean - math.log(self._largest_catch)
        return x

    def approach(self, start: Floats) -> Floats:
        return self.stationary.x if self.stationary else start

    def warm_start(self, earlier: Optimum) -> Floats:
        """An earlier minimum, with no deviation in the new years."""
        old = earlier.likelihood
        assert isinstance(old, DelayDifferenceProblem)
        if self.stationary or old.layout() != self.layout():
            return self.approach(self.cold_start())
        start, shared = np.zeros(self.lower.size), min(self._further, old._further)
        start[:shared] = earlier.x[:shared]
        if self.further_rows:
            start[self._further :] = earlier.x[old._further :]
        return start

    def layout(self) -> tuple[int, tuple[str, ...], bool]:
        return int(self.observations.years[0]), self.given.names, self.recruit_index is None

    def minimise(self, start: Floats, tolerance: float, max_iterations: int) -> Minimum:
        x, limit = start.copy(), min(max_iterations, _COMPILED_STEPS)
        given = self.lower, self.upper, self.data, self.fixed, tolerance, limit
        steps, steepest, self._rows, self._nearby_error = descent.descend(
            x, *given, self.path, self.parts, self._jacobian
        )
        if steepest <= tolerance:
            return Minimum(x, self._objective(), steepest, True, steps, steps + 1, "")
        self._nearby_error = math.inf
        minimum = minimise(self, x, tolerance, left := max_iterations - steps)
        message = minimum.message.replace(f"after {left} ", f"after {max_iterations} ")
        return minimum._replace(iterations=minimum.iterations + steps, message=message)

    def evaluate(self, x: Floats, gradient: Floats) -> float:
        filled = self.path, self.parts, self._jacobian
        self._rows = kernel.project(x, self.data, self.fixed, *filled, gradient)
        return self._objective()

    def _objective(self) -> float:
        return sum(self.parts.tolist()) + sum(self.offsets.tolist())

    def prepare(self, x: Floats, gradient: Floats, held: Bools) -> None:
        self._root = descent.factorise(self._jacobian, self._rows, held, self.fixed)

    def solve(self, vector: Floats) -> Floats:
        solved = vector.copy()
        descent.solve(self._root, solved)
        return solved

    def scale_error(self, x: Floats) -> float:
        """About the standard error of log unfished biomass at `x`, the minimum just found."""
        if self._nearby_error < DOUBTFUL_SCALE / 2:  # too small for its exact value to matter
            return self._nearby_error
        self.prepare(x, x, (x <= self.lower) | (x >= self.upper))
        return descent.scale_error(self._root)

    def life(self, x: Floats) -> Life:
        life, estimated = self._life, self.estimated
        if "rho" in estimated:
            life = life._replace(rho=float(x[RHO]))
        if "steepness" in estimated:
            life = life._replace(steepness=math.exp(x[LOG_STEEPNESS]))
        return life

    def seen(self, x: Floats) -> Floats:
        """The biomass that indices follow at `x`, the point last evaluated."""
        left = special.exprel(-self.path[kernel.FISHING]) if self._by_effort else 1.0
        return math.exp(x[LOG_B0]) * self.path[kernel.BIOMASS] * left

    def dynamics(self, x: Floats) -> DelayDifferenceDynamics:
        """At `x`, the point last evaluated."""
        recruit_index, unfished = self.recruit_index, math.exp(x[LOG_B0])
        weights = self.path[: kernel.FISHING] * unfished
        catchability = catchabilities(self.given, lambda: self.seen(x))
        for place, index in zip(self._log_qs, self.indices, strict=True):
            catchability[index.column] = math.exp(x[place])
        if recruit_index is not None:
            catchability[recruit_index.column] = math.exp(x[LOG_RECRUIT_Q])
        return DelayDifferenceDynamics(
            years=self.observations.years,
            biomass=weights[kernel.BIOMASS],
            numbers=weights[kernel.NUMBERS],
            recruitment=weights[kernel.RECRUITS],
            fishing_mortality=self.path[kernel.FISHING].copy(),
            unfished_biomass=unfished,
            life=self.life(x),
            recruitment_age=self.given.values["recruitment_age"],
            process_sd=float(self.fixed[kernel.RECRUITMENT_SD]),
            catchability=catchability,
            fitted_index=self.indices[0].column,
            by_effort=self._by_effort,
            initial_depletion=self._depletion,
            recruitment_index=None if recruit_index is None else recruit_index.column,
        )

    def _estimates(self, dynamics: DelayDifferenceDynamics) -> dict[str, float]:
        estimates = dynamics.estimates()
        for name in {"rho", "steepness"}.difference(self.estimated):
            del estimates[name]
        return estimates

    def _deviations(self, x: Floats, dynamics: DelayDifferenceDynamics) -> Floats:
        return x[DEVIATIONS : self._further].copy()

    def outputs(self, x: Floats) -> dict[str, Floats]:
        dynamics = self.dynamics(x)
        return dynamics.series() | {"estimates": np.array([*self._estimates(dynamics).values()])}

    def assess(self, x: Floats) -> Assessment:
        dynamics = self.dynamics(x)
        components = dict(zip(_PARTS, (self.parts + self.offsets).tolist(), strict=True))
        if self.recruit_index is None:
            del components["recruitment_index"]
        estimated = {name: getattr(dynamics.life, name) for name in self.estimated}
        return dynamics.as_assessment(
            model="delay-difference",
            curve_through="median",  # the log deviations are centred on zero
            observations=self.given.stating(**estimated),
            components=components,
            estimates=self._estimates(dynamics),
            details={
                **self.given.details(dynamics.catchability),
                **dynamics.life._asdict(),
                "recruitment_age": dynamics.recruitment_age,
                "recruitment_deviations": self._deviations(x, dynamics),
            },
        )
