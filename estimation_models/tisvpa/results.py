"""From the solved cohorts to an assessment."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import optimize

from estimation_models.data.fit_checks import peakless_yield
from estimation_models.data.stock_data import LIFE, StockData
from estimation_models.tisvpa.problem import Analysis, Solution
from mse.numerics.arrays import Floats
from mse.population.age_structure import AgeStructure
from mse.population.equilibrium import per_recruit
from mse.population.stock_recruit import BEVERTON_HOLT, CONSTANT
from mse.warnings import Doubt

_MOST_TAKEN = 0.9999  # keeps F finite where the catch is the whole cohort
_NEAR_LOSS, _ROUNDING, _FLAT_SPAN = 1.01, 1e-9, 2.0
_FEWEST_CURVE_YEARS = 5
_FAR_UNFISHED = 5


def age_structure(data: StockData, numbers: Floats, catches: Floats) -> AgeStructure:
    """`catches` are numbers by year, fleet and age. Fleets share F as they share those."""
    mortality, total = data.yearly("natural_mortality"), catches.sum(axis=1)
    taken = np.minimum(total * np.exp(mortality / 2) / (numbers + 1e-300), _MOST_TAKEN)
    shares = catches / (total[:, None] + 1e-300)
    weights, maturity = data.yearly("weights"), data.yearly("maturity")
    spawners = numbers * np.exp(-mortality * data.spawning_time) * weights * maturity
    ssb = (spawners * (1 - taken * (data.spawning_time > 0.5))).sum(axis=1)
    years, ages = numbers.shape
    structure = data.population(
        numbers,
        ssb,
        recruitment_sd=np.zeros(1),
        fishing=-np.log1p(-taken[:, None]) * shares,
        selectivity=_selectivity(taken[:, None] * shares),
        index_selectivity=np.zeros((years, 0, ages)),
        index_weights=np.zeros((years, 0, ages)),
        length_keys=np.zeros((1, ages, 0)),
    )
    _fit_curve(structure, data)
    return structure


def last_ssb_of(data: StockData) -> Callable[[Analysis, Solution], float]:
    mortality, weights, maturity = (data.yearly(name)[-1] for name in LIFE)
    per_fish = np.exp(-mortality * data.spawning_time) * weights * maturity

    def last_ssb(analysis: Analysis, solution: Solution) -> float:
        numbers = analysis.numbers(solution.factors)[-1]
        caught = np.minimum(analysis.catches[-1], _MOST_TAKEN * numbers)
        if data.spawning_time > 0.5:
            numbers = numbers - caught - analysis.taken_in_gaps(solution.factors)[-1] * numbers
        return float(numbers @ per_fish)

    return last_ssb


def _selectivity(taken: Floats) -> Floats:
    """With a peak of 1. In a year without catch, a fleet has the overall pattern."""
    patterns = np.where(taken.any(axis=2, keepdims=True), taken, taken.sum(axis=(0, 1)))
    return patterns / patterns.max(axis=2, keepdims=True)


def _fit_curve(structure: AgeStructure, data: StockData) -> None:
    """Beverton and Holt's, through the median of the recruits. It serves forecasts and MSY only."""
    stock, rows = data.biology[0], np.isin(data.years, data.biology[0].curve_years)
    recruits, parents = structure.numbers[:, 0, 0], structure.parents()[:, 0]
    rows = (rows | (rows.sum() < _FEWEST_CURVE_YEARS)) & (recruits > 0) & (parents > 0)
    logs, parents = np.log(recruits[rows]), parents[rows]
    ssb_per_recruit, steepness = per_recruit(structure.schedule(-1, 0), 0.0)[1], stock.steepness

    def residuals(log_r0: float) -> Floats:
        inverse = (1 - steepness) * ssb_per_recruit / parents + (5 * steepness - 1) / np.exp(log_r0)
        return logs + np.log(inverse / (4 * steepness))

    log_r0, shape, deviations = logs.mean(), CONSTANT, logs
    bounds = log_r0 - 20, log_r0 + 5
    if residuals(bounds[1]).mean() < 0:
        log_r0, shape = optimize.brentq(lambda x: residuals(x).mean(), *bounds), BEVERTON_HOLT
        deviations = residuals(log_r0)
    structure.curves[:] = shape, np.exp(log_r0), np.exp(log_r0) * ssb_per_recruit, steepness
    structure.recruitment_sd[:] = deviations.std()


