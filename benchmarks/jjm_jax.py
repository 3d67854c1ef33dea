"""The JJM's objective as a JAX user would write it, for one stock with selectivity by age.

It takes the same parameter vector as the kernel, and finds its way in it by the kernel's tables.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from estimation_models.jjm.kernel.tables import Curves, Model, Population, Samples


def objective_of(model: Model) -> Callable[[Any], Any]:
    population, rows, fished = model.population, model.predictions.rows, model.predictions.fished
    fleets, indices, priors = rows[:fished], rows[fished:], model.penalties.priors

    def objective(x: Any) -> Any:
        logs, total = _selectivity(model.curves, x)
        natural = jnp.exp(x[population.mortality_parameters[0]])
        fishing = jnp.exp(x[fleets["level"], None] + logs[fleets["block"]])
        all_fishing = jnp.zeros(population.numbers[:, 0].shape).at[fleets["time"]].add(fishing)
        mortality = natural + all_fishing
        numbers, ssb = _project(population, mortality, x)

        z = mortality[fleets["time"]]
        caught = numbers[fleets["time"]] * fishing / z * (1 - jnp.exp(-z))
        deaths = indices["timing"][:, None] * mortality[indices["time"]]
        surveyed = numbers[indices["time"]] * jnp.exp(logs[indices["block"]] - deaths)
        seen = jnp.concatenate([caught, surveyed])
        biomass = (seen * model.predictions.weights).sum(axis=1)
        steps = np.arange(indices["steps"].max() + 1)
        taken = steps <= indices["steps"][:, None]
        log_q = (x[indices["level"][:, None] + steps] * taken).sum(axis=1)
        log_index = log_q + jnp.exp(x[indices["power"]]) * jnp.log(biomass[fished:])
        predicted = jnp.concatenate([jnp.log(biomass[:fished] + 1e-4), log_index])

        total += (rows["precision"] * (predicted - rows["log_observed"]) ** 2).sum() / 2
        total += _compositions(model.ages, seen) + _compositions(model.lengths, seen)
        total += _recruitment(model, numbers[:, 0], ssb, x)
        total += (priors["precision"] * (x[priors["parameter"]] - priors["mean"]) ** 2).sum() / 2
        excess = all_fishing[population.lead :, 1:5].mean(axis=1) - 3
        return total + 10 * (((excess + jnp.sqrt(excess**2 + 0.05**2)) / 2) ** 2).sum()

    return objective


def _selectivity(curves: Curves, x: Any) -> tuple[Any, Any]:
    """Log curves by block and age, and their penalties."""
    blocks, smoothing, changes = curves.blocks, curves.smoothing, curves.changes
    ages = np.arange(curves.values.shape[1])
    raw = x[blocks["first"][:, None] + np.minimum(ages, blocks["size"][:, None] - 1)]

    def log_mean(used: np.ndarray) -> Any:
        return jnp.log((jnp.exp(raw) * used).sum(axis=1) / used.sum(axis=1))

    in_mean = (ages >= blocks["mean_from"][:, None]) & (ages < blocks["mean_to"][:, None])
    logs = raw - log_mean(in_mean)[:, None]
    smoothed = logs[smoothing["block"]]
    watched = (ages[1:] >= ages.size // 2 - 1) & (ages[1:] < smoothing["free_ages"][:, None])
    declines = jnp.maximum(-jnp.diff(smoothed), 0) * watched
    jumps = logs[changes["after"]] - logs[changes["before"]]
    squares = (
        smoothing["curvature"] @ (jnp.diff(smoothed, 2) ** 2).sum(axis=1)
        + smoothing["decline"] @ (declines**2).sum(axis=1)
        + changes["precision"] @ (jumps**2).sum(axis=1)
    )
    scale = blocks["estimated"] @ log_mean(ages < blocks["size"][:, None]) ** 2
    return logs, squares / 2 + 20 * scale


def _project(population: Population, mortality: Any, x: Any) -> tuple[Any, Any]:
    """Numbers and SSB, from the unfished equilibrium on."""
    regime, survival = population.regimes[0], jnp.exp(-mortality)
    first = jnp.exp(x[regime["r0"]]) * jnp.cumprod(jnp.append(1.0, survival[0, :-1]))
    first = first.at[-1].divide(1 - survival[0, -1])
    recruits = jnp.exp(x[regime["mean"]] + x[population.stock_years["deviation"][1:, 0]])

    def grow_older(alive: Any, year: tuple[Any, Any]) -> tuple[Any, Any]:
        left = alive * year[0]
        alive = jnp.append(year[1], left[:-1]).at[-1].add(left[-1])
        return alive, alive

    numbers = jnp.vstack([first, jax.lax.scan(grow_older, first, (survival[:-1], recruits))[1]])
    spawners = numbers * jnp.exp(-population.spawning_time * mortality)
    return numbers, spawners.at[1 : population.lead, 0].set(0) @ population.spawning_weights[0]


def _compositions(samples: Samples, seen: Any) -> Any:
    shares = seen[samples.rows["prediction"]]
    shares = shares / shares.sum(axis=1, keepdims=True)
    predicted = shares @ samples.keys[0] if samples.keyed else shares
    divergences = samples.padded * (np.log(samples.padded) - jnp.log(predicted + samples.offset))
    return samples.rows["size"] @ divergences.sum(axis=1)


def _recruitment(model: Model, recruits: Any, ssb: Any, x: Any) -> Any:
    regime, penalties = model.population.regimes[0], model.penalties
    listed, log_sigma = penalties.curve_years, x[regime["sigma"]]
    steepness, depletion = jnp.exp(x[regime["steepness"]]), ssb[listed["parent_time"]] / ssb[0]
    relative = 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)
    residuals = jnp.log(recruits[listed["time"]] / relative) - x[regime["r0"]]
    squares = listed["weight"] @ residuals**2 + (x[penalties.free_years["deviation"]] ** 2).sum()
    return (
        squares * jnp.exp(-2 * log_sigma) / 2
        + penalties.sigma_counts["count"].sum() * log_sigma
        + (x[regime["r0"]] - x[regime["mean"]]) ** 2 / 2
    )
