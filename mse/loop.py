"""The closed loop: observe, fit, advise, implement, advance."""

import numpy as np

from mse.contracts.protocols import OperatingModel
from mse.management.manager import Manager
from mse.management.procedure import Procedure
from mse.streams import Streams


def run_replicate(
    model: OperatingModel,
    procedure: Procedure,
    streams: Streams,
    years: int,
    passed_on: tuple[type, ...] = (),
    horizon: int | None = None,
) -> dict[str, np.ndarray]:
    """One replicate's variables. Errors of the kinds in `passed_on` are raised, not recorded.

    `horizon` is the length of the run, where these years are only a trial of it.
    """
    simulation = model.start(streams, years, procedure.needs)
    manager = Manager(procedure, model.fishery, years, passed_on)
    for year_index in range(procedure.first_advice, 0):
        manager.advise_if_due(year_index, simulation.observe)
    steps = range(model.fishery.steps_per_year)
    for year_index in range(years):
        if procedure.data_lag > 0:
            manager.advise_if_due(year_index, simulation.observe)
        for step in steps:
            manager.review_if_due(year_index, step, simulation.observe)
            simulation.advance(manager.advice_for(year_index))
        if procedure.data_lag == 0:
            manager.advise_if_due(year_index, simulation.observe)
    outcomes = dict(simulation.outcomes())
    manager.warnings.add(0, "truth", model.fishery.warnings_for(horizon or years))
    manager.warnings.add(0, "rule", procedure.warnings_for(model.fishery, horizon or years))
    for year_index, doubt in outcomes.pop("warnings", ()):
        manager.warnings.add(int(year_index), "truth", [doubt])
    outcomes |= manager.outcomes()
    outcomes["ssb_relative_error"] = _estimation_error(outcomes, model.fishery.first_year)
    return outcomes


def _estimation_error(outcomes: dict[str, np.ndarray], first_year: int) -> np.ndarray:
    """Each assessment's last SSB against the truth of that same year, over all stocks."""
    estimated = outcomes.pop("estimated_total_ssb")
    if np.isnan(estimated).all():
        return estimated
    past = outcomes.get("historical_ssb", np.zeros((0, 1))).sum(axis=1)
    truth = np.append(past, np.reshape(outcomes["ssb"], (estimated.size, -1)).sum(axis=1))
    rows = np.nan_to_num(outcomes["assessed_year"] - first_year + past.size, nan=-1).astype(int)
    known = (rows >= 0) & (rows < truth.size)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(known, estimated / truth[rows * known] - 1, np.nan)
