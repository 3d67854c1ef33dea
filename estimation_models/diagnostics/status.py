"""Where a fitted stock stands: against its reference points, and on its equilibrium yield curve."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mse.contracts.assessment import Assessment, Dynamics
from mse.contracts.protocols import offers
from mse.errors import MissingInputError
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from mse.population.aggregated import MAX_HARVEST
from mse.population.delay_difference import DelayDifferenceDynamics
from mse.population.equilibrium import MAX_F, equilibrium
from mse.population.production import ProductionDynamics
from mse.population.seasons import SeasonalDynamics
from mse.trials.comparison import on_years

_POINTS = 300
_LEVELS = np.append(0.0, np.geomspace(1e-3, 1, _POINTS))  # as shares of the heaviest fishing
_HEAVIEST_SEASON = 20.0
_NEEDED = {"msy", "ssb_msy", "fishing_mortality_msy", "unfished_ssb"}
Point = tuple[float, float, float]  # F, catch and SSB


def stock_names(fit: Assessment) -> list[str]:
    return list(fit.stocks or [f"stock {number + 1}" for number in range(len(fit.ssb))])


def reference_points(fit: Assessment) -> dict[str, Floats]:
    """Those of a converged fit, or an error that says why there are none."""
    if not fit.converged:
        raise MissingInputError("the fit did not converge")
    if fit.dynamics is None or not offers(fit.dynamics, Dynamics):
        raise MissingInputError(
            f"{fit.model or 'this estimator'} gives no dynamics, such as a curve of production, "
            "so it has no reference points and cannot be carried forward"
        )
    points = fit.reference_points()
    if not points:
        try:
            fit.dynamics.outlook(0, np.zeros(0))
        except MissingInputError as error:  # it has the cause
            raise MissingInputError(f"the model gives no MSY: {error}") from None
    if fit.fishing_mortality is None or not points.keys() >= _NEEDED:
        raise MissingInputError(f"{fit.model or 'this estimator'} lacks F or a reference point")
    return points


def catches(fit: Assessment) -> Floats:
    """As observed, by stock and year. They are NaN if the fit does not keep its observations."""
    if fit.observations is None:
        return np.full(fit.ssb.shape, np.nan)
    data = fit.observations.by_year()
    fleets: Any = [slice(None)]
    if len(fit.ssb) > 1:
        fleets = [list(own) for own in fit.stock_fleets] or fleets * len(fit.ssb)
    totals = np.array([data.catch[:, own].sum(axis=1) for own in fleets])
    return on_years(totals, data.years, fit.years)


def kobe(fit: Assessment) -> pd.DataFrame:
    points = reference_points(fit)
    with np.errstate(divide="ignore", invalid="ignore"):
        ssb = fit.ssb / points["ssb_msy"]
        fishing = np.asarray(fit.fishing_mortality) / points["fishing_mortality_msy"]
    rows = pd.MultiIndex.from_product([stock_names(fit), fit.years], names=["stock", "year"])
    return pd.DataFrame({"ssb_ratio": ssb.ravel(), "f_ratio": fishing.ravel()}, rows).reset_index()


def yield_curve(fit: Assessment) -> pd.DataFrame:
    reference_points(fit)
    rows = []
    for stock, name in enumerate(stock_names(fit)):
        for fishing, catch, ssb in _equilibria(fit.dynamics, stock):
            rows.append((name, fishing, max(catch, 0.0), max(ssb, 0.0)))
            if ssb <= 0:
                break
    return pd.DataFrame(rows, columns=["stock", "fishing_mortality", "catch", "ssb"])


@functools.singledispatch
def _equilibria(dynamics: object, stock: int) -> Iterator[Point]:
    """From no fishing to the heaviest."""
    raise MissingInputError(f"the equilibrium of a {type(dynamics).__name__} is not known")


@_equilibria.register
def _(dynamics: AgeStructure, stock: int) -> Iterator[Point]:
    schedule, curve = dynamics.schedule(-1, stock), dynamics.curves[-1, stock]
    for fishing in (MAX_F * _LEVELS).tolist():
        yield fishing, *equilibrium(schedule, curve, fishing)


@_equilibria.register
def _(dynamics: DelayDifferenceDynamics, stock: int) -> Iterator[Point]:
    for harvest in np.linspace(0, MAX_HARVEST, _POINTS).tolist():
        biomass = dynamics.unfished_biomass * dynamics.life.equilibrium(harvest)
        yield -np.log1p(-harvest), harvest * biomass, biomass


@_equilibria.register
def _(dynamics: ProductionDynamics, stock: int) -> Iterator[Point]:
    for share in np.linspace(1, 0, _POINTS, endpoint=False).tolist():
        fishing, biomass = dynamics.f_at_spr(share), share * dynamics.unfished_biomass
        yield fishing, -np.expm1(-fishing) * biomass, biomass


@_equilibria.register
def _(dynamics: SeasonalDynamics, stock: int) -> Iterator[Point]:
    return map(dynamics.production.equilibrium, (_HEAVIEST_SEASON * _LEVELS).tolist())
