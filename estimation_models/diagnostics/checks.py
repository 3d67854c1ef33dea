"""Every check of one fit."""

import contextlib
from collections.abc import Iterable
from typing import Any

import pandas as pd

from estimation_models.diagnostics import refits, residuals, status, surface
from estimation_models.diagnostics.forecast import Forecast, ForecastSettings, forecast
from estimation_models.diagnostics.mcmc import Posterior, Sampler, sample
from estimation_models.fitting.uncertainty import Optimum
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.contracts.protocols import HasLikelihood, fit_of, has_own_file, offers
from mse.errors import InputError, MissingInputError
from mse.management.fits import Assessor, Attempt
from mse.numerics.threads import single_threaded

_TIME_LIMIT = 600.0


def _own_data(estimator: Any) -> Observations:
    """Those of the file that the estimator was made from."""
    if has_own_file(estimator):
        with contextlib.suppress(MissingInputError):
            return estimator.read()
    raise InputError("give the observations to fit, as in estimator.read('data.csv')")


class Checks:
    """All that the report of a fit draws on."""

    def __init__(self, estimator: Any, observations: Observations | None = None) -> None:
        self.estimator, self.observations = estimator, observations or _own_data(estimator)
        with single_threaded():
            self.fit: Assessment = fit_of(estimator)(self.observations)

    def _refit(self, observations: Observations) -> Attempt:
        """From scratch, so that it equals a fit to those data alone."""
        with single_threaded():
            return Assessor(self.estimator, _TIME_LIMIT, ()).assess(observations)

    @property
    def _optimum(self) -> Optimum:
        optimum = self.fit.uncertainty
        if not (isinstance(optimum, Optimum) and offers(self.estimator, HasLikelihood)):
            raise MissingInputError(f"{self.fit.model or 'this estimator'} has no likelihood")
        return optimum

    def kobe(self) -> pd.DataFrame:
        """SSB over SSBmsy and F over Fmsy, by stock and year."""
        return status.kobe(self.fit)

    def yield_curve(self) -> pd.DataFrame:
        """Each stock's catch and SSB at equilibrium, from no fishing to the heaviest."""
        return status.yield_curve(self.fit)

    def forecast(
        self,
        catches: Iterable[float] | None = None,
        posterior: Posterior | None = None,
        **settings: Any,
    ) -> Forecast:
        """Risks under constant catches. `settings` are `years`, `draws`, `limit` and `seed`."""
        asked = ForecastSettings(None if catches is None else tuple(catches), **settings)
        with single_threaded():
            return forecast(posterior.assessment if posterior else self.fit, asked)

    def residuals(self) -> pd.DataFrame:
        """Observed and fitted values. Residuals are of logs over their sd, or Pearson's."""
        return residuals.residuals(self.fit)

    def francis_weights(self) -> pd.DataFrame:
        """For each series of ages or lengths, the `multiplier` that its sample sizes call for."""
        return residuals.francis_weights(self.residuals())

    def retro(self, peels: int = 5) -> refits.Retrospective:
        """Fit again without the last year, the last two, and so on. See its `rho`."""
        return refits.retrospective(self.fit, self.observations, self._refit, peels)

    def leave_out(self) -> refits.Refits:
        """Fit again without each index and its samples in turn."""
        return refits.leave_out(self.fit, self.observations, self._refit)

    def hindcast(self, peels: int = 5) -> refits.Hindcast:
        """Predict each of the last index values from the data before it. See its `mase`."""
        return refits.hindcast(self.fit, self.observations, self._refit, peels)

    def jitter(self, starts: int = 20, sd: float = 0.3, seed: int = 0) -> pd.DataFrame:
        """Fit again from the default starting values plus normal noise, mostly in logs."""
        assert self._optimum
        with single_threaded():
            return surface.jitter(self.estimator, self.observations, self.fit, starts, sd, seed)

    def parameters(self) -> pd.Series:
        """The values that the optimiser found, by the names that `profile` takes."""
        likelihood = self._optimum.likelihood
        return pd.Series(self._optimum.x, likelihood.names())[likelihood.lower < likelihood.upper]

    def profile(
        self, name: str | None = None, values: Iterable[float] | None = None
    ) -> surface.Profile:
        """Hold a parameter or a setting at each value. By default, the scale of the stock."""
        fitted = self.estimator, self.observations
        with single_threaded():
            if name is None or name not in surface.settings_of(self.estimator):
                return surface.profile_parameter(*fitted, self._optimum, name, values)
            if values is None:
                raise InputError(f"give the values at which to hold the setting '{name}'")
            return surface.profile_setting(*fitted, name, values)

    def at_bounds(self) -> pd.DataFrame:
        """The estimated parameters that ended at a bound."""
        return surface.at_bounds(self._optimum)

    def hessian(self) -> surface.Curvature:
        """Whether it is positive definite, and which parameters the data say least about."""
        return surface.curvature(self._optimum)

    def mcmc(self, draws: int = 500, **settings: Any) -> Posterior:
        """Sample with NUTS. `settings` are `warm_up`, `chains`, `target_accept` and `seed`."""
        sampler = Sampler(draws, **settings)
        if not self.fit.converged:
            raise InputError(f"MCMC starts from a converged fit, but: {self.fit.message}")
        with single_threaded():
            return sample(self.fit, self._optimum, sampler)
