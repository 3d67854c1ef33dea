"""The two bigeye objectives as a JAX user would write them, at their default settings."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mse.contracts.observations import Observations
from mse.population.aggregated import MAX_HARVEST

Objective = Callable[[Any], Any]
_NATURAL, _OBSERVATION_SD, _RECRUITMENT_SD, _EXCESS_SD = np.exp(-0.51), 0.15, 0.4, 0.05
_SHAPE, _FIRST_SD, _LEAST_KEPT = -0.16, 0.05, 0.02


def _series(data: Observations) -> tuple[Any, Any, Any]:
    """The catch, whether there is CPUE, and CPUE with its gaps filled."""
    cpue = data.require("index", "the baseline")[:, 0]
    return data.catch.sum(axis=1), cpue > 0, np.nan_to_num(cpue, nan=1.0)


def delay_difference(data: Observations) -> Objective:
    catch, seen, cpue = _series(data)

    def objective(x: Any) -> Any:
        unfished, q, rho, steepness = jnp.exp(x[0]), jnp.exp(x[1]), x[3], jnp.exp(x[4])
        unfished_recruits = unfished * (1 - _NATURAL) * (1 - rho * _NATURAL)

        def year(state: Any, row: Any) -> Any:
            (biomass, numbers, survival), (deviation, caught, has_cpue, effort) = state, row
            parents = biomass / unfished
            curve = 4 * steepness * parents / (1 - steepness + (5 * steepness - 1) * parents)
            recruits = unfished_recruits * curve * jnp.exp(deviation)
            biomass = survival * (rho * biomass + numbers) + recruits
            harvest = jnp.where(has_cpue, -jnp.expm1(-q * effort), caught / biomass)
            excess = jnp.where(has_cpue, 1.0, jnp.maximum(harvest / MAX_HARVEST, 1.0))
            stretched = 1 - 2 * MAX_HARVEST + MAX_HARVEST * excess
            escaped = jnp.where(excess > 1, (1 - MAX_HARVEST) ** 2 / stretched, 1 - harvest)
            miss = jnp.log(harvest * biomass / caught) / _OBSERVATION_SD
            state = biomass, survival * numbers + recruits, _NATURAL * escaped
            return state, miss**2 + (jnp.log(excess) / _EXCESS_SD) ** 2

        first = unfished, unfished * (1 - rho * _NATURAL), _NATURAL
        squares = jax.lax.scan(year, first, (x[5:], catch, seen, catch / cpue))[1]
        return (squares.sum() + jnp.sum(x[5:] ** 2) / _RECRUITMENT_SD**2) / 2

    return objective


def surplus_production(data: Observations) -> Objective:
    catch, seen, cpue = _series(data)
    log_prior = np.log(0.8 * np.sort(catch)[-5:].mean())

    def joint(states: Any, x: Any) -> Any:
        capacity, msy, sd = jnp.exp(x)
        rate = msy * (_SHAPE + 1) ** (1 / _SHAPE) / capacity
        growth = (_SHAPE + 1) / _SHAPE * rate * (1 - jnp.exp(_SHAPE * states))
        kept = jnp.maximum(1 + growth - catch / (capacity * jnp.exp(states)), _LEAST_KEPT)
        steps = jnp.diff(states) - jnp.log(kept[:-1])
        misses = (np.log(cpue) - states)[seen]
        squares = jnp.sum((steps / sd) ** 2) + (states[0] / _FIRST_SD) ** 2
        squares += jnp.sum(((misses - misses.mean()) / _OBSERVATION_SD) ** 2)
        return squares / 2 + steps.size * x[2]

    def newton(states: Any, x: Any) -> Any:
        return states - jnp.linalg.solve(jax.hessian(joint)(states, x), jax.grad(joint)(states, x))

    def objective(x: Any) -> Any:
        held, start = jax.lax.stop_gradient(x), jnp.zeros(catch.size)
        mode = jax.lax.while_loop(
            lambda pair: jnp.abs(pair[0] - pair[1]).max() > 1e-7,
            lambda pair: (newton(pair[0], held), pair[0]),
            (start, start + 1),
        )[0]
        mode = newton(mode, x)  # one step from the mode carries its derivative
        laplace = jnp.linalg.slogdet(jax.hessian(joint)(mode, x))[1] / 2
        position = (x[0] - log_prior - np.log(200) / 2) / (np.log(8) / 2)
        priors = ((x[1] - log_prior) / 0.25) ** 2 + ((x[2] - np.log(0.15)) / 0.2) ** 2
        return joint(mode, x) + laplace + position**6 + priors / 2

    return objective
