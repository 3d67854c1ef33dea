"""The data that a truth is given where its source has none. All of it is an assumption."""

import hashlib
from typing import Any

import numpy as np

from mse.numerics.arrays import Floats
from mse.streams import Streams, log_sd, lognormal
from operating_models.imported.stock import Index, Samples, Schedules

CATCH_CV, SURVEY_CV, SURVEY_TIME, CATCH_SAMPLE, SURVEY_SAMPLE = 0.05, 0.2, 0.5, 100, 50
CATCH_DATA = f"catches with a cv of {CATCH_CV} and {CATCH_SAMPLE} ages a year"
SURVEY_DATA = f"a survey of biomass with a cv of {SURVEY_CV} and {SURVEY_SAMPLE} ages a year"
_RECENT = 5


def age_samples(years: int, size: float) -> Samples:
    return Samples(np.full(years, float(size)), np.zeros(years))


def fished_ages(past: Schedules) -> Floats:
    """The fishery's recent selectivity without any dome, with a maximum of 1."""
    fishing = past.fishing.sum(axis=1)
    rising = np.maximum.accumulate(fishing[fishing.any(axis=1)][-_RECENT:].mean(axis=0))
    return rising / rising[-1]


def assumed_survey(past: Schedules, numbers: Floats, timing: float = SURVEY_TIME) -> Index:
    """Its past values stand in for real ones, so every replicate and every run has the same."""
    years = len(numbers)
    selectivity = np.tile(fished_ages(past), (years, 1))
    seen = numbers * np.exp(-timing * past.total_mortality) * selectivity * past.weights
    noise = Streams(0, 0).normals("imported survey", "", 0, years)
    return Index(
        name="survey",
        values=seen.sum(axis=1) * lognormal(noise, log_sd(SURVEY_CV), False),
        cv=np.full(years, SURVEY_CV),
        timing=timing,
        selectivity=selectivity,
        weights=past.weights,
        catchability=np.ones(years),
        samples=age_samples(years, SURVEY_SAMPLE),
    )


def digest_of(*parts: Any) -> str:
    """Of arrays as they were read and of settings, so that a run notices a change."""
    plain = [part.tolist() if isinstance(part, np.ndarray) else part for part in parts]
    return hashlib.sha256(repr(plain).encode()).hexdigest()[:16]
