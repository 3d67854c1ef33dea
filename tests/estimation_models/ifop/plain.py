"""The IFOP model as its papers write it, in plain NumPy. Parameters are found by name."""

from dataclasses import replace

import numpy as np
from scipy import stats

from mse.contracts.observations import Compositions


def selectivity(p, data, options, name, year):
    source = options.sources[name]
    if source.same_as:
        return selectivity(p, data, options, source.same_as, year)
    if source.selectivity == "maturity":
        return data.biology[0].maturity
    begun = [change for change in source.changes if change <= year]
    block, age = f"{name}_{begun[-1]}" if begun else name, data.ages
    if source.selectivity == "logistic":
        width = np.exp(p[f"log_width_{block}"])
        return 1 / (1 + np.exp(-np.log(19) * (age - p[f"age_50_{block}"]) / width))
    peak = p[f"peak_age_{block}"]
    if source.selectivity == "normal":
        return np.exp(-((age - peak) ** 2) / (2 * np.exp(p[f"log_width_{block}"]) ** 2))
    end = peak + p[f"plateau_length_{block}"]
    rising = np.exp(-((age - peak) ** 2) / (2 * np.exp(p[f"log_rising_width_{block}"]) ** 2))
    falling = np.exp(-((age - end) ** 2) / (2 * np.exp(p[f"log_falling_width_{block}"]) ** 2))
    return np.where(age < peak, rising, np.where(age > end, falling, 1.0))


def length_key(p, data):
    asymptote, rate, first, cv = np.exp(
        [p[f"log_{name}"] for name in ("asymptotic_length", "rate", "first_length", "length_cv")]
    )
    mean = asymptote - (asymptote - first) * np.exp(-rate * (data.ages - data.ages[0]))[:, None]
    half = np.diff(data.length_bins)[0] / 2
    below = [stats.norm.cdf(data.length_bins + edge, mean, cv * mean) for edge in (-half, half)]
    key = below[1] - below[0]
    return key / key.sum(axis=1, keepdims=True)


def population(p, data, options):
    """By year: numbers, what each source sees at age, SSB, and the exploitation sought."""
    stock, fleets = data.biology[0], len(data.fleets)
    mortality = stock.natural_mortality
    numbers = np.exp([0.0, *(p[f"log_first_numbers_{age}"] for age in data.ages[1:])])
    found = []
    for y, year in enumerate(data.years):
        numbers[0] = np.exp(p[f"log_recruits_{year}"])
        curves = np.array(
            [selectivity(p, data, options, name, year) for name in data.fleets + data.indices]
        )
        middle = numbers * np.exp(-mortality / 2)
        rates = data.catch[y] / (middle * curves[:fleets] * data.catch_weights[y]).sum(axis=1)
        sought = rates @ curves[:fleets]
        over = np.maximum(sought - 0.9, 0)
        caught = middle * (sought - over + over / np.sqrt(1 + (over / 0.09) ** 2))

        def alive(time, middle=middle, caught=caught):
            return (middle - caught * (time > 0.5)) * np.exp(-mortality * (time - 0.5))

        seen = curves * [alive(time) for time in (*[0.5] * fleets, *data.index_timing)]
        ssb = alive(data.spawning_time) @ (stock.weights * stock.maturity)
        found.append((numbers, seen, ssb, sought))
        left = alive(1.0)
        numbers = np.array([0.0, *left[:-2], left[-2] + left[-1]])
    return tuple(map(np.array, zip(*found, strict=True)))


def expected_data(p, data, options):
    """With a catchability of 1."""
    seen, fleets = population(p, data, options)[1], len(data.fleets)
    shares, changes = seen / seen.sum(axis=2, keepdims=True), {}
    for kind, sources in (("catch", slice(fleets)), ("index", slice(fleets, None))):
        by_age = shares[:, sources]
        for by, values in (("ages", by_age), ("lengths", by_age @ length_key(p, data))):
            name = f"{kind}_{by}"
            changes[name] = Compositions(values, getattr(data, name).sample_size)
    biomass = (seen[:, fleets:] * data.index_weights).sum(axis=2)
    return replace(data, index=np.where(data.index > 0, biomass, np.nan), **changes)


def _index_misfit(observed, biomass, cv, contracted):
    ratio, weight = np.log(observed / biomass), 1 / np.log(1 + cv**2)
    residuals = ratio - np.average(ratio, weights=weight)
    if contracted:
        line = np.polyfit(np.log(biomass), ratio, 1, w=np.sqrt(weight))
        if line[0] > 0:
            residuals = ratio - np.polyval(line, np.log(biomass))
    return weight @ residuals**2 / 2


def components(p, data, options):
    """All but the priors on selectivity and growth."""
    numbers, _, ssb, sought = population(p, data, options)
    expected, stock, found = expected_data(p, data, options), data.biology[0], {"index": 0.0}
    for kind in ("catch_ages", "catch_lengths", "index_ages", "index_lengths"):
        real, fitted = getattr(data, kind), getattr(expected, kind).proportions
        logs = np.log((real.proportions + 1e-10) / (fitted + 1e-10))
        terms = real.sample_size * (real.proportions * logs).sum(axis=2)
        found[kind.replace("catch", "fleet")] = terms.sum()
    for i, name in enumerate(data.indices):
        source = options.sources[name]
        late = data.years >= (source.change_year if source.catchability == "contraction" else 9999)
        for contracted in (False, True):
            if (rows := (data.index[:, i] > 0) & (late == contracted)).any():
                series = data.index[rows, i], expected.index[rows, i], data.index_cv[rows, i]
                found["index"] += _index_misfit(*series, contracted)
    survival = np.exp(-stock.natural_mortality)
    unfished = np.exp(p["log_r0"]) * np.cumprod([1, *survival[:-1]])
    unfished[-1] /= 1 - survival[-1]
    b0 = (unfished * survival**data.spawning_time) @ (stock.weights * stock.maturity)
    h, parents = np.exp(p["log_steepness"]), np.append([ssb[0]] * data.ages[0], ssb)[1 : ssb.size]
    if options.curve == "ricker":
        recruits = unfished[0] * parents / b0 * (5 * h) ** (1.25 * (1 - parents / b0))
    else:
        recruits = 4 * h * unfished[0] * parents / (b0 * (1 - h) + (5 * h - 1) * parents)
    sd = options.recruitment_sd or stock.recruitment_sd
    found["recruitment"] = (np.log(numbers[1:, 0] / recruits) ** 2).sum() / (2 * sd**2)
    first = (np.log(numbers[0] / unfished) ** 2).sum() / (2 * (options.initial_sd or sd) ** 2)
    found["initial_numbers"] = first * (options.initial_numbers == "equilibrium")
    found["exploitation_cap"] = 100 * (np.log(np.maximum(sought / 0.9, 1)) ** 2).sum()
    return found
