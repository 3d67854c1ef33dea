"""Beverton and Holt's curve through the tables' recruits."""

import numpy as np
from scipy import optimize

from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints
from mse.population.stock_recruit import BEVERTON_HOLT
from mse.warnings import Doubt
from operating_models.age_structured.variation import rows_of
from operating_models.imported.source import Source
from operating_models.imported.stock import Curve
from operating_models.imported.tables.history import History

_STEEPNESSES = np.arange(25, 100) / 100
_HIGHEST_R0 = 5.0  # over mean recruitment; an assumption
_FEWEST_PAIRS, _CHI_SQUARED, _FAR_BEYOND = 5, 3.84, 3.0


def fit_curve(
    history: History,
    years: Ints,
    steepness: float | None,
    span: tuple[int, int] | None,
    source: Source,
) -> tuple[Curve, float]:
    """The curve of mean recruitment under the last year's biology, and the sd around it."""
    assert source.ssb is not None
    lag = int(history.ages[0])
    rows = np.arange(years.size)[rows_of(span, years, "curve_years") if span else slice(None)]
    if (rows := rows[rows >= lag]).size < _FEWEST_PAIRS:
        cause = f"{rows.size} years have recruits and their parents, but the curve needs"
        raise InputError(f"{'curve_years' if span else source.name}: {cause} {_FEWEST_PAIRS}")
    recruits, parents = history.numbers[rows, 0], source.ssb[rows - lag]
    per_recruit, highest = _per_recruit(history), _HIGHEST_R0 * recruits.mean()

    def luck(r0: float, h: float) -> Floats:
        return recruits * (per_recruit * (1 - h) / parents + (5 * h - 1) / r0) / (4 * h)

    def misfit(h: float) -> float:
        bounds = np.log(highest) - 10, np.log(highest)
        return optimize.minimize_scalar(
            lambda x: np.mean(np.log(luck(np.exp(x), h)) ** 2), bounds=bounds, method="bounded"
        ).fun

    if steepness is None:
        deviances = rows.size * np.log([misfit(h) + 1e-12 for h in _STEEPNESSES])
        steepness = float(_STEEPNESSES[deviances.argmin()])
        low, high = _STEEPNESSES[deviances < deviances.min() + _CHI_SQUARED][[0, -1]]
        text = f"Steepness is estimated from the tables as {steepness:g}, and {low:g} to {high:g}"
        remedy = "fit nearly as well. All replicates share it: try other values of steepness."
        source.warnings.append(Doubt("weak-estimate", f"{text} {remedy}"))
    # Mean luck is linear in 1/R0, and is to be 1.
    least = luck(np.inf, steepness).mean()
    r0 = (luck(1.0, steepness).mean() - least) / (1 - least) if least < 1 else np.inf
    if r0 > highest:
        r0, text = (
            highest,
            f"At a steepness of {steepness:g} the recruits set no limit to the curve",
        )
        held = (
            f"so R0 is held at {_HIGHEST_R0:g} times their mean. MSY and unfished SSB rest on that."
        )
        source.warnings.append(Doubt("at-bound", f"{text}, {held}"))
    sd, b0 = float(np.log(luck(r0, steepness)).std(ddof=1)), r0 * per_recruit
    source.notes.append(
        f"Beverton and Holt's curve is fitted to the recruits of {years[rows[0]]} to "
        f"{years[rows[-1]]}: steepness {steepness:g}, unfished SSB {b0:,.0f} t, sd {sd:.2f}."
    )
    if (beyond := b0 / source.ssb.max()) > _FAR_BEYOND:
        text = f"The unfished SSB is {beyond:.1f} times the highest in the tables"
        source.warnings.append(
            Doubt("reference-points", f"{text}, so it and MSY are extrapolated.")
        )
    return Curve(BEVERTON_HOLT, float(r0), float(b0), steepness), sd


def _per_recruit(history: History) -> float:
    past = history.past
    natural = past.natural_mortality[-1]
    alive = np.exp((1 - history.spawning_time) * natural - natural.cumsum())
    alive[-1] /= -np.expm1(-natural[-1])
    return float(alive @ (past.weights[-1] * past.maturity[-1]))
