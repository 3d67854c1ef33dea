"""What a store must have room for. The store knows nothing else of a study."""

from collections.abc import Mapping
from typing import NamedTuple

from mse.store.variables import Variable


class Plan(NamedTuple):
    scenarios: tuple[str, ...]
    procedures: tuple[str, ...]
    replicates: int
    seed: int
    coordinates: dict[str, list]  # the labels of every other dimension
    variables: Mapping[str, Variable]  # all that this kind of study can give
    units: Mapping[str, str]  # for a variable's "weight" and "number"
