"""How the cost of a JJM refit in the closed loop grows with years, ages and fleets.

The stocks are real Stock Synthesis reports, and a life history of which one size varies at a time.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import hcr
import mse
import operating_models
from benchmarks.harness import Context, Figure
from estimation_models import JJM
from estimation_models.fitting.uncertainty import Optimum
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Compositions, Observations
from mse.contracts.protocols import OperatingModel
from mse.loop import run_replicate
from mse.streams import Streams

_BASE = {"years": 50, "ages": 12, "fleets": 1}
_SIZES = {"years": (100, 200, 500), "ages": (6, 24, 48), "fleets": (2, 4, 8, 16)}
_REFITS, _TURNS = 10, 5


def measure(context: Context) -> Iterator[Figure]:
    reports = sorted(context.shared.glob("ss3/*/Report.sso*"))
    stocks = [(path.parent.name, _loop_data(operating_models.ss3(path))) for path in reports]
    for change in ({}, *({name: size} for name, sizes in _SIZES.items() for size in sizes)):
        stocks.append(("a life history", _life_history_data(**_BASE | change)))
    turns: list[list[Figure]] = [[] for _ in stocks]
    for _ in range(_TURNS):  # since the machine's speed drifts
        for stock, figures in zip(stocks, turns, strict=True):
            _refit(*stock)  # makes the layouts that replicates share, which other stocks push out
            figures.append(_refit(*stock))
    yield from (sorted(figures)[_TURNS // 2] for figures in turns)


def _refit(stock: str, data: Observations) -> Figure:
    """The mean over the last years, each from the year before, so that whole factors count too."""
    earliest, *yearly = (data.through(year) for year in data.years[-_REFITS - 1 :])
    model, seconds = JJM(), 0.0
    fit, counts = model.fit(earliest), []
    for seen in yearly:
        started = time.process_time()
        fit = model.fit(seen, fit)
        seconds += time.process_time() - started
        if not (fit.converged and isinstance(fit.uncertainty, Optimum)):
            raise RuntimeError(f"a refit to {stock} failed: {fit.message}")
        counts.append((fit.years.size, fit.uncertainty.free.size, fit.iterations))
    (years, parameters, _), steps = counts[_REFITS // 2 - 1], np.mean(counts, axis=0)[2]
    sizes = f"years {years}, ages {np.size(data.ages)}, fleets {len(data.fleets)}"
    work = f"parameters {parameters}, steps {steps:.0f}"
    return Figure(f"a refit on {stock}: {sizes}, {work}", 1000 * seconds / _REFITS, "ms")


def _loop_data(truth: OperatingModel) -> Observations:
    """What the last fit sees, after years of advice from the JJM."""
    model, seen = JJM(), []

    def fit(observations: Observations, previous: Assessment | None = None) -> Assessment:
        seen.append(observations)
        return model.fit(observations, previous)

    fit.needs = model.needs  # type: ignore[attr-defined]
    run_replicate(truth, mse.Procedure(fit, hcr.FixedSPR(0.4)), Streams(1, 0), _REFITS + 1)
    return seen[-1]


def _life_history_data(years: int, ages: int, fleets: int) -> Observations:
    """The middle refit has these years. A longer life is the same one, lived more slowly."""
    truth = operating_models.life_history(
        catch=(110 + 100 * np.sin(np.arange(_REFITS // 2 - years, 0) / 5)).tolist(),
        first_year=2000,
        depletion=0.7,
        natural_mortality=3 / ages,
        steepness=0.9,
        growth={"asymptotic_length": 80, "rate": 3 / ages},
        maturity=0.3 * ages,
        max_age=ages,
    )
    data = _loop_data(truth)
    return data if fleets == 1 else _share_out(data, fleets)


def _share_out(data: Observations, fleets: int) -> Observations:
    """A life history has one fleet. These share its catch, and each redraws its age samples."""
    assert data.catch_ages and data.catch_cv is not None and data.catch_weights is not None
    sizes = data.catch_ages.sample_size.repeat(fleets, axis=1)
    counts = np.random.default_rng(1).multinomial(sizes.astype(int), data.catch_ages.proportions)
    return replace(
        data,
        fleets=tuple(f"fleet {k}" for k in range(fleets)),
        catch=data.catch.repeat(fleets, axis=1) / fleets,
        catch_cv=data.catch_cv.repeat(fleets, axis=1),
        catch_weights=data.catch_weights.repeat(fleets, axis=1),
        catch_ages=Compositions(counts / sizes[..., None], sizes),
        biology=(replace(data.biology[0], fleets=tuple(range(fleets))),),
    )
