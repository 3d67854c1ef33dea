"""Catch and CPUE for the tests of the biomass models, made without the project's dynamics."""

from dataclasses import replace

import numpy as np

from mse.contracts.observations import Observations

YEARS = np.arange(1981, 2021)
EFFORT = np.interp(YEARS, (1981, 1995, 2005, 2012, 2020), (0.05, 0.5, 0.9, 0.3, 0.4))
IOTC = "data/bigeye/iotc_1979_2021.csv"


def cohort_stock(luck, fishing=EFFORT, *, mortality=0.51, rho=0.731030570498, steepness=0.8, age=1):
    """Biomass and recruits of a stock kept by age, with knife-edge selection. B0 is a million."""
    ages = np.arange(300)
    weights, alive = (1 - rho ** (ages + 1)) / (1 - rho), np.exp(-mortality * ages)
    unfished_recruits = 1e6 / (alive @ weights)
    numbers, biomass, recruits = unfished_recruits * alive, [1e6] * age, []
    for factor, f in zip(luck, fishing, strict=True):
        parents = biomass[-age] / 1e6
        curve = 4 * steepness * parents / (1 - steepness + (5 * steepness - 1) * parents)
        numbers[0] = unfished_recruits * curve * factor
        recruits.append(numbers[0])
        biomass.append(numbers @ weights)
        numbers = np.roll(numbers * np.exp(-mortality - f), 1)
    return np.array(biomass[age:]), np.array(recruits)


def observations(catch, **indices):
    return Observations(
        years=YEARS[: len(catch)],
        fleets=("fleet",),
        catch=np.array(catch, float)[:, None],
        indices=tuple(indices),
        index=np.column_stack(list(indices.values())),
    )


def noisy(seed=0, recruits=False, conditioning="effort"):
    """With a gap in CPUE, and perhaps an index of recruits in alternate years."""
    noise = np.exp([[0.3], [0.15], [0.3]] * np.random.default_rng(seed).normal(size=(3, 40)))
    biomass, recruitment = cohort_stock(noise[0])
    catch = -np.expm1(-EFFORT) * biomass
    seen = catch / EFFORT if conditioning == "effort" else biomass
    indices = {"cpue": np.where(YEARS % 13 == 0, np.nan, noise[1] * seen / 1e6)}
    if recruits:
        indices["recruitment_index"] = np.where(YEARS % 2, np.nan, noise[2] * recruitment / 1e5)
    return observations(catch, **indices)


def with_surveys(data, count=2):
    """Further indices that follow the first: one from 1995 on, and one in every third year."""
    noise = np.random.default_rng(9).lognormal(0, 0.1, (2, 40)) * data.index[:, 0]
    surveys = np.where([YEARS >= 1995, YEARS % 3 == 0], [[5000], [0.2]] * noise, np.nan)[:count]
    names = ("survey", "acoustic")[:count]
    return replace(data, indices=data.indices + names, index=np.hstack([data.index, surveys.T]))


def codes(result):
    return {warning.code for warning in result.warnings}


def write_table(path, data, **columns):
    columns = {"year": data.years, "catch": data.catch[:, 0]} | columns
    columns = dict(zip(data.indices, data.index.T, strict=True)) | columns
    columns = {name: values for name, values in columns.items() if values is not None}
    rows = [columns, *zip(*columns.values(), strict=True)]
    path.write_text("\n".join(",".join(map(str, row)).replace("nan", "") for row in rows))
    return path


def numerical_gradient(problem, x, step=1e-6):
    spare = np.empty(x.size)
    moves = step * np.eye(x.size)
    changes = [
        problem.evaluate(x + move, spare) - problem.evaluate(x - move, spare) for move in moves
    ]
    return np.array(changes) / (2 * step)
