"""Gaps, zeros and tiny values in catch-at-age data: each is bridged, left out or refused."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from mse.contracts.amending import amended
from mse.contracts.observations import SAMPLE_KINDS, Compositions, Observations
from mse.errors import MissingInputError
from mse.numerics.arrays import Bools, Floats, Ints
from mse.warnings import Doubt

Data = TypeVar("Data", bound=Observations)

NO_SAMPLE = 1e-3  # a sample size up to this is a way to switch a sample off
_TOKEN = 1e-3
_NO_INDEX = 1e-6  # of an index's higher values
_LEAST_CV, _SMALL_CV = 1e-6, 1e-3
_STEEPEST_FALL = 1e-3  # from one value of an index to the next
_GAP_CVS = 0.1, 1.0
_MOST_SPANS = 6


def years_text(years: Ints) -> str:
    """Such as `1990, 1994 to 1997`."""
    runs: list[list[int]] = []
    for year in years.tolist():
        if not runs or year != runs[-1][-1] + 1:
            runs.append([])
        runs[-1].append(year)
    spans = [f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
    return ", ".join(spans[:_MOST_SPANS]) + (" and later" if len(spans) > _MOST_SPANS else "")


def places(cells: Bools, years: Ints, names: Sequence[str]) -> str:
    """The marked cells of a table by year and source, such as `trawl in 1990; seine in 1994`."""
    columns = zip(names, cells.T, strict=True)
    return "; ".join(f"{name} in {years_text(years[rows])}" for name, rows in columns if rows.any())


def _warned(data: Data, code: str, message: str, **changes: Any) -> Data:
    return amended(data, **changes, warnings=(*data.warnings, Doubt(code, message)))


def bridge_catches(data: Data, consequence: str) -> Data:
    """An unknown catch is interpolated between its fleet's known ones, with a cv to suit."""
    known = data.catch >= 0
    if known.all() and data.catch.max() < np.inf:
        return _with_weights(data, ~known)
    if (wrong := (data.catch < 0) | np.isinf(data.catch)).any():
        cause = "is negative or infinite; an unknown catch is NaN"
        raise MissingInputError(f"the catch of {places(wrong, data.years, data.fleets)} {cause}")
    catch, cv, years = data.catch.astype(float), np.zeros(known.shape), data.years
    for k, rows in enumerate(known.T):
        if not rows.any():
            raise MissingInputError(f"the catch of {data.fleets[k]} is not known in any year")
        catch[~rows, k] = np.interp(years[~rows], years[rows], catch[rows, k])
        cv[:, k] = _gap_cvs(years, years[rows], catch[rows, k])
    message = (
        f"No catch is known for {places(~known, years, data.fleets)}. It is taken to be like those "
        f"of the nearest years ({catch[~known].sum():.4g} in all){consequence}"
    )
    cvs = None if data.catch_cv is None else np.where(known, data.catch_cv, cv)
    return _with_weights(_warned(data, "missing-catch", message, catch=catch, catch_cv=cvs), ~known)


def _gap_cvs(years: Ints, known_years: Ints, catches: Floats) -> Floats:
    """Those of a random walk from the nearest known year, with the fleet's usual relative step."""
    sizes = np.linalg.norm(catches[1:] + catches[:-1]) / 2
    step = np.linalg.norm(np.diff(catches)) / sizes if sizes else 1.0
    return np.clip(step * np.sqrt(np.abs(years[:, None] - known_years).min(axis=1)), *_GAP_CVS)


def _with_weights(data: Data, bridged: Bools) -> Data:
    """Where nothing was landed to be weighed, forecasts still need weights: the latest serve."""
    assert data.catch_weights is not None
    if data.catch_weights.min() > 0:
        return data
    weighed, rows = data.catch_weights.sum(axis=2) > 0, np.arange(data.years.size)[:, None]
    if (lacking := ~weighed & (data.catch > 0) & ~(bridged & weighed.any(axis=0))).any():
        where = places(lacking, data.years, data.fleets)
        raise MissingInputError(f"the catch of {where} has no weights at age")
    latest = np.maximum.accumulate(np.where(weighed, rows, weighed.argmax(axis=0)))
    weights = data.catch_weights[latest, np.arange(len(data.fleets))]
    return amended(data, catch_weights=np.nan_to_num(weights))


