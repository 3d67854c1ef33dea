"""The warnings of a JJM fit."""

from collections.abc import Iterator

import numpy as np

from estimation_models.data.fit_checks import (
    lacking_index,
    peakless_yield,
    poor_fits,
    undetermined_scale,
)
from estimation_models.data.screening import places
from estimation_models.jjm.kernel.penalties import CAPPED_FROM, CAPPED_TO
from estimation_models.jjm.kernel.tables import CATCH_OFFSET, F_PENALTY
from estimation_models.jjm.problem import JJMProblem
from mse.contracts.assessment import Assessment
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from mse.warnings import Doubt

_CAP, _CAP_IF_QUADRATIC = 3.0, 10.0  # the quadratic penalty is too weak to matter below that
_PENALTY_AT_THE_CAP = 10 * 0.025**2
_POOR_DEVIATE, _MOST_LIFT = -0.2, 0.15  # in logs


def fit_warnings(problem: JJMProblem, fit: Assessment, x: Floats) -> Iterator[Doubt]:
    """At `x`, the point last evaluated."""
    data = problem.data
    assert data.index is not None
    index_stocks = np.array([index.stock for index in problem.layout.control.indices], int)
    for number, stock in enumerate(fit.stocks):
        measured = (data.index > 0) @ (index_stocks == number)
        yield from lacking_index(stock if len(fit.stocks) > 1 else "", data.years, measured)
    yield from _capped(problem, fit)
    if problem.layout.control.weights_from_growth:
        yield Doubt(
            "assumed-value",
            "The flag 'junk' replaces the weights of fleets and indices by those that jack "
            "mackerel have at each length. Set it to 0 to use the data's.",
        )
    if fit.converged:
        assert isinstance(fit.dynamics, AgeStructure)
        yield from _misses(problem, fit.dynamics)
        yield from peakless_yield(fit.dynamics)
        for stock, log_sd in zip(fit.stocks, problem.log_ssb_errors(x), strict=True):
            yield from undetermined_scale(stock, data.years[-1], log_sd)
        if not problem.layout.control.loose_recruitment:
            yield from _held_up(problem, fit, x)


def _held_up(problem: JJMProblem, fit: Assessment, x: Floats) -> Iterator[Doubt]:
    """To first order, how far the pull on recent recruits lifts the last SSB."""
    layout = problem.layout
    for stock, first in enumerate(layout.first_recent_times):
        recent = layout.stock_years[first:, stock]
        deviates = x[recent["deviation"]]
        if deviates[-10:].mean() > _POOR_DEVIATE:  # spares most fits of a loop the solve
            continue
        log_sigma, force = x[layout.regimes["sigma"][recent["regime"][-1]]], np.zeros(x.size)
        precision = np.exp(-2 * log_sigma) + (0 if layout.control.plain_sums else 2)
        force[recent["deviation"]] = -precision * deviates
        if problem.log_ssb_shift(stock, force) > _MOST_LIFT:
            yield Doubt(
                "weak-estimate",
                f"The recruits of '{fit.stocks[stock]}' since {layout.years[first - layout.lead]} "
                "are poor, and the penalties hold them up, so its last SSB is probably too high. "
                'Compare a fit with recent_recruitment = "loose".',
            )


def _capped(problem: JJMProblem, fit: Assessment) -> Iterator[Doubt]:
    layout, population = problem.layout, problem.model.population
    if not layout.quadratic and problem.model.terms[F_PENALTY] < _PENALTY_AT_THE_CAP:
        return
    fishing = (population.total - population.natural)[layout.lead :, :, CAPPED_FROM:CAPPED_TO]
    cap = _CAP_IF_QUADRATIC if layout.quadratic else _CAP
    if (capped := fishing.mean(axis=2) > cap).any():
        where = places(capped, layout.years, [f"'{stock}'" for stock in fit.stocks])
        yield Doubt(
            "f-cap",
            f"F is above {cap:g}, and held back by its penalty, for {where}. "
            "The other f_penalty shows how much that matters.",
        )


def _misses(problem: JJMProblem, fitted: AgeStructure) -> Iterator[Doubt]:
    predictions = problem.model.predictions
    rows, fished = predictions.rows, predictions.fished
    years, sources = rows["time"] - problem.layout.lead, rows["source"]
    indices, predicted = sources[fished:] - len(problem.data.fleets), predictions.biomass.copy()
    predicted[:fished] += CATCH_OFFSET
    predicted[fished:] **= fitted.index_power[indices]
    predicted[fished:] *= fitted.catchability[years[fished:], indices]
    residuals = (rows["log_observed"] - np.log(predicted)) * np.sqrt(rows["precision"])
    used = rows["precision"] > 0
    yield from poor_fits(problem.data, years[used], sources[used], residuals[used])
