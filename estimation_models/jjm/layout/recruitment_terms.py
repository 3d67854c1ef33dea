"""Which years enter each of the objective's terms for recruitment."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

from estimation_models.jjm.control.control import Stock
from estimation_models.jjm.kernel import tables
from mse.numerics.arrays import Records, records

if TYPE_CHECKING:
    from estimation_models.jjm.layout.layout import Layout

_PLAIN_WEIGHT = 1.4  # 2010 report, Table 7: of the deviates, and of the fit to the curve


def recruitment_terms(layout: "Layout") -> tuple[Records, Records, Records]:
    """The years on the curve, the years off it, and how often each log sigma counts.

    Sigmas are noted by their set here, and become positions once they have been added.
    """
    free_years, counts = list[tuple[int, int]](), list[tuple[int, int]]()
    control, add_prior = layout.control, layout.parameters.add_prior
    for stock, deviations in zip(control.stocks, layout.stock_years["deviation"].T, strict=True):
        if control.plain_sums:
            add_prior(deviations[1:], 0.0, 2 * _PLAIN_WEIGHT, tables.RECRUITMENT)
            continue
        counts += [(regime.recruitment_set, len(regime.curve_years)) for regime in stock.regimes]
        for recruitment_set, times_in_run in _unlisted_runs(layout, stock):
            free_years += [(deviations[time], recruitment_set) for time in times_in_run]
            counts.append((recruitment_set, len(times_in_run) - 1))
        counts.append((stock.regimes[-1].recruitment_set, control.projection_years))
        listed = np.array([year for r in stock.regimes for year in r.curve_years], int)
        first_listed = layout.time_of(listed).min(initial=layout.times)
        add_prior(deviations[first_listed:], 0.0, 2.0, tables.RECRUITMENT)
    off_curve = np.array(free_years, tables.FREE_YEAR), np.array(counts, tables.SIGMA_COUNT)
    return _curve_years(layout), *off_curve


def _curve_years(layout: "Layout") -> Records:
    control, parts = layout.control, []
    for number, regime in enumerate(control.regimes):
        years = np.array(regime.curve_years, int)
        times = {"time": layout.time_of(years), "parent_time": layout.parent_time(years)}
        weight = 1 + 1 / (2 * max(years.size, 1))
        if control.plain_sums:  # the kernel divides by twice the variance
            sigma = control.recruitment_sets[regime.recruitment_set].sigma.value
            weight = 2 * _PLAIN_WEIGHT * sigma**2
        parts.append(records(tables.CURVE_YEAR, years.size, regime=number, weight=weight, **times))
    return np.concatenate(parts, dtype=tables.CURVE_YEAR)


def _unlisted_runs(layout: "Layout", stock: Stock) -> list[tuple[int, list[int]]]:
    """Each run of times that no regime lists, with the recruitment set that governs it."""
    listed_by = {
        int(time): regime.recruitment_set
        for regime in stock.regimes
        for time in layout.time_of(np.array(regime.curve_years, int))
    }
    runs = []
    for is_listed, group in itertools.groupby(range(1, layout.times), listed_by.__contains__):
        if not is_listed:
            times = list(group)
            governing = listed_by.get(times[0] - 1, stock.regimes[0].recruitment_set)
            if layout.control.older_layout:
                times += [time for time in (times[0] - 1, times[-1] + 1) if time in listed_by]
            runs.append((governing, times))
    return runs