def usable_indices(data: Data, remedy: str = "") -> Data:
    """A lognormal index cannot be zero, and a value next to zero would outweigh all the others."""
    assert data.index is not None and data.index_cv is not None
    index = data.index
    if np.count_nonzero(np.isinf(index)):
        where = places(np.isinf(index), data.years, data.indices)
        raise MissingInputError(f"the index {where} is infinite")
    zero = index <= _NO_INDEX * np.fmax.reduce(index, axis=0, initial=0.0)
    if zero.any() and (zero := np.column_stack(list(map(_as_good_as_zero, index.T)))).any():
        where = places(zero, data.years, data.indices)
        message = f"Index values that are zero, or nearly so, are left out: {where}."
        index = np.where(zero, np.nan, index)
        data = _warned(data, "unused-data", message, index=index)
    check_errors(data.index_cv, index > 0, data.years, data.indices, "index", remedy)
    return data


def _as_good_as_zero(values: Floats) -> Bools:
    """Of one index. Tiny values that it falls to step by step are real."""
    positive = values[values > 0]
    usual = np.quantile(positive, 0.75, method="lower") if positive.size else 0.0
    zero, before = values <= _NO_INDEX * usual, np.inf
    for row in np.flatnonzero(values > 0):
        zero[row] &= values[row] <= _STEEPEST_FALL * before
        before = before if zero[row] else values[row]
    return zero


def too_exact(cvs: Floats) -> Bools:
    """In one series. A cv of zero has no likelihood, and one far below the rest stands for zero."""
    usable = (cvs >= _LEAST_CV) & (cvs < np.inf)
    usual = np.median(cvs[usable]) if usable.any() else 0.0
    return ~usable | (cvs < min(_SMALL_CV, usual / 100))


def check_errors(
    cv: Any, used: Bools, years: Ints, names: Sequence[str], what: str, remedy: str = ""
) -> None:
    values = cv[used]
    if values.min(initial=1.0) >= _SMALL_CV and values.max(initial=1.0) < np.inf:
        return
    wrong = np.zeros_like(used)
    for column, rows in enumerate(used.T):
        wrong[rows, column] = too_exact(cv[rows, column])
    if wrong.any():
        cause = f"has no cv, or one so small ({cv[wrong][0]:.2g}) that it would be taken as exact"
        advice = remedy.replace("NAME", names[int(wrong.any(axis=0).argmax())])
        raise MissingInputError(f"the {what} of {places(wrong, years, names)} {cause}{advice}")


def usable_samples(data: Data, smallest: float = NO_SAMPLE) -> Data:
    """Leave out samples without fish, of a zero or token catch, or with a size up to `smallest`."""
    for kind in SAMPLE_KINDS:
        samples = getattr(data, kind)
        if samples is None or not (count := np.count_nonzero(samples.sample_size)):
            continue
        sizes, of_catch = samples.sample_size, kind.startswith("catch")
        bins = samples.proportions.shape[2]
        totals = samples.proportions.reshape(sizes.size, bins).dot(np.ones(bins))
        sound = (sizes > smallest) & (totals.reshape(sizes.shape) > 0)
        if of_catch:
            sound &= data.catch > _token_catches(data.catch)
        if np.count_nonzero(sound) < count:
            data = _without(data, kind, sound, sizes > smallest)
    return data


def _token_catches(catch: Floats) -> Floats:
    """By fleet, the catch that stands for a zero: a tiny share of its mean, or of all fleets'."""
    means = np.where(np.isnan(catch), 0.0, catch).sum(axis=0) / len(catch)
    return _TOKEN * np.maximum(means, _TOKEN * means.sum())


def _without(data: Data, kind: str, sound: Bools, sized: Bools) -> Data:
    samples, (source, _, by) = getattr(data, kind), kind.partition("_")
    names, sizes = data.fleets if source == "catch" else data.indices, samples.sample_size
    if (sizes < 0).any():
        where = places(sizes < 0, data.years, names)
        raise MissingInputError(f"the sample size of the {by} of {where} is negative")
    proportions: Floats = np.where(sound[..., None], samples.proportions, 0.0)
    kept: dict[str, Any] = {kind: Compositions(proportions, np.where(sound, sizes, 0.0))}
    unsized = np.isnan(sizes) & (samples.proportions > 0).any(axis=2)
    if not (lost := (sized & ~sound) | unsized).any():
        return amended(data, **kept)
    where = places(lost, data.years, names)
    message = f"Samples of {by} with next to no catch, no fish or no size are left out: {where}."
    return _warned(data, "unused-data", message, **kept)
