"""What the indices add to an assessment: their fitted values, and their warnings."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from estimation_models.data.ages import as_samples
from estimation_models.data.fit_checks import lacking_index, poor_fits
from estimation_models.data.stock_data import StockData
from estimation_models.tisvpa.stock import TabledStock
from estimation_models.tisvpa.tuning import IndexFit, Tuning
from mse.population.age_structure import AgeStructure
from mse.warnings import Doubt

_TINY = 1e-300
_MOST_FISH, _RECENT = 1e4, slice(-5, None)


def with_indices(
    structure: AgeStructure, data: StockData, tuning: Tuning, fit: IndexFit
) -> tuple[AgeStructure, StockData]:
    """A population that predicts the indices, and data that can be set beside its predictions."""
    timing, numbers = data.require("index_timing", "TISVPA"), structure.numbers
    expected = numbers * fit.survival * tuning.pattern * fit.catchability
    # The population takes its catch at mid-year, whereas the indices see F spread over the year.
    present = structure.survivors(slice(None), structure.index_stock, timing)
    seen = expected / (present + _TINY)
    scale = seen.max(axis=2)
    for number, fleet in enumerate(data.index_fleet):
        if fleet is not None:  # a truth goes on with the fleet's selectivity, so match its scale
            biomass = (present * tuning.weights)[_RECENT, number]
            followed = (biomass @ structure.selectivity[_RECENT, fleet].mean(axis=0)).sum()
            scale[:, number] = (biomass * seen[_RECENT, number]).sum() / followed
    structure = replace(
        structure,
        index_selectivity=seen / (scale[..., None] + _TINY),
        index_weights=tuning.weights,
        catchability=scale,
    )
    if not tuning.by_age.any():
        return structure, data
    # An age without a value takes the fitted one, so that totals and shares compare.
    known, samples = tuning.known[..., :-1], data.samples("index_ages")
    counts = expected * np.exp(fit.residuals[..., :-1]) * known.any(axis=2, keepdims=True)
    totals = np.where(counts.any(axis=2), counts.sum(axis=2), np.nan)
    index = np.where(tuning.by_age, totals, data.require("index", "TISVPA"))
    counts = np.where(tuning.by_age[:, None], counts, samples.proportions)
    data = replace(data, index=index, index_ages=as_samples(counts, samples.sample_size))
    return structure, data


def with_errors(structure: AgeStructure, data: StockData) -> StockData:
    """A tuning file states no cv's or sample sizes, so they are those that the residuals show."""
    if not isinstance(data, TabledStock) or data.index is None:
        return data
    fitted, samples = structure.predict(data), data.samples("index_ages")
    measured = data.index > 0
    logs = np.log(np.where(measured, data.index / (fitted.require("index", "TISVPA") + _TINY), 1))
    variance = (logs**2).sum(axis=0) / np.maximum(measured.sum(axis=0) - 1, 1)
    data = replace(data, index_cv=np.where(measured, np.sqrt(np.expm1(variance)), np.nan))
    if fitted.index_ages is None:
        return data
    shares, sampled = fitted.index_ages.proportions, samples.sample_size > 0
    misses = ((samples.proportions - shares) ** 2 / (shares + _TINY)).sum(axis=2, where=shares > 0)
    freedom = (((shares > 0).sum(axis=2) - 1) * sampled).sum(axis=0)
    sizes = np.clip(freedom / ((misses * sampled).sum(axis=0) + _TINY), 1, _MOST_FISH)
    return replace(data, index_ages=replace(samples, sample_size=sampled * sizes))


def describe_indices(data: StockData, tuning: Tuning, fit: IndexFit) -> dict[str, Any]:
    """By name. An index by age has a value for each of its `ages`, and one in biomass has one."""
    described, ages = {}, data.require("ages", "TISVPA")
    residuals = np.where(tuning.known, fit.residuals, np.nan)
    for number, name in enumerate(data.indices):
        series = np.flatnonzero(tuning.counts[number])
        described[name] = {
            "ages": ages[series] if tuning.by_age[number] else None,
            "sd": fit.sd[number, series],
            "residuals": residuals[:, number, series],
        }
    return described


def on_indices(data: StockData, tuning: Tuning, fit: IndexFit, stated: bool) -> Iterator[Doubt]:
    """`stated` is whether a setting says what an index without ages or a fleet measures."""
    names, useful = np.array(data.indices), tuning.counts > 1
    yield from lacking_index("", data.years, (tuning.known & useful).any(axis=(1, 2)))
    if (idle := names[~useful.any(axis=1)]).size:
        cause = "have under two values in the years fitted, so they have no effect"
        yield Doubt("unused-data", f"These indices {cause}: {', '.join(idle)}.")
    if not stated and (guessed := names[tuning.unsampled & useful.any(axis=1)]).size:
        cause = "have no ages and no fleet, so they are taken to measure the spawners"
        yield Doubt(
            "assumed-value", f"These indices {cause}: {', '.join(guessed)}. Set biomass_of."
        )
    rows, numbers, _ = np.nonzero(tuning.known)
    scaled = (fit.residuals * np.sqrt(tuning.precision))[tuning.known]
    yield from poor_fits(data, rows, numbers + len(data.fleets), scaled)
