"""How the cost of a JJM refit grows with years, ages and fleets, on a stock made up to any size."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure
from estimation_models import JJM
from mse.contracts.biology import Biology
from mse.contracts.observations import Compositions, Observations

_BASE = {"years": 50, "ages": 12, "fleets": 4}
_SIZES = {"years": (100, 200, 500), "ages": (6, 24, 48), "fleets": (1, 2, 8, 16)}
_REFITS, _SAMPLE_SIZE = 10, 50


def measure() -> Iterator[Figure]:
    base = _refit_seconds(**_BASE)
    yield Figure("a refit in the loop: 50 years, 12 ages, 4 fleets", 1000 * base, "ms")
    for name, sizes in _SIZES.items():
        for size in sizes:
            ratio = _refit_seconds(**_BASE | {name: size}) / base
            yield Figure(f"the same with {size} {name}", ratio, "×")


def _refit_seconds(years: int, ages: int, fleets: int) -> float:
    """The mean over the last years, each from the year before, so that whole factors count too."""
    model, data = JJM(), _observations(years, ages, fleets)
    *yearly, earliest = (data.through(year) for year in data.years[: -_REFITS - 2 : -1])
    first, passes = model.fit(earliest), []
    for _ in range(4):  # the first makes the layouts, which all replicates share
        fit, started = first, time.process_time()
        for seen in reversed(yearly):
            if not (fit := model.fit(seen, fit)).converged:
                raise RuntimeError(f"a refit failed: {fit.message}")
        passes.append(time.process_time() - started)
    return min(passes) / _REFITS


def _observations(years: int, ages: int, fleets: int) -> Observations:
    """Every fleet has yearly selectivity and age samples, and there is one survey with its own."""
    random, lived = np.random.default_rng(1), np.arange(1, ages + 1) / ages
    natural, weights = 3 / ages, (1 - np.exp(-3 * lived)) ** 3
    curves = 1 / (1 + np.exp(-15 * (lived - np.linspace(0.2, 0.4, fleets + 1)[:, None])))
    effort = (1.1 + np.sin(np.arange(years) / 5))[:, None] * random.lognormal(
        0, 0.2, (years, fleets)
    )
    numbers, seen = 1000 * np.exp(-natural * np.arange(ages)), np.empty((years, fleets + 1, ages))
    for year in range(years):
        fishing = natural / fleets * effort[year, :, None] * curves[1:]
        total = natural + fishing.sum(axis=0)
        seen[year] = *(numbers * fishing / total * -np.expm1(-total)), numbers * curves[0]
        survivors = numbers * np.exp(-total)
        numbers = np.append(1000 * random.lognormal(0, 0.5), survivors[:-1])
        numbers[-1] += survivors[-1]
    totals = seen @ weights
    shares = random.multinomial(_SAMPLE_SIZE, seen / seen.sum(axis=2, keepdims=True)) / _SAMPLE_SIZE
    sizes = np.full(totals.shape, float(_SAMPLE_SIZE))
    biology = Biology(
        name="made up",
        fleets=tuple(range(fleets)),
        indices=(0,),
        natural_mortality=np.full(ages, natural),
        weights=weights,
        maturity=curves[-1],
        steepness=0.9,
        recruitment_sd=0.5,
    )
    return Observations(
        years=2000 + np.arange(years),
        ages=np.arange(1, ages + 1),
        fleets=tuple(f"fleet {k}" for k in range(fleets)),
        catch=totals[:, :-1],
        catch_cv=np.full((years, fleets), 0.05),
        catch_weights=np.tile(weights, (years, fleets, 1)),
        catch_ages=Compositions(shares[:, :-1], sizes[:, :-1]),
        indices=("survey",),
        index=totals[:, -1:] * random.lognormal(0, 0.2, (years, 1)),
        index_cv=np.full((years, 1), 0.2),
        index_timing=np.zeros(1),
        index_fleet=(None,),
        index_weights=np.tile(weights, (years, 1, 1)),
        index_ages=Compositions(shares[:, -1:], sizes[:, -1:]),
        biology=(biology,),
    )
