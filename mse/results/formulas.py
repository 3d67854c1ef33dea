"""From metrics' formulas to one value for each replicate and period."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.results.metrics import Metric, derive
from mse.results.scoring import Scoring
from mse.results.stacking import unlabelled

Spans = Mapping[str, tuple[int, int]]


def is_built_in(metric: Metric) -> bool:
    module = getattr(metric.formula, "__module__", "")
    return module in ("mse.results.metrics", "mse.results.catalogue")


def apply(
    metrics: Sequence[Metric], block: xr.Dataset, scoring: Scoring, spans: Spans
) -> Iterator[tuple[str, Metric, str, Floats]]:
    """The period, the metric, the name of a fleet or index if it has rows for them, and values."""
    built_in, years = all(map(is_built_in, metrics)), block["year"].values
    data = derive(unlabelled(block) if built_in else block, scoring)

    @functools.cache
    def over_all_years(formula: Callable) -> xr.DataArray | None:
        try:
            return formula(data)
        except (AttributeError, KeyError):
            return None  # this operating model does not store what it needs

    for period, (first, last) in spans.items():
        span = slice(*np.searchsorted(years, (first, last + 1)))
        within = data.isel(year=span)
        for metric in metrics:
            if not built_in:
                values = _of_user(metric, within)
            elif (whole := over_all_years(metric.formula)) is None:
                continue
            elif "year" in whole.dims:  # then a built-in formula treats each year by itself
                values = whole.isel(year=span)
            else:
                values = whole if (first, last) == (years[0], years[-1]) else metric.formula(within)
            for label, row in _rows(values, metric.worst_year, block if built_in else values):
                yield period, metric, label, row


def _of_user(metric: Metric, data: xr.Dataset) -> xr.DataArray:
    try:
        values = metric.formula(data)
    except (AttributeError, KeyError) as error:
        raise InputError(f"the metric '{metric.name}' failed: {error}") from None
    if not isinstance(values, xr.DataArray) or "replicate" not in values.dims:
        raise InputError(f"the metric '{metric.name}' should keep the 'replicate' dimension")
    if not np.array_equal(values["replicate"], data["replicate"]):  # it chose or sorted them
        values = values.astype(float).reindex(replicate=data["replicate"])
    return values


def _rows(
    values: xr.DataArray, by_year: bool, labels: xr.Dataset | xr.DataArray
) -> Iterator[tuple[str, Floats]]:
    split = next((name for name in ("fleet", "index") if name in values.dims), None)
    kept = [name for name in (split, "replicate", "year" * by_year) if name in values.dims]
    array = values.variable.transpose(*kept, ...).values.astype(float, copy=False)
    if array.ndim > len(kept):
        array = np.nanmean(array, axis=tuple(range(len(kept), array.ndim)))
    if split is None:
        yield "", array
    else:
        yield from zip(map(str, labels[split].values), array, strict=True)
