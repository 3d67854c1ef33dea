"""The biology of an age-structured stock, as estimators with other equations need it."""

import math
from typing import Any

import numpy as np
from scipy import optimize

from mse.contracts.observations import Observations
from mse.io.catch_table import FEWEST_VALUES
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from mse.population.equilibrium import MAX_F, Schedule, equilibrium, make_schedule, maximum_yield
from mse.population.production import depletion_at_msy
from mse.population.stock_recruit import equilibrium_recruits
from operating_models.observation.rhythm import rhythm_of

# Assumptions: how loosely the priors hold.
_CAPACITY_FACTOR, _FIRST_DEPLETION_SD, _MSY_SD = 2.5, 0.2, 0.5
_SHAPES = -0.6, 5.0
_HARDLY_DEPLETED, _LOW, _BEYOND_CATCHES, _MOST_TAKEN = 0.95, 0.2, 2.0, 0.6


def lasting(truth: AgeStructure, name: str) -> np.ndarray:
    """A series' row in the long run."""
    return truth.future.get(name, getattr(truth, name))[-1]


def life_history(truth: AgeStructure, data: Observations, fitted: list[bool]) -> dict[str, Any]:
    """By the names of the estimators' settings. Their biomass is that of the fished ages."""
    natural, weights = lasting(truth, "natural_mortality")[0], lasting(truth, "weights")[0]
    fishing = lasting(truth, "selectivity") * truth.fishing[-5:].mean(axis=(0, 2))[:, None]
    if not fishing.any():
        fishing = lasting(truth, "selectivity")
    spawning = weights * lasting(truth, "maturity")[0]
    parts = natural.copy(), fishing, lasting(truth, "catch_weights").copy(), spawning
    schedule = make_schedule(*parts, truth.spawning_time, False)
    curve = lasting(truth, "curves")[0]
    f_msy, msy, _ = maximum_yield(schedule, curve)
    unfished, at_msy = _alive(schedule, 0.0), _alive(schedule, f_msy)
    first = _first_fished(truth, schedule)
    fished = weights * (np.arange(weights.size) >= first)
    spawners = at_msy * np.exp(-truth.spawning_time * (natural + f_msy * schedule.pattern))
    capacity = float(curve["r0"] * unfished @ fished)
    depletion = equilibrium_recruits(curve, spawners @ spawning) * at_msy @ fished / capacity
    mortality = float(np.average(natural, weights=unfished * fished))
    # Ford's coefficient that gives the unfished biomass for each tonne of recruits.
    survival, recruits = math.exp(-mortality), (unfished * fished)[first] / (unfished @ fished)
    first_depletion = float(truth.numbers[0, 0] @ fished / capacity)
    values = {
        "natural_mortality": mortality,
        "rho": float(np.clip((1 - recruits / (1 - survival)) / survival, 0, 0.99)),
        "recruitment_age": max(int(truth.ages[first]), 1),
        "conditioning": "catch",
        "observation_sd": "reported",
        "shape": _shape(depletion),
        "capacity_range": (capacity / msy / _CAPACITY_FACTOR, capacity / msy * _CAPACITY_FACTOR),
        "msy_prior_sd": _MSY_SD,
        "initial_depletion": min(first_depletion, 1.0),
        "first_depletion": first_depletion,
        "first_depletion_sd": _FIRST_DEPLETION_SD,
    }
    if first_depletion < _LOW and msy > _BEYOND_CATCHES * data.catch.sum(axis=1).max():
        values["msy_prior"] = msy  # one from the catches would leave too few fish to take them
    return values | ({"index": _best_indices(truth, data, fished, fitted)} if data.indices else {})


def _first_fished(truth: AgeStructure, schedule: Schedule) -> int:
    """The first age that is half selected, or a younger one if the catches need its biomass."""
    pattern, biomass = schedule.pattern, (truth.numbers * truth.weights)[:, 0]
    first = min(int((pattern >= pattern.max() / 2).argmax()), pattern.size - 2)
    catches = truth.catches().sum(axis=1)
    while (
        truth.ages[first] > max(truth.ages[0], 1)
        and (catches > _MOST_TAKEN * biomass[:, first:].sum(axis=1)).any()
    ):
        first -= 1
    return first


def initial_fishing(truth: AgeStructure) -> tuple[float, ...]:
    """The F by age whose equilibrium has the first year's SSB; none if that is hardly depleted."""
    schedule, curve, ssb = truth.schedule(0, 0), truth.curves[0, 0], truth.ssb[0, 0]

    def excess(f: float) -> float:
        return equilibrium(schedule, curve, f)[1] - ssb

    if ssb > _HARDLY_DEPLETED * equilibrium(schedule, curve, 0.0)[1]:
        return ()
    f = optimize.brentq(excess, 0.0, MAX_F) if excess(MAX_F) < 0 else MAX_F
    return tuple((f * schedule.pattern).tolist())


def _alive(schedule: Schedule, f: float) -> Floats:
    """By age, for each recruit."""
    total = schedule.natural_mortality + f * schedule.pattern
    alive = np.exp(total - total.cumsum())
    alive[-1] /= -math.expm1(-total[-1])
    return alive


def _shape(depletion: float) -> float:
    """Pella and Tomlinson's, for MSY at this depletion. Their formula has no value at zero."""
    depletion = min(max(depletion, depletion_at_msy(_SHAPES[0])), depletion_at_msy(_SHAPES[1]))
    shape = optimize.brentq(
        lambda p: depletion_at_msy(p or 1e-9) - depletion, _SHAPES[0] - 0.01, _SHAPES[1] + 0.01
    )
    return shape if abs(shape) > 1e-3 else 1e-3


def _best_indices(
    truth: AgeStructure, data: Observations, fished: Floats, fitted: list[bool]
) -> tuple[str, ...]:
    """One that goes on, was fitted, is long and precise, and sees the ages that `fished` weighs."""
    assert data.index is not None and data.index_cv is not None
    numbers = truth.numbers[:, 0]
    seen = (numbers[:, None] * truth.index_selectivity * truth.index_weights).sum(axis=0)
    wanted = numbers.sum(axis=0) * fished
    overlap = np.minimum(seen / seen.sum(axis=1, keepdims=True), wanted / wanted.sum()).sum(axis=1)
    measured = data.index > 0
    worth = overlap**2 * np.sqrt(np.nansum(1 / (data.index_cv**2 + 0.2**2), axis=0))
    ranks = list(zip([not rhythm_of(own).ended for own in measured.T], fitted, worth, strict=True))
    order = sorted(range(len(ranks)), key=ranks.__getitem__, reverse=True)
    # The next best join it while there are too few values for a fit.
    needed = 1 + np.searchsorted((measured.sum(axis=0)[order] - 1).cumsum(), FEWEST_VALUES)
    return tuple(data.indices[i] for i in order[:needed])
