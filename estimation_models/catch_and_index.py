"""The total catch and the one index of biomass that a biomass model is fitted to."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from mse.arrays import Bools, Floats
from mse.catch_table import CPUE, check_information, cv_of
from mse.errors import MissingInputError, unknown
from mse.fisheries.aggregated import MAX_HARVEST
from mse.observations import Observations
from mse.settings import Positive
from mse.streams import log_sd

ObservationSd = Positive | Literal["reported"]
_SAME_CV, _POOR_FIT = 0.02, 1.5


class Index(NamedTuple):
    """By year. Both arrays are zero where there is no value."""

    column: int
    logs: Floats
    weights: Floats  # one over the standard deviation


def find_index(data: Observations, name: str) -> int:
    if name not in data.indices:
        raise MissingInputError(unknown("index", name, data.indices))
    return data.indices.index(name)


def take_index(data: Observations, column: int, sd: float | str) -> Index:
    assert data.index is not None
    values = data.index[:, column]
    seen = values > 0
    spread: Floats | float
    if isinstance(sd, str):
        cv = data.require("index_cv", "observation_sd = 'reported'")[:, column]
        if not (cv[seen] > 0).all():
            raise MissingInputError(f"'{data.indices[column]}' has a value without a reported cv")
        spread = log_sd(np.where(seen, cv, 1.0))
    else:
        spread = sd
    return Index(column, np.log(np.where(seen, values, 1.0)), seen / spread)


def catch_and_index(
    data: Observations, name: str | None, sd: float | str, user: str, unwanted: str | None = None
) -> tuple[Floats, Index]:
    """Without a name, the index is `cpue` or else the one with the most values."""
    data.require("indices", user)
    values = data.require("index", user)
    if name is not None:
        column = find_index(data, name)
    elif len(data.indices) == 1:
        column = 0
    else:
        counts = (values > 0).sum(axis=0).tolist()
        merits = [
            (other != unwanted, other == CPUE and count > 0, count)
            for other, count in zip(data.indices, counts, strict=True)
        ]
        column = merits.index(max(merits))
    if data.indices[column] == unwanted:
        raise MissingInputError(f"{user} needs an index of biomass, besides '{unwanted}'")
    catch, index = data.catch.sum(axis=1, dtype=float), take_index(data, column, sd)
    check_information(catch, index.logs[index.weights > 0], data.indices[column])
    return catch, index


def unused_errors(data: Observations, index: Index, sd: float | str) -> Iterator[str]:
    """A warning, if the index comes with cvs of its own that `sd` overrides."""
    if isinstance(sd, float) and data.index_cv is not None:
        assumed = cv_of(sd)
        reported = set(data.index_cv[:, index.column].tolist())
        if any(abs(cv / assumed - 1) > _SAME_CV for cv in reported):  # false for NaN
            yield f"The index's own cvs are not used: observation_sd is {sd:g}, not 'reported'."


def poor_fit(index: Index, half_squares: float) -> Iterator[str]:
    """`half_squares` is the index's part of the objective."""
    scatter = math.sqrt(2 * half_squares / np.count_nonzero(index.weights))
    if scatter > _POOR_FIT:
        yield f"Poor fit: the index's residuals are {scatter:.1f} times their assumed sd."


def excess_catches(data: Observations, in_excess: Bools) -> Iterator[str]:
    if np.count_nonzero(in_excess):
        listed = ", ".join(map(str, data.years[in_excess]))
        yield f"The catch is over {MAX_HARVEST:.0%} of the fitted biomass in {listed}."


def catchabilities(data: Observations, biomass: Floats) -> Floats:
    """For every index, fitted or not: its geometric mean ratio to biomass."""
    assert data.index is not None
    if len(data.indices) == 1:
        return np.empty(1)  # the fitted one, which the caller fills in
    seen = data.index > 0
    logs = np.log(np.where(seen, data.index / biomass[:, None], 1.0)).sum(axis=0)
    return np.where(
        seen.any(axis=0), np.exp(logs / np.maximum(seen.sum(axis=0), 1)), 1 / biomass[0]
    )
