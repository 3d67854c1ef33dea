"""The sampling design of a monthly stock: each month follows its own past from year to year."""

from dataclasses import replace
from operator import itemgetter

import numpy as np

from mse.contracts.observations import Compositions, Observations
from mse.numerics.arrays import Floats
from operating_models.monthly.effort import MONTHS
from operating_models.observation.cpue import sources_of
from operating_models.observation.design import Design, plan_sampling
from operating_models.observation.sampling import Sampling

_USUAL_CATCH_CV = 0.05


def rows_of(history: Observations) -> np.ndarray:
    """Each row's month, counted from the start of the first season."""
    return MONTHS * (history.years - history.years[0]) + history.steps


def plan_months(history: Observations, sampling: Sampling, seasons: int, simulated: bool) -> Design:
    """There is a row for every month, and `years` counts months from the season of year 0."""
    real = 0 if simulated else int(rows_of(history)[-1]) + 1
    whole, designs = _whole_seasons(history), []
    for step in range(MONTHS):
        month = whole.map_series(itemgetter(slice(step, None, MONTHS)))
        first = len(range(step, real, MONTHS))
        designs.append(plan_sampling(month, _in_month(sampling, month, whole), seasons, first))

    def joined(tables: list) -> Floats:
        return np.stack(tables, axis=1).reshape(len(tables[0]) * MONTHS, *tables[0].shape[1:])

    names = ["catch", "catch_cv", "index", "index_cv"]
    names += ["mean_weights"] * (history.mean_weights is not None)
    series: dict = {name: joined([getattr(d.reported, name) for d in designs]) for name in names}
    sizes = {}
    if history.catch_lengths is not None:
        parts = [vars(d.reported.require("catch_lengths", "")).values() for d in designs]
        series["catch_lengths"] = Compositions(*(joined(list(p)) for p in zip(*parts, strict=True)))
        sizes["catch_lengths"] = joined([d.sample_sizes["catch_lengths"] for d in designs])
    counter = np.arange(len(series["catch"]))
    years, steps = MONTHS * history.years[0] + counter, counter % MONTHS
    catch_cv = joined([design.catch_cv for design in designs])
    catch_cv[: len(whole.catch)][np.isnan(whole.catch)] = np.nan  # what was not reported stays so
    reported = replace(history, years=years, steps=steps, **series)
    index_cv = joined([design.index_cv for design in designs])
    return Design(real, reported, catch_cv, index_cv, sizes, sources_of(history, sampling))


def _whole_seasons(history: Observations) -> Observations:
    """Missing rows are blank. The rest of a last season is sampled as in the season before it."""
    rows = rows_of(history)
    count = MONTHS * (rows[-1] // MONTHS + 1)

    def spread(series: np.ndarray) -> Floats:
        table = np.full((count, *series.shape[1:]), np.nan)
        table[rows] = series
        if rows[-1] + 1 < count:
            table[rows[-1] + 1 :] = table[rows[-1] + 1 - MONTHS : -MONTHS]
        return table

    whole = history.map_series(spread)
    # Those months are yet to be reported, but what was closed a season ago is no missed value.
    np.nan_to_num(whole.catch[rows[-1] + 1 :], copy=False)
    stated = np.zeros_like(whole.catch) if whole.catch_cv is None else whole.catch_cv
    usual = stated[stated > 0].mean() if (stated > 0).any() else _USUAL_CATCH_CV
    if (samples := whole.catch_lengths) is not None:
        samples = Compositions(*map(np.nan_to_num, (samples.proportions, samples.sample_size)))
    return replace(
        whole,
        years=history.years[0] + np.arange(count) // MONTHS,
        catch_cv=np.where(stated > 0, stated, usual),
        catch_lengths=samples,
    )


def _in_month(sampling: Sampling, month: Observations, whole: Observations) -> Sampling:
    """An index that is made to continue does so only in the months in which it has existed."""
    assert month.index is not None and whole.index is not None
    elsewhere = (whole.index > 0).any(axis=0) & ~(month.index > 0).any(axis=0)
    absent = [month.indices[i] for i in np.flatnonzero(elsewhere)]
    ended = {name: replace(sampling.of_index(name), continues=False) for name in absent}
    return replace(sampling, indices=sampling.indices | ended)


def counted_in_months(sampling: Sampling, history: Observations) -> Sampling:
    """For an observer whose rows are months. Power is left out: its reference is a season."""
    indices, samples = {}, {}
    for name in history.indices:
        index = sampling.of_index(name)
        indices[name] = replace(
            index,
            power=None,
            drift=index.drift and (1 + index.drift) ** (1 / MONTHS) - 1,
            change_year=index.change_year and MONTHS * index.change_year,
            lag=_lag_in_months(index.lag),
        )
    for name in history.fleets:
        own = sampling.of_samples(name)
        samples[name] = replace(own, lag=_lag_in_months(own.lag))
    general = replace(sampling.index, power=None)
    return replace(sampling, index=general, indices=indices, compositions=samples)


def _lag_in_months(years: int | None) -> int | None:
    if years and years > 8:
        raise ValueError(f"sampling: a monthly series can be at most 8 years late, not {years}")
    return years and MONTHS * years
