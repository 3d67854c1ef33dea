"""The model's likelihood with no approximation but a grid, and data that follow the model."""

import numpy as np
from scipy import stats

from tests.bigeye_data import observations

CATCH = np.interp(range(32), (0, 9, 15, 20, 31), (20, 135, 135, 80, 60))


def next_biomass(biomass, catch, capacity, msy, p):
    rate = msy * (p + 1) ** (1 / p) / capacity
    return biomass + (p + 1) / p * rate * biomass * (1 - (biomass / capacity) ** p) - catch


def late_index(seed, wait, shape=-0.16):
    """K is 1,200 and MSY 100. The index has no value in the first `wait` years."""
    random, biomass, catches = np.random.default_rng(seed), [1200.0], []
    for sought in CATCH:
        catches.append(min(sought, 0.5 * biomass[-1]))
        expected = next_biomass(biomass[-1], catches[-1], 1200, 100, shape)
        biomass.append(expected * random.lognormal(0, 0.1))
    cpue = np.array(biomass[:-1]) * random.lognormal(0, 0.15, CATCH.size) / 500
    return observations(catches, cpue=np.where(np.arange(CATCH.size) < wait, np.nan, cpue))


def grid_filter(x, data, shape, step=0.04):
    """The negative log likelihood but for a constant, and the mean of the last log depletion."""
    (capacity, msy, sd), logs = np.exp(x), np.log(data.index[:, 0])
    states = np.arange(-4.5, 1.3, step)
    levels = np.nanmean(logs) + np.arange(-1, 4, 1.5 * step)
    density = np.tile(stats.norm.pdf(states, 0, 0.05), (levels.size, 1))
    for year, (catch, seen) in enumerate(zip(data.catch[:, 0], logs, strict=True)):
        if np.isfinite(seen):
            density *= np.exp(-(((seen - levels[:, None] - states) / 0.15) ** 2) / 2)
        if year + 1 < logs.size:
            after = next_biomass(capacity * np.exp(states), catch, capacity, msy, shape)
            misses = states - np.log(np.maximum(after / capacity, 1e-9))[:, None]
            density = density @ (np.exp(-((misses / sd) ** 2) / 2) * step / sd)
    return -np.log(density.sum()), density.sum(axis=0) @ states / density.sum()
