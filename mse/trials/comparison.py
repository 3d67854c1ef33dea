"""Put an assessment and the truth on the same stocks, years and definitions."""

from dataclasses import replace

import numpy as np

from mse.contracts.assessment import SERIES, Assessment
from mse.numerics.arrays import Floats, Ints
from mse.population.age_structure import AgeStructure

TOTAL = "total"
_RATES = ("fishing_mortality", "fishing_mortality_msy")
# Models of different kinds mean different things by these, so only their ratios are compared.
MODEL_SPECIFIC = ("recruitment", *_RATES)
# Each has a true value under its own name, an `estimated_` one, and a `_standard_error`.
QUANTITIES = {
    "ssb": ("SSB", "weight"),
    "biomass": ("Total biomass", "weight"),
    "recruitment": ("Recruits", "number"),
    "relative_recruitment": ("Recruits over their mean", ""),
    "fishing_mortality": ("F", "1/year"),
    "depletion": ("SSB / SSB0", ""),
    "ssb_ratio": ("SSB / SSBmsy", ""),
    "f_ratio": ("F / Fmsy", ""),
    "unfished_ssb": ("SSB0", "weight"),
    "ssb_msy": ("SSBmsy", "weight"),
    "fishing_mortality_msy": ("Fmsy", "1/year"),
    "msy": ("MSY", "weight"),
}
Quantities = dict[str, Floats]  # each by stock and year


def quantities(assessment: Assessment, years: Ints) -> Quantities:
    """Series, reference points and ratios in these years, with a last row for all stocks."""
    found = {name: getattr(assessment, name) for name in SERIES} | assessment.reference_points()
    found = {
        name: on_years(values, assessment.years, years)
        for name, values in found.items()
        if values is not None
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = found["ssb"] / found["ssb"].sum(axis=0) if len(found["ssb"]) > 1 else 1.0
        found = {
            name: np.vstack([values, (values * (shares if name in _RATES else 1)).sum(axis=0)])
            for name, values in found.items()
        }
        for ratio, above, below in (
            ("depletion", "ssb", "unfished_ssb"),
            ("ssb_ratio", "ssb", "ssb_msy"),
            ("f_ratio", *_RATES),
        ):
            if above in found and below in found:
                found[ratio] = found[above] / found[below]
        if (recruits := found.get("recruitment")) is not None:
            mean = np.nansum(recruits, axis=1) / np.isfinite(recruits).sum(axis=1)
            found["relative_recruitment"] = recruits / mean[:, None]
    return found


def on_years(values: Floats, own: Ints, years: Ints) -> Floats:
    """By stock and these years; NaN in any that it lacks."""
    if np.array_equal(own, years):
        return np.asarray(values, float)
    placed = np.full((len(values), years.size), np.nan)
    placed[:, np.isin(years, own)] = np.asarray(values)[:, np.isin(own, years)]
    return placed


def as_estimator_sees(truth: Assessment, fit: Assessment) -> Assessment:
    """The truth in the fit's years, with recruits and F at the ages that the fit covers."""
    changes = {name: getattr(truth, name) for name in SERIES}
    real, assumed = truth.dynamics, fit.dynamics
    if isinstance(real, AgeStructure) and isinstance(assumed, AgeStructure):
        covered = np.isin(real.ages, assumed.ages)
        if covered.any():
            changes["recruitment"] = real.numbers[:, :, covered.argmax()].T
            changes["fishing_mortality"] = real.total_fishing()[:, :, covered].mean(axis=2).T
    assessed = np.where(np.isin(truth.years, fit.years), 1.0, np.nan)
    masked: dict = {k: v if v is None else v * assessed for k, v in changes.items()}
    return replace(truth, **masked)


def of_one_kind(truth: Assessment, fit: Assessment) -> bool:
    """Models that do not say what they are are taken at their word."""
    real, assumed = truth.dynamics, fit.dynamics
    if real is None or assumed is None:
        return True
    by_age = isinstance(real, AgeStructure) and isinstance(assumed, AgeStructure)
    return by_age or isinstance(real, type(assumed)) or isinstance(assumed, type(real))


def pair_stocks(truth: Assessment, fit: Assessment) -> dict[int, int]:
    """For rows of the stored stock axis, the row of the fit's quantities that belongs there.

    Stocks match where the same fleets fish them. The totals always do.
    """
    real, assumed = len(truth.ssb), len(fit.ssb)
    pairs = {}
    if real > 1 and truth.stock_fleets and fit.stock_fleets:
        own = {frozenset(fleets): row for row, fleets in enumerate(fit.stock_fleets)}
        fished = enumerate(map(frozenset, truth.stock_fleets))
        pairs = {row: own[fleets] for row, fleets in fished if fleets in own}
    elif real == assumed > 1:
        pairs = {row: row for row in range(real)}
    pairs[real if real > 1 else 0] = assumed
    return pairs
