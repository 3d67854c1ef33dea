"""The objective of IFOP's 2009 model under JAX: Ricker's curve, ages only, constant q."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from estimation_models.ifop.kernel import tables
from estimation_models.ifop.kernel.fits import FLOOR
from estimation_models.ifop.kernel.objective import Model
from estimation_models.ifop.kernel.population import CAP, CAP_WEIGHT, HEADROOM
from estimation_models.ifop.problem import IFOPProblem


def objective_of(problem: IFOPProblem) -> Callable[[Any], Any]:
    model = problem.model
    years, ages = model.population.sought.shape
    life, rows = model.life, model.predictions.rows

    def objective(x: Any) -> Any:
        curves = _selectivity(x, model.selectivity)
        log_recruits = x[tables.RECRUITS :][:years]
        older = jnp.exp(x[tables.RECRUITS + years :][: ages - 1])
        series = jnp.exp(log_recruits), curves[model.fleets.blocks], *model.fleets[:2]
        numbers, sought = jax.lax.scan(_one_year, older, (*series, life.half_survival))[1]
        seen = numbers[rows["year"], rows["after_catch"]] * curves[rows["block"]]
        ssb = (numbers[:, int(life.spawns_after_catch)] * life.spawning_weights).sum(axis=1)
        parents = ssb[np.maximum(np.arange(1, years) - life.recruitment_age, 0)]
        depletion = parents / (jnp.exp(x[tables.LOG_R0]) * life.ssb_per_recruit)
        exponent = 1.25 * (np.log(5) + x[tables.LOG_STEEPNESS])
        expected = x[tables.LOG_R0] + jnp.log(depletion) + exponent * (1 - depletion)
        return (
            _misfit(seen * model.predictions.visible, model)
            + life.recruitment_precision * ((log_recruits[1:] - expected) ** 2).sum() / 2
            + CAP_WEIGHT * (jnp.log(jnp.maximum(sought / CAP, 1)) ** 2).sum()
        )

    return objective


def _selectivity(x: Any, selectivity: tables.Selectivity) -> Any:
    shape, first = selectivity.blocks["shape"][:, None], selectivity.blocks["first"][:, None]
    first = np.where(shape == tables.FLAT, first[0], first)
    z = (selectivity.ages - x[first]) / jnp.exp(x[first + 1])
    curved = jnp.where(shape == tables.NORMAL, jnp.exp(-(z**2) / 2), jax.nn.sigmoid(np.log(19) * z))
    return jnp.where(shape == tables.FLAT, 1.0, curved)


def _one_year(older: Any, year: tuple) -> tuple[Any, tuple]:
    recruits, curves, landings, weights, half_survival = year
    numbers = jnp.append(recruits, older)
    sought = (landings / (curves * weights * numbers).sum(axis=1)) @ curves
    over = jnp.maximum(sought - CAP, 0)
    left = numbers * (1 - sought + over - over / jnp.sqrt(1 + (over / HEADROOM) ** 2))
    survivors = left * half_survival**2
    return survivors[:-1].at[-1].add(survivors[-1]), (jnp.stack([numbers, left]), sought)


def _misfit(seen: Any, model: Model) -> Any:
    samples, indices = model.age_samples, model.indices
    sampled = seen[samples.rows["prediction"]]
    shares = sampled / sampled.sum(axis=1, keepdims=True)
    total = (samples.counts * jnp.log(samples.observed / (shares + FLOOR))).sum()
    biomass = (seen[indices.rows["prediction"]] * indices.weights).sum(axis=1)
    ratios = np.array(indices.rows["log_value"]) - jnp.log(biomass)
    for run in indices.runs:
        own = slice(run["start"], run["stop"])
        precision = np.array(indices.rows["precision"][own])
        total += precision @ (ratios[own] - precision @ ratios[own] / precision.sum()) ** 2 / 2
    return total
