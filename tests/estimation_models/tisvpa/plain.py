"""TISVPA's sweeps cell by cell, and catches that meet its assumptions exactly."""

from pathlib import Path

import numpy as np

from estimation_models.tisvpa.stock import one_fleet

YEARS, AGES = np.arange(1980, 2005), np.arange(2, 13)
MORTALITY = np.linspace(0.35, 0.2, AGES.size)
WEIGHTS = np.round(0.05 * AGES**1.3, 3)
STATED = {"split_year": 1991, "cohort_ages": (3, 10), "steepness": 1}
MATURITY = np.minimum((AGES - 2) / 4, 1)


def in_window(ages):
    return (ages >= 3) & (ages <= 10)


def separable_stock(seed=0, rise=1.0):
    """Numbers and catches by year and age, and the factors behind them."""
    random, true_ages = np.random.default_rng(seed), AGES[:-1]
    by_year = random.uniform(1.0, 3.0, YEARS.size)
    selection = np.minimum([(true_ages - 1) / 8, (true_ages - 1) / 4], 1)
    selection[:, -1] *= rise
    selection /= selection.sum(axis=1, keepdims=True)
    born = YEARS[:, None] - true_ages
    estimated = np.arange(YEARS[0] - 9, YEARS[-1] - 10)
    factors = random.uniform(0.8, 1.2, estimated.size)
    by_cohort = dict(zip(estimated.tolist(), factors / factors.mean(), strict=True))
    in_cell = np.vectorize(lambda cohort: by_cohort.get(cohort, 1.0))(born) ** in_window(true_ages)
    taken = by_year[:, None] * selection[(YEARS >= 1991).astype(int)] * in_cell
    taken = np.column_stack([taken, taken[:, -1]])
    numbers = np.zeros(taken.shape)
    numbers[0], numbers[:, 0] = 900 * 0.7 ** (AGES - 2), random.lognormal(7, 0.5, YEARS.size)
    for y in range(YEARS.size - 1):
        left = numbers[y] * np.exp(-MORTALITY) * (1 - taken[y])
        numbers[y + 1, 1:] = *left[:-2], left[-2:].sum()
    return numbers, numbers * np.exp(-MORTALITY / 2) * taken, (by_year, selection, by_cohort)


def tables_of(catches):
    biology = {"catch_weights": WEIGHTS, "natural_mortality": MORTALITY, "maturity": MATURITY}
    tiled = {name: np.tile(row, (YEARS.size, 1)) for name, row in biology.items()}
    return {"catch_numbers": catches, "stock_weights": 2 * tiled["catch_weights"], **tiled}


def as_data(catches):
    return one_fleet(Path(), YEARS, AGES, tables_of(catches))


def sweep_until_settled(catches, last_factor):
    """For catches that are all positive. Returns numbers at the true ages, and the residuals."""
    catches, mortality = catches[:, :-1], MORTALITY[:-1]
    years, ages = catches.shape
    born, window = YEARS[:, None] - AGES[:-1], in_window(AGES[:-1])
    f, s, g = (
        np.full((years, 1), last_factor),
        np.full(catches.shape, 1 / ages),
        np.ones(born.shape),
    )
    cohorts = [(born == c) & window for c in np.unique(born[:, -1])]
    cohorts = [cells for cells in cohorts if cells.sum() >= 2]
    for _ in range(5000):
        fitted = f * s * g
        numbers = catches * np.exp(mortality / 2) / np.minimum(fitted, 1)
        for y in range(years - 2, -1, -1):
            numbers[y, :-1] = numbers[y + 1, 1:] * np.exp(mortality[:-1])
            numbers[y, :-1] += catches[y, :-1] * np.exp(mortality[:-1] / 2)
        taken = catches / (numbers * np.exp(-mortality / 2))
        f[:-1, 0] = (taken.sum(axis=1) / (s * g).sum(axis=1))[:-1]
        for period in (YEARS < 1991, YEARS >= 1991):
            above, below = taken[period].sum(axis=0), (f * g)[period].sum(axis=0)
            above[-2:], below[-2:] = above[-2:].sum(), below[-2:].sum()
            s[period] = above / below / (above / below).sum()
        values = np.array([taken[cells].sum() / (f * s)[cells].sum() for cells in cohorts])
        for cells, value in zip(cohorts, values / values.mean(), strict=True):
            g[cells] = value
        if np.abs(np.log(f * s * g / fitted)).max() < 1e-10:
            return numbers, np.log(taken / fitted)[:-1, :-1]
    raise AssertionError("the plain sweeps did not settle")
