"""The sampling design: which data exist in which year, and with what error."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.contracts.amending import amended
from mse.contracts.observations import SAMPLE_KINDS, Compositions, Observations
from mse.errors import InputError
from mse.numerics.arrays import Bools, Floats
from mse.warnings import Doubt
from operating_models.observation.cpue import Source, has_fished, sources_of
from operating_models.observation.rhythm import is_new, rhythm_of
from operating_models.observation.sampling import Sampling

_RECENT = 5
_USUAL_INDEX_CV, _USUAL_CATCH_CV = 0.2, 0.05  # assumptions, where the history states none


class Design(NamedTuple):
    """Arrays cover the history and the simulated years. Rows before `first` hold real data."""

    first: int
    reported: Observations  # with the errors that the estimator is told
    catch_cv: Floats
    index_cv: Floats  # NaN where there is no value
    sample_sizes: dict[str, Floats]
    sources: tuple[Source, ...] = ()  # by index


def plan_sampling(history: Observations, sampling: Sampling, steps: int, first: int) -> Design:
    """Extend the history's pattern of data by `steps` rows, which are simulated from `first` on."""
    past = history.years.size
    data = history.map_series(lambda series: extend(series, steps))
    # The fit that the truth is conditioned on has already told how the real data were read.
    data = replace(data, years=history.years[0] + np.arange(past + steps), warnings=())
    everywhere = np.ones(past + steps, bool)
    usual = np.full(history.catch.shape, _USUAL_CATCH_CV)
    known = usual if history.catch_cv is None else history.catch_cv
    catch_cvs = [
        np.column_stack(
            [_errors(cv, everywhere, given, sampling.cv_scale, first) for cv in known.T]
        )
        for given in (sampling.catch_cv, sampling.reported_catch_cv)
    ]
    catch_cvs[0][:past][np.isnan(history.catch)] = np.nan  # what was not reported stays so
    sources, fished = sources_of(history, sampling), has_fished(history)
    index_cvs, measured = np.full((2, past + steps, len(history.indices)), np.nan), {}
    for i, name in enumerate(history.indices):
        assert history.index is not None
        settings, in_history = sampling.of_index(name), history.index[:, i] > 0
        measured[name] = settings.collected(
            data.years, in_history, first, sources[i].exists(fished)
        )
        cv = _stated_cv(history, i)
        cv = np.where(cv >= 0, cv, np.nanmean(cv) if (cv >= 0).any() else _USUAL_INDEX_CV)
        for table, given in zip(index_cvs, (settings.cv, settings.reported_cv), strict=True):
            table[:, i] = _errors(
                np.where(in_history, cv, np.nan), measured[name], given, sampling.cv_scale, first
            )
        if np.isnan(index_cvs[:, measured[name], i]).any():
            raise InputError(
                f"sampling.indices: '{name}' has no history; give its cv and reported_cv"
            )
    data = replace(data, catch_cv=catch_cvs[1], index_cv=index_cvs[1])
    sizes = {}
    for kind in SAMPLE_KINDS:
        if (samples := getattr(data, kind)) is not None:
            sizes[kind] = _plan_samples(data, samples, kind, sampling, history, measured, first)
    return Design(first, data, catch_cvs[0], index_cvs[0], sizes, sources)


def _stated_cv(history: Observations, index: int) -> Floats:
    assert history.index is not None
    stated = np.nan if history.index_cv is None else history.index_cv[:, index]
    return np.where(history.index[:, index] > 0, stated, np.nan)


def assumed_errors(history: Observations, sampling: Sampling) -> Iterator[Doubt]:
    """A warning for each error or rhythm that neither the history nor the settings settle."""
    if history.catch_cv is None and sampling.catch_cv is None:
        yield Doubt(
            "assumed-value",
            f"The catches have no cv, so they are simulated with {_USUAL_CATCH_CV}. "
            "Set sampling.catch_cv.",
        )
    for i, name in enumerate(history.indices):
        collected, own = history.require("index", "")[:, i] > 0, sampling.of_index(name)
        yearly = history.steps is None and own.every is None and own.continues is not False
        if yearly and is_new(collected) and not (rhythm := rhythm_of(collected)).ended:
            yield Doubt(
                "assumed-value",
                f"The index '{name}' has changed its rhythm, and is taken to go on every "
                f"{rhythm.gaps[0]} year(s). Set sampling.indices.{name}.every.",
            )
        if sampling.of_index(name).cv is None and np.isnan(_stated_cv(history, i)).all():
            assert history.index is not None
            if (history.index[:, i] > 0).any():
                yield Doubt(
                    "assumed-value",
                    f"The index '{name}' has no cv, so it is simulated with {_USUAL_INDEX_CV}. "
                    f"Set sampling.indices.{name}.cv.",
                )


def without_samples(data: Observations) -> Observations:
    none: dict = dict.fromkeys(SAMPLE_KINDS)
    return amended(data, **none)


def extend(series: np.ndarray, steps: int) -> np.ndarray:
    """Repeat the last row, in a new array of C order."""
    return series.take(np.arange(len(series) + steps), axis=0, mode="clip")


def _errors(
    history: Floats, wanted: Bools, given: float | None, scale: float, first: int
) -> Floats:
    """A cv or sample size for each year, NaN where none is wanted."""
    known = history[history > 0]
    recent = known[-_RECENT:].mean() if known.size else np.nan
    values = np.append(history, np.full(wanted.size - history.size, recent))
    if given is not None:
        values[first:] = given
    values[first:] = np.where(wanted[first:], scale * values[first:], np.nan)
    return values


def _plan_samples(
    data: Observations,
    samples: Compositions,
    kind: str,
    sampling: Sampling,
    real: Observations,
    measured: dict[str, Bools],
    first: int,
) -> Floats:
    """Set the reported sizes in `samples`, and return the true ones."""
    of_fleets, past = kind.startswith("catch"), real.years.size
    true_sizes = np.zeros_like(samples.sample_size)
    samples.proportions[first:] = 0.0
    for source, name in enumerate(data.fleets if of_fleets else data.indices):
        settings, history = sampling.of_samples(name), samples.sample_size[:past, source].copy()
        if of_fleets:
            possible = has_fished(real)[:, source]
        else:
            possible = real.require("index", "an index's samples")[:, source] > 0
        wanted = settings.collected(data.years, history > 0, first, possible)
        wanted &= history.any() or sampling.starts_samples(name, kind)
        if not of_fleets:
            wanted[past:] &= measured[name][past:]
            wanted[:past] &= sampling.of_index(name).allowed(data.years, possible, first)[:past]
        for table, given in (
            (true_sizes, settings.sample_size),
            (samples.sample_size, settings.reported_sample_size),
        ):
            sizes = _errors(history, wanted, given, sampling.sample_scale, first)
            table[:, source] = np.nan_to_num(sizes)
    samples.sample_size[first:][true_sizes[first:] == 0] = 0.0
    return true_sizes