def describe_profile(
    analysis: Analysis, profile: list[Solution], best: Solution, weights: Floats, tuned: bool
) -> dict[str, Any]:
    """The losses, and the last year's biomass that goes with each."""
    points = [*profile, best]
    losses = np.array([point.loss for point in points])
    biomass = np.array(
        [analysis.numbers(p.factors)[-1] @ weights if p.sweeps else np.nan for p in points]
    )
    near = biomass[losses <= _NEAR_LOSS * best.loss + _ROUNDING]
    settled = np.flatnonzero(np.isfinite(losses[:-1]))
    edge = {settled[0]: "lower", settled[-1]: "upper"}.get(losses[:-1].argmin())
    flatness = {
        "biomass_within_1_percent": (float(near.min()), float(near.max())),
        "flat": bool(near.max() > _FLAT_SPAN * near.min()),
    }
    return {
        "year_factor": np.array([point.last_factor for point in profile]),
        "loss": losses[:-1],
        "biomass": biomass[:-1],
        **({} if tuned else flatness),  # a share of a log likelihood means nothing
        "edge": edge,
    }


def describe_factors(
    analysis: Analysis, best: Solution, data: StockData, split: int
) -> dict[str, Any]:
    assert data.ages is not None
    residuals = np.full(analysis.scored.shape, np.nan)
    residuals[analysis.scored] = analysis.residuals(best.factors)
    cohorts = np.flatnonzero(analysis.estimated)
    born = cohorts + data.years[0] - data.ages[-2]
    return {
        "split_year": int(data.years[split]) if split else None,
        "year_factors": best.factors.year,
        "selection": best.factors.selection[0 if split else 1 :],
        "cohort_factors": dict(zip(born.tolist(), best.factors.cohort[cohorts], strict=True)),
        "residuals": residuals.T,
        "numbers": analysis.numbers(best.factors),
    }


def fit_warnings(
    analysis: Analysis, structure: AgeStructure, profile: dict[str, Any]
) -> Iterator[Doubt]:
    if profile["edge"]:
        fitted = "catches" if "flat" in profile else "indices"
        yield Doubt(
            "at-bound",
            f"The loss is least at the {profile['edge']} edge of the profile, so search_range sets"
            f" the recent stock size, and the {fitted} do not.",
        )
    if profile.get("flat"):
        low, high = (float(f"{value:.3g}") for value in profile["biomass_within_1_percent"])
        yield Doubt(
            "flat-profile",
            "The profile is flat: losses within 1% of the least have a last biomass from"
            f" {low:,.12g} to {high:,.12g}.",
        )
    if (emptied := structure.fishing[-1].sum(axis=0) >= -np.log(1.01 * (1 - _MOST_TAKEN))).any():
        cause = f"The last catch takes every fish of age {structure.ages[emptied][0]}"
        yield Doubt("f-cap", f"{cause}, so the stock is the least that the catches allow.")
    if failed := int(np.isinf(profile["loss"]).sum()):
        cause = f"The sweeps did not settle at {failed} of the profile's points."
        yield Doubt("weak-estimate", cause)
    if count := analysis.uncaught_cohorts:
        cause = f"Cohorts that are never caught ({count}) are given the geometric mean size."
        yield Doubt("weak-estimate", cause)
    if structure.curves["shape"][0, 0] == CONSTANT:
        cause = "The steepness is too low for these recruits: forecasts take their mean."
        yield Doubt("reference-points", cause)
    elif (reach := structure.curves["b0"][0, 0] / structure.ssb.max()) > _FAR_UNFISHED:
        cause = f"The unfished SSB is {reach:.0f} times the highest fitted one"
        yield Doubt("reference-points", f"{cause}, so it and MSY rest on the steepness alone.")
    yield from peakless_yield(structure)
