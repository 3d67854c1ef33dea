"""Replace single assumptions of a control: for sensitivity runs, and to plant errors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from estimation_models.jjm.control.control import (
    BY_AGE,
    LOGISTIC,
    Control,
    Prior,
    Selectivity,
    Source,
    Steps,
)
from mse.errors import MissingInputError, unknown
from mse.numerics.arrays import Ints

Shape = Literal["constant", "logistic"]


def with_steepness(control: Control, steepness: float) -> Control:
    sets = [
        replace(each, steepness=replace(each.steepness, value=min(steepness, 0.9999)))
        for each in control.recruitment_sets
    ]
    return replace(control, recruitment_sets=tuple(sets))


def with_natural_mortality(control: Control, rate: float) -> Control:
    sets = [
        replace(
            each,
            rate=replace(each.rate, value=rate),
            change_values=tuple(rate / each.rate.value * value for value in each.change_values),
        )
        for each in control.mortality_sets
    ]
    return replace(control, mortality_sets=tuple(sets))


def with_catchability(
    control: Control, indices: tuple[str, ...], levels: Mapping[str, float]
) -> Control:
    sources = list(control.indices)
    for name, level in levels.items():
        if name not in indices:
            raise MissingInputError(f"catchability: {unknown('index', name, indices)}")
        index = sources[indices.index(name)]
        assert index.catchability
        fixed = replace(index.catchability, level=Prior(level), steps=Steps())
        sources[indices.index(name)] = replace(index, catchability=fixed)
    return replace(control, indices=tuple(sources))


def with_selectivity(
    control: Control,
    names: tuple[str, ...],
    ages: Ints,
    shapes: Mapping[str, Shape | tuple[float, ...]],
) -> Control:
    """Each named source gets a curve of its own, which those who borrow it then use too."""
    sources = list(control.sources)
    for name, shape in shapes.items():
        if name not in names:
            raise MissingInputError(f"selectivity: {unknown('fleet or index', name, names)}")
        if isinstance(shape, tuple) and len(shape) != ages.size:
            cause = f"'{name}' has {len(shape)} values, for {ages.size} ages"
            raise MissingInputError(f"selectivity: {cause}")
        number = names.index(name)
        source = sources[number]
        selectivity = _selectivity(source, sources[source.owner].selectivity, ages, shape)
        sources[number] = replace(source, owner=number, selectivity=selectivity)
    return control.with_sources(sources)


def _selectivity(
    source: Source, in_use: Selectivity, ages: Ints, shape: Shape | tuple[float, ...]
) -> Selectivity:
    if isinstance(shape, tuple):
        return Selectivity(BY_AGE, ages.size, -1, shape)
    if shape == "constant":
        return replace(in_use, changes=Steps())
    free_ages = ages.size if source.catchability else ages.size - 1
    return Selectivity(LOGISTIC, free_ages, 3, (1.0, float(ages[ages.size // 4])))
