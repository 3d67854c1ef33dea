"""One replicate of a simulation test: the first two stages of the loop."""

from dataclasses import KW_ONLY, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.contracts.advice import Advice
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.contracts.protocols import (
    DrawsMany,
    KnowsHistory,
    OperatingModel,
    fit_of,
    lacks_scale,
    needs_of,
    offers,
)
from mse.errors import InputError, MissingInputError
from mse.management.fits import Assessor, Status, reason_for
from mse.management.warning_log import WarningLog
from mse.numerics.arrays import Floats, Ints
from mse.settings import Positive, Whole, settings
from mse.streams import Streams
from mse.trials import comparison
from mse.trials.comparison import QUANTITIES, Quantities, quantities
from mse.warnings import Doubt


@settings
class Trial:
    """An estimator in a simulation test, and the data that it is given.

    Attributes:
        estimator: An object with `fit`, or a function of the observations.
        first_year: The first year of data, to test a shorter series.
        last_year: The last one.
        standard_errors: Whether to compute them, for the coverage of intervals.
        draws: How many draws from a fit's uncertainty give the standard errors that it lacks:
            those of reference points and ratios. 0 leaves them out.
        time_limit: Seconds that your own estimator may take before it counts as failed.
    """

    estimator: Any
    _: KW_ONLY
    first_year: Whole | None = None
    last_year: Whole | None = None
    standard_errors: bool = True
    draws: Annotated[Whole, Field(ge=0, le=10_000)] = 40
    time_limit: Positive = 600.0

    def __post_init__(self) -> None:
        if isinstance(self.estimator, type):
            raise ValueError(f"pass an instance, as in {self.estimator.__name__}()")
        fit_of(self.estimator)

    def cut(self, observations: Observations) -> Observations:
        if self.first_year is None and self.last_year is None:
            return observations
        years = observations.years
        kept = (years >= (self.first_year or years[0])) & (years <= (self.last_year or years[-1]))
        if not kept.any():
            span = f"the data run from {years[0]} to {years[-1]}"
            raise InputError(f"first_year and last_year leave nothing: {span}")
        return observations.map_series(lambda series: series[kept])


def simulate_data(
    model: OperatingModel, streams: Streams, years: int, needs: frozenset[str]
) -> tuple[Observations, Assessment]:
    """The data and the truth, through the history and `years` more at the last catch."""
    fishery = model.fishery
    simulation = model.start(streams, years, needs | ({"perfect"} if years else set()))
    steps = years * fishery.steps_per_year
    shares = np.ones(len(fishery.fleets)) if fishery.fleet_shares is None else fishery.fleet_shares
    for _ in range(steps):
        simulation.advance(Advice(fishery.last_tac, fleet_shares=shares / np.sum(shares)))
    observations = simulation.observe(steps)
    if "months" not in needs:
        observations = observations.by_year()
    history = simulation.true_history() if offers(simulation, KnowsHistory) else None
    truth = observations.perfect if years else history
    if truth is None:
        lacks = "the 'perfect' series" if years else "a 'true_history' method"
        raise MissingInputError(f"a simulation test needs a truth that has {lacks}")
    if years:
        truth = replace(truth, estimates=history.estimates if history else {})
        observations = replace(observations, perfect=truth if "perfect" in needs else None)
    return observations, truth


def run_trial(
    model: OperatingModel,
    trial: Trial,
    streams: Streams,
    years: int,
    passed_on: tuple[type, ...] = (),
) -> dict[str, np.ndarray]:
    observations, truth = simulate_data(model, streams, years, needs_of(trial.estimator))
    assessor = Assessor(trial.estimator, trial.time_limit, passed_on)
    fit, status, reason = assessor.assess(trial.cut(observations))
    real = len(truth.ssb)
    shape = real + (real > 1), truth.years.size
    seen = quantities(comparison.as_estimator_sees(truth, fit) if fit else truth, truth.years)
    outcomes = {name: seen[name][: shape[0]].T for name in QUANTITIES if name in seen}
    estimated, errors, log = Quantities(), Quantities(), WarningLog(1)
    log.add(0, "truth", model.fishery.warnings_for(years))
    if fit is not None:
        log.add(0, "fit", fit.warnings)
        estimated = quantities(fit, truth.years)
        if trial.standard_errors and status < Status.NOT_CONVERGED and fit.uncertainty:
            try:
                errors = _standard_errors(fit, estimated, truth.years, trial.draws, streams)
            except Exception as error:
                if Exception in passed_on:
                    raise
                reason = f"no standard errors: {reason_for(error)}"
                log.add(0, "fit", [Doubt("no-standard-errors", reason_for(error))])
    for name in list(outcomes):
        for key, found in ((f"estimated_{name}", estimated), (f"{name}_standard_error", errors)):
            outcomes[key] = np.full(shape[::-1], np.nan)
            if fit is not None and name in found and _comparable(name, truth, fit):
                for stored, fitted in comparison.pair_stocks(truth, fit).items():
                    outcomes[key][:, stored] = found[name][fitted]
    return outcomes | {
        **_parameters(truth, fit, errors.get("estimates", np.zeros(0))),
        **{name: values.reshape(()) for name, values in log.variables().items()},
        "fit_status": np.array(status, np.int8),
        "failure_reason": np.array(reason, object),
        "max_gradient": np.array(fit.max_gradient if fit else np.nan),
    }


def _comparable(name: str, truth: Assessment, fit: Assessment) -> bool:
    if lacks_scale(fit):
        return name in ("fishing_mortality", "relative_recruitment")
    return name not in comparison.MODEL_SPECIFIC or comparison.of_one_kind(truth, fit)


def _standard_errors(
    fit: Assessment, estimated: Quantities, years: Ints, draws: int, streams: Streams
) -> Quantities:
    """By the delta method where the fit has them, and otherwise from the spread of draws."""
    assert fit.uncertainty is not None
    given, errors = dict(fit.standard_errors()), {}
    random = streams.get("intervals")
    if draws and offers(fit.uncertainty, DrawsMany):
        assessments = fit.uncertainty.draw_many(random, draws)
    else:
        assessments = (fit.uncertainty.draw(random) for _ in range(draws))
    drawn = [quantities(each, years) for each in assessments]
    for name, values in estimated.items():
        errors[name] = np.full(values.shape, np.nan)
        if drawn:
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                logs = np.log(np.array([each[name] for each in drawn]) / values)
                errors[name] = values * np.sqrt(np.expm1(np.square(logs).mean(axis=0)))
        if name in given:
            errors[name][:-1] = comparison.on_years(np.atleast_2d(given[name]), fit.years, years)
            if len(values) == 2:
                errors[name][-1] = errors[name][0]
    return errors | {"estimates": np.asarray(given.get("estimates", ()))}


def _parameters(truth: Assessment, fit: Assessment | None, errors: Floats) -> Quantities:
    estimates = fit.estimates if fit else {}
    tables = {
        "parameter_value": truth.estimates,
        "estimated_parameter_value": estimates,
        "parameter_value_standard_error": dict(zip(estimates, errors, strict=False)),
    }
    return {
        key: np.array([table.get(name, np.nan) for name in truth.estimates], float)
        for key, table in tables.items()
    }
