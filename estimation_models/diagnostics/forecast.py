"""A short forecast under a range of constant catches, with risks from the fit's draws."""

from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import special

from estimation_models.diagnostics import status
from estimation_models.diagnostics.projection import projection
from mse.contracts.assessment import Assessment
from mse.contracts.protocols import DrawsMany, offers
from mse.errors import InputError, MissingInputError
from mse.numerics.arrays import Floats
from mse.settings import NonNegative, Share, Whole, settings

_MULTIPLES = np.array([0, 0.5, 0.75, 1, 1.25, 1.5, 2])
_CLOSURE = 0.05  # of MSY: multiples of a smaller catch would all give the same forecast
_SHORTFALL = 0.99


@settings
class ForecastSettings:
    """What to forecast.

    Attributes:
        catches: Each is taken from each stock in every year. By default from none to twice the
            stock's last catch, or twice its MSY after a closure.
        years: How many to forecast.
        draws: From the fit's uncertainty. Each has its own future recruitment.
        limit: Blim, as a share of the unfished SSB. The default is an assumption.
        seed: Of the draws.
    """

    catches: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=100)] | None = None
    _: KW_ONLY
    years: Annotated[Whole, Field(ge=1, le=20)] = 3
    draws: Annotated[Whole, Field(ge=0, le=10_000)] = 400
    limit: Share = 0.2
    seed: Annotated[Whole, Field(ge=0)] = 0


class Forecast(NamedTuple):
    table: pd.DataFrame  # by stock, catch and year
    status: pd.DataFrame  # each draw's SSB / SSBmsy and F / Fmsy in the last fitted year
    why_no_risks: str = ""


def forecast(fit: Assessment, asked: ForecastSettings) -> Forecast:
    options, names = _options(fit, asked), status.stock_names(fit)
    years = fit.years[-1] + 1 + np.arange(asked.years)
    columns = {
        "stock": np.array(names)[:, None, None],
        "catch": options[:, :, None],
        "year": years,
    }
    columns["ssb"], columns["fishing_mortality"], _ = _paths(fit, options, years.size, None)
    random, reason = np.random.default_rng(asked.seed), ""
    try:
        drawn = list(_draws(fit, asked.draws, random))
        now = np.array([_last_year(each) for each in drawn])
        noise = _stratified(random, len(drawn), len(names), years.size)
        pairs = zip(drawn, noise, strict=True)
        paths = np.array([_paths(each, options, years.size, own) for each, own in pairs])
    except InputError as error:
        now, reason = np.empty((0, 5, len(names))), str(error)
    else:
        columns |= _risks(paths, now, options, asked.limit)
    flat = [values.ravel() for values in np.broadcast_arrays(*columns.values())]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = {"ssb_ratio": now[:, 0] / now[:, 2], "f_ratio": now[:, 1] / now[:, 3]}
    standing = {"stock": np.tile(names, len(now))} | {k: v.ravel() for k, v in ratios.items()}
    table = pd.DataFrame(dict(zip(columns, flat, strict=True)))
    return Forecast(table, pd.DataFrame(standing), reason)


def _options(fit: Assessment, asked: ForecastSettings) -> Floats:
    """Catches by stock."""
    msy = status.reference_points(fit)["msy"][:, -1]
    if asked.catches is not None:
        return np.tile(sorted(set(asked.catches)), (len(msy), 1))
    last = status.catches(fit)[:, -1]
    return np.outer(np.where(last > _CLOSURE * msy, last, msy), _MULTIPLES)


def _draws(fit: Assessment, count: int, random: np.random.Generator) -> Iterator[Assessment]:
    if (uncertainty := fit.uncertainty) is None:
        raise MissingInputError(f"{fit.model or 'this estimator'} gives no uncertainty")
    if not count:
        raise MissingInputError("no draws were asked for")
    if offers(uncertainty, DrawsMany):
        return uncertainty.draw_many(random, count)
    return (uncertainty.draw(random) for _ in range(count))


def _last_year(fit: Assessment) -> Floats:
    """Rows of SSB, F, the two at MSY, and the unfished SSB, by stock."""
    try:
        points = status.reference_points(fit)
    except InputError as error:
        raise MissingInputError(f"at some draws of the parameters, {error}") from None
    of_stock = (points[name] for name in ("ssb_msy", "fishing_mortality_msy", "unfished_ssb"))
    return np.array([fit.ssb, fit.fishing_mortality, *of_stock])[:, :, -1]


def _stratified(random: np.random.Generator, count: int, stocks: int, years: int) -> Floats:
    """Each stock and year has evenly spaced normal quantiles, in an order of its own."""
    quantiles = special.ndtri((np.arange(count) + 0.5) / count)
    return random.permuted(np.tile(quantiles[:, None, None], (1, stocks, years)), axis=0)


def _paths(fit: Assessment, options: Floats, years: int, noise: Floats | None) -> Floats:
    """SSB, F and the catch taken, by stock, option and year. The options share their luck."""
    paths = []
    for stock, own in enumerate(options.tolist()):
        (sd, run), luck = projection(fit.dynamics, stock), np.ones(years)
        if noise is not None:
            centre = -(sd**2) / 2 if fit.curve_through == "mean" else 0.0
            luck = np.exp(centre + sd * noise[stock])
        paths.append([list(run(catch, luck)) for catch in own])
    return np.moveaxis(np.array(paths), -1, 0)


def _risks(paths: Floats, now: Floats, options: Floats, limit: float) -> dict[str, Floats]:
    """Each draw is judged by its own reference points. One that has no figure counts as a risk."""
    ssb, fishing, taken = paths.swapaxes(0, 1)
    last_ssb, _, ssb_msy, f_msy, unfished = now.swapaxes(0, 1)[..., None, None]
    low, median, high = np.quantile(np.nan_to_num(ssb), [0.05, 0.5, 0.95], axis=0)
    safe = {
        "p_below_limit": ssb >= limit * unfished,
        "p_below_ssb_msy": ssb >= ssb_msy,
        "p_decline": ssb >= last_ssb,
        "p_above_fmsy": fishing <= f_msy,
        "p_shortfall": np.logical_and.accumulate(taken >= _SHORTFALL * options[..., None], axis=-1),
    }
    spread = {"ssb_5": low, "ssb_median": median, "ssb_95": high}
    return spread | {name: (~holds).mean(axis=0) for name, holds in safe.items()}
