"""An estimator from a plain objective and its parameters."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, replace
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from scipy import linalg

from estimation_models.fitting.estimator import LikelihoodEstimator
from estimation_models.fitting.function_likelihood import FunctionLikelihood
from estimation_models.fitting.function_parameters import Parameter
from estimation_models.fitting.function_production import CurveDynamics
from estimation_models.fitting.uncertainty import NotPositiveDefiniteError, Optimum
from mse.contracts.assessment import Assessment
from mse.contracts.observations import Observations
from mse.errors import InputError
from mse.io.catch_table import read_catch_table
from mse.io.gaps import bridge_catches
from mse.io.tables import read_table
from mse.numerics.arrays import Floats
from mse.settings import Count, Positive, settings
from mse.warnings import Doubt, stale_index

_WIDEST_CV, _WIDEST_SD, _STILL_TO_GAIN = 0.45, 10.0, 0.01


@settings
class FunctionModel(LikelihoodEstimator[FunctionLikelihood]):
    """A model of your own, as `from_function` makes it.

    Attributes:
        objective: A function of the parameters and the observations, which returns the negative
            log likelihood and a report.
        parameters: Each `Parameter`, by name. A number alone is its start.
        production: A function of the parameters and a biomass, which returns that year's surplus
            production. It gives MSY, forecasts, and a truth to condition on the fit.
        name: For reports. By default the objective's.
        curve_through: Whether `production` gives the `median` or the `mean` of next year's biomass.
        catch: The columns of a table that add up to the catch. By default their headers tell.
        index: The columns of a table that are indices. By default their headers tell.
        observation_sd: Of each log index, for a table that has no cvs.
        tolerance: The largest gradient of a converged fit.
        max_iterations: When to give up.
    """

    needs: ClassVar = frozenset({"compositions"})
    calls_user_code: ClassVar = True

    objective: Callable[..., Any]
    parameters: dict[str, Any]
    _: KW_ONLY
    production: Callable[..., float] | None = None
    name: str = ""
    curve_through: Literal["mean", "median"] = "median"
    catch: str | tuple[str, ...] = ()
    index: str | tuple[str, ...] = ()
    observation_sd: Positive = 0.2
    tolerance: Positive = 1e-4
    max_iterations: Count = 500

    def __post_init__(self) -> None:
        if not self.parameters:
            raise ValueError("parameters: give at least one, as in {'r': Parameter(0.3)}")
        for name, each in self.parameters.items():
            if isinstance(each, tuple):  # it could be meant as a start and its bounds
                raise ValueError(f"parameters: write '{name}' as a Parameter, or a list of starts")

    def read(self, path: str | Path) -> Observations:
        """A table with `year`, catches, and indices or `effort`."""
        catch, index = ([n] if isinstance(n, str) else n for n in (self.catch, self.index))
        return read_catch_table(read_table(path), self.observation_sd, catch=catch, index=index)

    def likelihood(self, observations: Observations) -> FunctionLikelihood:
        data = observations.by_year()
        if np.isnan(data.catch).any():
            data, gaps = bridge_catches(data)
            data = replace(data, warnings=(*data.warnings, *gaps))
        declared = {
            name: each if isinstance(each, Parameter) else Parameter(each)
            for name, each in self.parameters.items()
        }
        inner = self.objective.func if isinstance(self.objective, functools.partial) else None
        name = self.name or getattr(inner or self.objective, "__name__", "your model")
        labels = {"model": name, "curve_through": self.curve_through}
        return FunctionLikelihood(self.objective, declared, self.production, data, **labels)

    def review(
        self, likelihood: FunctionLikelihood, x: Floats, fit: Assessment, observations: Observations
    ) -> Mapping[str, Any]:
        optimum, warnings = fit.uncertainty, list(self._warnings(likelihood, fit))
        changes: dict[str, Any] = {"warnings": warnings}
        if fit.converged and isinstance(optimum, Optimum) and optimum.free.size:
            try:
                changes |= _judge(optimum, fit, warnings)
            except NotPositiveDefiniteError as error:
                warnings.append(Doubt("no-standard-errors", f"No standard errors: {error}."))
        return changes

    def _warnings(self, likelihood: FunctionLikelihood, fit: Assessment) -> Iterator[Doubt]:
        data = likelihood.data
        if data.index is not None:
            yield from stale_index(data.years, np.isfinite(data.index).sum(axis=1) > 0)
        if isinstance(fit.dynamics, CurveDynamics):
            yearly = any(isinstance(p, Parameter) and p.per_year for p in self.parameters.values())
            yield from fit.dynamics.warnings(data, yearly or "process_sd" in fit.dynamics.named)
        elif self.production and fit.converged:
            cause = "Production does not fall through zero at any biomass"
            yield Doubt("reference-points", f"{cause}, so there is no MSY and no forecast.")


def _judge(optimum: Optimum, fit: Assessment, warnings: list[Doubt]) -> dict[str, Any]:
    """A small gradient alone proves little, where nothing is known of a parameter's scale."""
    names, gradient = optimum.likelihood.names(), np.empty(optimum.x.size)
    optimum.likelihood.evaluate(optimum.x, gradient)
    covariance = linalg.cho_solve((optimum.hessian_root, True), np.eye(optimum.free.size))
    widest = names[optimum.free[covariance.diagonal().argmax()]]
    if gradient[optimum.free] @ covariance @ gradient[optimum.free] / 2 > _STILL_TO_GAIN:
        cause = f"the objective still falls along {widest}; start it nearer, or fit it in logs"
        return {"converged": False, "message": cause}
    if (error := optimum.standard_errors()["ssb"][0, -1]) > _WIDEST_CV * fit.ssb[0, -1]:
        both = f"{fit.ssb[0, -1]:,.4g}, with a standard error of {error:,.4g}"
        warnings.append(Doubt("undetermined-scale", f"The SSB in {fit.years[-1]} is {both}."))
    elif covariance.diagonal().max() > _WIDEST_SD**2 * max(1, np.abs(optimum.x).max()):
        text = f"The data say almost nothing about {widest}. Fix it, or give it a prior."
        warnings.append(Doubt("weak-estimate", text))
    return {}


def from_function(
    objective: Callable[..., Any], parameters: Mapping[str, Any], **settings: Any
) -> FunctionModel:
    """An estimator that minimises `objective(p, data)` over the `parameters`, given by name.

    The objective returns its negative log likelihood, and a report with at least `ssb` by year.
    `settings` are those of `FunctionModel`, such as the `production` curve for forecasts.
    """
    if not isinstance(parameters, Mapping):
        raise InputError("parameters should be given by name, as in {'r': Parameter(0.3)}")
    return FunctionModel(objective, dict(parameters), **settings)
