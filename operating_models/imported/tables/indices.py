"""Tuning indices as the truth's, with the catchability and errors that its numbers show."""

from dataclasses import replace

import numpy as np

from mse.errors import InputError
from mse.io.catch_table import FEWEST_VALUES, cv_of
from mse.numerics.arrays import Floats, Ints
from mse.warnings import Doubt
from operating_models.imported.assumed import SURVEY_DATA, assumed_survey, fished_ages
from operating_models.imported.source import Source
from operating_models.imported.stock import Index, Samples, ratio
from operating_models.imported.tables.aligning import in_years
from operating_models.imported.tables.history import History
from operating_models.imported.tables.tuning import Tuning
from operating_models.observation.rhythm import rhythm_of

_LEAST_SD = 0.1  # an assessment follows the indices that tuned it too closely; an assumption


def read_indices(
    found: list[Tuning], history: History, years: Ints, timing: float, source: Source
) -> tuple[Index, ...]:
    """With an assumed survey, if none of them goes on."""
    indices: dict[str, Index] = {}
    for tuning in found:
        if tuning.name in indices:
            raise InputError(f"{tuning.grid.where}: another index has that name; set indices")
        if index := _index(tuning, history, years, timing, source):
            indices[index.name] = index
        else:
            text = f"The index '{tuning.name}' has fewer than {FEWEST_VALUES} whole years"
            source.warnings.append(Doubt("unused-data", f"{text} in the history, and is left out."))
    if any(not rhythm_of(index.values > 0).ended for index in indices.values()):
        return tuple(indices.values())
    survey = assumed_survey(history.past, history.numbers, timing)
    text = (
        f"No index {'goes on' if indices else 'was found'}, so there is assumed to be {SURVEY_DATA}"
    )
    source.warnings.append(Doubt("assumed-value", f"{text}. Its past values are invented."))
    if survey.name in indices:
        survey = replace(survey, name="assumed survey")
    return *indices.values(), survey


def _index(
    tuning: Tuning, history: History, years: Ints, usual_timing: float, source: Source
) -> Index | None:
    past, values = history.past, in_years(tuning.grid, years)
    timing = usual_timing if tuning.timing is None else tuning.timing
    if tuning.of_ssb:
        timing, selectivity, what = history.spawning_time, past.maturity, "follows SSB"
    else:
        selectivity, what = fished_ages(past), "is taken to follow the biomass of the fished ages"
    present = history.numbers * np.exp(-timing * past.total_mortality)
    if tuning.grid.ages is not None:
        values, selectivity = _by_age(values, tuning.grid.ages, present, history)
        seen = history.ages[selectivity > 0]
        what = f"is the biomass of its ages {seen[0]} to {seen[-1]}" if seen.size else ""
    total = values.sum(axis=1)
    if (measured := total > 0).sum() < FEWEST_VALUES:
        return None
    logs = np.log(total[measured] / (present * selectivity * past.weights).sum(axis=1)[measured])
    cv = cv_of(max(float(logs.std(ddof=1)), _LEAST_SD))
    when = f"{timing:g} of the year" + " (assumed)" * (tuning.timing is None and not tuning.of_ssb)
    source.notes.append(f"'{tuning.name}' {what}, at {when}. Its residuals give a cv of {cv:.2f}.")
    return Index(
        name=tuning.name,
        values=np.where(measured, total, np.nan),
        cv=np.where(measured, cv, np.nan),
        timing=timing,
        selectivity=np.broadcast_to(selectivity, present.shape),
        weights=past.weights,
        catchability=np.full(years.size, np.exp(logs.mean())),
        samples=Samples.none(years.size),
    )


def _by_age(values: Floats, own: Ints, present: Floats, history: History) -> tuple[Floats, Floats]:
    """The index in weight at the stock's ages, and each age's catchability."""
    caught = np.zeros(present.shape)
    for column, age in zip(values.T, own - history.ages[0], strict=True):
        if age >= 0 and (column > 0).any():
            caught[:, min(age, present.shape[1] - 1)] += column
    whole = ~np.isnan(caught).any(axis=1) & caught.any(axis=1)
    catchability = ratio((caught / present)[whole].sum(axis=0), whole.sum())
    return caught * history.past.weights, ratio(catchability, catchability.max())
