"""An invented stock that uses every kind of selectivity and data."""

from dataclasses import replace

import numpy as np

from estimation_models import IFOP
from estimation_models.ifop.presets import overlay
from mse.contracts.biology import Biology, Growth
from mse.contracts.observations import Compositions, Observations
from tests.estimation_models.ifop import plain

YEARS, AGES = np.arange(1990, 2015), np.arange(2, 11)
WEIGHTS = 0.05 * AGES**1.3
GROWTH = Growth(70.0, 0.15, 20.0, 0.08)
SOURCES = {
    "north": {"selectivity": "normal"},
    "south": {"selectivity": "logistic", "changes": [2002]},
    "peru": {"selectivity": "plateau"},
    "acoustic": {"selectivity": "logistic"},
    "cpue": {"same_as": "south"},
    "eggs": {"selectivity": "maturity"},
}
CONTRACTION = {"acoustic": {"catchability": "contraction", "change_year": 2002}}
_RECRUITS = 1000 * np.exp(np.random.default_rng(3).normal(0, 0.5, YEARS.size))
TRUE = {
    **{f"log_recruits_{y}": np.log(r) for y, r in zip(YEARS, _RECRUITS, strict=True)},
    **{f"log_first_numbers_{age}": 7 - 0.25 * (age - 2) + 1.4 * (age == 10) for age in AGES[1:]},
    **{f"log_{name}": np.log(value) for name, value in GROWTH._asdict().items()},
    "peak_age_north": 3.5,
    "log_width_north": 0.3,
    "age_50_south": 5.5,
    "log_width_south": 0.8,
    "age_50_south_2002": 4.2,
    "log_width_south_2002": 0.5,
    "peak_age_peru": 3.6,
    "log_rising_width_peru": 0.1,
    "plateau_length_peru": 1.8,
    "log_falling_width_peru": 0.5,
    "age_50_acoustic": 3.2,
    "log_width_acoustic": 0.4,
}


def estimator(**settings):
    return IFOP(**overlay({"sources": SOURCES}, settings))


def exact_data(sample_size=100.0, cv=0.15):
    """What the true parameters give without noise, with a catchability of 1."""
    bins, sizes = np.arange(14.0, 70.0, 3.0), np.full((YEARS.size, 1), sample_size)
    pressure = np.interp(YEARS, [1990, 2003, 2014], [0.3, 1.3, 0.5])

    def samples(sampled, columns):
        return Compositions(np.zeros((YEARS.size, 3, columns.size)), sizes * sampled)

    index = np.ones((YEARS.size, 3))
    index[:4, 0] = index[1::2, 2] = np.nan
    frame = Observations(
        years=YEARS,
        ages=AGES,
        length_bins=bins,
        fleets=("north", "south", "peru"),
        catch=np.outer(pressure, [28.0, 72.0, 22.0]),
        catch_weights=np.tile(WEIGHTS * np.c_[[0.9, 1.0, 1.1]], (YEARS.size, 1, 1)),
        catch_ages=samples([1, 1, 0], AGES),
        catch_lengths=samples([0, 0, 1], bins),
        indices=("acoustic", "cpue", "eggs"),
        index=index,
        index_cv=cv * index,
        index_timing=np.array([0.6, 0.5, 0.8]),
        index_weights=np.tile(WEIGHTS, (YEARS.size, 3, 1)),
        index_ages=samples(np.outer((index[:, 0] > 0) & (YEARS % 3 > 0), [1, 0, 0]), AGES),
        index_lengths=samples(np.outer((index[:, 0] > 0) & (YEARS % 3 == 0), [1, 0, 0]), bins),
        spawning_time=0.8,
        biology=(
            Biology(
                name="stock",
                fleets=(0, 1, 2),
                indices=(0, 1, 2),
                natural_mortality=np.linspace(0.3, 0.22, AGES.size),
                weights=WEIGHTS,
                maturity=np.minimum((AGES - 2) / 3, 1),
                steepness=0.8,
                recruitment_sd=0.5,
                growth=GROWTH,
            ),
        ),
    )
    return plain.expected_data(TRUE, frame, estimator())


def contracted(data, exponent):
    """From 2002 the acoustic catchability is (B/1000)^exponent."""
    index = data.index.copy()
    index[YEARS >= 2002, 0] *= (index[YEARS >= 2002, 0] / 1000) ** exponent
    return replace(data, index=index)


def true_ssb():
    return plain.population(TRUE, exact_data(), estimator())[2]
