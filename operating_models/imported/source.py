"""What an imported assessment says of itself, and how close the truth comes to that."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Floats, Ints
from mse.population.age_structure import AgeStructure
from mse.warnings import Doubt
from operating_models.age_structured.population import Population

_HISTORY, _UNFISHED, _FORECAST = 0.01, 0.02, 0.05  # tolerances
_NO_CAP = 30.0


class Forecast(NamedTuple):
    catches: Floats  # year, fleet
    recruits: Floats
    ssb: Floats


@dataclass(kw_only=True, eq=False)
class Source:
    """A figure that the source does not give is left out, or NaN."""

    name: str
    digest: str  # of its content, so that a run notices a change
    ssb: Floats | None = None  # by year
    catch: Floats | None = None
    expected_recruits: Floats | None = None  # by the year of spawning
    depletion: float = math.nan  # SSB over unfished SSB, in the last year
    unfished_ssb: float = math.nan
    msy: float = math.nan
    ssb_msy: float = math.nan
    msy_tolerance: float = 0.05
    forecast: Forecast | None = None
    has_samples: bool = True  # whether the sizes of the samples are its own
    to_add_uncertainty: str = ""  # what the user can do, if it reports none
    notes: list[str] = field(default_factory=list)  # what was collapsed
    warnings: list[Doubt] = field(default_factory=list)


class Figure(NamedTuple):
    """One of the source's figures beside the truth's. Of a series, it is the worst year's."""

    name: str
    year: int | None
    source: float
    truth: float
    tolerance: float
    code: str  # of the warning, if it is missed

    @property
    def label(self) -> str:
        return self.name if self.year is None else f"{self.name}, at worst ({self.year})"

    @property
    def miss(self) -> float:
        return self.truth / self.source - 1

    def warnings(self) -> Iterator[Doubt]:
        if not abs(self.miss) <= self.tolerance:
            yield Doubt(
                self.code,
                f"The imported truth misses its source by {self.miss:+.1%} in {self.label}: "
                f"{self.truth:,.6g} against {self.source:,.6g}. "
                f"The tolerance is {self.tolerance:.0%}.",
            )


def compare(source: Source, truth: AgeStructure, past: int, catches: Floats) -> Iterator[Figure]:
    """`truth` has room for the forecast. Its MSY is that of its first year with these `catches`."""
    population, years = Population(truth), truth.years

    def live(row: int, recruits: float, catches: Floats) -> None:
        truth.numbers[row, 0, 0] = recruits
        population.take(row, catches, _NO_CAP)
        population.complete(row)

    yield from _worst("SSB", years, source.ssb, truth.ssb[:, 0], _HISTORY)
    yield from _worst("Catch", years, source.catch, truth.catches().sum(axis=1), _HISTORY)
    on_curve = [population.expected_recruits(row)[0] for row in range(truth.ages[0], past)]
    yield from _worst(
        "Recruits on the curve", years, source.expected_recruits, np.array(on_curve), _FORECAST
    )
    live(past, truth.numbers[past, 0, 0], catches)
    ours = {name: float(values[0, 0]) for name, values in truth.reference_points(past).items()}
    ours["depletion"] = float(truth.ssb[past - 1, 0] / truth.curves["b0"][past - 1, 0])
    for label, name, tolerance in (
        ("Last depletion", "depletion", _HISTORY),
        ("Unfished SSB", "unfished_ssb", _UNFISHED),
        ("MSY", "msy", source.msy_tolerance),
        ("SSB at MSY", "ssb_msy", source.msy_tolerance),
    ):
        if (stated := getattr(source, name)) > 0:
            yield Figure(label, None, stated, ours[name], tolerance, "reference-points")
    if forecast := source.forecast:
        for row, year in enumerate(zip(forecast.recruits, forecast.catches, strict=True), past):
            live(row, *year)
        yield from _worst(
            "Forecast SSB", years[past:], forecast.ssb, truth.ssb[past:, 0], _FORECAST
        )


def _worst(
    name: str, years: Ints, stated: Floats | None, ours: Floats, tolerance: float
) -> Iterator[Figure]:
    if stated is not None and (rows := np.flatnonzero(stated > 0)).size:
        row = rows[np.abs(ours[rows] / stated[rows] - 1).argmax()]
        both = float(stated[row]), float(ours[row])
        yield Figure(name, int(years[row]), *both, tolerance, "poor-fit")
