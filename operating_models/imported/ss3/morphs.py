"""A model's fish in full detail, and their collapse to one stock in whole years.

The stock follows the females, who make the SSB: it has their mortality, and their numbers as if
males died like them. Weights carry what that leaves out, so biomass and catch are of all fish.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mse.numerics.arrays import Floats
from operating_models.imported.ss3.layout import Layout
from operating_models.imported.stock import Schedules, ratio

_ROUNDING = 1e-3  # of mortality, from the file's six digits and from pooling areas
_SPLITS = 30


@dataclass(frozen=True, kw_only=True, eq=False)
class Morphs:
    """Arrays are by year, season, morph and age. Mortality is that within the season."""

    by_area: Floats  # numbers at the season's start; the area comes after the season
    natural: Floats
    total: Floats
    weights: Floats
    caught: Floats  # dead fish; the fleet comes after the season
    catch_weights: Floats  # as `caught`
    fecundity: Floats  # year, morph, age

    @property
    def numbers(self) -> Floats:
        return self.by_area.sum(axis=2)

    def on_arrival(self, values: Floats) -> Floats:
        """By year, morph and age: in the first season that has such fish."""
        first = (self.numbers > 0).argmax(axis=1)[:, None]
        return np.take_along_axis(values, first, axis=1)[:, 0]

    @property
    def first_age(self) -> int:
        return int(self.numbers.any(axis=(0, 1, 2)).argmax())


def read_history(layout: Layout, fleets: np.ndarray) -> Morphs:
    years, within = layout.years, {"Seas": layout.seasons}
    by_area = layout.whole(
        layout.numbers.where("Era", "TIME"),
        "numbers",
        Yr=years,
        **within,
        Area=layout.areas,
        Morph=layout.morphs,
    )
    after = layout.by_age(
        layout.numbers, Yr=years[-1:] + 1, Seas=[1], Area=layout.areas, Morph=layout.morphs
    )
    table = layout.report.table("CATCH_AT_AGE", "Fleet", "Morph").where("Era", "TIME")
    table = table.where("Type", "dead") if "Type" in table.header else table
    caught = layout.whole(table, "catch", Yr=years, **within, Fleet=fleets + 1, Morph=layout.morphs)
    stated = layout.last_biology("M") * layout.durations[:, None, None]
    natural, total = _mortality(by_area.sum(axis=2), after.sum(axis=2)[0], caught.sum(2), stated)
    if (natural < -_ROUNDING).any():
        year = years[(natural < -_ROUNDING).any(axis=(1, 2, 3))][0]
        cause = f"in {year}, more fish survive than CATCH_AT_AGE leaves"
        raise layout.numbers.fault(f"{cause}, as when they change sex, which is not read")
    history = Morphs(
        by_area=by_area,
        natural=natural,
        total=total,
        weights=layout.weights(years),
        caught=caught,
        catch_weights=layout.of_fleets("bodywt", years, fleets),
        # In past years, though not in equilibria, the file counts SSB before age 0 settles.
        fecundity=layout.fecundity(years) * (np.arange(layout.ages) > 0),
    )
    present = history.numbers.sum(axis=(0, 1)) > 0
    if (present.any(axis=1) & ~present[:, history.first_age]).any():
        raise layout.numbers.fault("recruits settle at several ages, which is not read")
    return history


def _mortality(
    numbers: Floats, after: Floats, caught: Floats, stated: Floats
) -> tuple[Floats, Floats]:
    """Natural and total mortality, from the fish that are gone and those that were caught.

    Older versions print M for one year only. The `stated` one serves where survivors are not
    printed, and to tell apart the two ages that make next year's plus group.
    """
    fishing = np.zeros(numbers.shape)
    for _ in range(_SPLITS):
        fishing = ratio(caught, numbers * special.exprel(-stated - fishing))
    expected = numbers * np.exp(-stated - fishing)
    following = np.concatenate([numbers[1:, 0], after])
    survivors = np.roll(numbers, -1, axis=1)
    survivors[:, -1, :, :-1] = following[..., 1:]
    oldest = expected[:, -1, :, -2:]
    survivors[:, -1, :, -2:] = following[..., -1:] * ratio(oldest, oldest.sum(-1, keepdims=True))
    survivors = np.where(survivors > 0, survivors, expected)
    total = -np.log(np.maximum(ratio(survivors, numbers, 1.0), 1e-300))
    return total - ratio(caught, numbers * special.exprel(-total)), total


def collapse(layout: Layout, morphs: Morphs, per_female: float) -> tuple[Floats, Schedules]:
    """Numbers by year and age, and what goes with them."""
    everyone = morphs.on_arrival(morphs.numbers)
    females = everyone * layout.females[:, None]
    numbers = per_female * females.sum(axis=1)

    def pooled(mortality: Floats) -> Floats:
        left = females * np.exp(-(mortality * (morphs.numbers > 0)).sum(axis=1))
        return -np.log(ratio(left.sum(axis=1), females.sum(axis=1), 1.0))

    total = pooled(morphs.total)
    by_fleet = morphs.caught[:, :, :, layout.females].sum(axis=(1, 3))
    shares = ratio(by_fleet, by_fleet.sum(axis=1, keepdims=True))
    fishing = shares * np.maximum(total - pooled(morphs.natural), 0)[:, None]
    caught = fishing * (numbers * special.exprel(-total))[:, None]
    landed = (morphs.caught * morphs.catch_weights).sum(axis=(1, 3))
    usual_weights = morphs.catch_weights.mean(axis=(1, 3))

    season = layout.spawning_season
    passed = layout.into_season(layout.spawning_time, season)
    spawners = morphs.numbers[:, season] * np.exp(-passed * morphs.total[:, season])
    spawning = (spawners * morphs.fecundity).sum(axis=1)
    biomass = (everyone * morphs.on_arrival(morphs.weights)).sum(axis=1)
    ages = slice(morphs.first_age, None)
    return numbers[:, ages], Schedules(
        natural_mortality=(total - fishing.sum(axis=1))[:, ages],
        weights=ratio(biomass, numbers)[:, ages],
        maturity=ratio(spawning, biomass * np.exp(-layout.spawning_time * total))[:, ages],
        fishing=fishing[..., ages],
        catch_weights=ratio(landed, caught, usual_weights)[..., ages],
    )
