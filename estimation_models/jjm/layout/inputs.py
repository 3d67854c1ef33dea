"""Check that observations suit the JJM and a control, and fill in what they may lack."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from estimation_models.data import screening
from mse.contracts.observations import Compositions, Observations
from mse.errors import MissingInputError
from mse.warnings import Doubt

_OF_A_GAP = ", but only loosely: its F is estimated from the other data too."


def complete(data: Observations) -> Observations:
    """Stand in empty series for the kinds of data that the JJM can do without."""
    ages = data.require("ages", "the JJM").size
    for name in ("catch_cv", "catch_weights"):
        data.require(name, "the JJM")
    if data.indices:
        for name in ("index", "index_cv", "index_timing", "index_weights"):
            data.require(name, "the JJM")
    years, fleets, indices = data.years.size, len(data.fleets), len(data.indices)
    bins = 0 if data.length_bins is None else data.length_bins.size
    empty = {
        "length_bins": lambda: np.zeros(0),
        "index": lambda: np.zeros((years, 0)),
        "index_cv": lambda: np.zeros((years, 0)),
        "index_timing": lambda: np.zeros(0),
        "index_weights": lambda: np.zeros((years, 0, ages)),
        "catch_ages": lambda: Compositions.empty(years, fleets, ages),
        "catch_lengths": lambda: Compositions.empty(years, fleets, bins),
        "index_ages": lambda: Compositions.empty(years, indices, ages),
        "index_lengths": lambda: Compositions.empty(years, indices, bins),
    }
    missing: dict = {name: make() for name, make in empty.items() if getattr(data, name) is None}
    return replace(data, **missing) if missing else data


def screen(data: Observations, own_structure: bool) -> Observations:
    """Without `own_structure` from a control file, even a tiny sample would free a selectivity."""
    data = screening.bridge_catches(data, _OF_A_GAP)
    if not data.catch.any():
        raise MissingInputError("the JJM needs a catch above zero to find the size of a stock")
    screening.check_errors(data.catch_cv, data.catch > 0, data.years, data.fleets, "catch")
    data = screening.usable_indices(data)
    return screening.usable_samples(data, 0.0 if own_structure else screening.NO_SAMPLE)


def check_match(path: Path, own: Observations, given: Observations, from_age: int) -> None:
    """The kernels do not check their indexing, so a control must suit the data."""
    own_ages = [age for age in own.require("ages", "").tolist() if age >= from_age]
    has_them_first = given.indices[: len(own.indices)] == own.indices  # then more may follow
    for what, expected, found in (
        ("fleets", len(own.fleets), len(given.fleets)),
        ("indices", len(own.indices), len((own if has_them_first else given).indices)),
        ("ages", own_ages, given.require("ages", "").tolist()),
    ):
        if expected != found:
            cause = f"is written for {what}: {expected}, but the observations have {found}"
            raise MissingInputError(f"{path}: {cause}")


def other_names(path: Path, own: Observations, given: Observations) -> Iterator[Doubt]:
    """A control applies by position, so other names suggest another order or another stock."""
    for expected, found in zip(
        own.fleets + own.indices, given.fleets + given.indices, strict=False
    ):
        if expected != found:
            yield Doubt(
                "assumed-value",
                f"{path.name} is written for other fleets or indices: '{found}' takes the settings "
                f"of '{expected}', and the stock takes that file's biology.",
            )
            return
