"""Which selectivity curve each fleet and index has in each year."""

import itertools
from typing import NamedTuple

import numpy as np

from estimation_models.data.sources import positions
from estimation_models.ifop.design import VALUES, Design
from mse.errors import MissingInputError
from mse.numerics.arrays import Bools, Ints


class Block(NamedTuple):
    name: str
    shape: str
    owner: int  # among fleets, then indices
    first_row: int


class Blocks(NamedTuple):
    blocks: list[Block]
    in_year: Ints  # year, source


def plan_blocks(design: Design) -> Blocks:
    names, fleets, years = design.fleets + design.indices, len(design.fleets), design.years
    sampled = np.any(design.observed()[:VALUES], axis=0)
    if not sampled[:, :fleets].any():
        raise MissingInputError("IFOP needs age or length samples of at least one fleet")
    owners = _owners(design, np.any(sampled, axis=0))
    blocks: list[Block] = []
    in_year, numbered = np.empty(sampled.shape, np.int64), np.array(owners)
    for owner in sorted(set(owners)):
        choice, sharers = design.choices[owner], numbered == owner
        informed = sampled @ sharers
        usual = "plateau" if owner < fleets and owner != design.main_fleet else "logistic"
        shape: str = choice.selectivity or usual
        if shape != "maturity" and not informed.any():
            shape = "flat"
        starts = [0] if shape in ("flat", "maturity") else _starts(years, choice.changes, informed)
        for row in starts:
            in_year[row:, sharers] = len(blocks)
            name = f"{names[owner]}_{years[row]}" if row else names[owner]
            blocks.append(Block(name, shape, owner, row))
    return Blocks(blocks, in_year)


def _owners(design: Design, sampled: Bools) -> list[int]:
    """Whose curve each source uses. A fleet without samples follows the largest that has some."""
    fleets, owners = len(design.fleets), []
    for number, choice in enumerate(design.choices):
        followed = None
        if choice.same_as is not None:
            followed = positions("fleet", [choice.same_as], design.fleets)[0]
        elif not (choice.selectivity or choice.changes):
            unsampled_fleet = None if sampled[number] else design.main_fleet
            followed = unsampled_fleet if number < fleets else design.index_fleet[number - fleets]
        owners.append(number if followed is None else followed)
    for _ in range(fleets):
        owners = [owners[owner] for owner in owners]
    for owner in set(owners):
        name = (design.fleets + design.indices)[owner]
        if design.choices[owner].same_as is not None:
            raise MissingInputError(f"sources.{name}.same_as: leads back to '{name}' itself")
    return owners


def _starts(years: tuple[int, ...], changes: tuple[int, ...], informed: Bools) -> list[int]:
    """The rows at which blocks begin. A block without samples is joined to its neighbour."""
    if not changes:
        return [0]
    edges = sorted({0, *np.searchsorted(years, changes).tolist(), len(years)})
    starts = [start for start, stop in itertools.pairwise(edges) if informed[start:stop].any()]
    return [0, *starts[1:]]
